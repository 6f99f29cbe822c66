"""The settings of the system, the run, the receiver and the channel."""

import re
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from idlewave.blocks import phy
from idlewave.emulator.recorded.recording import Normalize
from idlewave.emulator.waveform.profiles import PROFILES

from .base import Settings, spelt
from .plugins import as_reference

FADING_MODELS = ("rayleigh", "rician", *PROFILES)
DETECTORS = ("vgabp", "ml-sga", "ml-exact", "joint")
CODE_SETTINGS = ("code_rate", "code_length", "turbo", "retransmissions")
RECEIVERS: dict[str, dict[str, Any]] = {
    "paper": {"detector": "vgabp", "readout": "scalar", "tracking": False},
    "robust": {"detector": "joint", "readout": "vector", "tracking": True},
}
_MOST_BITS = 16
# A round trip of HARQ has room for some chunks, so that the processes of a run work side by side.
_LEAST_PROCESSES, _LEAST_ROUND_TRIP = 4, 2000


class LinkSettings(Settings):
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
    compute_antennas: int | None = Field(
        default=None, ge=1, description="R, how many idle antennas compute; by default all."
    )
    scheme: Literal["aligned", "data-only", "perfect-cancellation", "blind", "superposed"] = Field(
        default="aligned", description="The paper's scheme, or one of its baselines."
    )
    ebn0: float = Field(default=0.0, ge=-100, le=120, description="Eb/N0 in dB.")

    code: Literal["none", "ldpc"] = Field(
        default="none", description="The channel code; Eb/N0 is per bit before encoding."
    )
    code_rate: float = Field(
        default=0.5, gt=0, le=1e6, description="A message's share of a codeword, CRC included."
    )
    code_length: int = Field(
        default=2080, ge=1, le=10**5, description="A codeword's bits on the air."
    )
    turbo: int = Field(
        default=3, ge=1, le=1000, description="The most rounds of detector and decoder."
    )
    retransmissions: int = Field(
        default=0, ge=0, le=100, description="The most repeats of a codeword."
    )

    coherence: int = Field(
        default=10, ge=1, le=10**15, description="Channel uses in a fading block."
    )
    uses: int = Field(
        default=20_000,
        ge=0,
        le=10**15,
        description="Channel uses to run; 0 runs until stopped. A waveform takes 20 slots or more.",
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="The root of all random draws.")
    batch: int | None = Field(
        default=None,
        ge=1,
        le=10**7,
        description="The most frames in a message; by default up to 1000.",
    )

    receiver: Literal["paper", "robust"] = Field(
        default="paper",
        description="A preset; robust is the detector joint, the readout vector and tracking.",
    )
    tracking: bool = Field(
        default=False, description="Follow each user's radio by its decided data."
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
    belief_scaling: float = Field(
        default=1.0, gt=0, le=1, description="VGaBP's first log-beliefs are scaled by this."
    )
    readout: Literal["scalar", "vector"] = Field(
        default="scalar", description="How the function is estimated."
    )
    estimator: Literal["lmmse", "unbiased"] = Field(
        default="lmmse", description="Whether the estimate may shrink; unbiased with real values."
    )
    combiner: Literal["fixed", "steered"] = Field(
        default="fixed", description="The direction that users align to."
    )

    channel: str = Field(
        default="rayleigh",
        min_length=1,
        description=f"A fading model ({', '.join(FADING_MODELS)}), or a file of channels.",
    )
    variable: str | None = Field(default=None, description="The array to read from that file.")
    axes: str | None = Field(
        default=None,
        description="That array's axes in order, from block, subcarrier, user, rx, tx, path and "
        "reim; a flat array needs lengths, as in block,rx=6,tx=4.",
    )
    normalize: Normalize = Field(
        default="global", description="How to scale it to a mean power of 1."
    )

    @property
    def codebook(self) -> phy.Codebook:
        """The words that each user chooses from."""
        energy = 1 + (self.compute_ratio - self.budget) / self.active
        return phy.Codebook(
            self.user_antennas,
            self.active,
            self.constellation,
            energy,
            self.compute_antennas,
            self.scheme == "superposed",
        )

    @property
    def coded(self) -> bool:
        """Whether the users' data has a channel code."""
        return self.code != "none"

    @property
    def ldpc(self) -> phy.LdpcCode:
        """The code of a coded link."""
        return phy.LdpcCode(round(self.code_rate * self.code_length), self.code_length)

    @property
    def codeword_uses(self) -> int:
        """The channel uses of one codeword, or 1 without a code."""
        return self.codebook.uses_for(self.code_length) if self.coded else 1

    @property
    def harq_processes(self) -> int:
        """The codewords from a transmission to its repeat, or 0 without retransmissions."""
        if not self.retransmissions:
            return 0
        # With a waveform, a codeword also waits for its slot to fill, and then to be received.
        round_trip = _LEAST_ROUND_TRIP + 3 * self.slot_uses * (self.slot_uses > self.coherence)
        return max(_LEAST_PROCESSES, -(-round_trip // self.codeword_uses))

    @property
    def slot_uses(self) -> int:
        """The uses that share one draw of the channel: a fading block, or a slot of them."""
        return self.coherence

    @property
    def budget(self) -> float:
        """Ec. The data-only baseline spends it on the data instead."""
        return 0.0 if self.scheme == "data-only" else self.compute_ratio

    @property
    def power(self) -> float:
        """k·Ev + Ec, the most that a user may spend on average."""
        return self.active + self.compute_ratio

    @property
    def genie(self) -> bool:
        """Whether the receiver is told the data, so that there is no BER to measure."""
        return self.scheme == "perfect-cancellation" or (self.scheme == "blind" and not self.coded)

    @property
    def noise_variance(self) -> float:
        """σ², from Eb/N0."""
        uncoded = phy.noise_variance(self.codebook, self.budget, self.ebn0)
        return uncoded / self.code_rate if self.coded else uncoded

    @property
    def recorded(self) -> bool:
        """Whether the channel is a file."""
        return self.channel not in FADING_MODELS

    @property
    def longest_block(self) -> int:
        """The channel uses in a fading block, or in the run if that is shorter."""
        return min(self.coherence, self.uses or self.coherence)

    @property
    def static(self) -> bool:
        """Whether the whole run is one fading block or slot. An endless run counts as 10⁹ uses."""
        return self.slot_uses >= (self.uses or 10**9)

    @field_validator("detector", mode="before")
    @classmethod
    def _name_class(cls, detector: Any) -> Any:
        return as_reference(detector, "detector")

    @field_validator("detector")
    @classmethod
    def _check_detector(cls, name: str) -> str:
        if ":" not in name and (name := spelt(name, DETECTORS)) not in DETECTORS:
            raise ValueError(f"detector is {name!r}, not {', '.join(DETECTORS)} or a module:Class")
        return name

    @field_validator("user_antennas", mode="before")
    @classmethod
    def _explain_single_antenna(cls, count: Any) -> Any:
        if isinstance(count, int | str) and str(count) == "1":
            raise ValueError(
                "user_antennas is 1, but a user needs at least 2: data is carried by which of its "
                "antennas is active, and the idle ones compute"
            )
        return count

    @field_validator("code_rate", mode="before")
    @classmethod
    def _read_fraction(cls, rate: Any) -> Any:
        if isinstance(rate, str) and "/" in rate:
            with suppress(ValueError, ArithmeticError):
                return float(Fraction(rate))
        return rate

    @field_validator("channel")
    @classmethod
    def _spell_model(cls, name: str) -> str:
        return fading_model(name) or name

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
    def _check_code(self) -> Self:
        for name in () if self.coded else CODE_SETTINGS:
            if getattr(self, name) != LinkSettings.model_fields[name].default:
                raise ValueError(f"{name} has no effect without a code: set code to ldpc")
        try:
            _ = self.ldpc
        except ValueError as error:
            raise ValueError(
                f"code_rate is {self.code_rate:g} and code_length {self.code_length}, but {error}"
            ) from None
        return self


def fading_model(name: str) -> str | None:
    """The model that a `channel` names, as TDL_A names tdl-a; None if it is a file's name."""
    model = re.sub("^tdl[ _]?(?=[abc]$)", "tdl-", name.strip().lower())
    return model if model in FADING_MODELS else None


def receiver_preset(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What the `receiver` among some settings stands for, or {} if they name no valid one."""
    chosen = settings.get("receiver")
    return RECEIVERS.get(spelt(chosen, RECEIVERS), {}) if isinstance(chosen, str) else {}
