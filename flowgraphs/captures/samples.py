"""A recording of the samples at the base station's antennas."""

import logging
from dataclasses import replace
from math import isclose
from pathlib import Path

import numpy as np

from idlewave.blocks import Array, Every, FileSource, InputError
from idlewave.blocks.io.readers.opening import open_variables, pick
from idlewave.blocks.io.readers.variable import Variable
from idlewave.blocks.phy.ofdm import Ofdm

log = logging.getLogger("idlewave")


class SampleFile(FileSource):
    """Frames of samples from N `antennas`, out of a file that begins with a run's first sample.

    Its array is (samples, N) or (frames, samples, N), or raw complex64 with the antennas in turn.

    Attributes:
        uses: the channel uses that it holds.
    """

    def __init__(self, path: Path, variable: str | None, ofdm: Ofdm, antennas: int) -> None:
        self._ofdm, self._antennas = ofdm, antennas
        super().__init__(path, variable, rate=Every(ofdm.uses), dtype=np.complex64)
        self.uses = (self._frames - ofdm.lead) * ofdm.uses

    def work(self) -> Array:
        if not np.isfinite(frames := super().work()).all():
            first = self.chunk.start // self._ofdm.uses * self._ofdm.samples
            at = first + np.argwhere(~np.isfinite(frames.reshape(-1, self._antennas)))[0, 0]
            raise InputError(f"sample {at:,} of {self.path} is not finite")
        return frames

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
