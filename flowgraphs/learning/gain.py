"""The gain of the link from the users' symbols to the estimate of their sum.

The unbiased readout takes it for 1. But a detector that is in doubt cancels a part of the sum with
the data, and poor radios miss their aim. So all users add a known tone, which meets the same fate.
"""

import numpy as np

from idlewave.blocks import Array

_MOST_POWER, _MOST_SUM_POWER = 0.05, 0.25
_PRECISION = 400.0  # The estimate is averaged until its variance is below the inverse of this.
_LEAST_GAIN = 0.1
_FORGETTING = 0.9


def reference_power(senders: int) -> float:
    """The tone's share of a user's budget. It adds up in phase, so many users need less."""
    return min(_MOST_POWER, _MOST_SUM_POWER / senders)


class Gain:
    """The base station's running estimate."""

    def __init__(self) -> None:
        self._value, self._power = 1.0, 0.0

    def update(self, spectrum: Array, tone: int, sent: complex, senders: int) -> float:
        """Take in a segment in which the senders' tones add up to `sent`, and return the gain."""
        # All the power bounds the noise. It falls slowly, so that silence does not pass for calm.
        power = float(np.mean(abs(spectrum) ** 2))
        self._power = max(power, _FORGETTING * self._power, senders)
        step = min(2 * abs(sent) ** 2 / self._power / _PRECISION, 1)
        self._value += step * (float((spectrum[tone] / sent).real) - self._value)
        return max(self._value, _LEAST_GAIN)
