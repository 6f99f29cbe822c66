"""The way of samples through the taps, in both directions, and the channel that they make."""

import numpy as np

from idlewave.blocks import Array, Block, Every, Input, Output
from idlewave.blocks.phy.ofdm import Ofdm

from .taps import Multipath, response

_TAPS = ("knots", "taps", "U", "N", "M")


class _Propagation(Block):
    def __init__(self, ofdm: Ofdm, moving: bool) -> None:
        self.taps = Input(np.complex64, _TAPS, Every(ofdm.uses))
        self._ofdm, self._moving = ofdm, moving

    def start(self) -> None:
        self._paths = Multipath(self._ofdm, self._moving)

    def stop(self) -> None:
        del self._paths


class UplinkPropagation(_Propagation):
    """Convolve each user's `samples` with its taps, and sum them at each of the N antennas."""

    def __init__(self, ofdm: Ofdm, *, moving: bool) -> None:
        super().__init__(ofdm, moving)
        self.samples = Input(np.complex64, ("U", ofdm.samples, "M"), Every(ofdm.uses), gather=True)
        self.total = Output(np.complex64, (ofdm.samples, "N"), Every(ofdm.uses))

    def work(self, taps: Array, samples: Array) -> Array:
        frames = samples.swapaxes(1, 2).reshape(len(samples), self._ofdm.samples, -1)
        matrices = taps.mT.reshape(*taps.shape[:3], -1, taps.shape[-2])
        return np.array(list(map(self._paths.apply, frames, matrices)))


class DownlinkPropagation(_Propagation):
    """The `beacon` at one `user`'s antennas, through the same taps from all N antennas."""

    def __init__(self, ofdm: Ofdm, user: int, *, moving: bool) -> None:
        super().__init__(ofdm, moving)
        self.user = user
        self.beacon = Input(np.complex64, (ofdm.samples, 1), Every(ofdm.uses))
        self.arriving = Output(np.complex64, (ofdm.samples, "M"), Every(ofdm.uses))

    def work(self, taps: Array, beacon: Array) -> Array:
        own = taps[:, :, :, self.user].sum(axis=-2, keepdims=True) * taps.shape[-2] ** -0.5
        return np.array(list(map(self._paths.apply, beacon, own)))


class FrequencyResponse(Block):
    """The channel on each subcarrier, as the next slot's data begins."""

    def __init__(self, ofdm: Ofdm) -> None:
        self.taps = Input(np.complex64, _TAPS, Every(ofdm.uses))
        self.channel = Output(np.complex64, (ofdm.subcarriers, "U", "N", "M"), Every(ofdm.uses))
        self._ofdm = ofdm

    def work(self, taps: Array) -> Array:
        return np.array([response(self._ofdm, knots[-1]) for knots in taps])


class ClockedResponse(FrequencyResponse):
    """The same, with what each user's `clock_error` makes of it then: perfect channel knowledge."""

    def __init__(self, ofdm: Ofdm) -> None:
        super().__init__(ofdm)
        self.clock_errors = Input(np.float64, ("U", 3), Every(ofdm.uses), gather=True)

    def work(self, taps: Array, clock_errors: Array) -> Array:  # type: ignore[override]
        timing, _, phase = np.moveaxis(clock_errors, -1, 0)
        turns = (self._ofdm.turns(timing) * np.exp(1j * phase)).swapaxes(0, 1)
        return np.asarray(super().work(taps) * turns.astype(np.complex64)[..., None, None])
