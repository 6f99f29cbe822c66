"""Progress on standard error, for the command line and for long calls."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

err = Console(highlight=False, markup=False, emoji=False, stderr=True, soft_wrap=True)

_PLAIN_SECONDS = 2.0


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
