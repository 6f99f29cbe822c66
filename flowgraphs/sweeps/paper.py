"""The two figures of the paper."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError

from ..pictures import FORMATS, save
from ..settings.scenario import Scenario
from ..text.tables import write_rows
from .curves import Curve, samples_of
from .engine import Progress, sweep
from .figures import draw, style
from .point import Point
from .rivals import compare

_USES, _QUICK_USES = 100_000, 4000
_COLUMNS = (
    *("antennas", "users", "active", "constellation", "ebn0_db"),
    *("scheme", "metric", "value", "standard_error", "uses"),
)


@dataclass(frozen=True)
class _Scheme:
    """A curve: its name in the table and in the legend, what it shows, and its settings."""

    name: str
    label: str
    metrics: tuple[str, ...]
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Study:
    """A figure: each scheme, on each system, at each Eb/N0."""

    name: str
    title: str
    systems: tuple[Scenario, ...]
    ebn0: Sequence[int]
    schemes: tuple[_Scheme, ...]

    def cases(self, uses: int) -> list[tuple[_Scheme, Scenario]]:
        return [
            (scheme, system.replace(**scheme.settings, ebn0=ebn0, coherence=1, uses=uses))
            for system in self.systems
            for ebn0 in self.ebn0
            for scheme in self.schemes
        ]


_STUDIES = (
    _Study(
        "small_system",
        "N = 10, U = 3, M = 4, k = 1, QPSK",
        (Scenario(antennas=10, users=3),),
        range(-8, 11, 2),
        (
            _Scheme("vgabp", "VGaBP", ("ber",)),
            _Scheme("ml-sga", "ML, diagonal noise", ("ber",), {"detector": "ml-sga"}),
            _Scheme("ml-exact", "ML, exact", ("ber",), {"detector": "ml-exact"}),
            _Scheme(
                "ml-data-only",
                "ML, data only",
                ("ber",),
                {"detector": "ml-sga", "scheme": "data-only"},
            ),
        ),
    ),
    _Study(
        "large_system",
        "N = 32, U = 15, M = 4: k = 1 with QPSK, and k = 2 with BPSK",
        (Scenario(), Scenario(active=2, constellation="bpsk")),
        range(-10, 31, 5),
        (
            _Scheme("vgabp", "VGaBP", ("ber", "nmse", "eta_mean")),
            _Scheme("vgabp-data-only", "VGaBP, data only", ("ber",), {"scheme": "data-only"}),
            _Scheme(
                "perfect-cancellation",
                "perfect cancellation",
                ("nmse",),
                {"scheme": "perfect-cancellation"},
            ),
            _Scheme("blind", "blind transmitters", ("nmse",), {"scheme": "blind"}),
        ),
    ),
)

_JOINT = {"detector": "joint", "readout": "vector"}
_BEYOND = (
    replace(
        _STUDIES[0],
        name="small_system_beyond",
        schemes=(*_STUDIES[0].schemes, _Scheme("joint", "joint", ("ber",), {"detector": "joint"})),
    ),
    replace(
        _STUDIES[1],
        name="large_system_beyond",
        title="N = 32, U = 15, M = 4, k = 1, QPSK",
        systems=(Scenario(),),
        ebn0=(-10, -5, 0, 5, 10, 20, 30),
        schemes=(
            _Scheme("vgabp", "the paper's receiver", ("ber", "nmse")),
            _Scheme("joint-vector", "joint + vector", ("ber", "nmse"), _JOINT),
            _Scheme(
                "joint-vector-steered",
                "joint + vector + steered",
                ("ber", "nmse", "eta_mean"),
                _JOINT | {"combiner": "steered"},
            ),
        ),
    ),
)


def reproduce(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    beyond: bool = False,
    rivals: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write the paper's two figures and their tables to a folder, and return the files.

    The counts go to `sweep.csv` there, so an interrupted call carries on, and a full one builds on
    a `quick` one. `beyond` adds two figures with the receivers that go past the paper. With
    `rivals`, the only figure is that of the scheme beside its alternatives, on a coded link. The
    other arguments are those of `sweep`.
    """
    if rivals and beyond:
        raise InputError("rivals and beyond are separate studies: ask for one at a time")
    folder = make_folder(out)

    def measure(scenarios: list[Scenario]) -> dict[str, Point]:
        out = folder / "sweep.csv"
        points = sweep(
            scenarios, out=out, errors=0, jobs=jobs, scheduler=scheduler, progress=progress
        )
        return {point.key: point for point in points}

    if rivals:
        return compare(folder, measure, quick=quick)
    studies = _STUDIES + _BEYOND if beyond else _STUDIES
    cases = {study.name: study.cases(_QUICK_USES if quick else _USES) for study in studies}
    measured = measure([scenario for listed in cases.values() for _, scenario in listed])
    files = []
    for study in studies:
        results = [
            (scheme, measured[Point(scenario).key]) for scheme, scenario in cases[study.name]
        ]
        table, *pictures = (folder / f"{study.name}{suffix}" for suffix in (".csv", *FORMATS))
        write_rows(table, [_COLUMNS, *(row for result in results for row in _rows(*result))])
        _draw(study, results, pictures)
        files += [table, *pictures]
    return files


def make_folder(path: str | os.PathLike[str]) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    return Path(path)


def _rows(scheme: _Scheme, point: Point) -> list[tuple[object, ...]]:
    s = point.settings
    place = (s.antennas, s.users, s.active, s.constellation, f"{s.ebn0:g}", scheme.name)
    tallies = {metric: point.tallies[metric.removesuffix("_mean")] for metric in scheme.metrics}
    return [
        (*place, metric, f"{tally.mean:.4g}", f"{tally.standard_error:.2g}", point.uses)
        for metric, tally in tallies.items()
    ]


def _draw(study: _Study, results: list[tuple[_Scheme, Point]], paths: list[Path]) -> None:
    """A colour and a marker for each scheme, and dashes and filled markers for k = 2."""
    panels: dict[str, dict[str, Curve]] = {}
    styles = {}
    for scheme, point in results:
        active = point.settings.active
        label = f"{scheme.label}, k = {active}" if len(study.systems) > 1 else scheme.label
        look = styles[label] = style(study.schemes.index(scheme))
        if active > 1:
            look |= {"linestyle": "--", "markerfacecolor": look["color"], "markersize": 4}
        for sample in samples_of([point]):
            if sample.metric in scheme.metrics:
                curve = panels.setdefault(sample.metric, {}).setdefault(label, [])
                curve.append((point.settings.ebn0, sample))
    save(draw(panels, "ebn0", styles, study.title), paths)
