"""What a base station knows of the users' radios. `tracking` has the model and its letters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Array

STEP_VARIANCES = np.r_[0, 1e-7 * 5.0 ** np.arange(8)]
"""The candidates for the variance of an oscillator's random step, in rad² a use."""
UNKNOWN = np.array([0.2, 0.02, 0.2]) ** 2
"""The variances of φ, ω and ψ in a radio that is new, or was retuned."""
_HANDED_OVER = np.array([0.05, 3e-4, 0.02]) ** 2
"""The same in another tracker's estimate."""


@dataclass(frozen=True)
class Radios:
    """All that is known of the users' radios after some channel use. Its size is fixed.

    Attributes:
        oscillators: the belief of `smooth_phases`.
        faults, fault_precision: g, β and d, (3, U), and their information matrix, (3U, 3U).
        channel_error, channel_precision: H′ − H in the current fading block, (UM, N), and the
            information matrix (UM, UM) of each of its columns; None if it is not fitted.
        calibration: what the current fading block has told of ε: the evidence (UM,) and its
            information matrix; None if ε is not fitted.
        noise: the variance of what the model leaves unexplained at each antenna.
        age: the channel uses from when H was measured to the first use of a fading block.
    """

    oscillators: tuple[Array, Array, Array]
    faults: Array
    fault_precision: Array
    channel_error: Array | None = None
    channel_precision: Array | None = None
    calibration: tuple[Array, Array] | None = None
    noise: float = 0.0
    age: float = 0.0

    @classmethod
    def unknown(cls, users: int, age: float = 0.0) -> Self:
        """Radios that are expected to be ideal, but may well not be."""
        covariance = np.tile(np.diag(UNKNOWN), (users, 1, 1))
        # In the belief, ψ includes what the oscillator gains while H ages.
        covariance[:, 0, 0] = covariance[:, 2, 2] = UNKNOWN[2] + age**2 * UNKNOWN[1]
        covariance[:, 1, 2] = covariance[:, 2, 1] = age * UNKNOWN[1]
        oscillators = np.zeros((users, 3)), covariance, np.zeros((users, len(STEP_VARIANCES)))
        faults = np.repeat([[1 + 0j], [0], [0]], users, axis=1)
        return cls(oscillators, faults, np.zeros((3 * users, 3 * users)), age=age)

    @property
    def frequency(self) -> Array:
        """(U,): ω, in radians a use."""
        return self.oscillators[0][:, 1]

    @property
    def amplifier_phase(self) -> Array:
        """(U,): ψ."""
        return np.asarray(self.oscillators[0][:, 2] - self.age * self.frequency)

    @property
    def jitter(self) -> Array:
        """(U,): the index of the likeliest of `STEP_VARIANCES`."""
        return np.asarray(self.oscillators[2].argmax(axis=1))

    def resumed(self, state: Array) -> Self:
        """The same radios after a gap, given another tracker's (φ, ω, ψ) at the next use."""
        mean = state.astype(float)
        mean[:, 0] -= mean[:, 1]
        mean[:, 2] += self.age * mean[:, 1]
        covariance = np.tile(np.diag(_HANDED_OVER), (len(mean), 1, 1))
        oscillators = mean, covariance, self.oscillators[2]
        known = oscillators, self.faults, self.fault_precision
        return type(self)(*known, noise=self.noise, age=self.age)

    def predict_phase(self, blocks: int, uses: int, continues: bool) -> Array:
        """φ (blocks, uses, U) in the next fading blocks, or as the current one `continues`."""
        mean = self.oscillators[0]
        first = mean[:, 0] + self.frequency if continues else mean[:, 2]
        return np.tile(first + np.arange(uses)[:, None] * self.frequency, (blocks, 1, 1))

    def predict_channel(self, channel: Array, continues: bool) -> Array:
        """H′ (blocks, U, N, M), from H."""
        if not continues or self.channel_error is None:
            return channel
        return np.asarray(channel + unstacked(self.channel_error[None], channel.shape))


def stacked(channel: Array) -> Array:
    """(blocks, UM, N): a row for each antenna of each user."""
    return np.asarray(channel.mT.reshape(len(channel), -1, channel.shape[2]))


def unstacked(rows: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of `stacked`, for channels of this shape."""
    _, users, antennas, size = shape
    return np.asarray(rows.reshape(-1, users, size, antennas).mT)
