"""Time that a process has really spent watching."""

import time

_LONGEST_TICK = 0.25


class Stopwatch:
    """Leaves out long gaps between looks, in which this process was itself busy or suspended."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._looked = time.monotonic()

    def read(self) -> float:
        now = time.monotonic()
        self._seconds += min(now - self._looked, _LONGEST_TICK)
        self._looked = now
        return self._seconds
