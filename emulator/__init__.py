"""The air and the radios: fading, recorded channels, noise and hardware impairments."""

from .calibration_error import CalibrationError
from .converters import Adc, Dac
from .doppler import ChannelAging, DopplerModes
from .eta_link import EtaLoss, EtaQuantiser
from .gain_control import GainControl
from .iq_imbalance import IqImbalance
from .oscillator import Mixer, Oscillator
from .own_channel import OwnChannel
from .path_loss import PathLoss
from .peak_limiter import PeakLimiter
from .pilots import DownlinkEstimator, DownlinkPilots, UplinkEstimator, UplinkPilots
from .power_amplifier import PowerAmplifier
from .power_meter import PowerMeter
from .rayleigh_fading import RayleighFading
from .recorded_channel import RecordedChannel
from .recording import Recording
from .rician_fading import RicianFading
from .spatial_correlation import SpatialCorrelation
from .superposition import Superposition
from .white_noise import WhiteNoise

__all__ = [
    "Adc",
    "CalibrationError",
    "ChannelAging",
    "Dac",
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
