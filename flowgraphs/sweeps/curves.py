"""Turning points into curves."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import unknown

from ..link.report import Interval
from ..settings.code_objects import is_object
from ..settings.fingerprint import portable_settings
from ..settings.hardware import PER_USER
from .labels import describe, value_text
from .point import Point, coordinates, estimates
from .store import load_sweep, read_records

_VERSION = "files"
_NAME_FILES = ("channel", "values", "function", "detector", "blocks", "edit")


@dataclass(frozen=True)
class Sample:
    """One value of "ber", "nmse" or a meter. A rate of 0 has its upper bound for an interval."""

    settings: Mapping[str, Any]
    metric: str
    value: float
    interval: Interval | None


Curve = list[tuple[Any, Sample]]
"""Samples with their places on the x axis, in order."""


def samples_of(points: Iterable[Point]) -> list[Sample]:
    return [
        Sample(_settings(point), metric, value, interval)
        for point in points
        for metric, (value, interval) in estimates(point).items()
        if value is not None
    ]


def _settings(point: Point) -> dict[str, Any]:
    settings, scenario = coordinates(point), point.settings
    settings |= {name: values[0] for name in PER_USER if len(values := settings[name]) == 1}
    # All that tells two points apart, and that the names of their files and code do not show.
    entries = [entry | {"arguments": None} for entry in portable_settings(scenario)["blocks"]]
    objects = [reference for reference in scenario.own_classes if is_object(reference)]
    hidden = repr((point.fingerprint, objects, entries)).encode()
    mark = hashlib.sha256(hidden).hexdigest() if objects or entries else point.fingerprint
    return settings | {_VERSION: mark[-6:] or None}


def load_samples(path: Path) -> list[Sample]:
    """The samples in a sweep's file, or in one of the two tables that `reproduce` writes."""
    records = read_records(path, "standard_error")
    if records is None:
        return samples_of(load_sweep(path))
    samples = []
    for number, row in records:
        try:
            settings: dict[str, Any] = {
                key: int(row[key]) for key in ("antennas", "users", "active")
            }
            settings |= {key: row[key] for key in ("constellation", "scheme")}
            settings["ebn0"] = float(row["ebn0_db"])
            value, margin = float(row["value"]), 1.96 * float(row["standard_error"])
            interval = (max(value - margin, 0), value + margin if value else 3 / int(row["uses"]))
            if row["metric"] in ("ber", "nmse"):
                samples.append(Sample(settings, row["metric"], value, interval))
        except (KeyError, ValueError, ZeroDivisionError) as error:
            raise InputError(f"{path}, row {number}: a cell is missing or wrong: {error}") from None
    return samples


def choose_x(samples: list[Sample], x: str | None) -> str:
    """The setting that was asked for, else Eb/N0 if it varies, else the one that varies most."""
    counts = _counts(samples)
    if x is None:
        del counts[_VERSION]
        return (
            "ebn0"
            if counts["ebn0"] > 1 or max(counts.values()) == 1
            else max(counts, key=counts.__getitem__)
        )
    if x not in counts and (x := x.replace("-", "_")) not in counts:
        raise InputError(f"x: {unknown('setting', x, counts)}")
    return x


def group(samples: list[Sample], x: str, labels: Mapping[str, str]) -> dict[str, dict[str, Curve]]:
    """For each metric, a curve for each combination of the other settings, by its label."""
    others = [name for name, count in _counts(samples).items() if count > 1 and name != x]
    if _distinct(samples, [*_NAME_FILES, _VERSION]) == _distinct(samples, _NAME_FILES):
        others = [name for name in others if name != _VERSION]
    # A label names no more than it takes to tell the curves apart, and a preset if that does.
    presets = [name for name in ("waveform", "receiver", "hardware") if name in others]
    for name in reversed(presets + [name for name in others if name not in presets]):
        fewer = [other for other in others if other != name]
        if _distinct(samples, fewer) == _distinct(samples, others):
            others = fewer
    metrics = sorted({s.metric for s in samples}, key=lambda m: (m not in ("ber", "nmse"), m))
    panels: dict[str, dict[str, Curve]] = {metric: {} for metric in metrics}
    for sample, places in zip(samples, _places(samples, x), strict=True):
        label = ", ".join(describe(name, sample.settings, labels) for name in others)
        panels[sample.metric].setdefault(label, []).extend((at, sample) for at in places)
    for curve in (curve for curves in panels.values() for curve in curves.values()):
        if not isinstance(curve[0][0], str):
            curve.sort(key=lambda entry: entry[0])
    return panels


def _places(samples: list[Sample], x: str) -> list[list[Any]]:
    """Where each sample goes. One that lacks the parameter x is a level line, from end to end."""
    values = [sample.settings[x] for sample in samples if x in sample.settings]
    if all(type(value) in (int, float) for value in values):
        ends = sorted({min(values), max(values)})
        return [[s.settings[x]] if x in s.settings else ends for s in samples]
    return [[value_text(x, sample.settings)] for sample in samples]


def _counts(samples: list[Sample]) -> dict[str, int]:
    names = {name: None for sample in samples for name in sample.settings} | {_VERSION: None}
    return {name: _distinct(samples, [name]) for name in names}


def _distinct(samples: list[Sample], names: Sequence[str]) -> int:
    return len({repr([sample.settings.get(name) for name in names]) for sample in samples})
