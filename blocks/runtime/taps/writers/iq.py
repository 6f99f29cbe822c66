"""SigMF, for complex samples."""

from math import prod
from pathlib import Path
from typing import NamedTuple

from ...graph.stream_type import Array, StreamType


class Sampling(NamedTuple):
    """The rate and the carrier, in Hz, of a stream whose frames are (samples, antennas)."""

    rate: float
    carrier: float


class SigmfWriter:
    """One stream, as a .sigmf-data and a .sigmf-meta file.

    A frame's values are its channels or, with a `sampling`, its antennas are.
    """

    def __init__(self, path: Path, sampling: Sampling | None = None) -> None:
        self._sampling = sampling
        self._meta = path.with_suffix(".sigmf-meta")
        self._file = path.with_suffix(".sigmf-data").open("wb")

    def add(self, name: str, kind: StreamType) -> None:
        from sigmf import SigMFFile

        sampling = self._sampling
        recording = SigMFFile(
            global_info={
                "core:datatype": f"cf{4 * kind.dtype.itemsize}_le",
                "core:num_channels": prod(kind.shape[1:] if sampling else kind.shape),
                **({"core:sample_rate": sampling.rate} if sampling else {}),
                "core:description": f"{name}: {kind}",
                "core:recorder": "idlewave",
            }
        )
        recording.add_capture(0, {"core:frequency": sampling.carrier} if sampling else None)
        self._meta.write_text(recording.dumps())

    def write(self, name: str, items: Array) -> None:
        self._file.write(items.astype(items.dtype.newbyteorder("<")).tobytes())
        self._file.flush()

    def close(self) -> None:
        self._file.close()
