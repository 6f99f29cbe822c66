"""Running a sweep.

A point is run in shards, each an ordinary uplink graph with random draws of its own. Shards are
counted strictly in order, and the stop rule is asked after each. So the workers may run ahead and
finish in any order, and the result is the same.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from itertools import product
from math import lcm
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError, RunError
from idlewave.blocks.phy import Tally
from idlewave.blocks.runtime.graph.timing import round_up
from idlewave.blocks.runtime.names import unknown

from ..link.advice import warn_of_failure, warn_of_pitfalls
from ..link.inputs import Inputs, Recordings, open_inputs
from ..link.stations.own_blocks import CODED_METRICS, own_meters
from ..link.uplink import Uplink
from ..settings import code_objects
from ..settings.fingerprint import fingerprint
from ..settings.parameters import changed, with_parameter
from ..settings.plugins import entry_names
from ..settings.scenario import Scenario
from .point import Point, StopRule
from .pools import Pool, open_pool
from .store import Store, check_meter_names, open_store

DEFAULT_CAP = 200_000
MOST_POINTS = 10_000
_SHARD_USES = 1000
_SHARD_LIVES = 6

Shard = tuple[int, Mapping[str, Tally]]
Progress = Callable[[list[Point]], None]


def sweep(
    scenarios: Scenario | Iterable[Scenario] | None = None,
    /,
    *,
    out: str | os.PathLike[str] | None = None,
    errors: int | None = None,
    precision: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **grid: Any,
) -> list[Point]:
    """Measure every combination of some settings, such as `ebn0=range(-10, 31, 5)`.

    A point stops at `errors`, at `precision` or at its `uses`, whichever comes first. With neither
    given, `errors` is 100. Where `uses` is not set, it is 200,000, and 0 means no cap.

    Args:
        scenarios: the settings that the grid changes; or several, to do so for each.
        out: a CSV file that is kept up to date. Points that it already holds carry on from there.
        errors: the fading blocks with a bit error to wait for or, with a code, the times that
            codewords are lost; 0 runs to the cap.
        precision: the half-width of the 95% intervals to wait for, as a fraction of the value.
        jobs: how many local processes to use, by default one for each core.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with all the points whenever one has changed.
        grid: for each setting, a value or the values to try. `detector` may be a class of your
            own, and `edit` is a function that changes each point's graph, or adds meters to it.
            A name such as "clipper.level" stands for an argument of a block, or of `edit`.
    """
    rule = StopRule(errors, precision)
    bases = [scenarios or Scenario()] if isinstance(scenarios, Scenario | None) else scenarios
    wanted = _scenarios(list(bases), grid)
    with open_store(None if out is None else Path(out)) as store:
        jobs_by_key = {job.point.key: job for job in _prepare(wanted, rule, store)}
        work = list(jobs_by_key.values())

        def publish(*updated: _Job) -> None:
            store.put(*(job.point for job in updated))
            if progress:
                progress([job.point for job in work])

        publish(*work)
        if not all(job.point.stopped for job in work):
            with open_pool(jobs, scheduler) as pool:
                _drive(work, pool, publish)
    points = [job.point for job in work]
    for point in points:
        if warn_of_failure(point.settings, point.tallies):
            break
    return points


def _scenarios(bases: list[Scenario], grid: Mapping[str, Any]) -> list[Scenario]:
    """A scenario for each point. One that lacks a block goes without that block's parameters."""
    found, unused = [], {name: None for name in grid if "." in name}
    for base, changes in product(bases, combinations(grid)):
        scenario = changed(base, {k: value for k, value in changes.items() if "." not in k})
        for name in (name for name in changes if "." in name):
            if with_it := with_parameter(scenario, name, changes[name]):
                scenario = with_it
                unused.pop(name, None)
        found.append(scenario)
    for name in unused:
        known = {block: None for scenario in found for block in entry_names(scenario.blocks)}
        raise InputError(f"{name}: {unknown('own block', name.rpartition('.')[0], known)}")
    return found


