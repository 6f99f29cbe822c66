"""The block library, with the runtime that runs it and, as `phy`, the mathematics behind it."""

from .io.file_receiver import FileReceiver
from .io.file_sender import FileSender
from .io.file_source import FileSource
from .io.gnuradio.ends import GnuRadioSink, GnuRadioSource
from .io.gnuradio.loop import GnuRadioLoop
from .meters.ber_meter import BerMeter
from .meters.codeword_meter import CodewordMeter
from .meters.digest import Digest
from .meters.eta_meter import EtaMeter
from .meters.meter import Meter
from .meters.nmse_meter import NmseMeter
from .receive.acknowledger import Acknowledger
from .receive.aligner import Aligner
from .receive.bit_llrs import BitLlrs
from .receive.combiners import FixedCombiner, SteeredCombiner
from .receive.decoder import Decoder
from .receive.demapper import Demapper
from .receive.detector import Detector
from .receive.effective_noise import EffectiveNoise
from .receive.genie import Genie
from .receive.joint_detector import JointDetector
from .receive.ml_detectors import MlExactDetector, MlSgaDetector
from .receive.readouts import BlindReadout, ScalarReadout, VectorReadout
from .receive.vgabp_detector import VgabpDetector
from .runtime import (
    PER_BLOCK,
    PER_USE,
    Array,
    ArraySink,
    Block,
    Every,
    FileSink,
    Flowgraph,
    Inlet,
    Input,
    InputError,
    Interrupted,
    LiveTap,
    Outlet,
    Output,
    RunError,
    Subgraph,
    WiringError,
)
from .stream.array_source import ArraySource
from .stream.delay import Delay
from .stream.filters import FirFilter, Resampler
from .stream.function import Function
from .stream.head import Head
from .stream.null_sink import NullSink
from .stream.rates import Group, Hold, Ungroup
from .stream.relay import Relay
from .stream.throttle import Throttle
from .transmit.bit_source import BitSource
from .transmit.encoder import Encoder
from .transmit.mapper import Mapper
from .transmit.message_source import MessageSource
from .transmit.precoders import BlindPrecoder, Precoder
from .transmit.value_source import ValueSource

__all__ = [
    "PER_BLOCK",
    "PER_USE",
    "Acknowledger",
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
    "CodewordMeter",
    "Decoder",
    "Delay",
    "Demapper",
    "Detector",
    "Digest",
    "EffectiveNoise",
    "Encoder",
    "EtaMeter",
    "Every",
    "FileReceiver",
    "FileSender",
    "FileSink",
    "FileSource",
    "FirFilter",
    "FixedCombiner",
    "Flowgraph",
    "Function",
    "Genie",
    "GnuRadioLoop",
    "GnuRadioSink",
    "GnuRadioSource",
    "Group",
    "Head",
    "Hold",
    "Inlet",
    "Input",
    "InputError",
    "Interrupted",
    "JointDetector",
    "LiveTap",
    "Mapper",
    "MessageSource",
    "Meter",
    "MlExactDetector",
    "MlSgaDetector",
    "NmseMeter",
    "NullSink",
    "Outlet",
    "Output",
    "Precoder",
    "Relay",
    "Resampler",
    "RunError",
    "ScalarReadout",
    "SteeredCombiner",
    "Subgraph",
    "Throttle",
    "Ungroup",
    "ValueSource",
    "VectorReadout",
    "VgabpDetector",
    "WiringError",
    "phy",
]
