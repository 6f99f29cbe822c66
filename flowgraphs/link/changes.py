"""Changing a scenario's settings in mid-run.

Nothing lists where each setting acts. The graph is built once more with the new value, and
whatever differs between the two sets of blocks is what must be updated.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from idlewave.blocks import Block, InputError
from idlewave.blocks.runtime.graph.changes import Change, Update
from idlewave.blocks.runtime.names import unknown

from ..settings.hardware import PER_USER
from ..settings.scenario import Scenario

_OFF_AT_ZERO = (
    *("rx_correlation", "tx_correlation", "doppler", "iq_gain", "iq_phase", "cfo", "cfo_ppm"),
    *("linewidth", "calibration_gain", "calibration_phase", "eta_loss"),
)
CHANGEABLE = (
    *("ebn0", "iterations", "damping", "tolerance", "belief_scaling", "k_factor", "path_loss"),
    *("peak_power", "dac_bits", "pa_backoff", "pa_smoothness", "adc_bits", "adc_headroom"),
    *("dc_offset", "pa_am_pm", "turbo", "pilot_boost", "eta_bits", "timing_offset", *_OFF_AT_ZERO),
)
_NEXT_TO_ZERO = 1e-300

Blocks = Mapping[str, Block]
Difference = tuple[str, type[Block], str, Any]
"""A block's name and class, one of its attributes, and the new value."""


def settings_in(change: Change) -> dict[str, Any]:
    """The part of a change that names settings, and not blocks' parameters."""
    return {name: value for name, value in change.items() if name != "use" and "." not in name}


def settings_at(start: Scenario, changes: Sequence[Change], use: int) -> Scenario:
    """The scenario after the changes before a channel use."""
    past = {
        k: v for change in changes if change["use"] < use for k, v in settings_in(change).items()
    }
    return start.replace(**past) if past else start


class SettingChanges:
    """Turns changes of settings into updates of blocks.

    Args:
        start: the scenario that the run begins with.
        build: gives the blocks of any scenario.
        whole_link: the blocks are all of the link's, so that a setting which reaches none is a
            mistake.
    """

    def __init__(
        self, start: Scenario, build: Callable[[Scenario], Blocks], whole_link: bool
    ) -> None:
        self._start = start
        self._build = build
        self._whole_link = whole_link
        self._known: dict[tuple[str, str], list[Difference]] = {}

    def updates(self, changes: Sequence[Change], since: int, blocks: Blocks) -> Iterator[Update]:
        """Those from a channel use on. A replacement of another class is left alone."""
        before = settings_at(self._start, changes, since)
        for change in changes:
            if change["use"] >= since and (settings := settings_in(change)):
                after = self._changed(before, settings)
                for name, kind, attribute, value in self._differences(before, after, settings):
                    if isinstance(blocks.get(name), kind):
                        yield Update(change["use"], name, attribute, value)
                before = after

    def _changed(self, scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
        for name in settings:
            if name not in Scenario.model_fields:
                raise InputError(unknown("setting", name, Scenario.model_fields))
            if name not in CHANGEABLE:
                raise InputError(
                    f"{name} shapes the graph, and cannot change during a run. Eb/N0, turbo, "
                    "VGaBP's settings and the levels of the impairments that are on can"
                )
        changed = scenario.replace(**settings)
        changed._check_users()
        if changed.doppler > self._start.doppler > 0:
            raise InputError(
                f"doppler cannot rise above the {self._start.doppler:g} Hz that the run began "
                "with, which shaped the graph"
            )
        return changed

    def _differences(
        self, before: Scenario, after: Scenario, settings: Mapping[str, Any]
    ) -> list[Difference]:
        key = before.model_dump_json(), after.model_dump_json()
        if key not in self._known:
            old, new = (self._build(self._kept_on(scenario)) for scenario in (before, after))
            names = " and ".join(settings)
            if _classes(old) != _classes(new):
                raise InputError(
                    f"changing {names} would add or remove a block. Only an impairment's level "
                    "can change, for the users that began the run with it on"
                )
            found = [each for name in old for each in _compare(name, old[name], new[name])]
            if not found and before != after and self._whole_link:
                raise InputError(f"changing {names} would have no effect in this scenario")
            self._known[key] = found
        return self._known[key]

    def _kept_on(self, scenario: Scenario) -> Scenario:
        """A level of 0 would leave its block out. One next to 0 keeps it, with the same effect."""
        levels: dict[str, Any] = {}
        for name in _OFF_AT_ZERO:
            was, now = (np.atleast_1d(getattr(s, name) or 0.0) for s in (self._start, scenario))
            if np.any(was):
                kept = np.where((was != 0) & (now == 0), _NEXT_TO_ZERO, now)
                levels[name] = kept if name in PER_USER else kept[0]
        return scenario.replace(**levels)


def _classes(blocks: Blocks) -> dict[str, type]:
    return {name: type(block) for name, block in blocks.items()}


def _compare(name: str, old: Block, new: Block) -> Iterator[Difference]:
    for attribute, value in vars(new).items():
        is_numeric = isinstance(value, int | float | complex | np.number | np.ndarray)
        if is_numeric and not np.array_equal(value, vars(old).get(attribute, ())):
            yield name, type(new), attribute, value
