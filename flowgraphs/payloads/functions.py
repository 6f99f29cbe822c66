"""Nomographic functions, φ(Σ w_u ρ(s_u)): what the air can compute."""

from collections.abc import Callable

import numpy as np

from idlewave.blocks import Array, InputError

from ..settings.plugins import load
from ..settings.scenario import Scenario

Map = Callable[[Array], Array]
Pair = tuple[Map, Map]
"""ρ, which each user applies to its readings, and φ, which the receiver applies to their sum."""

_LARGEST_EXPONENT = 600


def nomographic(scenario: Scenario, values: Array, weights: Array) -> Pair:
    """The scenario's function. φ accepts any sum, since noise can push one out of its range."""
    if ":" in scenario.function:
        module, _, names = scenario.function.rpartition(":")
        rho, phi = (load(f"{module}:{name.strip()}") for name in names.split(","))
        return rho, phi
    if scenario.function == "soft-max":
        return _soft_maximum(values, scenario.sharpness)
    total, threshold = weights.sum(), scenario.threshold or 0.0
    pairs: dict[str, Pair] = {
        "sum": (np.asarray, np.asarray),
        "mean": (np.asarray, lambda s: s / total),
        "weighted-mean": (np.asarray, lambda s: s / total),
        "geometric-mean": (np.log, lambda s: np.exp(np.minimum(s / total, _LARGEST_EXPONENT))),
        "norm": (np.square, lambda s: np.sqrt(np.maximum(s, 0))),
        "count-above": (lambda s: s > threshold, lambda s: np.clip(np.rint(s), 0, total) + 0.0),
    }
    return pairs[scenario.function]


def _soft_maximum(values: Array, sharpness: float) -> Pair:
    """ln Σ exp(α s) / α, reckoned from the top of the readings' range."""
    top, span = values.max(), np.ptp(values)
    if sharpness * span > _LARGEST_EXPONENT:
        raise InputError(
            f"sharpness is {sharpness:g}, too much for readings that span {span:g}: "
            f"try --sharpness {4 / span:.2g}"
        )
    least = values.shape[1] * np.exp(-sharpness * span)
    return (
        lambda s: np.exp(sharpness * (s - top)),
        lambda s: top + np.log(np.maximum(s, least)) / sharpness,
    )
