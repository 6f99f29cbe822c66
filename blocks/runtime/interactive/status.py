"""What the launcher's thread tells the threads that wait for it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from math import inf
from typing import TypeVar

from ..errors import InputError
from ..processes.mailbox import Mailbox

Answer = TypeVar("Answer")

PATIENCE_SECONDS = 0.05
"""The longest single wait. On Windows, Ctrl-C cannot end one."""


class Status:
    """The state of a run, and a way to wait that raises the run's error.

    Attributes:
        changed: guards these attributes and the inlets and outlets, and is notified of any news.
        error_seen: the error has been raised to the caller.
    """

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.started = self.ended = self.error_seen = False
        self._error: BaseException | None = None
        self._launcher: threading.Thread | None = None

    @property
    def in_launcher(self) -> bool:
        """Whether this is the launcher's own thread, as in a tap's function."""
        return threading.current_thread() is self._launcher

    def start(self) -> None:
        with self.changed:
            self.started, self._launcher = True, threading.current_thread()
            self.changed.notify_all()

    def end(self, error: BaseException | None) -> None:
        with self.changed:
            self.ended, self._error = True, error
            self.changed.notify_all()

    def until(self, condition: Callable[[], object], seconds: float = inf) -> bool:
        """Wait for a condition, or for the end of the run. Returns whether either came in time."""
        deadline = time.monotonic() + seconds
        with self.changed:
            while not (met := bool(self.ended or condition())) and time.monotonic() < deadline:
                if self.in_launcher:
                    raise InputError(
                        "a tap's function, a block or `progress` cannot wait for its own graph"
                    )
                self.changed.wait(min(PATIENCE_SECONDS, seconds))
            if self._error:
                self.error_seen = True
                raise self._error
        return met

    def ask(self, mailbox: Mailbox, question: Callable[[], Answer]) -> Answer | None:
        """What a function returns in the launcher's thread, or None if the run has ended."""
        if self.in_launcher:
            return question()
        answer: Future[Answer] = Future()

        def job() -> None:
            try:
                answer.set_result(question())
            except InputError as error:
                answer.set_exception(error)
            with self.changed:
                self.changed.notify_all()

        mailbox.post(job)
        self.until(answer.done)
        return answer.result() if answer.done() else None
