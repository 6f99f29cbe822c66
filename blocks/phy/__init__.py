"""The mathematics of the uplink, as pure functions on arrays.

N is the number of base-station antennas, U of users, M of antennas at a user, and k of those that
carry data. Arrays that change at every channel use have the leading axes (blocks, uses), and those
that hold for a fading block have (blocks,).
"""

from .alignment import (
    amplitude_limits,
    common_amplitude,
    effective_noise,
    fixed_combiner,
    precoders,
)
from .codebook import Codebook
from .constellations import CONSTELLATIONS, constellation_points
from .detectors import vgabp
from .readout import scalar_readout, soft_symbols
from .signals import complex_normal, noise_variance, superpose, transmit
from .tally import Tally
from .vgabp_numpy import vgabp_numpy

__all__ = [
    "CONSTELLATIONS",
    "Codebook",
    "Tally",
    "amplitude_limits",
    "common_amplitude",
    "complex_normal",
    "constellation_points",
    "effective_noise",
    "fixed_combiner",
    "noise_variance",
    "precoders",
    "scalar_readout",
    "soft_symbols",
    "superpose",
    "transmit",
    "vgabp",
    "vgabp_numpy",
]
