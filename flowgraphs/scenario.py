"""The settings of an uplink, and the file that holds them."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from idlewave.blocks import InputError, phy
from idlewave.emulator.recording import Normalize

from .plugins import OwnBlock, located
from .settings import Settings, spelt
from .text import read_text

FILE_VERSION = 1
FADING_MODELS = ("rayleigh",)
DETECTORS = ("vgabp", "ml-sga", "ml-exact")
FUNCTIONS = ("sum", "mean", "weighted-mean", "geometric-mean", "norm", "soft-max", "count-above")
_OTHER_NAMES = {"euclidean-norm": "norm", "soft-maximum": "soft-max", "count": "count-above"}
_OF_VALUES = (
    "columns",
    "missing",
    "function",
    "weights",
    "threshold",
    "sharpness",
    "offset",
    "scale",
)
_MOST_BITS = 16


class Scenario(Settings):
    """The settings of an uplink. The defaults are the paper's large system.

    A setting has the same name here, in a scenario file, in JSON and, with dashes, as a flag.
    """

    antennas: int = Field(default=32, ge=1, le=4096, description="N, the base station's antennas.")
    users: int = Field(default=15, ge=1, le=512, description="U, the number of users.")
    user_antennas: int = Field(default=4, ge=2, le=256, description="M, each user's antennas.")
    active: int = Field(default=1, ge=1, description="k, how many of a user's antennas carry data.")
    constellation: Literal["bpsk", "qpsk", "8psk", "16qam", "64qam"] = Field(
        default="qpsk", description="The data symbols, Gray-mapped."
    )
    compute_ratio: float = Field(
        default=0.1, ge=0, le=1e6, description="Ec/Ev, the computing power; 0 turns computing off."
    )
    scheme: Literal["aligned", "data-only", "perfect-cancellation", "blind"] = Field(
        default="aligned", description="The paper's scheme, or one of its baselines."
    )
    ebn0: float = Field(default=0.0, ge=-100, le=120, description="Eb/N0 in dB.")

    coherence: int = Field(
        default=10, ge=1, le=10**15, description="Channel uses in a fading block."
    )
    uses: int = Field(
        default=20_000, ge=0, le=10**15, description="Channel uses to run; 0 runs until stopped."
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="The root of all random draws.")
    batch: int | None = Field(
        default=None,
        ge=1,
        le=10**7,
        description="The most frames in a message; by default up to 1000.",
    )

    detector: str = Field(
        default="vgabp",
        description=f"One of: {', '.join(DETECTORS)}; or your own, as module:Class.",
    )
    iterations: int = Field(default=30, ge=1, le=10**6, description="VGaBP's iterations.")
    damping: float = Field(
        default=0.5, gt=0, le=1, description="β, the weight of VGaBP's new replicas."
    )
    tolerance: float = Field(
        default=0.0, ge=0, lt=1, description="VGaBP stops once no probability moves by this much."
    )
    readout: Literal["scalar"] = Field(
        default="scalar", description="How the function is estimated."
    )
    estimator: Literal["lmmse", "unbiased"] = Field(
        default="lmmse", description="Whether the estimate may shrink; unbiased with real values."
    )
    combiner: Literal["fixed"] = Field(
        default="fixed", description="The direction that users align to."
    )

    channel: str = Field(
        default="rayleigh",
        min_length=1,
        description="A fading model (rayleigh), or a file of channels.",
    )
    variable: str | None = Field(default=None, description="The array to read from that file.")
    axes: str | None = Field(
        default=None, description="That array's axes in order, from block, user, rx, tx and reim."
    )
    normalize: Normalize = Field(
        default="global", description="How to scale it to a mean power of 1."
    )
    hardware: Literal["ideal"] = Field(default="ideal", description="The radios.")

    send: tuple[str, ...] = Field(
        default=(), description="A file for each user to send, in order; repeat the flag."
    )
    values: str | None = Field(
        default=None, description="A CSV file of readings, with a column for each user."
    )
    columns: tuple[str, ...] = Field(default=(), description="Its columns to use; by default all.")
    missing: Literal["error", "previous", "skip"] = Field(
        default="error", description="What an empty cell does."
    )
    function: str = Field(
        default="sum", description=f"One of: {', '.join(FUNCTIONS)}; or module:rho,phi."
    )
    weights: tuple[float, ...] = Field(default=(), description="Each user's, in a weighted mean.")
    threshold: float | None = Field(default=None, description="What count-above compares with.")
    sharpness: float = Field(default=1.0, gt=0, description="α in soft-max, ln Σ exp(α s) / α.")
    offset: float | None = Field(default=None, description="Taken off ρ(s); by default its mean.")
    scale: float | None = Field(
        default=None, gt=0, description="Then divides it; by default just enough for the budget."
    )

    blocks: tuple[OwnBlock, ...] = Field(
        default=(), description="Your own blocks. As a flag, STREAM=module:Class inserts one."
    )

    @classmethod
    def load(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a TOML file, with some settings changed. Paths in it are relative to its folder."""
        path = Path(path)
        try:
            table = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f'{path} is not TOML: {error}. Write lines such as users = 8 and axes = "rx,tx"'
            ) from None
        settings = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
        if len(settings) < len(table):
            raise InputError(f"{path} gives one setting twice, in different spellings")
        if (version := settings.pop("version", FILE_VERSION)) != FILE_VERSION:
            raise InputError(
                f"{path} has version {version!r}, and this release reads {FILE_VERSION}: upgrade it"
            )
        _anchor_paths(settings, path.parent)
        try:
            return cls(**settings | changes)
        except InputError as error:
            raise InputError(f"{error} (with {path})") from None

    @property
    def codebook(self) -> phy.Codebook:
        """The words that each user chooses from."""
        energy = 1 + (self.compute_ratio - self.budget) / self.active
        return phy.Codebook(self.user_antennas, self.active, self.constellation, energy)

    @property
    def budget(self) -> float:
        """Ec. The data-only baseline spends it on the data instead."""
        return 0.0 if self.scheme == "data-only" else self.compute_ratio

    @property
    def genie(self) -> bool:
        """Whether the receiver is told the data, so that there is no BER to measure."""
        return self.scheme in ("perfect-cancellation", "blind")

    @property
    def noise_variance(self) -> float:
        """σ², from Eb/N0."""
        return phy.noise_variance(self.codebook, self.budget, self.ebn0)

    @property
    def recorded(self) -> bool:
        """Whether the channel is a file."""
        return self.channel not in FADING_MODELS

    @property
    def static(self) -> bool:
        """Whether the whole run is one fading block. An endless run counts as 10⁹ uses."""
        return self.coherence >= (self.uses or 10**9)

    @property
    def own_classes(self) -> list[str]:
        """Every module:Class that the settings name."""
        detector = [] if self.detector in DETECTORS else [self.detector]
        function = [] if self.function in FUNCTIONS else [self.function]
        return detector + function + [entry.block for entry in self.blocks]

    @field_validator("detector")
    @classmethod
    def _check_detector(cls, name: str) -> str:
        if ":" not in name and (name := spelt(name, DETECTORS)) not in DETECTORS:
            raise ValueError(f"detector is {name!r}, not {', '.join(DETECTORS)} or a module:Class")
        return name

    @field_validator("function")
    @classmethod
    def _check_function(cls, name: str) -> str:
        name = name if ":" in name else spelt(name, [*FUNCTIONS, *_OTHER_NAMES])
        name = _OTHER_NAMES.get(name, name)
        if name not in FUNCTIONS and not re.fullmatch(r".+:\w+, ?\w+", name):
            raise ValueError(f"function is {name!r}, not {', '.join(FUNCTIONS)} or module:rho,phi")
        return name

    @field_validator("columns", "weights", mode="before")
    @classmethod
    def _split_list(cls, entries: Any) -> Any:
        return (
            [entry.strip() for entry in entries.split(",")] if isinstance(entries, str) else entries
        )

    @field_validator("send", mode="before")
    @classmethod
    def _list_paths(cls, paths: Any) -> Any:
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        return [str(path or "") for path in paths] if isinstance(paths, list | tuple) else paths

    @field_validator("blocks", mode="before")
    @classmethod
    def _parse_insertion(cls, entries: Any) -> Any:
        def table(entry: Any) -> Any:
            if not isinstance(entry, str):
                return entry
            stream, equals, block = entry.partition("=")
            if not equals:
                raise ValueError(f"blocks is {entry!r}, not STREAM=module:Class")
            return {"insert": stream, "block": block}

        return [
            table(entry) for entry in (entries if isinstance(entries, list | tuple) else [entries])
        ]

    @field_validator("channel")
    @classmethod
    def _spell_model(cls, name: str) -> str:
        return name.strip().lower() if name.strip().lower() in FADING_MODELS else name

    @field_validator("axes", "variable", mode="before")
    @classmethod
    def _join_names(cls, names: Any) -> Any:
        return ",".join(map(str, names)) if isinstance(names, list | tuple) else names

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.active >= self.user_antennas:
            raise ValueError(
                f"active is {self.active}, but must be less than user_antennas "
                f"({self.user_antennas}), so that an antenna is left idle"
            )
        if self.codebook.bits > _MOST_BITS:
            raise ValueError(
                f"the codebook would have 2^{self.codebook.bits} words, over the limit of "
                f"2^{_MOST_BITS}: lower active or user_antennas, or take a smaller constellation"
            )
        if self.genie and not self.budget:
            raise ValueError(f"scheme {self.scheme} measures only NMSE, but compute_ratio is 0")
        for name in ("variable", "axes"):
            if getattr(self, name) is not None and not self.recorded:
                raise ValueError(f"{name} says how to read a file, but channel is {self.channel}")
        return self

    @model_validator(mode="after")
    def _check_computation(self) -> Self:
        for name in _OF_VALUES:
            if not self.values and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} applies to real readings: set values to a CSV file")
        if self.values and not self.budget:
            raise ValueError("values are given, but compute_ratio or scheme turns computing off")
        for function, name in (("weighted-mean", "weights"), ("count-above", "threshold")):
            if (self.function == function) == (getattr(self, name) in ((), None)):
                raise ValueError(f"function {function} and {name} go together: set both or neither")
        if self.weights and not sum(self.weights) > 0:
            raise ValueError("weights must add up to more than 0")
        return self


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
