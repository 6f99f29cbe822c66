"""Scenarios, ready graphs and their reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

# Each is imported on first use, so that the command can start a run's processes before that.
_HOMES = {
    "Aggregator": ".learning.rounds",
    "Computed": ".payloads.computation",
    "Link": ".link.metered",
    "Point": ".sweeps.point",
    "Report": ".link.report",
    "Round": ".learning.rounds",
    "Scenario": ".settings.scenario",
    "Uplink": ".link.uplink",
    "aggregator": ".learning.rounds",
    "load_sweep": ".sweeps.store",
    "plot": ".sweeps.figures",
    "replay": ".captures.replay",
    "reproduce": ".sweeps.paper",
    "study_hardware": ".sweeps.hardware_study",
    "sweep": ".sweeps.engine",
    "uplink": ".link.uplink",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
