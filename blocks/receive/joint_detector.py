"""A detector that knows which directions the computing signals come from."""

import numpy as np

from .. import phy
from ..phy.joint_numpy import ATTEMPTS
from ..runtime import Array, Output
from .detector import ExactNoiseDetector

# Where this share of the recent uses is suspect, distortion is the cause and not a wrong word. More
# than a few attempts then take ten times as long, and find no better words.
_DISTORTED, _RECENT_USES, _FEW_ATTEMPTS = 0.2, 100, 4


class JointDetector(ExactNoiseDetector):
    """Probabilistic data association under the full N × N covariance, with restarts.

    `noise_variance` is the least noise that it assumes: a use whose residual shows more is detected
    under that. `suspect` marks the uses whose residual is too large and may come from wrong words,
    to be treated as erasures. `notes` counts them, in every call.

    The `prior` of `work` holds each word's log-probability, (blocks, uses, U, words).
    """

    suspect = Output(np.bool_)
    _suspect_share = 0.0

    def start(self) -> None:
        self.notes, self._suspect_share = {}, 0.0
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
            attempts=_FEW_ATTEMPTS if self._suspect_share > _DISTORTED else ATTEMPTS,
            threads=self.context.threads,
        )
        count = int(suspect.sum())
        self.notes = {"suspect": self.notes.get("suspect", 0) + count}
        kept = np.exp(-suspect.size / _RECENT_USES)
        self._suspect_share = kept * self._suspect_share + (1 - kept) * count / max(suspect.size, 1)
        return posterior, suspect
