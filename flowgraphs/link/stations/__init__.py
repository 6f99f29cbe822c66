"""The blocks of each party to the uplink, and so what each of them gets to know."""

from .air import add_channel, add_propagation
from .base_station import add_aligner, add_front_end, add_receiver
from .coding import open_feedback
from .own_blocks import add_own_blocks
from .role import of_each_user
from .user import add_user
from .waveform import add_demodulator, add_sampled_air, close_loops

__all__ = [
    "add_aligner",
    "add_channel",
    "add_demodulator",
    "add_front_end",
    "add_own_blocks",
    "add_propagation",
    "add_receiver",
    "add_sampled_air",
    "add_user",
    "close_loops",
    "of_each_user",
    "open_feedback",
]
