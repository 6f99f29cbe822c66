"""Turning points into curves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import unknown

from ..link.report import Interval
from ..settings.base import shown
from ..settings.hardware import PER_USER
from .point import Point
from .store import load_sweep, read_records

_NAMED_BY_VALUE = ("scheme", "detector", "constellation", "hardware")


@dataclass(frozen=True)
class Sample:
    """One value of "ber" or "nmse". A BER of 0 has an interval that is its upper bound."""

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
        for metric, value, interval in (
            ("ber", point.ber, point.ber_interval),
            ("nmse", point.nmse, point.nmse_interval),
        )
        if value is not None
    ]


def _settings(point: Point) -> dict[str, Any]:
    settings = point.settings.model_dump(exclude={"uses"}, mode="json")
    settings |= {name: values[0] for name in PER_USER if len(values := settings[name]) == 1}
    return settings | {"files": point.fingerprint[-6:] or None}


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
        return (
            "ebn0"
            if counts["ebn0"] > 1 or max(counts.values()) == 1
            else max(counts, key=counts.__getitem__)
        )
    if (x := x.replace("-", "_")) not in counts:
        raise InputError(f"x: {unknown('setting', x, counts)}")
    return x


def group(samples: list[Sample], x: str) -> dict[str, dict[str, Curve]]:
    """For each metric, a curve for each combination of the other settings, by its label."""
    others = [name for name, count in _counts(samples).items() if count > 1 and name != x]
    # A label names no more than it takes to tell the curves apart.
    for name in reversed(others):
        fewer = [other for other in others if other != name]
        if _distinct(samples, fewer) == _distinct(samples, others):
            others = fewer
    panels: dict[str, dict[str, Curve]] = {}
    for sample in samples:
        label = ", ".join(_describe(name, sample.settings.get(name)) for name in others)
        curve = panels.setdefault(sample.metric, {}).setdefault(label, [])
        curve.append((sample.settings.get(x), sample))
    if all(isinstance(sample.settings.get(x), int | float) for sample in samples):
        for curves in panels.values():
            for curve in curves.values():
                curve.sort(key=lambda entry: entry[0])
    return dict(sorted(panels.items()))


def _counts(samples: list[Sample]) -> dict[str, int]:
    names = {name: None for sample in samples for name in sample.settings}
    return {name: _distinct(samples, [name]) for name in names}


def _distinct(samples: list[Sample], names: list[str]) -> int:
    return len({repr([sample.settings.get(name) for name in names]) for sample in samples})


def _describe(name: str, value: Any) -> str:
    return shown(value) if name in _NAMED_BY_VALUE else f"{name} = {shown(value)}"
