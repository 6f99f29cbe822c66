"""`idlewave set`."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

import typer

from idlewave.blocks import InputError
from idlewave.blocks.runtime.taps.live import change_run

from ..link.changes import CHANGEABLE
from ..settings.scenario import Scenario
from .options import Flags, RunPid, with_settings


@with_settings([name for name in Scenario.model_fields if name in CHANGEABLE])
def set_(
    parameters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[BLOCK.PARAMETER=VALUE]...", help="For a block of your own."),
    ] = None,
    *,
    flags: Flags,
    run: RunPid = None,
) -> None:
    """Change Eb/N0, an impairment's level or a block's parameter in a run that is going on."""
    texts = flags | dict(_assignments(parameters or []))
    if not texts:
        raise InputError("name what to change, such as --ebn0 5 or clipper.level=0.5")
    use = change_run({name: _value(text) for name, text in texts.items()}, run)
    print(f"It holds from channel use {use:,}.")


def _assignments(words: list[str]) -> Iterator[tuple[str, str]]:
    """Flags that the command lacks arrive here too, so that the run can say why it refuses them."""
    rest = iter(words)
    for word in rest:
        name, equals, text = word.partition("=")
        if word.startswith("--"):
            yield name[2:].replace("-", "_"), text if equals else next(rest, "true")
        elif equals:
            yield name, text
        else:
            raise InputError(f"{word!r} is not BLOCK.PARAMETER=VALUE, such as clipper.level=0.5")


def _value(text: str) -> Any:
    """A number, a list, true or false if the text spells one, or else the text."""
    for parse in (json.loads, float, complex):
        with suppress(ValueError, RecursionError):
            return parse(text)
    return text
