"""What a run of the uplink measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from idlewave.blocks.phy import Tally
from idlewave.blocks.runtime import Cost, Run
from idlewave.blocks.runtime.schedule.calls import as_json

from ..payloads.computation import Computed
from ..settings.scenario import Scenario

Interval = tuple[float, float]


@dataclass(frozen=True)
class Report(Run):
    """The results of a run. What was not measured is None.

    Attributes:
        settings: the scenario, with the sizes that a file decided and the batch filled in.
        uses: the channel uses that were scored.
        bits, bit_errors, ber: over all users; with a code, of the payload after decoding.
        bler, bler_interval: the share of codewords that were lost, after any repeats.
        raw_ber: that of the bits on the air, as the detector decides them before any decoding.
        goodput: the payload bits that were delivered, for each user and channel use.
        nmse: E|f − f̂|² / E|f|².
        ber_interval, nmse_interval: 95% intervals. With no errors, BER's is an upper bound.
        conditional: the channel is static or a file was looped, so that the intervals hold for
            those channels only.
        eta_mean: over the fading blocks.
        uses_per_second: over the whole run, start-up included.
        digest: a hash of all decided bits and estimates.
        partial: the run was stopped before its end.
        recording: for a file of channels, its usable and `skipped` `blocks`, in how many each user
            is `silent`, each user's `scale`, and whether it was `looped`.
        suspect: the uses that the joint detector flagged.
        power: the `mean` and `peak` of ‖x‖², for each user.
        pilot_overhead: the share of the air time that uplink pilots take.
        overhead: with a waveform, the share of the air time that is not data: prefix, pilots,
            beacon, silence, and the slots before use 0.
        clock_errors: with a waveform, what is left of each user's `timing` in samples and its
            `frequency` in Hz, as an RMS over the slots that carried data.
        late: in real time, the uses that left the air late.
        files: for each user's file, the `notes` of its `FileReceiver`.
        computed: the function of real readings, beside its exact value.
        meters: the `mean` and `interval` of each meter of your own.
        tallies: the sums behind "ber", "nmse", "eta", those, and a code's "bler", "goodput" and
            "raw_ber". They can be added across runs.
    """

    profile: Mapping[str, Cost] = field(repr=False)
    notes: Mapping[str, Mapping[str, Any]] = field(repr=False)
    settings: Scenario = field(repr=False)
    uses: int
    bits: int | None
    bit_errors: int | None
    ber: float | None
    ber_interval: Interval | None
    nmse: float | None
    nmse_interval: Interval | None
    conditional: bool
    eta_mean: float | None
    uses_per_second: float | None
    digest: str | None
    partial: bool
    tallies: Mapping[str, Tally] = field(repr=False)
    recording: Mapping[str, Any] | None = None
    suspect: int | None = None
    power: Mapping[str, Mapping[str, float]] | None = None
    pilot_overhead: float | None = None
    late: int | None = None
    files: Mapping[str, Mapping[str, Any]] | None = None
    computed: Computed | None = field(default=None, repr=False)
    meters: Mapping[str, Mapping[str, Any]] | None = None
    bler: float | None = None
    bler_interval: Interval | None = None
    raw_ber: float | None = None
    goodput: float | None = None
    overhead: float | None = None
    clock_errors: Mapping[str, Mapping[str, float]] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `idlewave run --json` prints."""
        names = [entry.name for entry in fields(self) if entry.repr]
        values = {name: getattr(self, name) for name in [*names[2:], *names[:2]]}
        computed = self.computed.to_dict() if self.computed else None
        values["changes"] = [{k: as_json(v) for k, v in each.items()} for each in self.changes]
        return {"settings": self.settings.model_dump(mode="json"), **values, "computed": computed}
