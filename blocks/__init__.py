"""The block library, with the runtime that runs it and, as `phy`, the mathematics behind it."""

from . import phy
from .aligner import Aligner
from .array_source import ArraySource
from .ber_meter import BerMeter
from .bit_llrs import BitLlrs
from .bit_source import BitSource
from .blind_precoder import BlindPrecoder
from .blind_readout import BlindReadout
from .demapper import Demapper
from .detector import Detector
from .digest import Digest
from .effective_noise import EffectiveNoise
from .eta_meter import EtaMeter
from .file_receiver import FileReceiver
from .file_sender import FileSender
from .file_source import FileSource
from .fixed_combiner import FixedCombiner
from .function import Function
from .genie import Genie
from .gnuradio import GnuRadioLoop, GnuRadioSink, GnuRadioSource
from .head import Head
from .joint_detector import JointDetector
from .mapper import Mapper
from .ml_exact_detector import MlExactDetector
from .ml_sga_detector import MlSgaDetector
from .nmse_meter import NmseMeter
from .null_sink import NullSink
from .precoder import Precoder
from .relay import Relay
from .runtime import (
    PER_BLOCK,
    PER_USE,
    Array,
    ArraySink,
    Block,
    FileSink,
    Flowgraph,
    Input,
    InputError,
    Interrupted,
    LiveTap,
    Output,
    RunError,
    Subgraph,
    WiringError,
)
from .scalar_readout import ScalarReadout
from .steered_combiner import SteeredCombiner
from .throttle import Throttle
from .value_source import ValueSource
from .vector_readout import VectorReadout
from .vgabp_detector import VgabpDetector

__all__ = [
    "PER_BLOCK",
    "PER_USE",
    "Aligner",
    "Array",
    "ArraySink",
    "ArraySource",
    "BerMeter",
    "BitLlrs",
    "BitSource",
    "BlindPrecoder",
    "BlindReadout",
    "Block",
    "Demapper",
    "Detector",
    "Digest",
    "EffectiveNoise",
    "EtaMeter",
    "FileReceiver",
    "FileSender",
    "FileSink",
    "FileSource",
    "FixedCombiner",
    "Flowgraph",
    "Function",
    "Genie",
    "GnuRadioLoop",
    "GnuRadioSink",
    "GnuRadioSource",
    "Head",
    "Input",
    "InputError",
    "Interrupted",
    "JointDetector",
    "LiveTap",
    "Mapper",
    "MlExactDetector",
    "MlSgaDetector",
    "NmseMeter",
    "NullSink",
    "Output",
    "Precoder",
    "Relay",
    "RunError",
    "ScalarReadout",
    "SteeredCombiner",
    "Subgraph",
    "Throttle",
    "ValueSource",
    "VectorReadout",
    "VgabpDetector",
    "WiringError",
    "phy",
]
