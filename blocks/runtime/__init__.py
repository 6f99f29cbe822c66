"""Blocks, ports, flowgraphs and the machinery that runs them. It knows nothing of radio."""

from .block import Block, Context
from .errors import InputError, RunError, WiringError
from .flowgraph import Flowgraph
from .graph import Subgraph
from .keys import make_keys
from .launcher import Interrupted, Run
from .live import Frames, LiveTap
from .ports import PER_BLOCK, PER_USE, Array, Input, Output, Rate, StreamType
from .taps import ArraySink, FileSink, Tap
from .task import Cost
from .timing import Chunk, Timing

__all__ = [
    "PER_BLOCK",
    "PER_USE",
    "Array",
    "ArraySink",
    "Block",
    "Chunk",
    "Context",
    "Cost",
    "FileSink",
    "Flowgraph",
    "Frames",
    "Input",
    "InputError",
    "Interrupted",
    "LiveTap",
    "Output",
    "Rate",
    "Run",
    "RunError",
    "StreamType",
    "Subgraph",
    "Tap",
    "Timing",
    "WiringError",
    "make_keys",
]
