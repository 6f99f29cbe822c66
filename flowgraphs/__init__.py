"""Scenarios, ready graphs and their reports."""

from .link import Uplink, uplink
from .report import Report
from .scenario import Scenario

__all__ = [
    "Report",
    "Scenario",
    "Uplink",
    "uplink",
]
