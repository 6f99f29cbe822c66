"""What plots call the settings, and their units."""

from collections.abc import Mapping
from typing import Any

from ..settings.base import shown

TYPESET = {"ebn0": "$E_b/N_0$", "compute_ratio": "$E_c/E_v$"}
_WORDS = {
    "ber": "BER",
    "nmse": "NMSE",
    "bler": "BLER",
    "raw_ber": "raw BER",
    "turbo": "most turbo rounds",
    "retransmissions": "most retransmissions",
    "k_factor": "Rician K",
    "doppler": "Doppler shift",
    "peak_power": "peak power limit",
    "dac_bits": "DAC bits",
    "iq_gain": "IQ gain imbalance",
    "iq_phase": "IQ phase imbalance",
    "pa_backoff": "amplifier back-off",
    "pa_am_pm": "AM/PM",
    "dc_offset": "DC offset",
    "pa_smoothness": "amplifier smoothness",
    "cfo": "CFO",
    "cfo_ppm": "CFO",
    "adc_bits": "ADC bits",
    "adc_headroom": "ADC headroom",
    "csi": "CSI",
    "fft_size": "FFT size",
    "calibration_gain": "calibration gain error",
    "calibration_phase": "calibration phase error",
    "eta_bits": "bits for η",
    "eta_loss": "probability of losing η",
}
_IN_UNIT = {
    "dB": (
        *("ebn0", "k_factor", "path_loss", "peak_power", "iq_gain", "pa_backoff"),
        *("dc_offset", "adc_headroom", "pilot_boost", "calibration_gain"),
    ),
    "Hz": ("symbol_rate", "carrier", "doppler", "cfo", "linewidth", "sample_rate"),
    "ns": ("delay_spread",),
    "samples": ("timing_offset", "prefix"),
    "°": ("iq_phase", "pa_am_pm", "calibration_phase"),
    "ppm": ("cfo_ppm",),
    "bits": ("code_length",),
    "bits per user and use": ("goodput",),
    "uses": ("coherence", "batch"),
}
_UNITS = {name: unit for unit, names in _IN_UNIT.items() for name in names}
_NAMED_BY_VALUE = ("scheme", "receiver", "detector", "constellation", "hardware")


def axis_label(name: str) -> str:
    """A setting, parameter or meter in words, with its unit."""
    words = (TYPESET | _WORDS).get(name) or name.replace("_", " ").replace(".", " ")
    return f"{words} ({_UNITS[name]})" if name in _UNITS else words


def value_text(name: str, settings: Mapping[str, Any]) -> str:
    """A setting's value, in as many digits as it takes to tell it from its neighbours."""
    if name not in settings:
        return "not set"
    value = settings[name]
    if name == "tracking":
        return "on" if value else "off"
    return f"{value:.12g}" if isinstance(value, float) else shown(value)


def describe(name: str, settings: Mapping[str, Any], labels: Mapping[str, str]) -> str:
    """One setting's part in the label of a curve."""
    text = value_text(name, settings)
    if name in labels:
        return f"{labels[name]} = {text}"
    if name in _NAMED_BY_VALUE:
        return text
    if name in ("blocks", "edit"):
        return " + ".join(settings.get(name) or [f"no {name}"])
    unit = "" if text in ("off", "not set") else _UNITS.get(name, "")
    return f"{name} = {text}{'' if unit in ('', '°') else ' '}{unit}"
