"""Blocks, ports, flowgraphs and the machinery that runs them. It knows nothing of radio."""

from .errors import InputError, RunError, WiringError
from .flowgraph import Flowgraph
from .graph.block import Block, Context
from .graph.editing import Subgraph
from .graph.ports import Input, Output
from .graph.stream_type import PER_BLOCK, PER_USE, Array, Rate, StreamType
from .graph.timing import Chunk, Timing
from .processes.launcher import Interrupted, Run
from .schedule.task import Cost
from .taps.live import Frames, LiveTap
from .taps.sinks import ArraySink, FileSink, Tap
from .transport.keys import make_keys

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
