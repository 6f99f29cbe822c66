"""The air and the radios: fading, recorded channels, noise and hardware impairments."""

from .air.own_channel import OwnChannel
from .air.superposition import Superposition
from .air.white_noise import WhiteNoise
from .fading.doppler import ChannelAging, DopplerModes
from .fading.path_loss import PathLoss
from .fading.rayleigh import RayleighFading
from .fading.rician import RicianFading
from .fading.spatial_correlation import SpatialCorrelation
from .pilots.calibration_error import CalibrationError
from .pilots.estimators import DownlinkEstimator, UplinkEstimator
from .pilots.eta_link import EtaLoss, EtaQuantiser
from .pilots.sounding import DownlinkPilots, UplinkPilots
from .radio.converters import Adc, Dac
from .radio.dc_offset import DcOffset
from .radio.gain_control import GainControl
from .radio.iq_imbalance import IqImbalance
from .radio.oscillator import Mixer, Oscillator
from .radio.peak_limiter import PeakLimiter
from .radio.power_amplifier import PowerAmplifier
from .radio.power_meter import PowerMeter
from .recorded.recorded_channel import RecordedChannel
from .recorded.recording import Recording

__all__ = [
    "Adc",
    "CalibrationError",
    "ChannelAging",
    "Dac",
    "DcOffset",
    "DopplerModes",
    "DownlinkEstimator",
    "DownlinkPilots",
    "EtaLoss",
    "EtaQuantiser",
    "GainControl",
    "IqImbalance",
    "Mixer",
    "Oscillator",
    "OwnChannel",
    "PathLoss",
    "PeakLimiter",
    "PowerAmplifier",
    "PowerMeter",
    "RayleighFading",
    "RecordedChannel",
    "Recording",
    "RicianFading",
    "SpatialCorrelation",
    "Superposition",
    "UplinkEstimator",
    "UplinkPilots",
    "WhiteNoise",
]
