"""The CSV file of a sweep: one row for each point, with all that is needed to carry it on."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError
from idlewave.blocks.phy.tally import SUMS, Stretches, Tally

from ..link.stations.own_blocks import METRICS
from ..settings.hardware import HardwareSettings
from ..settings.scenario import Scenario
from ..text.cells import decimal_mark, plain_number
from ..text.tables import as_text, from_text, read_rows, write_rows
from .point import Point, differing, estimates

VERSION = 1
_SETTINGS = [name for name in Scenario.model_fields if name != "uses"]

Record = dict[str, Any]


class Store:
    """The points in a file, or in memory alone. Columns that a user has added are kept."""

    def __init__(self, path: Path | None) -> None:
        self.points: dict[str, Point] = {}
        self._path = path
        self._records: dict[str, Record] = {}
        self._parameters: dict[str, Record] = {}
        if path and path.exists() and path.stat().st_size:
            for point, record in _read(path):
                if point.key in self.points:
                    raise InputError(f"{path} has two rows with the same settings: delete one")
                self._keep(point, record)

    def put(self, *points: Point) -> None:
        for point in points:
            self._keep(point, self._records.get(point.key, {}))
        if self._path:
            # The column `blocks` holds every parameter. Those that vary get their own, to be read.
            varied = differing(self._parameters.values())
            records = [
                {name: self._parameters[key].get(name) for name in varied}
                | {name: cell for name, cell in record.items() if name not in varied}
                for key, record in self._records.items()
            ]
            columns = list({name: None for record in records for name in record})
            header = [as_text(name) for name in columns]
            write_rows(self._path, [header, *([r.get(name) for name in columns] for r in records)])

    def _keep(self, point: Point, earlier: Record) -> None:
        key = point.key
        self.points[key] = point
        self._records[key] = earlier | _record(point)
        self._parameters[key] = {
            name.lower(): as_text(value) if isinstance(value, str) else json.dumps(value)
            for name, value in point.parameters.items()
        }


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """The store, locked against a second sweep. The lock dies with its process."""
    if path is None:
        yield Store(None)
        return
    import filelock

    name = path.resolve().with_name(f".{path.name}.lock")
    lock = filelock.FileLock(name)
    try:
        name.parent.stat()  # The lock would make a folder that is only misspelt.
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another sweep is writing {path}: wait, or use another file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield Store(path)
    finally:
        with suppress(OSError):  # Windows keeps a file that is open, and the release removes it.
            name.unlink()
        lock.release()


def check_meter_names(names: Iterable[str]) -> None:
    """Refuse a meter of the user's own whose columns would take the place of others."""
    taken = {*Scenario.model_fields, *_record(Point(Scenario()))}
    for name in names:
        columns = {name, *(f"{name}_{end}" for end in ("low", "high", *SUMS))}
        if clash := sorted(columns & taken):
            raise InputError(
                f"a meter is called {name}, but a sweep has a column {clash[0]} already: "
                "give the meter another name"
            )
        taken |= columns


def load_sweep(path: str | os.PathLike[str]) -> list[Point]:
    """The points in a sweep's CSV file."""
    return [point for point, _ in _read(Path(path))]


def read_records(path: Path, column: str) -> list[tuple[int, Record]] | None:
    """The numbered rows under a header that has this column, or None if no row has it."""
    rows, delimiter = read_rows(path)
    mark = decimal_mark((cell for _, row in rows for cell in row), delimiter) or "."
    for index, (_, cells) in enumerate(rows):
        if column in (names := [from_text(cell).lower() for cell in cells]):
            return [
                (
                    number,
                    {k: plain_number(v, mark) or v for k, v in zip(names, row, strict=False) if k},
                )
                for number, row in rows[index + 1 :]
                if row != cells
            ]
    return None


def _read(path: Path) -> list[tuple[Point, Record]]:
    records = read_records(path, "sweep_version")
    if records is None:
        raise InputError(f"{path} is not a sweep's file: it has no column sweep_version")
    found = []
    for number, record in records:
        try:
            found.append((_point(record), record))
        except KeyError as error:
            raise InputError(f"{path}, row {number}, lacks the column {error}") from None
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}, row {number}: {error}") from None
    return found


