"""Standard error, where progress and warnings go, and standard output, which holds results."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from ..progress import err as err


class _Results(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # By default rich exits without a word.


out = _Results(highlight=False, markup=False, emoji=False)

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
"""The exit statuses."""


class Warnings(logging.Handler):
    """Prints log records above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        err.print(record.getMessage(), style="yellow" if record.levelno > logging.INFO else None)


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
