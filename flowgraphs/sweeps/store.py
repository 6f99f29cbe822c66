"""The CSV file of a sweep: one row for each point, with all that is needed to carry it on."""

import fcntl
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError
from idlewave.blocks.phy import Tally

from ..settings.hardware import HardwareSettings
from ..settings.scenario import Scenario
from ..text.tables import as_text, from_text, read_rows, write_rows
from .point import METRICS, Point

VERSION = 1
_SETTINGS = [name for name in Scenario.model_fields if name != "uses"]

Record = dict[str, Any]


class Store:
    """The points in a file, or in memory alone. Columns that a user has added are kept."""

    def __init__(self, path: Path | None) -> None:
        self.points: dict[str, Point] = {}
        self._path = path
        self._records: dict[str, Record] = {}
        if path and path.exists() and path.stat().st_size:
            for point, record in _read(path):
                if point.key in self.points:
                    raise InputError(f"{path} has two rows with the same settings: delete one")
                self.points[point.key] = point
                self._records[point.key] = record | _record(point)

    def put(self, *points: Point) -> None:
        for point in points:
            self.points[point.key] = point
            self._records[point.key] = self._records.get(point.key, {}) | _record(point)
        if self._path:
            records = self._records.values()
            columns = list({name: None for record in records for name in record})
            write_rows(self._path, [columns, *([r.get(name) for name in columns] for r in records)])


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """The store, locked against a second sweep. The lock dies with its process."""
    if path is None:
        yield Store(None)
        return
    lock = path.resolve().with_name(f".{path.name}.lock")
    try:
        file = lock.open("w")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another sweep is writing {path}: wait, or use another file"
            ) from None
        try:
            yield Store(path)
        finally:
            lock.unlink(missing_ok=True)


def load_sweep(path: str | os.PathLike[str]) -> list[Point]:
    """The points in a sweep's CSV file."""
    return [point for point, _ in _read(Path(path))]


def read_records(path: Path, column: str) -> list[tuple[int, Record]] | None:
    """The numbered rows under a header that has this column, or None if no row has it."""
    rows, _ = read_rows(path)
    for index, (_, cells) in enumerate(rows):
        if column in (names := [cell.lower() for cell in cells]):
            return [
                (number, {k: _plain(v) for k, v in zip(names, row, strict=False) if k})
                for number, row in rows[index + 1 :]
                if row != cells
            ]
    return None


def _plain(cell: str) -> str:
    """A cell without the decimal comma or the typeset minus that a spreadsheet may give it."""
    number = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    return number if re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", number) else cell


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
    for name, value, interval in (
        ("ber", point.ber, point.ber_interval),
        ("nmse", point.nmse, point.nmse_interval),
    ):
        low, high = interval or (None, None)
        record |= {name: value, f"{name}_low": low, f"{name}_high": high}
    record |= {
        "eta_mean": point.eta_mean,
        "bits": int(ber.m) if ber.m else None,
        "bit_errors": int(ber.x) if ber.m else None,
        "intervals": "conditional" if point.conditional else "over fading",
    }
    for name in METRICS:
        record |= {f"{name}_{key}": value for key, value in asdict(point.tallies[name]).items()}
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
    tallies = {}
    for name in METRICS:
        groups, events, *sums = (_number(record, f"{name}_{key.name}") for key in fields(Tally))
        tallies[name] = Tally(int(groups), int(events), *sums)
    uses = int(_number(record, "uses"))
    return Point(
        Scenario(**settings, uses=uses),
        record["fingerprint"],
        record["intervals"] == "conditional",
        uses,
        record["stopped"],
        tallies,
    )


def _number(record: Record, column: str) -> float:
    try:
        value = float(record[column])
    except ValueError:
        value = -1
    if not 0 <= value < float("inf"):
        raise ValueError(f"{column} is {record[column]!r}, which is not a number from 0 up")
    return value