def _record(point: Point) -> Record:
    settings = point.settings._stored()
    ber = point.tallies["ber"]
    record = {name: _cell(value) for name, value in settings.items() if name != "uses"}
    record |= {"uses": point.uses, "stopped": point.stopped}
    for name, (value, interval) in estimates(point).items():
        low, high = interval or (None, None)
        record |= {name: value, f"{name}_low": low, f"{name}_high": high}
    record |= {
        "eta_mean": point.eta_mean,
        "bits": int(ber.m) if ber.m else None,
        "bit_errors": int(ber.x) if ber.m else None,
        "intervals": "conditional" if point.conditional else "over fading",
    }
    for name, tally in point.tallies.items():
        record |= {f"{name}_{key}": getattr(tally, key) for key in SUMS}
        if name not in METRICS:
            record |= {f"{name}_negative": tally.negative, f"{name}_fraction": int(tally.fraction)}
    if point.settings.recorded:
        stretches = {name: t.stretches for name, t in point.tallies.items() if t.stretches}
        record["stretches"] = json.dumps(stretches) if stretches else None
    return record | {"fingerprint": point.fingerprint, "sweep_version": VERSION}


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        single = isinstance(value, list) and len(value) == 1 and isinstance(value[0], int | float)
        return value[0] if single else json.dumps(value) if value else None
    return as_text(value) if isinstance(value, str) else value


def _point(record: Record) -> Point:
    if _number(record, "sweep_version") != VERSION:
        raise ValueError(
            f"it has version {record['sweep_version']}, not {VERSION}: upgrade idlewave"
        )
    # A setting with no column is newer than the file, and its default is what was run.
    cells = {name: from_text(record[name]) for name in _SETTINGS if record.get(name)}
    cells |= {name: "off" for name in HardwareSettings.model_fields if record.get(name) == ""}
    settings: Record = {
        k: json.loads(v) if re.match(r"[\[{].*[\]}]$", v) else v for k, v in cells.items()
    }
    own = [name.removesuffix("_fraction") for name in record if name.endswith("_fraction")]
    own = [name for name in own if record.get(f"{name}_groups")]
    tallies = {name: _tally(record, name) for name in (*METRICS, *own)}
    uses = int(_number(record, "uses"))
    return Point(
        Scenario(**settings, uses=uses),
        record["fingerprint"],
        record["intervals"] == "conditional",
        uses,
        record["stopped"],
        tallies,
    )


def _tally(record: Record, name: str) -> Tally:
    own = name not in METRICS
    negative = int(_number(record, f"{name}_negative")) if own else 0
    groups, events, m, x, mm, xx, xm = (
        _number(record, f"{name}_{key}", signed=bool(negative) and key in ("x", "xm"))
        for key in SUMS
    )
    fraction = bool(_number(record, f"{name}_fraction")) if own else name == "ber"
    stretches = _stretches(record, name, m)
    return Tally(int(groups), int(events), m, x, mm, xx, xm, negative, stretches, fraction)


def _stretches(record: Record, name: str, trials: float) -> Stretches:
    try:
        listed = json.loads(record.get("stretches") or "{}").get(name, ())
        stretches = tuple((float(m), float(x)) for m, x in listed)
    except (ValueError, TypeError, AttributeError):
        raise ValueError("stretches is damaged: empty that cell") from None
    # A release that does not know the column may have carried the row on without it.
    whole = all(m > 0 for m, _ in stretches) and math.isclose(sum(m for m, _ in stretches), trials)
    return stretches if whole else ()


def _number(record: Record, column: str, *, signed: bool = False) -> float:
    try:
        value = float(record[column])
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (value < 0 and not signed):
        wanted = "a number" if signed else "a number from 0 up"
        raise ValueError(f"{column} is {record[column]!r}, which is not {wanted}")
    return value
