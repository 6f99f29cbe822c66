"""Tying a stream to the clock."""

import time

import numpy as np

from ..runtime import Array, InputError
from .relay import Relay


class Throttle(Relay):
    """Pass any stream on at `rate` channel uses a second, from when its first chunk is there.

    A chunk leaves when its last use is due. Its `notes` count as `late` the uses that were already
    overdue by more than `slack` seconds when they left.
    """

    _runtime_fixed = ("rate",)

    def __init__(self, rate: float, slack: float = 0.05) -> None:
        if not 0 < rate < float("inf"):
            raise InputError(f"rate is {rate}, but must be above 0")
        self.rate = rate
        self.slack = slack
        self.start()

    def start(self) -> None:
        self._began: float | None = None
        self.notes = {"late": 0}

    def ready(self) -> bool:
        return self._overdue() >= 0

    def work(self, items: Array) -> Array:
        # A use may wait for the rest of its chunk, so lateness counts from the chunk's end.
        excess = (self._overdue() - self.slack) * self.rate
        late = int(np.clip(np.ceil(excess), 0, self.chunk.stop - self.chunk.start))
        self.notes = {"late": self.notes["late"] + late}
        return items

    def _overdue(self) -> float:
        self._began = self._began or time.monotonic()
        return time.monotonic() - self._began - self.chunk.stop / self.rate