def combinations(grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every way to take one value for each name. A value that is not a collection stands alone."""
    axes, count = [], 1
    for name, values in grid.items():
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        several &= not (name == "values" and hasattr(values, "__array__"))  # That is one table.
        axes.append(list(values) if several else [values])
        count *= len(axes[-1])
        if not 0 < count <= MOST_POINTS:
            raise InputError(f"{name} makes it {count:,} points; a sweep has 1 to {MOST_POINTS:,}")
    return [dict(zip(grid, values, strict=True)) for values in product(*axes)]


class _Job:
    """A point, and the shards that are on their way for it."""

    def __init__(self, point: Point, inputs: Inputs, code: bytes, rule: StopRule) -> None:
        self.inputs = inputs
        self._code = code
        self._rule = rule
        self._submitted = point.uses
        self.shards: deque[Future[Shard]] = deque()
        self._judge(point)

    @property
    def wants_more(self) -> bool:
        return not self.point.stopped and not 0 < self.point.settings.uses <= self._submitted

    def submit(self, pool: Pool) -> None:
        settings, start = self.point.settings, self._submitted
        step = _shard_uses(settings)
        # Short at first, for the points that stop early.
        step *= 1 if start < 5 * step or settings.retransmissions else 5
        stop = start - start % step + step
        self._submitted = min(stop, settings.uses or stop)
        shard = replace(self.inputs, scenario=settings.replace(uses=self._submitted - start))
        task = shard, self._code, start, self.point.conditional
        self.shards.append(pool.executor.submit(_run_shard, *task))

    def collect(self) -> bool:
        """Count the shards that are next in order and done. Returns whether there were any."""
        before = self.point
        while self.shards and self.shards[0].done() and not self.point.stopped:
            self._judge(self.point.extended(*self.shards.popleft().result()))
        if self.point.stopped:
            self.shards.clear()
        return self.point is not before

    def _judge(self, point: Point) -> None:
        # The start of a file may be unlike its end, so a point goes through all of it.
        recording = self.inputs.recording
        one_pass = recording.blocks * point.settings.slot_uses if recording else 0
        self.point = replace(point, stopped=self._rule.reason(point, one_pass))


def _shard_uses(s: Scenario) -> int:
    """Whole codewords, and whole fading blocks or slots unless the two take very long to meet."""
    # HARQ starts afresh in each shard, which must therefore outlast many codewords' repeats.
    life = s.harq_processes * s.codeword_uses * (s.retransmissions + 1)
    # With a waveform, users also lock anew in each.
    locking = s.ofdm.lead * s.slot_uses // 2 if s.ofdm else 0
    uses = round_up(max(_SHARD_USES, _SHARD_LIVES * life, locking), s.slot_uses)
    both = lcm(s.slot_uses, s.codeword_uses)
    return round_up(uses, both if both <= 5 * uses else s.codeword_uses)


def _prepare(scenarios: list[Scenario], rule: StopRule, store: Store) -> list[_Job]:
    """Check every point before any runs, and pick up what the store has for it."""
    jobs = []
    recordings: Recordings = {}
    # Before any graph is built, which may change the state that the user's code keeps.
    packed = {
        names: code_objects.pack(names) for names in {tuple(s.own_classes) for s in scenarios}
    }
    for scenario in scenarios:
        if scenario.send:
            raise InputError("send does not apply to a sweep, whose bits are random")
        if "uses" not in scenario.model_fields_set:
            cap = round_up(
                max(DEFAULT_CAP, scenario.uses), scenario.slot_uses if scenario.ofdm else 1
            )
            scenario = scenario.replace(uses=round_up(cap, scenario.codeword_uses))
        inputs = open_inputs(scenario, known=recordings)
        fresh, code = _fresh_point(inputs), packed[tuple(scenario.own_classes)]
        stored = replace(store.points.get(fresh.key, fresh), settings=inputs.scenario)
        job = _Job(stored, inputs, code, rule)
        # A further shard would draw another channel, so a static one is run again for longer.
        jobs.append(_Job(fresh, inputs, code, rule) if scenario.static and job.wants_more else job)
    warn_of_pitfalls(job.inputs for job in jobs)
    return jobs


def _fresh_point(inputs: Inputs) -> Point:
    """A point with no counts. Building its graph checks it, and shows which meters it has."""
    scenario, graph = inputs.scenario, Uplink(inputs)
    graph.describe()  # Only a whole graph can be described: this finds an input left open.
    meters = own_meters(graph)
    if meters:
        check_meter_names(meters)
    point = Point(scenario, fingerprint(scenario), scenario.recorded or scenario.static)
    fractions = {name: name != "goodput" for name in CODED_METRICS if scenario.coded}
    fractions |= {name: meter.fraction for name, meter in meters.items()}
    return point.extended(0, {name: Tally(fraction=kind) for name, kind in fractions.items()})


def _drive(jobs: list[_Job], pool: Pool, publish: Callable[..., None]) -> None:
    while not all(job.point.stopped for job in jobs):
        width = pool.width()
        while sum(not shard.done() for job in jobs for shard in job.shards) <= width:
            # The first point with nothing under way; only when there is none, run ahead.
            waiting = [job for job in jobs if job.wants_more and len(job.shards) <= 2 * width]
            if not waiting:
                break
            min(waiting, key=lambda job: len(job.shards)).submit(pool)
        wait([job.shards[0] for job in jobs if job.shards], 1, FIRST_COMPLETED)
        try:
            updated = [job for job in jobs if job.collect()]
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(f"a worker failed with {type(error).__name__}: {error}") from error
        if updated:
            publish(*updated)


def _run_shard(inputs: Inputs, code: bytes, start: int, conditional: bool) -> Shard:
    code_objects.unpack(code)
    report = Uplink(inputs, start, conditional).run(in_process=True, threads=1, live=False)
    if report.uses != inputs.scenario.uses:
        raise RunError(f"a block ended the run after {report.uses} of {inputs.scenario.uses} uses")
    return report.uses, report.tallies
