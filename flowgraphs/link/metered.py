"""A flowgraph with a receiver and meters, whose runs end in a report."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from idlewave import blocks
from idlewave.blocks import Block, Every, Flowgraph, InputError
from idlewave.blocks.io.coded_files import CodedFileReceiver
from idlewave.blocks.io.file_receiver import PacketWriter
from idlewave.blocks.phy import Tally
from idlewave.blocks.runtime import Run, Running, StreamType
from idlewave.blocks.runtime.graph.changes import Change, Update, updates_of
from idlewave.blocks.runtime.graph.pacing import Pacing
from idlewave.blocks.runtime.graph.plan import Plan
from idlewave.blocks.runtime.graph.timing import round_up
from idlewave.blocks.runtime.taps.writers.iq import Sampling

from ..settings.fingerprint import fingerprint, portable_settings
from ..settings.scenario import Scenario
from .advice import warn_of_damage, warn_of_failure
from .changes import SettingChanges, settings_at
from .report import Report
from .sizing import check_size, default_batch
from .stations import of_each_user
from .stations.coding import for_decoder, share_detector
from .stations.own_blocks import (
    CODED_METRICS,
    METRICS,
    add_meters_and_edits,
    graph_names,
    own_meters,
)
from .stations.role import Role
from .stations.tracking import keep_tracking


class Link(Flowgraph):
    """What the uplink and a replay share.

    Attributes:
        scenario: its settings, with what files and defaults decided filled in.
    """

    def __init__(self, scenario: Scenario, shard: int = 0) -> None:
        batch = scenario.batch or default_batch(scenario)
        self.scenario = scenario.replace(batch=batch)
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
            shard=shard,
            sizes=sizes,
            launcher="meter",
        )
        self._setting_changes = SettingChanges(self.scenario, lambda _: {}, whole_link=True)
        self._judges_detector = True

    def run(self, **options: Any) -> Report:
        """Run to the end, with the options of `Flowgraph.run`."""
        report = super().run(**options)
        assert isinstance(report, Report)
        return report

    def start(self, **options: Any) -> Running[Report]:
        """Start it, and return while it runs. See `Flowgraph.start`."""
        return Running(self._job(**options), self._result)

    def receive(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Have the base station write the files that users `send` to a folder, as `userK-NAME`."""
        if not any(self.scenario.send):
            raise InputError("no user sends a file: set send")
        receivers = [
            _file_receiver(self.scenario, Path(folder, f"user{user}-{Path(sent).name}"), user)
            for user, sent in enumerate(self.scenario.send)
            if sent
        ]
        for path in (path for receiver in receivers for path in receiver.paths):
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists: use another folder, or --overwrite")
        for receiver in receivers:
            Role(self, "bs").add(f"file{receiver.user}", receiver)

    def _plans(self, in_process: bool, threads: int | None) -> tuple[dict[str, Plan], Pacing]:
        keep_tracking(self, self.scenario)
        share_detector(self, self.scenario, warn=self._judges_detector)
        return super()._plans(in_process, threads)

    def _populate(self, add_blocks: Callable[["Link"], None], *, whole_link: bool) -> None:
        """Add the blocks that follow from the scenario. A change of setting builds them anew."""

        def blocks_for(scenario: Scenario) -> Mapping[str, Block]:
            add_blocks(graph := Link(scenario, self.shard))
            return graph.blocks

        self._setting_changes = SettingChanges(self.scenario, blocks_for, whole_link)
        with self._editing():
            add_blocks(self)

    def _resolve(self, changes: Sequence[Change], since: int) -> list[Update]:
        """A name may also be a setting, or begin with the name of an entry of `blocks`."""
        # The air takes a change with the next slot of a waveform, and so the receiver must too.
        slot = self.scenario.slot_uses if self.scenario.ofdm else 1
        by_slot = [change | {"use": round_up(change["use"], slot)} for change in changes]
        updates = list(self._setting_changes.updates(by_slot, since, self.blocks))
        for change in (change for change in changes if change["use"] >= since):
            for name in (name for name in change if "." in name):
                entry, _, parameter = name.rpartition(".")
                for block in graph_names(self, self.scenario, entry) or [entry]:
                    path = f"{block}.{parameter}"
                    updates += updates_of(change["use"], path, change[name], self.blocks)
        return sorted(updates + for_decoder(self, updates), key=lambda update: update.use)

    def _add_meters(
        self, *, conditional: bool, power: float | None = None, first_pass: bool | None = None
    ) -> None:
        """Score what can be scored, and hand the finished graph to the user's meters and edits.

        What has no meter is not measured. On the `first_pass` through a file of channels, the
        intervals allow for neighbouring blocks being alike.
        """
        self._conditional = conditional
        self._first_pass = not conditional if first_pass is None else first_pass
        sent, values = (of_each_user(self.scenario, name) for name in ("bits", "value"))
        if sent[0] in self.streams and not self.scenario.genie:
            ber = blocks.BerMeter(conditional=conditional)
            self.add(ber, f"meter.{self._air_ber}", sent=sent, decided="bs.bits")
            if self.scenario.coded:
                self._add_codeword_meter()
        if values[0] in self.streams and self.scenario.budget and power != 0:
            nmse = blocks.NmseMeter(conditional=conditional, power=power)
            self.add(nmse, "meter.nmse", values=values, estimate="bs.estimate")
        self.add(blocks.EtaMeter(), "meter.eta", eta="bs.eta", estimate="bs.estimate")
        self._digest = self.add(
            blocks.Digest(), "meter.digest", bits="bs.bits", estimate="bs.estimate"
        )
        add_meters_and_edits(self, self.scenario)
        for meter in own_meters(self).values():
            meter.conditional |= conditional
        s = self.scenario
        for block in self.blocks.values():
            if isinstance(block, blocks.Meter | blocks.CodewordMeter):
                block._blocks_alike = s.slot_uses // s.coherence * s._slots_alike()

    def _add_codeword_meter(self) -> None:
        s = self.scenario
        meter = blocks.CodewordMeter(
            s.ldpc, s.codebook, processes=s.harq_processes, conditional=self._conditional
        )
        streams = {port: f"bs.{port}" for port in ("message", "valid", "repeat")}
        sent = of_each_user(s, "message")
        self.add(meter, "meter.codewords", process=None, sent=sent, **streams)

    @property
    def _air_ber(self) -> str:
        """The name of the tally of the bits on the air."""
        return "raw_ber" if self.scenario.coded else "ber"

    @property
    def _metrics(self) -> tuple[str, ...]:
        return (*METRICS, *CODED_METRICS) if self.scenario.coded else METRICS

    def _tally(self, metric: str) -> Tally:
        in_order = self.scenario.recorded and self._first_pass
        if tally := getattr(self.blocks.get("meter.codewords"), "tallies", {}).get(metric):
            assert isinstance(tally, Tally)
            return tally if in_order else replace(tally, stretches=())
        built_in = metric in self._metrics
        meter = self.blocks.get(f"meter.{metric}") if built_in else own_meters(self)[metric]
        if isinstance(meter, blocks.Meter) and in_order:
            return replace(meter.tally, stretches=meter._stretches)
        return getattr(meter, "tally", Tally())

    @property
    def _uses_done(self) -> int:
        """Ctrl-C may find one meter a chunk ahead of another. The bits' count is the report's."""
        scored = int(self._tally(self._air_ber).m) // (self.sizes["U"] * self.sizes["B"])
        return scored or self._digest.uses

    def _shared_settings(self) -> dict[str, Any]:
        return {
            **portable_settings(self.scenario),
            "files": fingerprint(self.scenario),
            "idlewave": version("idlewave"),
        }

    def _sampling(self, kind: StreamType) -> Sampling | None:
        ofdm = self.scenario.ofdm
        if ofdm and kind.rate == Every(ofdm.uses) and kind.shape[:1] == (ofdm.samples,):
            return Sampling(ofdm.sample_rate, ofdm.carrier)
        return None

    def _status(self) -> dict[str, Any]:
        return {
            "settings": settings_at(self.scenario, self._changes, self._uses_done + 1)._stored(),
            "uses": self._uses_done,
            **{name: self._tally(name).mean for name in self._metrics if name != "eta"},
        }

    def _result(self, run: Run, *, complete: bool) -> Report:
        run = super()._result(run, complete=complete)
        tallies = {metric: self._tally(metric) for metric in (*self._metrics, *own_meters(self))}
        uses, (ber, nmse, eta, *_) = self._uses_done, tallies.values()
        if complete and self._judges_detector and not run.changes:
            warn_of_failure(self.scenario, tallies)
        files = {
            name.replace("bs.file", "user"): notes
            for name, notes in run.notes.items()
            if name.startswith("bs.file")
        }
        if complete and any(file["damaged"] and not file["intact"] for file in files.values()):
            warn_of_damage(self.scenario)
        bler, goodput, raw_ber = (
            tallies[name] if self.scenario.coded else Tally() for name in CODED_METRICS
        )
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
            conditional=self._conditional,
            eta_mean=eta.mean,
            uses_per_second=uses / run.seconds if uses else None,
            digest=self._digest.value,
            partial=not complete,
            tallies=tallies,
            meters={
                name: {"mean": tally.mean, "interval": tally.interval()}
                for name, tally in tallies.items()
                if name not in self._metrics and tally.groups
            }
            or None,
            suspect=run.notes.get("bs.detector", {}).get("suspect"),
            files=files or None,
            bler=bler.mean,
            bler_interval=bler.interval(),
            raw_ber=raw_ber.mean,
            goodput=goodput.mean,
        )


def _file_receiver(s: Scenario, path: Path, user: int) -> PacketWriter:
    if s.coded:
        return CodedFileReceiver(path, s.ldpc, s.codebook, user, processes=s.harq_processes)
    return blocks.FileReceiver(path, user)
