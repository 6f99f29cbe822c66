"""One point of a sweep, and the rule that says when it has run for long enough."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from idlewave.blocks import InputError
from idlewave.blocks.phy import Tally

from ..link.report import Interval
from ..settings.fingerprint import portable_settings
from ..settings.scenario import Scenario

METRICS = ("ber", "nmse", "eta")
DEFAULT_ERRORS = 100


@dataclass(frozen=True)
class Point:
    """What has been measured at one combination of settings. What has not is None.

    Attributes:
        settings: its scenario.
        fingerprint: a hash of the files that the settings name, or "".
        conditional: the channel is a file or static, and the intervals hold for it alone.
        uses: the channel uses so far.
        stopped: why it stopped: "errors", "precision" or "cap"; or "" if it has not.
        tallies: the sums behind "ber", "nmse" and "eta".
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
    def key(self) -> str:
        """Equal for two points exactly if their counts may be added."""
        settings = portable_settings(self.settings) | {"uses": None}
        return repr((settings, self.fingerprint, self.conditional))

    def extended(self, uses: int, tallies: Mapping[str, Tally]) -> "Point":
        """The point with a further run added."""
        sums = {name: self.tallies[name] + tallies[name] for name in METRICS}
        return replace(self, uses=self.uses + uses, tallies=sums)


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
            if errors and point.tallies["nmse" if point.ber is None else "ber"].events >= errors:
                return "errors"
            if self.precision and _precision(point) <= self.precision:
                return "precision"
        return "cap" if 0 < point.settings.uses <= point.uses else ""


def _precision(point: Point) -> float:
    measured = [(point.ber, point.ber_interval), (point.nmse, point.nmse_interval)]
    return max(
        (interval[1] - interval[0]) / 2 / value if value and interval else float("inf")
        for value, interval in measured
        if value is not None
    )


def varying(points: list[Point]) -> list[str]:
    """The settings in which some points differ, but for those that only follow from a preset."""
    given = set().union(*(point.settings.model_fields_set for point in points)) - {"uses"}
    names = [name for name in Scenario.model_fields if name in given]
    return [name for name in names if len({repr(getattr(p.settings, name)) for p in points}) > 1]
