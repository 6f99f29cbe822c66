"""The paper's scheme beside its rivals: goodput against NMSE, on equal terms.

All have the same mean energy per channel use, the same noise, and one function value for every two
uses. So half of the uses compute, and the schemes differ in what else those carry:

- The paper's, `superposed` and `blind` send data in them too. `compute_ratio` divides the energy.
- Time sharing sends none. It spends as much on computing as they do, on all antennas, and moves the
  rest of the energy to the other half.

The other half carries data alone. Each half has codewords of its own, at its own code rate.
"""

from collections.abc import Callable, Iterator, Mapping
from math import log10
from pathlib import Path
from typing import NamedTuple

from ..pictures import FORMATS, save
from ..settings.scenario import Scenario
from ..text.tables import write_rows
from .figures import add_legend, style
from .point import Point

SNRS = (-4, 6)
"""A user's mean energy per channel use over σ², in dB."""
RATIOS = (0.1, 0.3, 1.0, 3.0)
RATES = (1 / 3, 1 / 2, 2 / 3, 0.8, 0.9)
_CODEWORDS, _QUICK_CODEWORDS = 4, 1
_TIME_SHARING = "time-sharing"
_LABELS = {
    "aligned": "the paper's scheme",
    "superposed": "superposed",
    "blind": "blind",
    _TIME_SHARING: "time sharing",
}
_DELIVERING = 2
"""Times the code rate, a goodput of about half of what the 4 bits of a word could carry."""
_NO_DATA = 1e6
"""A `compute_ratio` that leaves the data 60 dB below the computing signal."""


class Case(NamedTuple):
    """One scheme at one setting, and the runs that stand for its two halves of the air time."""

    snr_db: float
    scheme: str
    compute_ratio: float
    code_rate: float
    computing: Scenario
    data: tuple[Scenario, ...]
    """The best of these counts."""


class Result(NamedTuple):
    """A row of the table. `goodput` is the mean of that of the two halves."""

    snr_db: float
    scheme: str
    compute_ratio: float
    code_rate: float
    goodput: float
    goodput_while_computing: float
    nmse: float
    nmse_standard_error: float


def cases(system: Scenario) -> Iterator[Case]:
    """Every scheme, at each SNR, ratio and rate."""

    def at(snr: float, scheme: str, ratio: float, rate: float | None) -> Scenario:
        code = {"code": "ldpc", "code_rate": rate} if rate else {"iterations": 1}
        ebn0 = snr - 10 * log10(system.codebook.bits * (rate or 1))
        return system.replace(scheme=scheme, compute_ratio=ratio, ebn0=round(ebn0, 6), **code)

    def data_alone(snr: float, rate: float) -> Scenario:
        return at(snr, "data-only", 0, rate).replace(readout="scalar")

    for snr in SNRS:
        any_rate = tuple(data_alone(snr, rate) for rate in RATES)
        for scheme, ratio, rate in ((s, c, r) for s in _LABELS for c in RATIOS for r in RATES):
            if scheme != _TIME_SHARING:
                yield Case(snr, scheme, ratio, rate, at(snr, scheme, ratio, rate), any_rate)
                continue
            share = ratio / (system.active + ratio)
            computing = at(snr + 10 * log10(share), "superposed", _NO_DATA, None)
            data = data_alone(snr + 10 * log10(2 - share), rate)
            yield Case(snr, scheme, ratio, rate, computing, (data,))


def result(case: Case, measured: Mapping[str, Point]) -> Result:
    """What a case comes to, given the points of its runs by their keys."""
    computing, *data = (measured[Point(s).key] for s in (case.computing, *case.data))
    both, alone = computing.goodput or 0.0, max(point.goodput or 0.0 for point in data)
    nmse = computing.tallies["nmse"]
    return Result(*case[:4], (both + alone) / 2, both, nmse.mean or 0, nmse.standard_error or 0)


def compare(
    folder: Path, measure: Callable[[list[Scenario]], Mapping[str, Point]], *, quick: bool
) -> list[Path]:
    """Write the table and the figure, and return their files."""
    uses = Scenario(code="ldpc").codeword_uses * (_QUICK_CODEWORDS if quick else _CODEWORDS)
    wanted = list(cases(Scenario(coherence=1, readout="vector", uses=uses)))
    runs = {Point(s).key: s for case in wanted for s in (case.computing, *case.data)}
    measured = measure(list(runs.values()))
    results = [result(case, measured) for case in wanted]
    table, *pictures = (folder / f"rivals{suffix}" for suffix in (".csv", *FORMATS))
    rows = [[f"{cell:.4g}" if isinstance(cell, float) else cell for cell in r] for r in results]
    write_rows(table, [Result._fields, *rows])
    _draw(results, pictures)
    return [table, *pictures]


def _draw(results: list[Result], paths: list[Path]) -> None:
    """A dot for each result, and a line through each ratio's best code rate."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    looks = {label: style(index) for index, label in enumerate(_LABELS.values())}
    for axes, snr in zip(figure.subplots(1, len(SNRS), sharey=True), SNRS, strict=True):
        for scheme, label in _LABELS.items():
            own, look = [r for r in results if r[:2] == (snr, scheme)], looks[label]
            best = [
                max(
                    (r for r in own if r.compute_ratio == ratio), key=lambda r: (r.goodput, -r.nmse)
                )
                for ratio in RATIOS
            ]
            if scheme != _TIME_SHARING:  # A line ends where the data no longer gets through.
                best = [r for r in best if r.goodput_while_computing > _DELIVERING * r.code_rate]
            axes.plot(*_places(own), ".", color=look["color"], alpha=0.3, markersize=4)
            axes.plot(*_places(best), **look, markersize=5, markerfacecolor="white", linewidth=1.3)
            for each in best if scheme in ("aligned", _TIME_SHARING) else ():
                axes.annotate(
                    f"{each.compute_ratio:g}",
                    (each.nmse, each.goodput),
                    (5, -11),
                    textcoords="offset points",
                    fontsize=8,
                    color=look["color"],
                )
        axes.set(xscale="log", xlabel="NMSE", ylim=(0, 3.9))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter("")
        axes.set_title(f"SNR {snr} dB".replace("-", "−"), fontsize=10)
        axes.grid(linewidth=0.5, alpha=0.5)
    figure.axes[0].set_ylabel("goodput (bits per user and use)")
    figure.suptitle(
        "N = 32, U = 15, one function value for two uses. "
        "Lines: each $E_c/E_v$ at its best code rate. Dots: all others",
        fontsize=10,
    )
    add_legend(figure, looks, len(looks))
    save(figure, paths)


def _places(results: list[Result]) -> tuple[list[float], list[float]]:
    return [r.nmse for r in results], [r.goodput for r in results]
