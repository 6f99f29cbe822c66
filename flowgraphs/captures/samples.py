"""A recording of the samples at the base station's antennas."""

import logging
from dataclasses import replace
from math import isclose
from pathlib import Path

import numpy as np

from idlewave.blocks import Array, Every, FileSource, InputError
from idlewave.blocks.io.readers.opening import open_variables, pick, reading
from idlewave.blocks.io.readers.variable import Variable
from idlewave.blocks.phy.arrays import power
from idlewave.blocks.phy.ofdm import Ofdm

log = logging.getLogger("idlewave")

_OFF = 2.0
"""A ratio of two powers that chance does not explain."""


class SampleFile(FileSource):
    """Frames of samples from N `antennas`, out of a file that begins with a run's first sample.

    Its array is (samples, N) or (frames, samples, N), or raw complex64 with the antennas in turn.

    Attributes:
        uses: the channel uses that it holds.
        gain: what the samples are multiplied by.
    """

    def __init__(self, path: Path, variable: str | None, ofdm: Ofdm, antennas: int) -> None:
        self._ofdm, self._antennas = ofdm, antennas
        super().__init__(path, variable, rate=Every(ofdm.uses), dtype=np.complex64)
        self.uses = (self._frames - ofdm.lead) * ofdm.uses
        self.gain = 1.0

    def adapt_to(self, noise_variance: float | None) -> None:
        """Check the start by the silence before the first pilots, and scale its noise to σ².

        The channels are estimated, so the scale changes nothing else. With None, it is kept.
        """
        ofdm, array = self._ofdm, self._open()
        with reading(self.path):
            frame = array.read((slice(ofdm.lead - 1, ofdm.lead), slice(None), slice(None)))[0]
        if not np.isfinite(frame).all():
            return  # `work` names the sample.
        levels = power(ofdm.demodulate(ofdm.by_symbol(frame.astype(complex)))).mean(axis=(1, 2))
        noise, pilots = float(np.median(levels[: ofdm.data.stop])), levels[ofdm.pilots].mean()
        if not pilots:
            raise InputError(f"{self.path} has nothing but zeros where the first pilots should be")
        if max(levels[ofdm.data.stop - 1], levels[-1]) > _OFF * noise + pilots / 2:
            log.warning(
                "%s has a signal where there should be silence. It must begin with the run's first "
                "sample, and the scenario must be the one that it was made with.",
                self.path,
            )
        elif noise_variance and noise and not 1 / _OFF < noise / noise_variance < _OFF:
            self.gain = (noise_variance / noise) ** 0.5
            log.warning(
                "The noise in %s is %+.1f dB from that of the scenario's ebn0, so the samples are "
                "scaled to match it.",
                *(self.path, 10 * np.log10(noise / noise_variance)),
            )

    def work(self) -> Array:
        if not np.isfinite(frames := super().work()).all():
            first = self.chunk.start // self._ofdm.uses * self._ofdm.samples
            at = first + np.argwhere(~np.isfinite(frames.reshape(-1, self._antennas)))[0, 0]
            raise InputError(f"sample {at:,} of {self.path} is not finite")
        return frames if self.gain == 1 else frames * self.gain

    def _open(self) -> Variable:
        ofdm, antennas = self._ofdm, self._antennas
        array = pick(self.path, open_variables(self.path), self.variable, "received")
        if array.sample_rate and not isclose(array.sample_rate, ofdm.sample_rate, rel_tol=1e-4):
            raise InputError(
                f"{self.path} has {array.sample_rate:g} samples a second, but sample_rate is "
                f"{ofdm.sample_rate:g}"
            )
        if len(array.shape) == 1 and (array.raw or antennas == 1):
            array = _whole(array, antennas)
        if not array.complex or array.shape[1:] not in ((antennas,), (ofdm.samples, antennas)):
            raise InputError(
                f"{self.path} holds {array}, but the scenario's samples are complex, and "
                f"(samples, {antennas}) or (frames, {ofdm.samples}, {antennas})"
            )
        if len(array.shape) == 2:
            if array.shape[0] % ofdm.samples and not hasattr(self, "uses"):
                log.warning(
                    "%s does not end with a whole frame of %s samples, so the rest is left out. If "
                    "it was not cut short, this is not the scenario that it was made with.",
                    *(self.path, f"{ofdm.samples:,}"),
                )
            array = _whole(array, ofdm.samples)
        if array.shape[0] <= ofdm.lead:
            raise InputError(
                f"{self.path} holds {array.shape[0]} frames of {ofdm.samples:,} samples, and the "
                f"first data is in frame {ofdm.lead + 1}"
            )
        return replace(array, raw=False)


def _whole(array: Variable, length: int) -> Variable:
    """With its first axis cut into rows of this length, and without the rest."""
    rows = array.shape[0] // length
    return replace(array, shape=(rows * length, *array.shape[1:])).split(0, (rows, length))
