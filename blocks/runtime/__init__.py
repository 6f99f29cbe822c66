"""Blocks, ports, flowgraphs and the machinery that runs them. It knows nothing of radio."""

from .errors import InputError, RunError, WiringError
from .flowgraph import Flowgraph
from .graph.block import Block, Context
from .graph.editing import Subgraph
from .graph.ports import Input, Output
from .graph.stream_type import PER_BLOCK, PER_USE, Array, Every, Rate, StreamType
from .graph.timing import Chunk, Timing
from .interactive.doors import Inlet, Outlet
from .interactive.running import Running
from .processes.job import Interrupted, Run
from .schedule.calls import Cost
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
    "Every",
    "FileSink",
    "Flowgraph",
    "Frames",
    "Inlet",
    "Input",
    "InputError",
    "Interrupted",
    "LiveTap",
    "Outlet",
    "Output",
    "Rate",
    "Run",
    "RunError",
    "Running",
    "StreamType",
    "Subgraph",
    "Tap",
    "Timing",
    "WiringError",
    "make_keys",
]
