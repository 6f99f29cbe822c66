"""An amplifier that saturates."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output
from idlewave.blocks.phy.arrays import power


class PowerAmplifier(Block):
    """Rapp's model on each antenna: x / (1 + (|x| / A)^2p)^(1/2p), where p is the `smoothness`.

    It saturates at A, which is `backoff` dB above a data symbol of unit energy. The phase turns
    by `am_pm` · 2|x|² / (A² + |x|²) degrees, which is Saleh's curve: by `am_pm` at |x| = A.
    """

    signal = Input(np.complex64, ("M",))
    out = Output.like_input()

    def __init__(self, backoff: float, smoothness: float = 2.0, am_pm: float = 0.0) -> None:
        self.saturation = 10 ** (backoff / 10)
        self.smoothness = smoothness
        self.am_pm = am_pm

    def work(self, signal: Array) -> Array:
        drive = power(signal).astype(float) / self.saturation
        gain = (1 + drive**self.smoothness) ** (-0.5 / self.smoothness)
        out = signal * gain.astype(np.float32)
        if self.am_pm:
            out *= np.exp(2j * np.radians(self.am_pm) * drive / (1 + drive)).astype(np.complex64)
        return np.asarray(out)
