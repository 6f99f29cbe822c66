"""Scenarios, ready graphs and their reports."""

from .captures.replay_graph import replay
from .link import Link
from .report import Report
from .scenario import Scenario
from .sensors.computation import Computed
from .sweeps.engine import sweep
from .sweeps.figures import plot
from .sweeps.hardware_study import study_hardware
from .sweeps.paper import reproduce
from .sweeps.point import Point
from .sweeps.store import load_sweep
from .uplink_graph import Uplink, uplink

__all__ = [
    "Computed",
    "Link",
    "Point",
    "Report",
    "Scenario",
    "Uplink",
    "load_sweep",
    "plot",
    "replay",
    "reproduce",
    "study_hardware",
    "sweep",
    "uplink",
]
