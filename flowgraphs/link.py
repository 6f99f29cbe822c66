"""The uplink as a flowgraph."""

import logging
from pathlib import Path
from typing import Any

from idlewave import blocks, emulator
from idlewave.blocks import Block, Flowgraph, InputError
from idlewave.blocks.phy import Tally
from idlewave.blocks.runtime import Run

from . import stations
from .report import Report
from .scenario import FADING_MODELS, Scenario
from .sizing import check_size, default_batch

log = logging.getLogger("idlewave")


class Uplink(Flowgraph):
    """The graph that `uplink` builds: an ordinary flowgraph, whose `run` returns a `Report`.

    Attributes:
        scenario: its settings, with the sizes that a file decided and the batch filled in.
        recording: the file of channels, if there is one.
        shard: in a sweep, the channel use of the point at which this part of it begins.
    """

    def __init__(
        self,
        scenario: Scenario,
        recording: emulator.Recording | None = None,
        shard: int | None = None,
    ) -> None:
        batch = scenario.batch or default_batch(scenario)
        self.scenario = scenario.replace(batch=batch)
        self.recording = recording
        check_size(self.scenario)
        sizes = {
            "N": scenario.antennas,
            "U": scenario.users,
            "M": scenario.user_antennas,
            "B": scenario.codebook.bits,
            "words": scenario.codebook.size,
        }
        super().__init__(
            scenario.uses,
            coherence=scenario.coherence,
            batch=batch,
            seed=scenario.seed,
            shard=shard or 0,
            sizes=sizes,
            launcher="meter",
        )
        stations.add_channel(self, scenario, self._fading())
        stations.add_aligner(self, scenario)
        for user in range(scenario.users):
            stations.add_user(self, scenario, f"user{user}")
        stations.add_air(self, scenario)
        stations.add_receiver(self, scenario)
        stations.add_own_blocks(self, scenario)
        # A shard is one part of a longer run, so it cannot tell whether that will loop a file.
        fixed = self._looped or self._fading_blocks == 1
        self._add_meters(conditional=fixed if shard is None else recording is not None)

    def run(self, **options: Any) -> Report:
        """Run to the end, with the options of `Flowgraph.run`."""
        report = super().run(**options)
        assert isinstance(report, Report)
        return report

    @property
    def _fading_blocks(self) -> int:
        return -(-self.timing.uses // self.timing.coherence)

    @property
    def _looped(self) -> bool:
        return self.recording is not None and not 0 < self._fading_blocks <= self.recording.blocks

    def _fading(self) -> Block:
        if self.recording:
            return emulator.RecordedChannel(self.recording, -(-self.shard // self.timing.coherence))
        return emulator.RayleighFading(*(self.sizes[size] for size in "UNM"))

    def _add_meters(self, conditional: bool) -> None:
        sent, values = (stations.of_each_user(self.scenario, name) for name in ("bits", "value"))
        self._ber = blocks.BerMeter(conditional=conditional)
        self._nmse = blocks.NmseMeter(conditional=conditional)
        self.add(self._ber, "meter.ber", sent=sent, decided="bs.bits")
        self.add(self._nmse, "meter.nmse", values=values, estimate="bs.estimate")
        self._eta = self.add(blocks.EtaMeter(), "meter.eta", eta="bs.eta")
        self._digest = self.add(
            blocks.Digest(), "meter.digest", bits="bs.bits", estimate="bs.estimate"
        )

    def _measured(self) -> tuple[int, Tally, Tally]:
        """The uses that were scored so far, and the tallies of BER and NMSE."""
        uses = int(self._ber.tally.m) // (self.sizes["U"] * self.sizes["B"])
        ber = Tally() if self.scenario.genie else self._ber.tally
        nmse = self._nmse.tally if self.scenario.budget else Tally()
        return uses, ber, nmse

    def _status(self) -> dict[str, Any]:
        uses, ber, nmse = self._measured()
        settings = self.scenario.model_dump(mode="json")
        return {"settings": settings, "uses": uses, "ber": ber.mean, "nmse": nmse.mean}

    def _result(self, run: Run, *, complete: bool) -> Report:
        run = super()._result(run, complete=complete)
        uses, ber, nmse = self._measured()
        eta = self._eta.tally
        return Report(
            **vars(run),
            settings=self.scenario,
            uses=uses,
            bits=int(ber.m) if ber.m else None,
            bit_errors=int(ber.x) if ber.m else None,
            ber=ber.mean,
            ber_interval=ber.interval(fraction=True),
            nmse=nmse.mean,
            nmse_interval=nmse.interval(),
            conditional=self._ber.conditional,
            eta_mean=eta.mean,
            uses_per_second=uses / run.seconds if uses else None,
            digest=self._digest.value,
            partial=not complete,
            recording=self._describe_recording(uses),
            tallies={"ber": ber, "nmse": nmse, "eta": eta},
        )

    def _describe_recording(self, uses: int) -> dict[str, Any] | None:
        if self.recording is None:
            return None
        return {
            "blocks": self.recording.blocks,
            "skipped": self.recording.skipped,
            "scale": self.recording.scale.tolist(),
            "looped": uses > self.recording.blocks * self.timing.coherence,
        }


def uplink(scenario: Scenario | None = None) -> Uplink:
    """The graph of a scenario, with a process for each user, for the air and for the base station.

    Raises:
        InputError: the channel file cannot be used, or the settings need too much memory.
    """
    scenario, recording = open_channel(scenario or Scenario())
    graph = Uplink(scenario, recording)
    if recording and graph._looped:
        log.warning(
            "The run is longer than the file's %s usable fading blocks, so it loops over them.",
            f"{recording.blocks:,}",
        )
    return graph


def open_channel(scenario: Scenario) -> tuple[Scenario, emulator.Recording | None]:
    """Survey the scenario's file, if it has one, and take the sizes from it that were not given."""
    if not scenario.recorded:
        return scenario, None
    if not Path(scenario.channel).exists():
        raise InputError(
            f"channel is {scenario.channel!r}, which is neither a file nor a fading model "
            f"({', '.join(FADING_MODELS)})"
        )
    given = scenario.model_dump(include={"antennas", "users"}, exclude_unset=True)
    recording = emulator.Recording(
        scenario.channel,
        variable=scenario.variable,
        axes=scenario.axes,
        normalize=scenario.normalize,
        user_antennas=scenario.user_antennas,
        **given,
    )
    for warning in recording.warnings:
        log.warning("%s", warning)
    users, antennas, _ = recording.shape
    return scenario.replace(users=users, antennas=antennas), recording
