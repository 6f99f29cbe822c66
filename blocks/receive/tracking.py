"""Following the users' radios through a stream, and undoing what they did to y."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import phy
from ..phy.radios import Radios
from ..phy.tracking import Fit
from ..runtime import PER_BLOCK, Array, Block, Chunk, Input, Output, Timing

_SHORTEST = 8
_CALM, _ROUGH, _LOST = 0.15, 0.25, 0.7
"""Errors of a predicted phase, in radians. Past the last, it may have slipped to another symbol."""
_MOST_RISE = 3.0
"""A residual that ends so many times higher than before shows wrong words."""
STRETCH_BYTES = 32 << 20
"""About the most that the arrays of one fit take."""


@dataclass(frozen=True)
class Stretch:
    """Channel uses that are fitted together: whole fading blocks or a part of one, in a `chunk`."""

    span: Chunk
    chunk: Chunk

    @property
    def continues(self) -> bool:
        return self.span.offset > 0

    def of_uses(self, array: Array) -> Array:
        """Its part of one of the chunk's per-use arrays, as (blocks, uses, …)."""
        first, item = self.span.start - self.chunk.start, array.shape[2:]
        uses = array.reshape(-1, *item)[first : self.span.stop - self.chunk.start]
        return uses.reshape(*self.span.shape, *item)

    def of_blocks(self, array: Array) -> Array:
        """The same of a per-block array."""
        return np.asarray(array[(self.span.indices()[:, 0] - self.chunk.start) // self.chunk.uses])


@dataclass(frozen=True)
class Track:
    """What is known of the radios, and how many uses ahead that can be trusted."""

    radios: Radios
    reach: int = _SHORTEST


class Following(Block):
    """What the blocks that follow the radios share. See `Tracker` for the arguments."""

    received = Input(np.complex64, ("N",))
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    _calibrates, _longest = False, 128

    def __init__(
        self,
        codebook: phy.Codebook,
        noise_floor: float,
        csi_error: float,
        blind: bool,
        csi_age: float,
    ) -> None:
        self._codebook = codebook
        self._noise_floor = noise_floor
        self._csi_error = csi_error
        self._blind = blind
        self._csi_age = csi_age
        self.sizes = {"M": codebook.antennas, "words": codebook.size}
        self._track: Track | None = None

    def start(self) -> None:
        self._track = None

    def _follow(
        self,
        received: Array,
        csi: Array,
        combiner: Array,
        eta: Array,
        decide: Callable[[Stretch, Radios], Array],
    ) -> Iterator[tuple[Stretch, Fit]]:
        """Fit the chunk, stretch by stretch, to the posteriors that `decide` gives.

        Stretches grow while the phases keep to their prediction, and shrink when they do not. If
        the track is lost, as after a radio is retuned, the stretch is done again in shorter ones.
        """
        chunk, coherence = self.chunk, self.context.timing.coherence
        _, users, antennas, size = csi.shape
        precoders = phy.blind_precoders if self._blind else phy.precoders
        weights = precoders(self._codebook, csi, combiner[:, None], eta[:, None])
        per_use = 128 * users * (users + antennas + size**2)
        longest = min(self._longest, STRETCH_BYTES // per_use + 1)
        # A block that is much shorter than its pilots adds nothing to them.
        learns = 4 * coherence >= users * size
        self._track = self._track or Track(Radios.unknown(users, self._csi_age))
        position = chunk.start
        while position < chunk.stop:
            radios, reach = self._track.radios, min(self._track.reach, longest)
            stretch = Stretch(Timing(0, coherence, reach).chunk(position, chunk.stop), chunk)
            fit = Fit(
                radios,
                self._codebook,
                stretch.of_uses(received),
                decide(stretch, radios),
                stretch.of_blocks(csi),
                stretch.of_blocks(weights),
                self._noise_floor,
                csi_error=self._csi_error if learns else 0.0,
                calibrate=learns and self._calibrates,
                continues=stretch.continues,
            )
            ahead = stretch.span.uses
            lost = fit.surprise > _LOST or (radios.noise > 0 and fit.rise > _MOST_RISE)
            if lost and ahead > _SHORTEST:
                self._track = replace(self._track, reach=max(ahead // 4, _SHORTEST))
                continue
            if fit.surprise < _CALM:
                reach *= 2
            elif fit.surprise > _ROUGH and ahead > _SHORTEST:
                reach = max(ahead // 2, _SHORTEST)
            self._track = Track(fit.radios, reach)
            position = stretch.span.stop
            yield stretch, fit


class Tracker(Following):
    """Estimate each user's radio from the decided data, and take its faults out of y.

    `corrected` is y as ideal radios would have made it through `csi`, for a readout. The rest are
    the estimates for each user: the `phase` in radians that its oscillator has gained since the
    fading block began, its `frequency` offset in Hz, the complex `gain` of its data, its IQ `image`
    and its `dc_offset`. `refined_csi` is the channel as the data shows it.

    Args:
        codebook: the users' words.
        noise_floor: the least that σ² can be. The tracker measures how much more there is.
        csi_error: the variance of the error in an entry of `csi`. With 0, that is not refined.
        symbol_rate: channel uses a second.
        blind: the users send through a `BlindPrecoder`.
        csi_age: the channel uses from when `csi` was measured to the start of its fading block.
    """

    posterior = Input(np.float32, ("U", "words"))
    corrected = Output(np.complex64, ("N",))
    phase = Output(np.float32, ("U",))
    frequency = Output(np.float32, ("U",))
    gain = Output(np.complex64, ("U",))
    image = Output(np.complex64, ("U",))
    dc_offset = Output(np.complex64, ("U",))
    refined_csi = Output(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    _calibrates, _longest = True, 500

    def __init__(
        self,
        codebook: phy.Codebook,
        noise_floor: float,
        *,
        csi_error: float = 0.0,
        symbol_rate: float = 1e6,
        blind: bool = False,
        csi_age: float = 0.0,
    ) -> None:
        super().__init__(codebook, noise_floor, csi_error, blind, csi_age)
        self.symbol_rate = symbol_rate

    def work(
        self, received: Array, csi: Array, combiner: Array, eta: Array, posterior: Array
    ) -> tuple[Array, ...]:
        if not np.isfinite(posterior.sum()):
            raise ValueError("the detector's posterior holds NaN or infinity")
        corrected, refined = np.empty(received.shape, np.complex64), csi.copy()
        phase, frequency = np.empty((2, *posterior.shape[:3]), np.float32)
        gain, image, offset = np.empty((3, *posterior.shape[:3]), np.complex64)
        fits = self._follow(received, csi, combiner, eta, lambda s, _: s.of_uses(posterior))
        for stretch, fit in fits:
            radios, part = fit.radios, stretch.of_uses
            part(corrected)[:] = fit.corrected
            part(phase)[:] = np.angle(np.exp(1j * (fit.phase - radios.amplifier_phase)))
            part(frequency)[:] = radios.frequency * self.symbol_rate / (2 * np.pi)
            part(gain)[:] = radios.faults[0] * np.exp(1j * radios.amplifier_phase)
            part(image)[:], part(offset)[:] = radios.faults[1:]
            refined[stretch.of_blocks(np.arange(len(csi)))] = fit.channel
        return corrected, phase, frequency, gain, image, offset, refined
