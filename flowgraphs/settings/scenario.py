"""The settings of an uplink, and the file that holds them."""

import os
from functools import lru_cache
from math import ceil
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from idlewave.blocks import Array, InputError
from idlewave.blocks.phy.ofdm import Ofdm
from idlewave.blocks.runtime.graph.timing import round_up
from idlewave.blocks.runtime.names import brief
from idlewave.emulator.waveform.profiles import PROFILES, paths
from idlewave.emulator.waveform.taps import MOST_DELAY_SYMBOLS

from ..text.toml import read_toml
from .hardware import PER_USER, PRESETS, HardwareSettings, flattened, with_preset
from .link import DETECTORS, RECEIVERS, LinkSettings, fading_model, receiver_preset
from .payload import FUNCTIONS, PayloadSettings
from .plugins import OwnBlock, located
from .versions import FIRST_SETTINGS
from .waveform import LEAST_SLOTS, WaveformSettings, waveform_preset

FILE_VERSION = 1
_MOST_DOPPLER_CYCLES, _MOST_DOPPLER_CYCLES_IN_A_SLOT = 30, 2
_MOST_PPM = 1000
_ofdm = lru_cache(16)(Ofdm)


class Scenario(WaveformSettings, HardwareSettings, PayloadSettings, LinkSettings):
    """The settings of an uplink. The defaults are the paper's large system.

    A setting has the same name here, in a scenario file, in JSON and, with dashes, as a flag.
    """

    blocks: tuple[OwnBlock, ...] = Field(
        default=(), description="Your own blocks. As a flag, STREAM=module:Class inserts one."
    )

    def __init__(self, /, **settings: Any) -> None:
        settings, from_preset = with_preset(settings)
        presets = receiver_preset(settings) | waveform_preset(settings)
        super().__init__(**presets | settings)
        # So that `replace` can change the presets.
        self.model_fields_set.difference_update(from_preset, presets.keys() - settings.keys())
        if self.ofdm:
            self._derive_from_numerology(self.ofdm)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a TOML file, with some settings changed. Paths in it are relative to its folder."""
        path = Path(path)
        settings = _tidy_keys(read_toml(path), path)
        if (version := settings.pop("version", FILE_VERSION)) not in (
            FILE_VERSION,
            str(FILE_VERSION),
        ):
            raise InputError(
                f"{path} has version {brief(version)}, and this release reads {FILE_VERSION}: "
                "upgrade it"
            )
        try:
            _anchor_paths(settings, path.parent)
        except (OSError, RuntimeError) as error:  # The latter is for ~name with no such account.
            raise InputError(f"{path} has a path that cannot be used: {error}") from None
        try:
            if isinstance(settings.get("hardware"), dict):
                settings = flattened(
                    settings | {"hardware": _tidy_keys(settings["hardware"], path)}
                )
            return cls(**settings | changes)
        except InputError as error:
            raise InputError(f"{error} (with {path})") from None

    def _stored(self) -> dict[str, Any]:
        """The settings as files and peers get them, in JSON's types.

        A newer setting is left out at its default, so that older releases can read the rest.
        Under a preset, the default is the preset's value.
        """
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        defaults |= PRESETS[self.hardware] | RECEIVERS[self.receiver]
        newer = defaults.keys() - FIRST_SETTINGS
        unused = {name for name in newer if getattr(self, name) == defaults[name]}
        return self.model_dump(mode="json", exclude=unused)

    @property
    def ofdm(self) -> Ofdm | None:
        """The numerology and the layout of a slot, or None without a waveform."""
        if self.waveform == "none":
            return None
        numerology = self.fft_size, self.subcarriers, self.prefix, self.sample_rate, self.carrier
        sounded = self.users * self.user_antennas if self.csi == "pilots" else 0
        return _ofdm(*numerology, self.coherence, sounded, self.sync == "beacon")

    @property
    def slot_uses(self) -> int:
        return self.ofdm.uses if self.ofdm else self.coherence

    @property
    def uses_a_second(self) -> float:
        """On the air, where a waveform also spends time on its prefix, pilots and beacon."""
        return self.ofdm.uses / self.ofdm.seconds if self.ofdm else self.symbol_rate

    @property
    def impairments(self) -> dict[str, Any]:
        found = super().impairments
        return {k: v for k, v in found.items() if not (self.ofdm and k == "symbol_rate")}

    @property
    def pilot_energy(self) -> float:
        """That of each antenna's pilot: U·M uses at the user's power, shared by its M antennas."""
        return float(self.users * self.power * 10 ** (self.pilot_boost / 10))

    @property
    def csi_error(self) -> float:
        """The variance of the error in each entry of the base station's channel estimate."""
        if self.csi != "pilots":
            return 0.0
        return (
            self.noise_variance / self.pilot_energy * (self.ofdm.smoothing_gain if self.ofdm else 1)
        )

    @property
    def receiver_noise(self) -> float:
        """σ², and with pilots also all users' signals through the error of the channel estimate."""
        return self.noise_variance + self.csi_error * self.users * self.power

    @property
    def miscalibrated(self) -> bool:
        return bool(self.calibration_gain or self.calibration_phase)

    @property
    def own_classes(self) -> list[str]:
        """Every module:Class that the settings name."""
        detector = [] if self.detector in DETECTORS else [self.detector]
        function = [] if self.function in FUNCTIONS else [self.function]
        return detector + function + [entry.block for entry in self.blocks]

    @field_validator("blocks", mode="before")
    @classmethod
    def _parse_insertion(cls, entries: Any) -> Any:
        def table(entry: Any) -> Any:
            if not isinstance(entry, str):
                return {"block": entry} if callable(entry) else entry
            stream, equals, block = entry.partition("=")
            if not equals and ":" in entry:
                return {"block": entry}  # A meter, or a function that edits the graph.
            if not equals:
                raise ValueError(f"blocks is {brief(entry)}, not STREAM=module:Class")
            return {"insert": stream, "block": block}

        return [
            table(entry) for entry in (entries if isinstance(entries, list | tuple) else [entries])
        ]

    @model_validator(mode="after")
    def _check_across_groups(self) -> Self:
        if self.values and not self.budget:
            raise ValueError("values are given, but compute_ratio or scheme turns computing off")
        if "k_factor" in self.impairments and self.channel != "rician":
            raise ValueError(f"k_factor needs the channel rician, not {self.channel}")
        if any(self.pa_am_pm) and not self.pa_backoff:
            raise ValueError("pa_am_pm has no effect without an amplifier: set pa_backoff")
        for name in self.impairments.keys() & {"rx_correlation", "tx_correlation", "doppler"}:
            if self.recorded:
                raise ValueError(f"{name} shapes a fading model, but channel is a file")
        cycles = self.doppler * self.longest_block / self.symbol_rate
        if cycles > _MOST_DOPPLER_CYCLES and not self.ofdm:
            raise ValueError(
                f"doppler is {self.doppler:g} Hz, which turns the channel over more than "
                f"{_MOST_DOPPLER_CYCLES} times in a fading block: lower it, or coherence"
            )
        return self

    @model_validator(mode="after")
    def _check_waveform(self) -> Self:
        if not (ofdm := self.ofdm):
            if self.channel in PROFILES or any(self.timing_offset):
                name = f"channel {self.channel}" if self.channel in PROFILES else "timing_offset"
                raise ValueError(f"{name} acts on samples: set waveform to ofdm")
            return self
        if self.channel == "rician":
            raise ValueError(
                f"channel rician has no taps for the waveform: take {', '.join(PROFILES)}, "
                "rayleigh or a file"
            )
        if self.delay_spread != WaveformSettings().delay_spread and self.channel not in PROFILES:
            raise ValueError(
                f"delay_spread needs the channel {', '.join(PROFILES)}, not {self.channel}"
            )
        if (longest := self._paths()[0].max()) > MOST_DELAY_SYMBOLS * ofdm.symbol_samples:
            raise ValueError(
                f"delay_spread is {self.delay_spread:g} ns, so the last path is {longest:,.0f} "
                f"samples late, over {MOST_DELAY_SYMBOLS} symbols: lower it, or sample_rate"
            )
        if (late := max(map(abs, self.timing_offset), default=0)) > ofdm.symbol_samples:
            raise ValueError(
                f"timing_offset reaches {late:g} samples, but can be a symbol at the most, which "
                f"is {ofdm.symbol_samples}"
            )
        if (ppm := max(map(abs, self.cfo_ppm), default=0)) > _MOST_PPM:
            raise ValueError(f"cfo_ppm reaches {ppm:g}, but no crystal is off by over {_MOST_PPM}")
        if self.doppler * ofdm.seconds > _MOST_DOPPLER_CYCLES_IN_A_SLOT:
            raise ValueError(
                f"doppler is {self.doppler:g} Hz, which turns the channel over more than "
                f"{_MOST_DOPPLER_CYCLES_IN_A_SLOT} times in a slot: lower it, or coherence"
            )
        return self

    def _derive_from_numerology(self, ofdm: Ofdm) -> None:
        """A stored scenario has its `symbol_rate`, so the right one is taken as not given."""
        rate, given = ofdm.sample_rate / ofdm.symbol_samples, self.model_fields_set
        if "symbol_rate" in given and self.symbol_rate != rate:
            raise InputError(
                f"symbol_rate is {self.symbol_rate:g}, but with a waveform it follows from "
                f"sample_rate, fft_size and prefix, as {rate:g}: leave it out"
            )
        given.discard("symbol_rate")
        vars(self)["symbol_rate"] = rate
        if "uses" not in given:
            vars(self)["uses"] = round_up(max(self.uses, LEAST_SLOTS * ofdm.uses), ofdm.uses)

    def _paths(self) -> tuple[Array, Array]:
        """The delays in samples and the powers of the fading model's paths."""
        return paths(self.channel, self.delay_spread * 1e-9 * self.sample_rate)

    def _slots_alike(self) -> int:
        """How many slots in a row make one observation: with Doppler, those of a whole cycle."""
        moving = self.ofdm and self.doppler * self.ofdm.seconds
        return ceil(1 / max(moving, 1e-9)) if moving else 1

    def _check_users(self) -> None:
        """Check the settings that count users, once any files have decided how many there are."""
        for name in PER_USER:
            if (count := len(getattr(self, name))) not in (0, 1, self.users):
                raise InputError(
                    f"{name} has {count} values: give one, or one for each of {self.users} users"
                )
        if len(self.send) > self.users:
            raise InputError(f"send has {len(self.send)} files, but users is {self.users}")


def _tidy_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    settings = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(settings) < len(table):
        raise InputError(f"{path} gives one setting twice, in different spellings")
    return settings


def _anchor_paths(settings: dict[str, Any], folder: Path) -> None:
    """Make the paths in a scenario file's settings relative to its folder."""

    def anchored(path: Any) -> Any:
        if isinstance(path, list):
            return [anchored(each) for each in path]
        return str(folder / Path(path).expanduser()) if path and isinstance(path, str) else path

    modelled = fading_model(str(settings.get("channel")))
    for key in settings.keys() & {"send", "values", *([] if modelled else ["channel"])}:
        settings[key] = anchored(settings[key])
    tables = settings.get("blocks")
    for table in [settings, *(tables if isinstance(tables, list) else [tables])]:
        for key in ("detector", "function", "block"):
            if isinstance(table, dict) and isinstance(table.get(key), str):
                table[key] = located(table[key], folder)
