"""The OFDM waveform: a slot's symbols, and the way between subcarriers and samples.

A stream of samples is cut into frames of one slot's length. A frame holds a slot's data, and then
the next slot's pilots, so that it can be sent before those are answered:

    silence | data | beacon's close | beacon's opening | pilots | beacon's middle | silence

A new slot begins with the opening. The beacon goes from the base station to the users, and in the
two silent symbols the base station turns round and tells the users their channels and η.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from .arrays import Array

LOCKING_SLOTS = 8
SHORT_REPEATS = 4
"""The beacon's first symbol repeats itself so many times, which gives it a wide range."""
_OPENING = 3
_LONGEST_REACH = 16
_MODEL_ERROR = 1e-6
"""What the channel estimator allows for outside its window of delays, relative to that inside."""


@dataclass(frozen=True)
class Ofdm:
    """A numerology, and the layout of its slots.

    Attributes:
        fft_size, subcarriers, prefix: F, K and the samples of the cyclic prefix.
        sample_rate, carrier: in Hz.
        data_symbols: in a slot. A fading block is one subcarrier through all of them.
        sounded: the antennas that send pilots, of all users together. Each takes a symbol.
        beacon: whether the base station sends one.
    """

    fft_size: int = 64
    subcarriers: int = 48
    prefix: int = 16
    sample_rate: float = 20e6
    carrier: float = 2.4e9
    data_symbols: int = 10
    sounded: int = 0
    beacon: bool = False

    @property
    def uses(self) -> int:
        """The channel uses in a slot."""
        return self.subcarriers * self.data_symbols

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix

    @property
    def symbols(self) -> int:
        """In a frame."""
        return self._pilots_end + self.beacon + 1

    @property
    def samples(self) -> int:
        """In a frame."""
        return self.symbols * self.symbol_samples

    @property
    def seconds(self) -> float:
        """A frame's duration."""
        return self.samples / self.sample_rate

    @property
    def lead(self) -> int:
        """The frames before that of use 0. The last of them has the first slot's pilots."""
        return LOCKING_SLOTS if self.beacon else 1

    @property
    def data(self) -> slice:
        """The symbols of a frame that carry data."""
        return slice(1, 1 + self.data_symbols)

    @property
    def boundary(self) -> int:
        """The symbol of a frame with which the next slot begins."""
        return 1 + self.data_symbols + self.beacon

    @property
    def pilots(self) -> slice:
        return slice(self._pilots_end - self.sounded, self._pilots_end)

    @property
    def pilot_age(self) -> float:
        """The symbols from the middle of the pilots to the first of their data; 0 with none."""
        middle = (self.pilots.start + self.pilots.stop - 1) / 2
        return self.symbols + self.data.start - middle if self.sounded else 0.0

    @property
    def beacon_symbols(self) -> list[int]:
        """The close, the opening's short symbol and its two full ones, and the middle."""
        return [*range(self.data.stop, self.pilots.start), self.pilots.stop]

    @property
    def early(self) -> int:
        """The samples by which a path may be early. The rest of the prefix is for late ones."""
        return self.prefix // 4

    @property
    def window(self) -> slice:
        """The samples of a symbol that go into the FFT."""
        return slice(self.prefix - self.early, self.symbol_samples - self.early)

    @property
    def reach(self) -> int:
        """Half the taps that a path at a fractional delay takes. Unused subcarriers make it few."""
        return min(ceil(self.fft_size / (self.fft_size - self.subcarriers)), _LONGEST_REACH)

    @cached_property
    def bins(self) -> Array:
        """Each subcarrier's place from the carrier, in rising order. The carrier's own is empty."""
        below = self.subcarriers // 2
        return np.r_[-below:0, 1 : self.subcarriers - below + 1]

    def overhead(self, uses: int) -> float:
        """The share of the air time of so many uses that is not data, with the frames before."""
        frames = -(-uses // self.uses) + self.lead
        return 1 - uses / self.subcarriers * self.fft_size / (frames * self.samples)

    def turns(self, delays: Array) -> Array:
        """What each delay, in samples, does to each subcarrier: (K, …)."""
        cycles = np.multiply.outer(self.bins, delays) / self.fft_size
        return np.asarray(np.exp(-2j * np.pi * cycles))

    def modulate(self, grid: Array) -> Array:
        """From (…, symbols, K, antennas) to (…, symbols, samples, antennas), with the prefix.

        A sample has the mean power of a subcarrier.
        """
        spectrum = np.zeros((*grid.shape[:-2], self.fft_size, grid.shape[-1]), np.complex64)
        spectrum[..., self.bins, :] = grid * self.subcarriers**-0.5
        body = np.fft.ifft(spectrum, axis=-2, norm="forward")
        return np.concatenate([body[..., self.fft_size - self.prefix :, :], body], axis=-2)

    def demodulate(self, symbols: Array) -> Array:
        """The inverse of `modulate`."""
        spectrum = np.fft.fft(symbols[..., self.window, :], axis=-2, norm="forward")
        back = self.subcarriers**0.5 * self.turns(np.array([-self.early]))
        return np.asarray(spectrum[..., self.bins, :] * back.astype(np.complex64))

    def by_symbol(self, frames: Array) -> Array:
        """(…, samples, antennas) as (…, symbols, samples, antennas)."""
        return frames.reshape(
            *frames.shape[:-2], self.symbols, self.symbol_samples, frames.shape[-1]
        )

    def pilot_grid(self, antennas: Array) -> Array:
        """(symbols, K, antennas): the pilots of these antennas, at unit power.

        Each has a row of the DFT matrix over the symbols. So all send all the time, and no
        amplifier needs more than its usual power.
        """
        rows = np.exp(2j * np.pi * np.outer(np.arange(self.sounded), antennas) / self.sounded)
        return np.asarray(rows[:, None] * _chirp(self.subcarriers)[:, None])

    def estimate(self, heard: Array) -> Array:
        """From the pilots as heard (…, symbols, K, N) to the channels (…, K, N, antennas)."""
        smoother = self._smoother * _chirp(self.subcarriers).conj()
        rows = np.fft.fft(heard, axis=-3, norm="forward")
        return np.moveaxis(smoother.astype(np.complex64) @ rows, -3, -1)

    @cached_property
    def smoothing_gain(self) -> float:
        """The share of the noise that smoothing leaves in an estimate."""
        return float((abs(self._smoother) ** 2).sum(axis=-1).mean())

    def beacon_grid(self) -> Array:
        """(5, K): what `beacon_symbols` carry, at unit mean power."""
        comb = self.bins % SHORT_REPEATS == 0
        short = np.zeros(self.subcarriers, complex)
        short[comb] = _chirp(int(comb.sum())) / comb.mean() ** 0.5
        full = _chirp(self.subcarriers)
        return np.array([full, short, full, full, full])

    @property
    def _pilots_end(self) -> int:
        return self.boundary + _OPENING * self.beacon + self.sounded

    @cached_property
    def _smoother(self) -> Array:
        """(K, K): the LMMSE estimate, for paths spread evenly over a window of delays.

        That is the prefix, and at least a quarter of the FFT. It needs no knowledge of the noise.
        """
        span = max(self.prefix, self.fft_size / 4)
        apart = np.subtract.outer(self.bins, self.bins) / self.fft_size
        middle = span / 2 - self.early
        alike = np.sinc(apart * (span + 1)) * np.exp(-2j * np.pi * apart * middle)
        return np.asarray(alike @ np.linalg.inv(alike + _MODEL_ERROR * np.eye(self.subcarriers)))


def _chirp(length: int) -> Array:
    """A Zadoff–Chu sequence, whose samples have nearly one power too."""
    index = np.arange(length)
    return np.exp(-1j * np.pi * index * (index + length % 2) / length)
