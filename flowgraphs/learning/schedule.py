"""Which channel uses a round takes, and what it costs in air time."""

from collections.abc import Collection, Sequence, Sized
from math import ceil, lcm
from typing import NamedTuple

from idlewave.blocks.runtime.graph.grid import Grid, whole_multiple
from idlewave.blocks.runtime.graph.pacing import Pacing
from idlewave.blocks.runtime.graph.timing import FOREVER, Timing, round_up

from ..link.sizing import default_batch
from ..settings.scenario import Scenario
from .segments import PROBE_BITS, PROBE_SYMBOLS, most_sum_power

LONGEST_BLOCK = 10_000
"""A longer fading block counts as a static channel, which rounds share."""
_BATCH = 260  # Shorter chunks fit a small model better, but their messages then take most time.
_LEVEL_BITS, _WEIGHT_BITS, _CRC_BITS = 16, 32, 24
_EXCHANGE_RATE = 0.5


def granularity(s: Scenario) -> tuple[int, int]:
    """The batch that suits rounds, and the channel uses in which the fading is drawn anew.

    The batch only keeps rounds from wasting uses. `next_span` is right with any.
    """
    fading = s.slot_uses if s.coherence <= LONGEST_BLOCK else 1
    unit, most = lcm(fading, s.codeword_uses), default_batch(s)
    batch = whole_multiple(min(_BATCH, most), unit) if unit <= most else min(_BATCH, most)
    return s.batch or batch, fading


class AirTime(NamedTuple):
    """The parts of a round's air time, in channel uses. See `Round`."""

    link_uses: int
    exchange_uses: int
    overhead_uses: int


def air_time(s: Scenario, start: int, stop: int, segments: Sequence[Sized], bits: int) -> AirTime:
    """Of a round over these uses, with these pieces in each segment and more `bits` from each user.

    All users report at once on their data antennas, and the base station answers at the same rate.
    """
    levels = _LEVEL_BITS * sum(map(len, segments))
    messages = [levels + _WEIGHT_BITS + bits, levels]
    if most_sum_power(s) and segments:
        messages += [2 * PROBE_SYMBOLS * PROBE_BITS * len(segments), _LEVEL_BITS * len(segments)]
    rate = s.codebook.bits * min(_EXCHANGE_RATE, s.code_rate)
    exchange = sum(ceil((message + _CRC_BITS) / rate) for message in messages)
    data = stop - start + exchange
    if ofdm := s.ofdm:
        # The first round also pays for the slots in which users lock and send their first pilots.
        slots = data / ofdm.uses + (ofdm.lead if start == 0 < stop else 0)
        overhead = slots * ofdm.samples * ofdm.subcarriers / ofdm.fft_size - data
    else:
        overhead = data * s.users * s.user_antennas / s.coherence if s.csi == "pilots" else 0
    return AirTime(stop - start, exchange, round(overhead))


class Span(NamedTuple):
    """A round's values fill the uses from `start` to `end`. Zeros up to `stop` push them out."""

    start: int
    end: int
    stop: int


class DryRun:
    """How far the outlets get on what the inlets were given, by the graph's positions alone.

    So it holds for whatever the blocks between them keep back: the rest of a chunk, of a codeword
    or of any longer item, or a peer's samples.
    """

    def __init__(self, pacing: Pacing, inlets: Collection[str], outlets: Collection[str]) -> None:
        self._pacing, self._inlets, self._outlets = pacing, inlets, outlets
        fed = pacing.topology.downstream(inlets)
        self._positions = {name: 0 for name in pacing.topology.blocks if name in fed}

    def reached(self, pushed: int) -> int:
        """It goes on from the last call, so `pushed` must not fall."""

        def ceiling(name: str) -> int:
            return pushed if name in self._inlets else FOREVER

        while self._pacing.advance(self._positions, list(self._positions), ceiling):
            pass
        return min(pushed, *(self._positions.get(name, FOREVER) for name in self._outlets))


def next_span(start: int, symbols: int, fading: int, timing: Timing, dry_run: DryRun) -> Span:
    """The shortest span for so many symbols. It leaves no fading block to the next one's values."""
    grid, needed = Grid.usual(timing), round_up(start + symbols, fading)
    stop = grid.after(needed - 1)
    while (reached := dry_run.reached(stop)) < needed:
        stop = grid.after(stop)
    return Span(start, reached - reached % fading, stop)
