"""Channels as taps one sample apart, and what they do to samples.

The first tap is `ofdm.reach − 1` samples early, since a fractional delay rings on both sides.
"""

from math import ceil

import numpy as np

from idlewave.blocks import Array
from idlewave.blocks.phy.ofdm import Ofdm

MOST_DELAY_SYMBOLS = 8
_FLOOR = 1e-7


def tap_delays(ofdm: Ofdm, count: int) -> Array:
    return np.arange(count) - (ofdm.reach - 1)


def tap_count(ofdm: Ofdm, longest: float) -> int:
    """As many as paths need that are up to so many samples late."""
    return int(longest) + 2 * ofdm.reach


def interpolator(ofdm: Ofdm, fractions: Array, reach: int) -> Array:
    """(…, 2 reach): the taps from 1 − reach on that come nearest to a delay of 0 to 1 samples.

    They are the least-squares fit over the band that the subcarriers fill.
    """
    band = (2 * ofdm.bins.max() + 1) / ofdm.fft_size
    places = np.arange(1 - reach, reach + 1)
    alike = np.sinc(band * np.subtract.outer(places, places)) + _FLOOR * np.eye(2 * reach)
    return np.asarray(np.sinc(band * (places - fractions[..., None])) @ np.linalg.inv(alike))


def taps_of_paths(ofdm: Ofdm, delays: Array, count: int) -> Array:
    """(…, count): the taps of a unit path at each delay, in samples from 0 up."""
    whole, fractions = np.divmod(delays, 1)
    taps = np.zeros((*delays.shape, count))
    places = whole.astype(int)[..., None] + np.arange(2 * ofdm.reach)
    np.put_along_axis(taps, places, interpolator(ofdm, fractions, ofdm.reach), axis=-1)
    return taps


def response(ofdm: Ofdm, taps: Array) -> Array:
    """From taps (taps, …) to the channel on each subcarrier, (K, …)."""
    turns = ofdm.turns(tap_delays(ofdm, len(taps))).astype(np.complex64)
    return np.tensordot(turns, taps, axes=1)


class Multipath:
    """Passes an unbroken stream through taps that change, a frame at a time, by overlap-save.

    A frame comes with one set of taps, which takes over where the next slot begins. If they are
    `moving`, it comes with several, at even steps up to its end, and they change linearly between.
    """

    def __init__(self, ofdm: Ofdm, moving: bool) -> None:
        self._ofdm, self._moving = ofdm, moving
        self._past: tuple[Array, Array] | None = None  # The last samples, and the last response.

    def apply(self, frame: Array, knots: Array) -> Array:
        """Takes (samples, inputs) and taps (knots, taps, inputs, outputs); (samples, outputs)."""
        ofdm, length, count = self._ofdm, self._ofdm.symbol_samples, knots.shape[1]
        size = 16 * ceil((length + count - 1) / 16)
        dft = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(count)) / size)
        responses = (np.tensordot(dft.astype(np.complex64), taps, axes=1) for taps in knots)

        held = count - ofdm.reach
        before, old = self._past or (np.zeros((held, frame.shape[1]), np.complex64), None)
        # The next frame begins in silence, which is all that the early taps need of it.
        stream = np.concatenate([before, frame, np.repeat(frame[-1:], size, axis=0)])
        pieces = stream[np.arange(size)[:, None] + length * np.arange(ofdm.symbols)]
        spectra = np.fft.fft(pieces, axis=0)

        def through(response: Array, symbols: slice) -> Array:
            samples = np.fft.ifft(spectra[:, symbols] @ response, axis=0)
            kept = samples[count - 1 : count - 1 + length]
            return kept.swapaxes(0, 1).reshape(-1, kept.shape[-1])

        parts = []
        for symbols, new in zip(knot_spans(ofdm, len(knots)), responses, strict=True):
            old = new if old is None else old
            if self._moving:
                start, end = through(old, symbols), through(new, symbols)
                share = np.linspace(0, 1, len(start), endpoint=False, dtype=np.float32)
                parts.append(start + share[:, None] * (end - start))
            else:
                parts.append(through(old, slice(ofdm.boundary)))
                parts.append(through(new, slice(ofdm.boundary, None)))
            old = new
        self._past = stream[ofdm.samples : ofdm.samples + held].copy(), new
        return np.concatenate(parts)


def knot_spans(ofdm: Ofdm, knots: int) -> list[slice]:
    """The symbols of a frame that lead up to each of its sets of taps."""
    ends = np.arange(knots + 1) * ofdm.symbols // knots
    return list(map(slice, ends[:-1].tolist(), ends[1:].tolist()))
