"""The settings of the waveform, and the numerologies that cannot work."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from idlewave.blocks.phy.ofdm import SHORT_REPEATS

from .base import Settings, spelt

LEAST_SLOTS = 20
_MOST_FILLED = 0.95
_LEAST_BEACON_SUBCARRIERS = 4 * SHORT_REPEATS


class WaveformSettings(Settings):
    waveform: Literal["none", "ofdm"] = Field(
        default="none", description="Emulate samples, and not only symbols."
    )
    fft_size: int = Field(default=64, ge=8, le=4096, description="A symbol's samples.")
    subcarriers: int = Field(default=48, ge=2, le=4096, description="How many are in use.")
    prefix: int = Field(default=16, ge=0, le=4096, description="The cyclic prefix, in samples.")
    sample_rate: float = Field(default=20e6, ge=1, le=1e12, description="In Hz.")
    delay_spread: float = Field(default=30, ge=0, le=1e9, description="A TDL's, RMS in ns.")
    sync: Literal["none", "beacon"] = Field(
        default="none", description="Whether users lock their clocks to the base station's."
    )

    @model_validator(mode="after")
    def _check_numerology(self) -> Self:
        for name, field in WaveformSettings.model_fields.items():
            if self.waveform == "none" and getattr(self, name) != field.default:
                raise ValueError(f"{name} has no effect without a waveform: set waveform to ofdm")
        most = min(int(_MOST_FILLED * self.fft_size), self.fft_size - 2)
        if self.subcarriers > most:
            raise ValueError(
                f"subcarriers is {self.subcarriers}, but an fft_size of {self.fft_size} has room "
                f"for {most}: the carrier stays empty, and fractional delays need empty edges"
            )
        if self.prefix > self.fft_size:
            raise ValueError(
                f"prefix is {self.prefix}, but it repeats the end of a symbol, and cannot be "
                f"longer than the fft_size of {self.fft_size}"
            )
        if self.sync == "beacon" and self.fft_size % SHORT_REPEATS:
            raise ValueError(
                f"fft_size is {self.fft_size}, but the beacon repeats itself {SHORT_REPEATS} times "
                f"in a symbol: take a multiple of {SHORT_REPEATS}"
            )
        if self.sync == "beacon" and self.subcarriers < _LEAST_BEACON_SUBCARRIERS:
            raise ValueError(
                f"subcarriers is {self.subcarriers}, but the beacon needs "
                f"{_LEAST_BEACON_SUBCARRIERS} to tell timing and frequency"
            )
        return self


def waveform_preset(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that the `waveform` among some settings changes."""
    chosen = settings.get("waveform")
    return (
        {"csi": "pilots"} if isinstance(chosen, str) and spelt(chosen, ["ofdm"]) == "ofdm" else {}
    )
