"""The mean of the users' updates, round after round, over one uplink that stays up."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from math import hypot
from typing import Any, Self

from idlewave.blocks import InputError
from idlewave.blocks.runtime import Context, Running

from ..link.inputs import file_slots
from ..link.report import Report
from ..settings.scenario import Scenario
from .gain import Gain
from .live_link import LiveLink
from .schedule import air_time
from .segments import Piece, Segment, agree_on_scales, fewest_uses, most_sum_power, share_out
from .updates import Updates

log = logging.getLogger("idlewave")

_USES_WORTH_A_BAR = 20_000


@dataclass(frozen=True)
class Round:
    """The report of one call to `Aggregator.mean`. What was not measured is None.

    Attributes:
        users: those who took part.
        values: the real numbers that each sent through the air, two for a complex one.
        nmse: ‖result − true mean‖² / ‖true mean‖² over those, unless the true mean is 0.
        rmse: the RMS of the same error, in the updates' units.
        ber: that of the data meanwhile; with a code, of the codewords that ended in this round.
        raw_ber: with a code, that of the bits on the air.
        uses: the round's air time in channel uses, which is the sum of the next three.
        link_uses: those that the graph ran for.
        exchange_uses: those in which users and base station agreed on the scales.
        overhead_uses: those that the pilots and a waveform's prefix and beacon displace.
        start: the graph's channel use at which the round began, for finding it in a tap.
    """

    users: tuple[int, ...]
    values: int
    nmse: float | None
    rmse: float | None
    ber: float | None
    raw_ber: float | None
    uses: int
    link_uses: int
    exchange_uses: int
    overhead_uses: int
    start: int


def aggregator(
    scenario: Scenario | None = None,
    *,
    progress: bool = True,
    in_process: bool = False,
    threads: int | None = None,
    timeout: float = 30.0,
) -> "Aggregator":
    """An uplink that stays up, and averages whatever it is given.

        with aggregator(Scenario(users=15, ebn0=0)) as air:
            for _ in range(100):
                model -= rate * air.mean([gradient(model, data) for data in shards])

    Args:
        scenario: the settings. `uses` is ignored, and `estimator` is unbiased unless it is given.
        progress: whether a long round shows a bar on standard error.
        in_process, threads, timeout: as in `Flowgraph.run`.

    Raises:
        InputError: a file cannot be used, or the scenario leaves no way to compute.
    """
    options = {"in_process": in_process, "threads": threads, "timeout": timeout}
    return Aggregator(LiveLink(scenario or Scenario()), progress, options)


class Aggregator:
    """What `aggregator` returns. Its processes start with the `with` block, or the first `mean`.

    Attributes:
        rounds: a report for each round so far.
        graph: the uplink. Before the start, edit, tap or record it, or have it `receive`.
    """

    def __init__(self, link: LiveLink, progress: bool, options: dict[str, Any]) -> None:
        self.graph = link.graph
        self.rounds: list[Round] = []
        self._link, self._progress, self._options = link, progress, options
        self._rng = Context("rotation", seed=self.graph.seed).random()
        self._gain, self._most_sum_power = Gain(), most_sum_power(self.graph.scenario)
        self._running: Running[Report] | None = None
        self._ended = ""  # Why there can be no further round.
        self._one_at_a_time = threading.Lock()

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._ended:
            return
        self._ended = "it was closed"
        if self._running:
            self._running.__exit__(kind)
            if not kind:
                self._warn_of_unsent_files()

    def mean(self, arrays: Iterable[Any], weights: Iterable[Any] | None = None) -> Any:
        """The mean of the users' updates, as the base station reads it from the air.

        Args:
            arrays: for each user an update, or None to sit the round out. An update is an array or
                a tensor of any shape, or a list or dict of them, such as a `state_dict`.
            weights: for each user a number, such as its count of examples. By default all are 1.

        Returns:
            An update of the same structure and types. Integers beside floats are sent as bits, and
            their mean is rounded. With nothing but integers, the mean is of floats.

        Raises:
            InputError: an update or a weight cannot be used. Nothing was sent, so try again.
            RunError: the link has failed. That ends it, and so does Ctrl-C during a round.
        """
        updates = Updates(arrays, weights, self.graph.scenario.users)
        segments = agree_on_scales(updates.analogue, updates.shares)
        with self._one_at_a_time:
            running = self._start()
            try:
                self.rounds.append(self._round(updates, segments))
            except BaseException as error:
                self._ended = f"a round was cut short by {type(error).__name__}"
                running.stop()
                raise
        return updates.result()

    def close(self) -> None:
        """End the link and its processes, as leaving the `with` block does."""
        self.__exit__(None)

    @property
    def report(self) -> Report:
        """That of the link over all rounds, with its `files`, once it has ended."""
        if not (self._running and self._ended):
            raise InputError("the link has not run to its end: leave the with block, or close()")
        return self._running.result

    def _start(self) -> Running[Report]:
        if self._ended:
            raise InputError(f"the link has ended, since {self._ended}: make a new aggregator")
        self._running = self._running or self._link.start(**self._options)
        return self._running

    def _round(self, updates: Updates, segments: list[list[Piece]]) -> Round:
        link, graph, start = self._link, self.graph, self._link.pushed
        error, size = self._send(updates, segments) if segments else (0.0, 0.0)
        values = sum(entry.values for entry in updates.analogue)
        time = air_time(graph.scenario, start, link.pushed, segments, updates.digital_bits)
        rates = link.take_error_rates()
        return Round(
            users=updates.users,
            values=values,
            nmse=error / size * (error / size) if size else None,
            rmse=error / values**0.5 if values else None,
            ber=rates["ber"],
            raw_ber=rates["raw_ber"],
            uses=sum(time),
            **time._asdict(),
            start=start,
        )

    def _send(self, updates: Updates, segments: list[list[Piece]]) -> tuple[float, float]:
        """Fill in the analogue means. Returns the norms of their error, and of the true mean."""
        span, most = self._link.next_span(sum(map(fewest_uses, segments))), self._most_sum_power
        lengths = share_out(segments, span.end - span.start)
        parts = (
            Segment(pieces, uses, updates, self._rng)
            for pieces, uses in zip(segments, lengths, strict=True)
        )
        error, size, done = 0.0, 0.0, 0
        with self._bar(sum(lengths)) as show:
            sending = ((part, part.symbols(most)) for part in parts)
            for segment, estimate in self._link.carry(span, updates.users, sending):
                norms = segment.write_mean(estimate, self._gain)
                error, size = hypot(error, norms[0]), hypot(size, norms[1])
                show(done := done + segment.uses)
        return error, size

    def _bar(self, uses: int) -> AbstractContextManager[Callable[[int], None]]:
        if not self._progress or uses < _USES_WORTH_A_BAR:
            return nullcontext(lambda _: None)
        from ..progress import progress_bar  # rich takes long to load.

        return progress_bar(uses)

    def _warn_of_unsent_files(self) -> None:
        s = self.graph.scenario
        for path in filter(None, s.send):
            if self._link.pushed < (needed := file_slots(s, path) * s.codeword_uses):
                log.warning(
                    "%s takes %s uses, but the rounds ran for %s: it has not all arrived.",
                    *(path, f"{needed:,}", f"{self._link.pushed:,}"),
                )
