"""`idlewave sweep`."""

import json
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

import typer

from idlewave.blocks import InputError

from ..sweeps import engine
from .console import err, out, output_held
from .options import Flags, Jobs, ScenarioFile, Scheduler, load_scenario, with_settings
from .sweep_table import live_table, table

_NOT_LISTS = (
    "missing_codes",
    "axes",
    "variable",
    "columns",
    "weights",
    "send",
    "blocks",
    "uses",
    "realtime",
    "tracking",
)


@with_settings()
def sweep(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    csv: Annotated[
        Path, typer.Option("--out", metavar="FILE.csv", help="The results, to write or carry on.")
    ],
    errors: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Stop a point at this many fading blocks, or slots of codewords, with errors.",
        ),
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Stop a point when its intervals are within ± this fraction."
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BLOCK.PARAMETER=VALUES",
            help="Sweep an argument of a block of your own, or tracking=off,on; repeatable.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure BER, NMSE and, with a code, BLER and goodput over a grid of settings.

    A setting takes a list, as in --users 4,8,15, or a range with both ends, as in --ebn0=-10:30:5.
    By default a point stops at 100 errors. Here --uses is its cap, and defaults to 200,000.
    """
    grid = {name: _values(name, text) for name, text in flags.items()}
    scenarios = [load_scenario(file, changes) for changes in engine.combinations(grid)]
    varied = pairs("--vary", vary, "clipper.level=0.5:1:0.1")
    parameters = {name: _arguments(name, text) for name, text in varied.items()}
    with output_held(), live_table() as progress:
        points = engine.sweep(
            scenarios,
            out=csv,
            errors=errors,
            precision=precision,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            **parameters,
        )
    out.print(table(points), crop=False)
    err.print(f"Wrote {csv}. Draw it with: idlewave plot {csv}")


def pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    """The texts of a flag that is given as NAME=TEXT, by their names."""
    found: dict[str, str] = {}
    for pair in given or ():
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f"{flag} is {pair!r}, but needs a name and a value, as in {example}")
        if name in found:
            raise InputError(f"{flag} is given twice for {name}: give it once")
        found[name] = text
    return found


def _arguments(name: str, text: str) -> Any:
    """The values to try for a parameter. Each is JSON if it can be, and otherwise text."""
    if name == "tracking":  # Its flag is a switch, which takes no list.
        return text.split(",")
    if "." not in name:
        raise InputError(
            f"--vary takes BLOCK.PARAMETER, not {name}. A setting has a flag of its own"
        )
    with suppress(ValueError):
        return json.loads(f"[{text}]")
    return [_argument(value) for value in _values(name, text)]


def _argument(text: str) -> Any:
    for parse in (int, float, json.loads):
        with suppress(ValueError):
            return parse(text.lower().replace("\N{MINUS SIGN}", "-"))
    return text


def _values(name: str, text: str) -> list[str]:
    if name in _NOT_LISTS or Path(text).is_file() or (name == "function" and ":" in text):
        return [text]
    return [value for part in text.split(",") for value in _range(name, part.strip())]


def _range(name: str, text: str) -> list[str]:
    """The values of FIRST:LAST:STEP, in decimal so that 0.1 steps end where they should."""
    if ":" not in text or name in ("channel", "values", "detector"):
        return [text]
    try:
        first, last, *step = (Decimal(part) for part in text.split(":"))
        (size,) = step or [Decimal(1)]
        count = int((last - first) // size) + 1 if (last - first) * size >= 0 else 0
    except (InvalidOperation, ArithmeticError, ValueError):
        count = 0
    if not 0 < count <= engine.MOST_POINTS:
        raise InputError(
            f"{name} is {text!r}, which is no range FIRST:LAST:STEP of 1 to "
            f"{engine.MOST_POINTS:,} values, such as -10:30:5"
        )
    return [str(first + index * size) for index in range(count)]
