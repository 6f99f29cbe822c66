"""The mathematics of the uplink, as pure functions on arrays.

N is the number of base-station antennas, U of users, M of antennas at a user, and k of those that
carry data. Arrays that change at every channel use have the leading axes (blocks, uses), and those
that hold for a fading block have (blocks,).
"""

from .alignment import (
    amplitude_limits,
    blind_precoders,
    common_amplitude,
    effective_noise,
    fixed_combiner,
    precoders,
    steered_combiner,
    without_silent_users,
)
from .codebook import Codebook
from .constellations import CONSTELLATIONS, constellation_points
from .crc import append_crc, crc_holds
from .detectors import joint, ml_exact, ml_sga, vgabp
from .interleaving import deinterleave, interleave
from .joint_numpy import joint_numpy
from .ldpc import REDUNDANCY_VERSIONS, LdpcCode
from .ldpc_decoders import ldpc_decode, ldpc_decode_numpy
from .noise_estimate import estimate_noise_variance
from .readout import scalar_readout, soft_symbols, vector_readout
from .signals import complex_normal, noise_variance, superpose, transmit
from .soft_bits import bit_llrs, extrinsic_llrs, word_prior
from .tally import Tally
from .turbo import turbo_decode
from .vgabp_numpy import vgabp_numpy

__all__ = [
    "CONSTELLATIONS",
    "REDUNDANCY_VERSIONS",
    "Codebook",
    "LdpcCode",
    "Tally",
    "amplitude_limits",
    "append_crc",
    "bit_llrs",
    "blind_precoders",
    "common_amplitude",
    "complex_normal",
    "constellation_points",
    "crc_holds",
    "deinterleave",
    "effective_noise",
    "estimate_noise_variance",
    "extrinsic_llrs",
    "fixed_combiner",
    "interleave",
    "joint",
    "joint_numpy",
    "ldpc_decode",
    "ldpc_decode_numpy",
    "ml_exact",
    "ml_sga",
    "noise_variance",
    "precoders",
    "scalar_readout",
    "soft_symbols",
    "steered_combiner",
    "superpose",
    "transmit",
    "turbo_decode",
    "vector_readout",
    "vgabp",
    "vgabp_numpy",
    "without_silent_users",
    "word_prior",
]
