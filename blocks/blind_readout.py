"""The receiver of the blind baseline."""

from . import phy
from .vector_readout import VectorReadout


class BlindReadout(VectorReadout):
    """LMMSE over all antennas, for users that send through a `BlindPrecoder`."""

    _precoders = staticmethod(phy.blind_precoders)
