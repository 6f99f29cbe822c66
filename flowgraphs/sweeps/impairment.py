"""One impairment of the hardware study: its scenarios, its limit and its panel."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import log
from typing import TYPE_CHECKING, Any

from ..settings.scenario import Scenario
from .curves import samples_of
from .figures import Style, draw_curve, finish_axes
from .point import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Impairment:
    """A setting, and its levels from mild to harsh. Unless `even`, they go by ratios."""

    label: str
    setting: str
    levels: tuple[float, ...]
    even: bool = False
    also: dict[str, Any] = field(default_factory=dict)

    def scenarios(self, base: Scenario) -> list[Scenario]:
        return [
            base.replace(**self.also, **{self.setting: self._value(x, base)}) for x in self.levels
        ]

    def doubling(self, curve: list[Point], ideal: Point, metric: str) -> str:
        """Where the metric first reaches twice the ideal one, by interpolating its logarithm."""
        limit, values = 2 * getattr(ideal, metric), [getattr(point, metric) for point in curve]
        if not limit:
            return "too few uses to tell"
        if values[0] >= limit:
            return f"milder than {self.levels[0]:g}"
        for (near, below), (far, above) in pairwise(zip(self.levels, values, strict=True)):
            if above >= limit:
                if not below:
                    return f"between {near:g} and {far:g}"
                share = log(limit / below) / log(above / below)
                level = near + share * (far - near) if self.even else near * (far / near) ** share
                return f"{float(f'{level:.2g}'):g}"
        return f"not by {self.levels[-1]:g}"

    def draw(self, axes: "Axes", curve: list[Point], metric: str, look: Style) -> None:
        samples = [s for s in samples_of(curve) if s.metric == metric]
        # Many points have no error, and their bounds would hide the other curves.
        samples = [s if s.value else replace(s, interval=None) for s in samples]
        draw_curve(axes, list(zip(self.levels, samples, strict=True)), look)

    def finish(self, axes: "Axes") -> None:
        """Label a panel, with harsher levels to the right."""
        finish_axes(axes, self.label, "", [])
        if not self.even:
            axes.set_xscale("log")
            axes.set_xticks(self.levels, [f"{level:g}" for level in self.levels])
            axes.set_xticks([], minor=True)
        if self.levels[0] > self.levels[-1]:
            axes.invert_xaxis()

    def _value(self, level: float, base: Scenario) -> Any:
        if self.setting == "path_loss":
            return [level * user / (base.users - 1) for user in range(base.users)]
        if self.setting in ("cfo_ppm", "timing_offset"):
            return [level * (2 * user / (base.users - 1) - 1) for user in range(base.users)]
        return level
