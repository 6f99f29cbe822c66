"""The air between the users and the base station: fading, noise and recorded channels."""

from .own_channel import OwnChannel
from .rayleigh_fading import RayleighFading
from .recorded_channel import RecordedChannel
from .recording import Recording
from .superposition import Superposition
from .white_noise import WhiteNoise

__all__ = [
    "OwnChannel",
    "RayleighFading",
    "RecordedChannel",
    "Recording",
    "Superposition",
    "WhiteNoise",
]
