"""The settings of an uplink, and the file that holds them."""

import os
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import brief

from ..text.toml import read_toml
from .hardware import PER_USER, PRESETS, HardwareSettings, flattened, with_preset
from .link import DETECTORS, FADING_MODELS, RECEIVERS, LinkSettings, receiver_preset
from .payload import FUNCTIONS, PayloadSettings
from .plugins import OwnBlock, located
from .versions import FIRST_SETTINGS

FILE_VERSION = 1
_MOST_DOPPLER_CYCLES = 30


class Scenario(HardwareSettings, PayloadSettings, LinkSettings):
    """The settings of an uplink. The defaults are the paper's large system.

    A setting has the same name here, in a scenario file, in JSON and, with dashes, as a flag.
    """

    blocks: tuple[OwnBlock, ...] = Field(
        default=(), description="Your own blocks. As a flag, STREAM=module:Class inserts one."
    )

    def __init__(self, /, **settings: Any) -> None:
        settings, from_preset = with_preset(settings)
        receiver = receiver_preset(settings)
        super().__init__(**receiver | settings)
        # So that `replace` can change the presets.
        self.model_fields_set.difference_update(from_preset, receiver.keys() - settings.keys())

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
    def pilot_energy(self) -> float:
        """That of each antenna's pilot: U·M uses at the user's power, shared by its M antennas."""
        return float(self.users * self.power * 10 ** (self.pilot_boost / 10))

    @property
    def csi_error(self) -> float:
        """The variance of the error in each entry of the base station's channel estimate."""
        return self.noise_variance / self.pilot_energy if self.csi == "pilots" else 0.0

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
        if self.doppler * self.longest_block / self.symbol_rate > _MOST_DOPPLER_CYCLES:
            raise ValueError(
                f"doppler is {self.doppler:g} Hz, which turns the channel over more than "
                f"{_MOST_DOPPLER_CYCLES} times in a fading block: lower it, or coherence"
            )
        return self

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

    modelled = str(settings.get("channel")).strip().lower() in FADING_MODELS
    for key in settings.keys() & {"send", "values", *([] if modelled else ["channel"])}:
        settings[key] = anchored(settings[key])
    tables = settings.get("blocks")
    for table in [settings, *(tables if isinstance(tables, list) else [tables])]:
        for key in ("detector", "function", "block"):
            if isinstance(table, dict) and isinstance(table.get(key), str):
                table[key] = located(table[key], folder)
