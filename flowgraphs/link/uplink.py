"""The whole uplink as a flowgraph."""

import logging
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from idlewave import blocks
from idlewave.blocks import InputError
from idlewave.blocks.meters.clock_meter import ClockMeter
from idlewave.blocks.runtime import Run

from ..captures.recorder import Recorder
from ..payloads.functions import Pair
from ..settings.scenario import Scenario
from . import stations
from .advice import warn_of_pitfalls
from .inputs import Inputs, open_inputs
from .metered import Link
from .report import Report

log = logging.getLogger("idlewave")


def uplink(scenario: Scenario | None = None, *, function: Pair | None = None) -> "Uplink":
    """The graph of a scenario, with a process for each user, for the air and for the base station.

    Args:
        scenario: the settings, by default the paper's large system.
        function: the paper's ρ and φ, to compute in place of the scenario's function of its values.

    Raises:
        InputError: a file cannot be used, or the settings are too large.
    """
    inputs = open_inputs(scenario or Scenario(), function)
    graph = Uplink(inputs)
    if inputs.recording and graph._loops:
        log.warning(
            "The run %s longer than the file's %s usable fading blocks, so it loops over them.",
            "may be" if inputs.until else "is",
            f"{inputs.recording.blocks:,}",
        )
    warn_of_pitfalls([inputs])
    return graph


class Uplink(Link):
    """What `uplink` builds: an ordinary flowgraph, whose `run` returns a `Report`.

    In a sweep, its `shard` is the channel use of the point at which this part of it begins, and
    only the sweep can tell whether the intervals are `conditional`.
    """

    def __init__(self, inputs: Inputs, shard: int = 0, conditional: bool | None = None) -> None:
        super().__init__(inputs.scenario, shard)
        self._recording, self._computation = inputs.recording, inputs.computation
        scenario, computation = self.scenario, inputs.computation
        # A sweep's shards are too short to judge by. The sweep judges its points.
        self._judges_detector = conditional is None
        self._populate(partial(_add_stations, inputs=inputs), whole_link=True)

        self._power = computation.power if computation else None
        self._estimates = blocks.ArraySink()
        if computation:
            first_pass = blocks.Subgraph(blocks.Head(len(computation.symbols)), self._estimates)
            self.add(first_pass, "meter.results", items="bs.estimate")
        self._clocks = ClockMeter(scenario.ofdm.lead - 1) if scenario.ofdm else None
        if self._clocks:
            errors = stations.of_each_user(scenario, "clock_error")
            self.add(self._clocks, "meter.clocks", clock_errors=errors)
        fixed = self._loops or scenario.static
        self._add_meters(
            conditional=fixed if conditional is None else conditional,
            power=self._power,
            first_pass=not self._loops,
        )

    def record(
        self, path: str | os.PathLike[str], *, errors_only: bool = False, overwrite: bool = False
    ) -> None:
        """Store the run in an HDF5 capture, for `replay` or to serve as a channel.

        With `errors_only`, only the fading blocks that have a bit error are stored.
        """
        recorder = Recorder(
            Path(path), self.scenario, self._power, errors_only, overwrite, self._changes
        )
        self.add(recorder, self._fresh_name("capture"), process=None, **recorder.streams)

    def share_processes(self, users: int) -> None:
        """Put this many users in each process. Their roles are called `user0-3` and so on."""
        if users < 1:
            raise InputError(f"users per process is {users}, but must be at least 1")
        roles: dict[str, str] = {}
        for first in range(0, self.scenario.users, users):
            group = range(first, min(first + users, self.scenario.users))
            role = f"user{first}" + (f"-{group[-1]}" if len(group) > 1 else "")
            roles |= {f"user{user}": role for user in group}
        for name, role in self.placement.items():
            if roles.get(role, role) != role:
                self.place(name, roles[role])

    @property
    def _loops(self) -> bool:
        held = self._recording.blocks * self.scenario.slot_uses if self._recording else None
        return held is not None and not 0 < self.timing.uses <= held - self.shard

    def _status(self) -> dict[str, Any]:
        return super()._status() | ({"clocks": list(self._clocks.trace)} if self._clocks else {})

    def _result(self, run: Run, *, complete: bool) -> Report:
        report = super()._result(run, complete=complete)
        scenario, ofdm = self.scenario, self.scenario.ofdm
        pilots = scenario.users * scenario.user_antennas
        symbols = ofdm.symbols if ofdm else pilots + scenario.coherence
        clocks = self._clocks.rms if self._clocks else []
        late = run.notes.get("air.pace", {}).get("late")  # The air may be ahead of the results.
        reached = self._computation if report.uses else None
        return replace(
            report,
            recording=self._describe_recording(report.uses),
            power={
                name.removesuffix(".power"): run.notes[name]
                for name in stations.of_each_user(scenario, "power")
                if name in run.notes
            }
            or None,
            pilot_overhead=pilots / symbols if scenario.csi == "pilots" else None,
            overhead=ofdm.overhead(report.uses) if ofdm and report.uses else None,
            clock_errors={f"user{user}": left for user, left in enumerate(clocks)} or None,
            late=late and min(late, report.uses),
            computed=reached.result(self._estimates.array) if reached else None,
        )

    def _describe_recording(self, uses: int) -> dict[str, Any] | None:
        if self._recording is None:
            return None
        return {
            "blocks": self._recording.blocks,
            "skipped": self._recording.skipped,
            "silent": self._recording.silent.tolist(),
            "scale": self._recording.scale.tolist(),
            "looped": uses > self._recording.blocks * self.scenario.slot_uses,
        }


def _add_stations(graph: Link, inputs: Inputs) -> None:
    scenario, computation = graph.scenario, inputs.computation
    if scenario.ofdm:
        stations.add_sampled_air(graph, scenario, scenario.ofdm, inputs.recording)
    else:
        stations.add_channel(graph, scenario, inputs.recording)
    stations.add_aligner(graph, scenario, inputs.recording)
    stations.open_feedback(graph, scenario)
    for user in range(scenario.users):
        own = np.roll(computation.symbols[:, user], -graph.shard) if computation else None
        stations.add_user(graph, scenario, user, own)
    if scenario.ofdm:
        stations.close_loops(graph, scenario)
    else:
        stations.add_propagation(graph, scenario)
        stations.add_front_end(graph, scenario)
    least_uses = len(computation.symbols) if computation else 0
    stations.add_receiver(graph, scenario, inputs.until, least_uses)
    stations.add_own_blocks(graph, scenario)
