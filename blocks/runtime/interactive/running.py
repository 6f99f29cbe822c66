"""A run in a thread of its own, as its caller sees it."""

import atexit
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Generic, Self, TypeVar

from ..errors import InputError
from ..processes.job import Interrupted, Job, Run
from ..processes.launcher import Launcher
from ..processes.mailbox import Mailbox
from .doorkeeper import Doorkeeper
from .status import Status

Result = TypeVar("Result", bound=Run, covariant=True)


class Running(Generic[Result]):
    """A graph that is up. `Flowgraph.start` returns one, for a `with` block.

    Leaving the block calls `wait`, but first ends any blocks that have not told of an end. Leaving
    it by an exception calls `stop`. No process is left either way.
    """

    def __init__(self, job: Job, conclude: Callable[..., Result]) -> None:
        self._conclude = conclude
        self._status, self._mailbox = Status(), Mailbox()
        self._doors = Doorkeeper(job, self._status, self._mailbox)
        self._launcher = Launcher(job, self._mailbox)
        self._cut_short = False
        self._thread = threading.Thread(target=self._run, name="idlewave-launcher", daemon=True)
        self._thread.start()
        atexit.register(self.stop)
        try:
            self._status.until(lambda: self._status.started)
        except BaseException:
            self.stop()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind or self._status.error_seen:
            self.stop()
        else:
            self._finish(then=self._end_endless_blocks)

    @property
    def result(self) -> Result:
        """What `run` would have returned."""
        if not self._status.until(lambda: False, seconds=0):
            raise InputError("the run has not ended: leave the with block, or call wait() first")
        return self._result

    def set(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> int:
        """Make a change as in `Flowgraph.schedule`, and return the channel use from which it holds.

        That is the first which none of its blocks has reached, and no frame pushed so far.
        """
        values, pushed = {**(values or {}), **more}, self._doors.pushed
        use = self._status.ask(
            self._mailbox, lambda: self._launcher.coordinator.change(values, pushed)
        )
        if use is None:
            raise InputError("it is too late for a change: the run has ended")
        return use

    def wait(self) -> Result:
        """Close the inlets, wait for the end of the run, and return the result.

        Outlets keep the frames that are left.
        """
        self._finish()
        return self.result

    def stop(self) -> None:
        """End the run now, as Ctrl-C would. The result is then that of the part that was done."""
        self._mailbox.post(_interrupt)
        if not self._status.in_launcher:
            self._thread.join()
        atexit.unregister(self.stop)

    def _finish(self, then: Callable[[], None] | None = None) -> None:
        try:
            self._doors.close()
            self._mailbox.post(then)
            self._status.until(lambda: False)
        finally:
            self.stop()

    def _run(self) -> None:
        try:
            with closing(self._mailbox):
                try:
                    run = self._launcher.run(started=self._status.start)
                except Interrupted as interrupt:
                    run, self._cut_short = interrupt.result, True
            self._result = self._conclude(run, complete=not self._cut_short)
        except BaseException as error:
            self._status.end(error)
        else:
            self._status.end(None)

    def _end_endless_blocks(self) -> None:
        try:
            self._cut_short = self._launcher.coordinator.abandon_endless_blocks()
        except InputError:  # A node of the first release can only be stopped.
            _interrupt()


def _interrupt() -> None:
    raise KeyboardInterrupt
