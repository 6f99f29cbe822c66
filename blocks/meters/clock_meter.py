"""What is left of the users' clock errors."""

import numpy as np

from ..runtime import Array, Block, Input

_SPACING = 1.1


class ClockMeter(Block):
    """Score each user's timing in samples and frequency in Hz, after `locking` slots.

    Attributes:
        trace: (slot, timings, frequencies) for the first slots, and then ever more rarely.
    """

    clock_errors = Input(np.float64, ("U", 3), None, gather=True)
    stays_with_launcher = True
    _runtime_bystander = True

    def __init__(self, locking: int) -> None:
        self.locking = locking
        self.start()

    def start(self) -> None:
        self.trace: list[tuple[int, list[float], list[float]]] = []
        self._slots = 0
        self._squares: Array | None = None

    def work(self, clock_errors: Array) -> None:
        for errors in clock_errors[..., :2]:
            if not self.trace or self._slots >= _SPACING * self.trace[-1][0]:
                self.trace.append((self._slots, errors[:, 0].tolist(), errors[:, 1].tolist()))
            if self._slots >= self.locking:
                self._squares = errors**2 + (0 if self._squares is None else self._squares)
            self._slots += 1

    @property
    def rms(self) -> list[dict[str, float]]:
        """Each user's `timing` and `frequency`; none before the first slot of data."""
        if self._squares is None:
            return []
        roots = np.sqrt(self._squares / (self._slots - self.locking))
        return [{"timing": timing, "frequency": hertz} for timing, hertz in roots.tolist()]
