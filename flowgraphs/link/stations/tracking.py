"""The base station's blocks that follow the users' radios."""

from typing import Any

from idlewave import blocks
from idlewave.blocks import Block, Flowgraph, InputError, Subgraph

from ...settings.scenario import Scenario
from .role import Role


def tracked(detector: Block | Subgraph, s: Scenario) -> Block:
    if not isinstance(detector, Block):
        raise InputError(
            "tracking calls the detector itself, which must be one block and not a Subgraph: "
            "turn tracking off"
        )
    return blocks.TrackingDetector(detector, s.codebook, s.noise_variance, **_options(s))


def add_tracker(bs: Role, s: Scenario, posterior: str) -> None:
    """From y and the best posterior that there is to `bs.corrected` and the estimates."""
    tracker = blocks.Tracker(s.codebook, s.noise_variance, symbol_rate=s.symbol_rate, **_options(s))
    bs.add("tracker", tracker, posterior=posterior)


def keep_tracking(graph: Flowgraph, s: Scenario) -> None:
    """A detector that has replaced the scenario's own is tracked like that one."""
    detector = graph._parts.get("bs.detector")
    if s.tracking and detector and not isinstance(detector, blocks.TrackingDetector):
        graph.replace("bs.detector", tracked(detector, s), oscillators="bs.oscillators")


def _options(s: Scenario) -> dict[str, Any]:
    age = s.ofdm.pilot_age if s.ofdm else 0.0
    return {"csi_error": s.csi_error, "blind": s.scheme == "blind", "csi_age": age}
