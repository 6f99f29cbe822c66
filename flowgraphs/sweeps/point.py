"""One point of a sweep, and the rule that says when it has run for long enough."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from idlewave.blocks import InputError
from idlewave.blocks.phy import Tally

from ..link.report import Interval
from ..link.stations.own_blocks import METRICS
from ..settings.fingerprint import portable_settings
from ..settings.link import DETECTORS
from ..settings.parameters import EDIT, parameters
from ..settings.scenario import Scenario

DEFAULT_ERRORS = 100
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Point:
    """What has been measured at one combination of settings. What has not is None.

    Attributes:
        settings: its scenario.
        fingerprint: a hash of the files that the settings name, or "".
        conditional: the channel is a file or static, and the intervals hold for it alone.
        uses: the channel uses so far.
        stopped: why it stopped: "errors", "precision" or "cap"; or "" if it has not.
        tallies: the sums behind "ber", "nmse" and "eta", a code's "bler", "goodput" and "raw_ber",
            and each meter of your own.
    """

    settings: Scenario
    fingerprint: str = ""
    conditional: bool = False
    uses: int = 0
    stopped: str = ""
    tallies: Mapping[str, Tally] = field(
        default_factory=lambda: dict.fromkeys(METRICS, Tally()), repr=False
    )

    @property
    def ber(self) -> float | None:
        return self.tallies["ber"].mean

    @property
    def ber_interval(self) -> Interval | None:
        return self.tallies["ber"].interval(fraction=True)

    @property
    def nmse(self) -> float | None:
        return self.tallies["nmse"].mean

    @property
    def nmse_interval(self) -> Interval | None:
        return self.tallies["nmse"].interval()

    @property
    def eta_mean(self) -> float | None:
        return self.tallies["eta"].mean

    @property
    def bler(self) -> float | None:
        return self._of_code("bler").mean

    @property
    def bler_interval(self) -> Interval | None:
        return self._of_code("bler").interval(fraction=True)

    @property
    def raw_ber(self) -> float | None:
        return self._of_code("raw_ber").mean

    @property
    def goodput(self) -> float | None:
        return self._of_code("goodput").mean

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that are given to your own blocks, by `block.parameter`."""
        return parameters(self.settings)

    @property
    def key(self) -> str:
        """Equal for two points exactly if their counts may be added."""
        settings = portable_settings(self.settings) | {"uses": None}
        return json.dumps((settings, self.fingerprint, self.conditional), sort_keys=True)

    def extended(self, uses: int, tallies: Mapping[str, Tally]) -> "Point":
        """The point with a further run added."""
        sums = {
            name: self.tallies.get(name, Tally()) + tallies.get(name, Tally())
            for name in {**self.tallies, **tallies}
        }
        return replace(self, uses=self.uses + uses, tallies=sums)

    def _of_code(self, name: str) -> Tally:
        return self.tallies.get(name, Tally()) if self.settings.coded else Tally()


def error_events(point: Point) -> int | None:
    """The independent events behind a point's BLER, or else its BER. None if it has neither."""
    if point.raw_ber is not None:
        return point.tallies["bler"].events
    return None if point.ber is None else point.tallies["ber"].events


@dataclass(frozen=True)
class StopRule:
    """A point stops at whichever of these it reaches first, or at its cap.

    Attributes:
        errors: so many independent error events. With no BER, every fading block is one.
        precision: the half-width of each 95% interval, as a fraction of its value.
    """

    errors: int | None
    precision: float | None

    def __post_init__(self) -> None:
        if self.errors is not None and not self.errors >= 0:
            raise InputError(f"errors is {self.errors}, but cannot be negative")
        if self.precision is not None and not 0 < self.precision < 1:
            raise InputError(f"precision is {self.precision}, but must be between 0 and 1")

    def reason(self, point: Point, least_uses: int) -> str:
        """Why the point should stop now, or "". Only its cap stops it before `least_uses`."""
        errors = DEFAULT_ERRORS if self.errors is self.precision is None else self.errors
        if point.uses >= max(least_uses, 1):
            events = error_events(point)
            if errors and (point.tallies["nmse"].events if events is None else events) >= errors:
                return "errors"
            if self.precision and _precision(point) <= self.precision:
                return "precision"
        return "cap" if 0 < point.settings.uses <= point.uses else ""


def estimates(point: Point) -> dict[str, tuple[float | None, Interval | None]]:
    """The value and interval of "ber", "nmse", a code's metrics and the user's own meters."""
    found = {"ber": (point.ber, point.ber_interval), "nmse": (point.nmse, point.nmse_interval)}
    for name, tally in point.tallies.items():
        if name not in METRICS:
            # Scores that were all 0 say nothing of how large the next may be.
            known = tally.fraction or tally.events or tally.negative
            found[name] = tally.mean, tally.interval() if known else None
    goodput = point._of_code("goodput")
    if goodput.groups and not (goodput.standard_error or 0) > _ROUNDING * (goodput.mean or 0):
        # Where every codeword has met the same fate, the spread says nothing of the next.
        found["goodput"] = goodput.mean, None
    return found


def _precision(point: Point) -> float:
    return max(
        (interval[1] - interval[0]) / 2 / abs(value) if value and interval else float("inf")
        for name, (value, interval) in estimates(point).items()
        if value is not None and not (name == "goodput" and point.settings.coded and not interval)
    )


def coordinates(point: Point) -> dict[str, Any]:
    """A point's settings and parameters as its user gave them, with own code by its name."""
    scenario = point.settings
    found = scenario.model_dump(exclude={"uses"}, mode="json")
    if scenario.ofdm:  # There it only follows from the numerology.
        found["symbol_rate"] = float(Scenario.model_fields["symbol_rate"].default)
    if scenario.detector not in DETECTORS:
        found["detector"] = scenario.detector.rpartition(":")[2]
    found |= {"blocks": [], EDIT: []}
    for entry in scenario.blocks:
        name, place = entry.block.rpartition(":")[2], entry.insert or entry.instead_of
        if place:
            found["blocks"].append(f"{name} {'in' if entry.insert else 'for'} {place}")
        elif entry.name != "detector":
            # Reading a file must not load the code that it names, so case tells a function.
            found["blocks" if name[0].isupper() else EDIT].append(name)
    return found | point.parameters


def differing(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys in which some rows differ."""
    rows = list(rows)
    names = {name: None for row in rows for name in row}
    return [name for name in names if len({repr(row.get(name)) for row in rows}) > 1]


def varying(points: list[Point]) -> list[str]:
    """The coordinates in which some points differ, but for those that only follow from a preset."""
    given = set().union(*(point.settings.model_fields_set for point in points))
    unset = Scenario.model_fields.keys() - given
    return [name for name in differing(map(coordinates, points)) if name not in unset]
