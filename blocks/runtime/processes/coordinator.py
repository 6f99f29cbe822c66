"""The decisions that no process can take alone: when a change holds, and when a loop is done."""

import logging
from collections.abc import Callable, Collection, Sequence
from typing import Any

from ..errors import InputError
from ..graph.block import is_built_in
from ..graph.changes import Change, Update, in_order_of_use, new_change
from ..graph.plan import Plan
from ..graph.timing import FOREVER, round_up
from ..transport import wire
from ..transport.values import encode_updates
from .engine import Engine
from .job import Job
from .roster import Roster

log = logging.getLogger("idlewave")

_ENDLESS_USES = 10**9


def needed_features(job: Job) -> dict[str, set[str]]:
    """For each other role, the features of the wire format that its blocks need."""
    changed = {update.block for update in job.resolve(job.changes, 0)}
    needs: dict[str, set[str]] = {}
    for plan in job.others:
        needs[plan.role] = {"changes"} if changed & plan.paces.keys() else set()
        if not all(map(job.pacing.is_usual, plan.paces)):
            needs[plan.role].add("pacing")
    return needs


class Coordinator:
    """Gives orders to the blocks of all processes, the launcher's own among them.

    `watch` takes in the members' messages, and raises if the run has failed.
    """

    def __init__(self, job: Job, roster: Roster, engine: Engine, watch: Callable[[], None]) -> None:
        self._job = job
        self._roster = roster
        self._engine = engine
        self._watch = watch
        self._topology = job.pacing.topology
        idle = [] if job.own.timing.uses else [self._topology.bystanders]
        self._loops = [x for x in (*self._topology.loops, *idle) if x.members and x.exits]
        self._planned = job.resolve(job.changes, 0)
        self._last_use = 0
        self._warn_if_never_taken(self._planned)

    def start_fields(self, plan: Plan) -> dict[str, Any]:
        """What `start` tells a role beyond wire format 1. A plain graph has none of it."""
        windows: dict[str, int] = {}
        for pace in plan.paces.values():
            for stream in pace.windows.keys() & plan.sources.keys():
                windows[stream] = max(windows.get(stream, 0), pace.windows[stream])
        fields = {
            "updates": _updates_for(plan, self._planned),
            "watch": [name for loop in self._loops for name in loop.exits if name in plan.paces],
            "windows": {name: uses for name, uses in windows.items() if uses != plan.timing.window},
        }
        return {name: value for name, value in fields.items() if value}

    def abandon_unread_loops(self) -> None:
        """The blocks of a loop read each other, and so would keep each other going for ever."""
        if not self._loops:
            return
        finished = self._roster.finished
        finished.update(self._engine.scheduler.newly_finished())
        for loop in [loop for loop in self._loops if loop.exits <= finished]:
            self._loops.remove(loop)
            self._abandon(loop.names)

    def abandon_endless_blocks(self) -> bool:
        """Keep only the blocks that have an end, and what those need. Returns whether any went."""
        if self._job.own.timing.uses:
            return False
        ending = {name for answer in self._pause(self._job.plans) for name in answer["ending"]}
        kept = self._topology.upstream(self._topology.downstream(ending))
        self._abandon(endless := self._topology.blocks.keys() - kept)
        self._resume(self._job.plans)
        blocks = self._topology.blocks
        if own := sorted(name for name in endless if not is_built_in(blocks[name].block)):
            log.warning(
                "Cut short %s, for want of a known end. If `work` calls finish(), use wait().",
                ", ".join(own[:5]),
            )
        return bool(endless)

    def change(self, values: Change, earliest: int = 0) -> int:
        """Make a change at the first use that none of its blocks has reached, and return that."""
        job, earliest = self._job, max(earliest, self._last_use)

        def with_it_at(use: int) -> list[Change]:
            return in_order_of_use([*job.changes, new_change(use, values)])

        # Which blocks it touches may depend on where it falls among the planned changes.
        trials = [job.resolve(with_it_at(use), earliest) for use in (earliest, FOREVER)]
        touched = {update.block for trial in trials for update in trial}
        plans = [plan for plan in job.plans if touched & plan.paces.keys()]
        answers = self._pause(plans)
        reached = [at for a in answers for name, at in a["positions"].items() if name in touched]
        use = max(earliest, *reached or [self._engine.scheduler.position])
        try:
            if 0 < job.own.timing.uses <= use:
                raise InputError(f"it is too late for a change: the run ends at use {use:,}")
            changes = with_it_at(use)
            encode_updates(updates := job.resolve(changes, use))
        except InputError:
            self._resume(plans)
            raise
        job.changes[:], self._last_use = changes, use
        self._resume(plans, use, updates)
        self._warn_if_never_taken(updates)
        return use

    def _warn_if_never_taken(self, updates: Sequence[Update]) -> None:
        """On a static channel, the blocks that work once for each fading block never work again."""
        end, paces = self._job.own.timing.uses or _ENDLESS_USES, self._job.pacing.paces
        late = [each for each in updates if round_up(each.use, paces[each.block].unit) >= end]
        if late:
            log.warning(
                "The change at use %s will not reach %s: no further fading block or item begins.",
                f"{late[0].use:,}",
                ", ".join(list({update.block: None for update in late})[:5]),
            )

    def _pause(self, plans: list[Plan]) -> list[wire.Header]:
        roster = self._roster
        others = [plan.role for plan in plans if plan is not self._job.own]
        for role in others:
            if "changes" not in roster.members[role].features:
                raise InputError(f"the node of {role} cannot take changes in mid-run: upgrade it")
        roster.pauses.clear()
        answers = [answer for plan in plans if (answer := self._order(plan, "pause"))]
        while roster.pauses.keys() < set(others):
            roster.wait()
            self._watch()
        return [*answers, *roster.pauses.values()]

    def _resume(
        self, plans: list[Plan], use: int = FOREVER, updates: Sequence[Update] = ()
    ) -> None:
        for plan in plans:
            self._order(plan, "resume", use=use, updates=_updates_for(plan, updates))

    def _abandon(self, names: Collection[str]) -> None:
        for plan in self._job.plans:
            if own := [name for name in names if name in plan.paces]:
                self._order(plan, "abandon", blocks=own)

    def _order(self, plan: Plan, kind: str, **fields: Any) -> wire.Header | None:
        if plan is self._job.own:
            return self._engine.obey({"kind": kind, **fields})
        self._roster.tell(plan.role, kind, **fields)
        return None


def _updates_for(plan: Plan, updates: Sequence[Update]) -> list[Any]:
    return encode_updates(update for update in updates if update.block in plan.paces)
