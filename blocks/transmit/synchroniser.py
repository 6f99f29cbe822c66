"""A user's lock on the base station's beacon."""

import numpy as np

from ..phy.ofdm import SHORT_REPEATS, Ofdm
from ..runtime import Array, Block, Every, Input, InputError, Output

_LEAST_TIMING_GAIN = 0.25
_FORGETTING = 1.05
"""The variance of the frequency grows by this factor with each slot."""
_UNAMBIGUOUS = 0.6
"""A lag is used once the phase that it should show is known to so many radians."""
_JUMP = 5.0
"""A phase that is off by so many standard deviations shows a new frequency."""
_WANDER = 1e-7
"""The rad² that an oscillator is taken to stray with each sample."""
_SLIP = 0.5
"""The radians by which a sample's slip between two symbols may bias their phase."""


class Synchroniser(Block):
    """From the beacon as `heard` to a `trim` for the user's crystal, for the next slot.

    The trim is a step of the timing in samples, and a frequency in Hz to add to the crystal's own.

    The timing moves the mean delay of the beacon's paths to 0. The frequency comes from the phase
    that the beacon gains over ever longer lags, each of which settles the next one's whole turns:
    within the short symbol, between the full ones, and across the pilots and the data.
    """

    def __init__(self, ofdm: Ofdm) -> None:
        self.heard = Input(np.complex64, (ofdm.samples, "M"), Every(ofdm.uses))
        self.trim = Output(np.float64, (2,), Every(ofdm.uses))
        self._ofdm = ofdm

    def start(self) -> None:
        self._slots = 0
        # The crystal's own offset in radians a sample, as it is believed, and its variance.
        self._offset, self._variance = 0.0, 1.0
        self._trim = 0.0
        self._opened: tuple[Array, float] | None = None  # The last opening, and its trim.

    def work(self, heard: Array) -> Array:
        if not np.isfinite(heard).all():
            raise InputError("the beacon holds NaN or infinity")
        return np.array([self._follow(frame) for frame in heard])

    def _follow(self, frame: Array) -> tuple[float, float]:
        ofdm, length = self._ofdm, self._ofdm.symbol_samples
        places = ofdm.beacon_symbols
        symbols = ofdm.by_symbol(frame)[places]
        close, short, first, second, middle = symbols[:, ofdm.window]
        period = ofdm.fft_size // SHORT_REPEATS

        self._variance *= _FORGETTING
        self._weigh(short[:-period], short[period:], period, self._trim)
        self._weigh(first, second, length, self._trim)
        self._weigh(second, middle, (places[4] - places[3]) * length, self._trim)
        if self._opened:
            lag = (ofdm.symbols + places[0] - places[3]) * length
            self._weigh(self._opened[0], close, lag, self._opened[1])
        self._opened, self._trim = (second, self._trim), -self._offset

        self._slots += 1
        gain = max(1 / self._slots, _LEAST_TIMING_GAIN)
        return gain * self._mean_delay(symbols[2:]), self._trim * ofdm.sample_rate / (2 * np.pi)

    def _weigh(self, before: Array, after: Array, lag: int, trim: float) -> None:
        """A Kalman step, on two copies of some samples. A fast crystal hears the later one lag."""
        expected = (self._offset + trim) * lag
        products = before.astype(complex) * after.conj()
        total = products.sum()
        spread = self._variance * lag**2
        if not total or (spread > _UNAMBIGUOUS**2 and lag > self._ofdm.fft_size // SHORT_REPEATS):
            return
        slip = expected / (2 * np.pi) * self._ofdm.sample_rate / self._ofdm.carrier
        noise = ((products / total).imag ** 2).sum() + _WANDER * lag + (_SLIP * slip) ** 2
        surprise = float(np.angle(total * np.exp(-1j * expected)))
        if surprise**2 > _JUMP**2 * (spread + noise):
            spread += surprise**2
        self._offset += spread / (spread + noise) * surprise / lag
        self._variance = spread * noise / (spread + noise) / lag**2

    def _mean_delay(self, symbols: Array) -> float:
        """In samples, from the slope of the channel's phase across the subcarriers."""
        ofdm = self._ofdm
        channel = ofdm.demodulate(symbols) * ofdm.beacon_grid()[2].conj()[:, None]
        neighbours = np.diff(ofdm.bins) == 1
        slope = (channel[:, :-1] * channel[:, 1:].conj())[:, neighbours].sum()
        return float(np.angle(slope)) * ofdm.fft_size / (2 * np.pi)
