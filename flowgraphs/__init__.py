"""Scenarios, ready graphs and their reports."""

from .link import Uplink, uplink
from .report import Report
from .scenario import Scenario
from .sweeps.engine import sweep
from .sweeps.figures import plot
from .sweeps.paper import reproduce
from .sweeps.point import Point
from .sweeps.store import load_sweep

__all__ = [
    "Point",
    "Report",
    "Scenario",
    "Uplink",
    "load_sweep",
    "plot",
    "reproduce",
    "sweep",
    "uplink",
]
