"""The converters between numbers and voltages."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output


def quantise(samples: Array, bits: int, full_scale: Array | float) -> Array:
    """Round I and Q to 2^bits levels, one of them 0, and clip at ±full_scale."""
    half = 2 ** (bits - 1)
    step = np.asarray(full_scale, dtype=np.float32) / half
    parts = np.ascontiguousarray(samples, dtype=np.complex64).view(np.float32)
    return np.asarray((np.clip(np.rint(parts / step), -half, half - 1) * step).view(np.complex64))


class Dac(Block):
    """A converter of so many `bits` on each of I and Q, which clips at ±`full_scale`."""

    signal = Input(np.complex64, ("M",))
    out = Output.like_input()

    def __init__(self, bits: int, full_scale: float = 2.0) -> None:
        self.bits = bits
        self.full_scale = full_scale

    def work(self, signal: Array) -> Array:
        return quantise(signal, self.bits, self.full_scale)


class Adc(Block):
    """A converter whose full scale is `headroom` dB above the RMS of I or Q, as `level` gives it.

    The output is in the input's own units, as after a receiver has undone its gain.
    """

    signal = Input(np.complex64, ("N",))
    level = Input(np.float32)
    out = Output.like_input()

    def __init__(self, bits: int, headroom: float = 12.0) -> None:
        self.bits = bits
        self.headroom = headroom

    def work(self, signal: Array, level: Array) -> Array:
        full_scale = level[..., None] * 10 ** (self.headroom / 20) / 2**0.5
        return quantise(signal, self.bits, np.maximum(full_scale, 1e-25))
