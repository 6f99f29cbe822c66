"""The flat link's impairments, on samples and taps."""

from typing import TypeVar

from idlewave.blocks import PER_USE, Array, Block, Every, Input
from idlewave.blocks.phy.ofdm import Ofdm

from ..radio.power_meter import PowerMeter

Stage = TypeVar("Stage", bound=Block)


def on_samples(block: Stage, ofdm: Ofdm) -> Stage:
    """Have a block for channel uses work on frames of samples, and return it.

    Its arrays keep two leading axes, which are now (frames, samples).
    """
    for name, port in block.ports.items():
        if port.rate is PER_USE and port.shape is not None:
            shape = (ofdm.samples, *port.shape)
            setattr(block, name, type(port)(port.dtype, shape, Every(ofdm.uses)))
    return block


def on_taps(block: Stage, ofdm: Ofdm) -> Stage:
    """Have a block for each fading block's `channel` work on each slot's taps, and return it."""
    for name, port in block.ports.items():
        if isinstance(port, Input):
            setattr(block, name, Input(port.dtype, None, Every(ofdm.uses)))
    return block


class DataPowerMeter(PowerMeter):
    """Pass samples on, and keep the `mean` and the `peak` of ‖x‖² in the data symbols."""

    def __init__(self, ofdm: Ofdm) -> None:
        super().__init__()
        on_samples(self, ofdm)
        self._ofdm = ofdm

    def work(self, signal: Array) -> Array:
        ofdm, first = self._ofdm, self.chunk.start // self._ofdm.uses
        data = ofdm.by_symbol(signal[max(ofdm.lead - first, 0) :])[:, ofdm.data]
        if len(data):
            uses = self.chunk.stop - ofdm.lead * ofdm.uses
            self._measure(data, uses / ofdm.subcarriers * ofdm.symbol_samples)
        return signal
