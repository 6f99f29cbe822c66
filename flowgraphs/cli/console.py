"""Standard error, where progress and warnings go, and standard output, which holds results."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


class _Results(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # By default rich exits without a word.


out = _Results(highlight=False, markup=False, emoji=False)
err = Console(highlight=False, markup=False, emoji=False, stderr=True, soft_wrap=True)

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
"""The exit statuses."""

_PLAIN_SECONDS = 2.0


class Warnings(logging.Handler):
    """Prints log records above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        err.print(record.getMessage(), style="yellow" if record.levelno > logging.INFO else None)


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """Show the channel uses done: as a bar on a terminal, and now and then as a line elsewhere."""
    goal = f" of {total:,} uses" if total else " uses"
    if not err.is_terminal:
        due = time.monotonic() + _PLAIN_SECONDS

        def print_line(done: int) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _PLAIN_SECONDS
                err.print(f"{done:,}{goal}")

        yield print_line
        return
    columns = BarColumn(), TextColumn("{task.completed:,}" + goal), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total or None)
        yield lambda done: bar.update(task, completed=min(done, total or done))


@contextmanager
def output_held() -> Iterator[None]:
    """Send what blocks print, in any process, to standard error, away from the results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
