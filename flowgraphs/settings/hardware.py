"""The settings of the fading and the radios. Every impairment is off unless it is set."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import unknown

from .base import Settings, spelt

PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "lab-sdr": {
        "coherence": 500,
        "dac_bits": 14,
        "iq_gain": 0.1,
        "iq_phase": 0.5,
        "pa_backoff": 12,
        "cfo": 5,
        "linewidth": 0.2,
        "adc_bits": 12,
        "csi": "pilots",
        "pilot_boost": 6,
        "calibration_gain": 0.2,
        "calibration_phase": 2,
        "eta_bits": 12,
        "eta_loss": 0.001,
    },
    "low-cost": {
        "coherence": 500,
        "dac_bits": 8,
        "iq_gain": 0.5,
        "iq_phase": 3,
        "pa_backoff": 5,
        "peak_power": 3,
        "cfo": 30,
        "linewidth": 3,
        "adc_bits": 8,
        "csi": "pilots",
        "calibration_gain": 1,
        "calibration_phase": 8,
        "eta_bits": 6,
        "eta_loss": 0.02,
    },
}
"""Illustrative values, which are not those of any real device."""


Bits = tuple[Annotated[int, Field(ge=1, le=24)], ...]
Decibels = tuple[Annotated[float, Field(ge=-60, le=120)], ...]
Leakage = tuple[Annotated[float, Field(ge=-200, le=20)], ...]
Degrees = tuple[Annotated[float, Field(ge=-90, le=90)], ...]
Hertz = tuple[Annotated[float, Field(ge=-1e12, le=1e12)], ...]
Samples = tuple[Annotated[float, Field(ge=-1e4, le=1e4)], ...]
Width = tuple[Annotated[float, Field(ge=0, le=1e12)], ...]

PER_USER = (
    *("path_loss", "peak_power", "dac_bits", "iq_gain", "iq_phase"),
    *("dc_offset", "pa_backoff", "pa_am_pm", "cfo", "cfo_ppm", "linewidth", "timing_offset"),
)
"""These hold one value for all users, or one for each, or none."""


class HardwareSettings(Settings):
    hardware: Literal["ideal", "lab-sdr", "low-cost"] = Field(
        default="ideal", description="A preset for the settings below, with illustrative values."
    )
    symbol_rate: float = Field(
        default=1e6, gt=0, description="Channel uses a second, with no waveform."
    )
    carrier: float = Field(default=2.4e9, gt=0, description="In Hz, for cfo_ppm.")
    realtime: bool = Field(default=False, description="Pace the air at the symbol rate.")

    k_factor: float = Field(default=6, ge=-60, le=60, description="Rician K, in dB.")
    rx_correlation: float = Field(default=0, ge=0, lt=1, description="Of neighbours at the BS.")
    tx_correlation: float = Field(default=0, ge=0, lt=1, description="Of neighbours at a user.")
    path_loss: Decibels = Field(default=(), description="In dB, for all users or each: 0/3/10.")
    doppler: float = Field(default=0, ge=0, description="The largest Doppler shift, in Hz.")

    peak_power: Decibels = Field(default=(), description="A limit, in dB above k·Ev + Ec.")
    dac_bits: Bits = Field(default=(), description="The DAC's resolution; 1 gives the sign.")
    iq_gain: Decibels = Field(default=(), description="IQ gain imbalance, in dB.")
    iq_phase: Degrees = Field(default=(), description="IQ phase imbalance, in degrees.")
    dc_offset: Leakage = Field(default=(), description="In dB above a data symbol, such as -30.")
    pa_backoff: Decibels = Field(default=(), description="Saturation above a data symbol, in dB.")
    pa_smoothness: float = Field(default=2, ge=0.5, le=10, description="Rapp's p.")
    pa_am_pm: Degrees = Field(default=(), description="Its phase at saturation, in degrees.")
    cfo: Hertz = Field(default=(), description="Carrier frequency offset, in Hz.")
    cfo_ppm: Hertz = Field(default=(), description="More of it, in millionths of the carrier.")
    linewidth: Width = Field(default=(), description="Of the Wiener phase noise, in Hz.")
    timing_offset: Samples = Field(default=(), description="With a waveform, samples too late.")

    adc_bits: int | None = Field(
        default=None, ge=1, le=24, description="The ADC's resolution; 1 gives the sign."
    )
    adc_headroom: float = Field(default=12, ge=-20, le=60, description="Above the RMS, in dB.")

    csi: Literal["perfect", "pilots"] = Field(
        default="perfect", description="Channel knowledge; pilots with a waveform."
    )
    pilot_boost: float = Field(
        default=0, ge=-60, le=60, description="Over the data's power, in dB."
    )
    calibration_gain: float = Field(
        default=0, ge=0, le=20, description="Reciprocity error, dB RMS."
    )
    calibration_phase: float = Field(default=0, ge=0, le=360, description="The same, in degrees.")
    eta_bits: int | None = Field(default=None, ge=2, le=20, description="Bits that carry η.")
    eta_loss: float = Field(default=0, ge=0, le=1, description="The chance that a user misses η.")

    def of_user(self, name: str, user: int) -> Any:
        """One user's value of a setting in `PER_USER`, or None if it is off."""
        values = getattr(self, name)
        return values[user % len(values)] if values else None

    def frequency_offset(self, user: int) -> float:
        """One user's, in Hz."""
        ppm = self.of_user("cfo_ppm", user) or 0
        return float((self.of_user("cfo", user) or 0) + ppm * 1e-6 * self.carrier)

    @property
    def impairments(self) -> dict[str, Any]:
        """The settings of this group that differ from their defaults."""
        fields = HardwareSettings.model_fields
        values = {name: getattr(self, name) for name in fields if name != "hardware"}
        return {name: value for name, value in values.items() if value != fields[name].default}

    @field_validator(*PER_USER, mode="before")
    @classmethod
    def _list_values(cls, values: Any) -> Any:
        if isinstance(values, str):
            values = re.split("[,/]", values.replace("\N{MINUS SIGN}", "-"))
        values = values.tolist() if hasattr(values, "tolist") else values
        return values if isinstance(values, list | tuple) else [values]


def flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with those of any `hardware` table among them, and its `preset` in its place."""
    table = settings.get("hardware")
    if not isinstance(table, Mapping):
        return dict(settings)
    for name in table.keys() - HardwareSettings.model_fields.keys() - {"preset"}:
        raise InputError(f"hardware: {unknown('setting', name, HardwareSettings.model_fields)}")
    own = {name: value for name, value in table.items() if name != "preset"}
    return {**own, **settings, "hardware": table.get("preset", "ideal")}


def with_preset(settings: Mapping[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """The settings with their preset's values filled in, and the names of those.

    "off" or None stands for a hardware setting's default.
    """
    given = flattened(settings)
    for name, field in HardwareSettings.model_fields.items():
        value = given.get(name, "")
        if value is None or (isinstance(value, str) and value.strip().lower() in ("off", "none")):
            given[name] = field.default
    chosen = given.get("hardware")
    preset = PRESETS.get(spelt(chosen, PRESETS), {}) if isinstance(chosen, str) else {}
    return preset | given, preset.keys() - given.keys()
