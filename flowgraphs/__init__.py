"""Scenarios, ready graphs and their reports."""

from .captures.replay import replay
from .learning.rounds import Aggregator, Round, aggregator
from .link.metered import Link
from .link.report import Report
from .link.uplink import Uplink, uplink
from .payloads.computation import Computed
from .settings.scenario import Scenario
from .sweeps.engine import sweep
from .sweeps.figures import plot
from .sweeps.hardware_study import study_hardware
from .sweeps.paper import reproduce
from .sweeps.point import Point
from .sweeps.store import load_sweep

__all__ = [
    "Aggregator",
    "Computed",
    "Link",
    "Point",
    "Report",
    "Round",
    "Scenario",
    "Uplink",
    "aggregator",
    "load_sweep",
    "plot",
    "replay",
    "reproduce",
    "study_hardware",
    "sweep",
    "uplink",
]
