"""The block library, with the runtime that runs it and, as `phy`, the mathematics behind it."""

from . import phy
from .aligner import Aligner
from .array_source import ArraySource
from .ber_meter import BerMeter
from .bit_source import BitSource
from .demapper import Demapper
from .digest import Digest
from .effective_noise import EffectiveNoise
from .eta_meter import EtaMeter
from .fixed_combiner import FixedCombiner
from .mapper import Mapper
from .nmse_meter import NmseMeter
from .precoder import Precoder
from .relay import Relay
from .runtime import (
    PER_BLOCK,
    PER_USE,
    Array,
    ArraySink,
    Block,
    Flowgraph,
    Input,
    InputError,
    Interrupted,
    Output,
    RunError,
    Subgraph,
    WiringError,
)
from .scalar_readout import ScalarReadout
from .value_source import ValueSource
from .vgabp_detector import VgabpDetector

__all__ = [
    "PER_BLOCK",
    "PER_USE",
    "Aligner",
    "Array",
    "ArraySink",
    "ArraySource",
    "BerMeter",
    "BitSource",
    "Block",
    "Demapper",
    "Digest",
    "EffectiveNoise",
    "EtaMeter",
    "FixedCombiner",
    "Flowgraph",
    "Input",
    "InputError",
    "Interrupted",
    "Mapper",
    "NmseMeter",
    "Output",
    "Precoder",
    "Relay",
    "RunError",
    "ScalarReadout",
    "Subgraph",
    "ValueSource",
    "VgabpDetector",
    "WiringError",
    "phy",
]
