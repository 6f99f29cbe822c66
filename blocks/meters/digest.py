"""A fingerprint of the receiver's output."""

import hashlib

import numpy as np

from ..runtime import Array, Block, Input


class Digest(Block):
    """Hash all decided bits and estimates, so that two runs can be compared by `value`."""

    bits = Input(np.uint8, ("U", "B"))
    estimate = Input(np.complex64)
    stays_with_launcher = True

    def __init__(self) -> None:
        self.start()

    def start(self) -> None:
        self.uses = 0
        self._hashes: list[hashlib._Hash] = []

    def work(self, bits: Array, estimate: Array) -> None:
        # A hash for each stream keeps the result free of where the chunks begin.
        self._hashes = self._hashes or [hashlib.sha256(), hashlib.sha256()]
        for state, array in zip(self._hashes, (bits, estimate), strict=True):
            state.update(array.tobytes())
        self.uses += estimate.size

    @property
    def value(self) -> str | None:
        """32 hexadecimal digits, or None before the first frame."""
        joined = b"".join(state.digest() for state in self._hashes)
        return hashlib.sha256(joined).hexdigest()[:32] if joined else None
