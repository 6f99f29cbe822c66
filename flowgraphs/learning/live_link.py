"""An endless uplink, whose computing symbols the caller pushes."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from idlewave.blocks import Array, Inlet, InputError, Outlet
from idlewave.blocks.runtime import Running
from idlewave.blocks.runtime.graph.pacing import Pacing
from idlewave.blocks.runtime.graph.topology import Topology
from idlewave.blocks.runtime.graph.wiring import in_order

from ..link.advice import warn_of_pitfalls
from ..link.inputs import open_inputs
from ..link.report import Report
from ..link.stations import of_each_user
from ..link.uplink import Uplink
from ..settings.scenario import Scenario
from .bit_errors import BitErrors, PayloadErrors
from .schedule import LONGEST_BLOCK, DryRun, Span, granularity, next_span

log = logging.getLogger("idlewave")

Part = TypeVar("Part")


class LiveLink:
    """A scenario's `graph`, with an inlet for each `userK.value` and outlets for the results.

    Attributes:
        pushed: the channel uses so far.
    """

    def __init__(self, scenario: Scenario) -> None:
        _check(scenario)
        unbiased = {} if "estimator" in scenario.model_fields_set else {"estimator": "unbiased"}
        inputs = open_inputs(scenario.replace(uses=0, **unbiased))
        batch, self._fading = granularity(inputs.scenario)
        inputs = replace(inputs, scenario=inputs.scenario.replace(batch=batch))
        self.graph = graph = Uplink(inputs)
        warn_of_pitfalls([inputs])
        s = graph.scenario
        self._inlets = {
            name: graph.replace(name, Inlet(np.complex64))
            for name in of_each_user(s, "value_source")
        }
        self._estimates = graph.add(Outlet(), "rounds.estimate", items="bs.estimate")
        self._outlets = {name: Outlet() for name in _add_counters(graph)}
        for name, outlet in self._outlets.items():
            graph.add(outlet, f"rounds.{name}", items=f"rounds.{name}_counter.counts")
        self._counts = {name: np.zeros(2, np.int64) for name in self._outlets}
        self.pushed = self._pulled = 0

    def start(self, **options: Any) -> Running[Report]:
        """Start the graph. The spans allow for all that has been added to it."""
        graph = self.graph
        running = graph.start(**options)
        pacing = Pacing(Topology(in_order(graph._wired)), graph.streams, graph.timing)
        outlets = [f"rounds.{name}" for name in ("estimate", *self._outlets)]
        self._ahead, self._behind = (DryRun(pacing, self._inlets, outlets) for _ in range(2))
        return running

    def next_span(self, symbols: int) -> Span:
        return next_span(self.pushed, symbols, self._fading, self.graph.timing, self._ahead)

    def carry(
        self, span: Span, senders: Sequence[int], parts: Iterable[tuple[Part, Array]]
    ) -> Iterator[tuple[Part, Array]]:
        """Send parts that fill a span, and give back each with the estimate of its sum.

        Each comes with its symbols, (senders, uses), and is pushed while the one before is still on
        its way. The other users send zeros.
        """
        waiting: deque[tuple[Part, int, int]] = deque()
        for part, symbols in parts:
            start = self.pushed
            self._push(dict(zip(senders, symbols, strict=True)), symbols.shape[1])
            while waiting and waiting[0][2] <= self._behind.reached(start):
                yield waiting[0][0], self._pull(*waiting.popleft()[1:])
            waiting.append((part, start, self.pushed))
        if filler := span.stop - self.pushed:
            self._push({}, filler)
        for part, start, stop in waiting:
            yield part, self._pull(start, stop)

    def take_error_rates(self) -> dict[str, float | None]:
        """`ber` and `raw_ber` since the last call. What was not measured is None."""
        rates: dict[str, float | None] = {"ber": None, "raw_ber": None}
        for name, counts in self._counts.items():
            errors, bits = counts.tolist()
            rates[name], counts[:] = errors / bits if bits else None, 0
        return rates

    def _push(self, symbols: Mapping[int, Array], uses: int) -> None:
        for user, inlet in enumerate(self._inlets.values()):
            inlet.push(symbols[user] if user in symbols else np.zeros(uses))
        self.pushed += uses

    def _pull(self, start: int, stop: int) -> Array:
        """The estimates of those uses. The data's bits count from the last pull on."""
        first, self._pulled = self._pulled, stop
        estimates = self._estimates.pull(stop - first)
        for name, outlet in self._outlets.items():
            self._counts[name] += outlet.pull(stop - first).sum(axis=0)
        return estimates[start - first :]


def _add_counters(graph: Uplink) -> list[str]:
    """Returns the names of the rates that they count for, which are those of a `Report`."""
    s = graph.scenario
    if s.genie:
        return []
    on_air = "raw_ber" if s.coded else "ber"
    sent = of_each_user(s, "bits")
    graph.add(BitErrors(), f"rounds.{on_air}_counter", sent=sent, decided="bs.bits")
    if not s.coded:
        return [on_air]
    counter, sent = PayloadErrors(s.ldpc, s.codebook), of_each_user(s, "message")
    graph.add(counter, "rounds.ber_counter", sent=sent, message="bs.message", repeat="bs.repeat")
    return [on_air, "ber"]


def _check(s: Scenario) -> None:
    if s.values:
        raise InputError("values is set, but an aggregator computes on the updates: leave it out")
    if not s.budget:
        cause = "scheme is data-only" if s.compute_ratio else "compute_ratio is 0"
        raise InputError(f"{cause}, which leaves no power for the updates: take the default")
    if s.eta_loss == 1:
        raise InputError("eta_loss is 1, so that no user would ever send an update: lower it")
    if s.estimator == "lmmse" and "estimator" in s.model_fields_set:
        log.warning("The estimator lmmse shrinks each mean towards 0. Leave it out for no bias.")
    if s.coherence > LONGEST_BLOCK:
        log.warning(
            "A fading block of over %s uses counts as a static channel: rounds will share it.",
            f"{LONGEST_BLOCK:,}",
        )
