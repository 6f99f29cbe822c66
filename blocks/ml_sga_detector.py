"""Maximum likelihood under VGaBP's own noise model."""

import numpy as np

from . import phy
from .detector import Detector
from .runtime import PER_BLOCK, Array, Input


class MlSgaDetector(Detector):
    """Search all users' words together, with the effective noise taken as independent."""

    noise = Input(np.float32, ("N",), rate=PER_BLOCK)

    def work(self, received: Array, csi: Array, noise: Array) -> Array:
        return phy.ml_sga(self.codebook, received, csi, noise, threads=self.context.threads)
