"""A detector that knows which directions the computing signals come from."""

import numpy as np

from .. import phy
from ..runtime import Array, Output
from .detector import ExactNoiseDetector


class JointDetector(ExactNoiseDetector):
    """Probabilistic data association under the full N × N covariance, with restarts.

    `noise_variance` is the least noise that it assumes: a use whose residual shows more is detected
    under that. `suspect` marks the uses whose residual is too large and may come from wrong words,
    to be treated as erasures. `notes` counts them, in every call.

    The `prior` of `work` holds each word's log-probability, (blocks, uses, U, words).
    """

    suspect = Output(np.bool_)

    def start(self) -> None:
        self.notes = {}
        # Loads the kernel now, or a run in real time would begin late.
        shapes = (1, 0, 1), (1, 1, 1, self.codebook.antennas), (1, 1, *self.codebook.idle.shape)
        received, channel, weights = map(np.zeros, shapes)
        phy.joint(self.codebook, received, channel, weights, 1.0)

    def work(
        self, received: Array, csi: Array, combiner: Array, eta: Array, prior: Array | None = None
    ) -> tuple[Array, Array]:
        weights = self._precoders(csi, combiner, eta)
        posterior, suspect = phy.joint(
            self.codebook,
            received,
            csi,
            weights,
            self.noise_variance,
            prior=prior,
            threads=self.context.threads,
        )
        self.notes = {"suspect": self.notes.get("suspect", 0) + int(suspect.sum())}
        return posterior, suspect
