"""The `idlewave` command, and the one place where errors become messages and exit statuses."""

import functools
import io
import logging
import math
import os
import signal
import sys
import time
from importlib.metadata import version
from typing import Annotated, Any

import typer

from idlewave.blocks import InputError, RunError

from .console import BAD_INPUT, FAILED, INTERRUPTED, Warnings, err
from .graph import graph
from .inspect import inspect
from .keys import keys
from .node import node
from .options import Command
from .plot import plot
from .replay import replay
from .run import run
from .scope import scope
from .set import set_
from .studies import reproduce, study
from .sweep import sweep
from .tap import tap

_ECHO_SECONDS = 0.5

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A legacy code page has no η.
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("idlewave")
    log.addHandler(Warnings())
    log.setLevel(logging.INFO)
    # A shell starts background jobs with SIGINT ignored, which would leave no clean way to stop.
    interrupter = _Interrupter()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupter)
    app(prog_name="idlewave")


class _Interrupter:
    """Takes signals in quick succession for one, as when a process and its group each get one."""

    _last = -math.inf

    def __call__(self, *_: object) -> None:
        if time.monotonic() > self._last + _ECHO_SECONDS:
            self._last = time.monotonic()
            raise KeyboardInterrupt


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"idlewave {version('idlewave')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Emulate an uplink that carries bits by index modulation and a function on idle antennas."""


def _guarded(command: Command) -> Command:
    @functools.wraps(command)
    def guard(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (InputError, RunError) as error:
            err.print(f"Error: {error}", style="red")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        except KeyboardInterrupt:
            err.print("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None
        except BrokenPipeError:
            # Python flushes standard output once more at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            err.print("Error: standard output was closed before the results were written.")
            raise typer.Exit(FAILED) from None

    return guard


for _command in (
    run,
    sweep,
    plot,
    reproduce,
    study,
    graph,
    tap,
    scope,
    inspect,
    replay,
    node,
    keys,
):
    app.command()(_guarded(_command))
app.command("set", context_settings={"ignore_unknown_options": True})(_guarded(set_))
