"""The converters between numbers and voltages."""

import numpy as np

from idlewave.blocks import Array, Block, Input, InputError, Output


def quantise(samples: Array, bits: int, full_scale: Array | float) -> Array:
    """Round I and Q to 2^bits levels, which are a step of 2 · full_scale / 2^bits apart.

    As in two's complement, the levels run from −full_scale through 0 to full_scale less one step.
    One bit gives the sign, as ±full_scale / 2, and 0 counts as positive.
    """
    half = 2 ** (bits - 1)
    step = np.asarray(full_scale, dtype=np.float32) / half
    parts = np.ascontiguousarray(samples, dtype=np.complex64).view(np.float32)
    if bits == 1:
        codes = np.where(parts < 0, np.float32(-0.5), np.float32(0.5))
    else:
        codes = np.clip(np.rint(parts / step), -half, half - 1)
    return np.asarray((codes * step).view(np.complex64))


def _checked(bits: int) -> int:
    if not bits >= 1:
        raise InputError(f"bits is {bits}, but a converter needs at least 1")
    return bits


class Dac(Block):
    """A converter of so many `bits` on each of I and Q.

    Its range is from −`full_scale` to one step below +`full_scale`: −2 to +1 at 2 bits, and −2 to
    +1.984 at 8. One bit gives the sign, as ±`full_scale` / 2.
    """

    signal = Input(np.complex64, ("M",))
    out = Output.like_input()

    def __init__(self, bits: int, full_scale: float = 2.0) -> None:
        self.bits = _checked(bits)
        self.full_scale = full_scale

    def work(self, signal: Array) -> Array:
        return quantise(signal, self.bits, self.full_scale)


class Adc(Block):
    """A converter whose full scale is `headroom` dB above the RMS of I or Q, as `level` gives it.

    Its levels are those of a `Dac` with that full scale. The output is in the input's own units,
    as after a receiver has undone its gain.
    """

    signal = Input(np.complex64, ("N",))
    level = Input(np.float32)
    out = Output.like_input()

    def __init__(self, bits: int, headroom: float = 12.0) -> None:
        self.bits = _checked(bits)
        self.headroom = headroom

    def work(self, signal: Array, level: Array) -> Array:
        full_scale = level[..., None] * 10 ** (self.headroom / 20) / 2**0.5
        return quantise(signal, self.bits, np.maximum(full_scale, 1e-25))
