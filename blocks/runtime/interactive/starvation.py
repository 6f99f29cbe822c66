"""Telling a pull that is slow from one that can never be met."""

from collections.abc import Mapping

from ..errors import InputError
from ..graph.pacing import Pacing
from ..graph.timing import Timing


class Starvation:
    """Works out how far each block can get on what has been pushed."""

    def __init__(self, pacing: Pacing, timing: Timing) -> None:
        self._pacing = pacing
        self._timing = timing
        self._positions: dict[str, int] = {}

    def check(self, outlet: str, use: int, pushed: Mapping[str, int]) -> None:
        """Raise if an outlet cannot get to a channel use, with the open inlets where they are."""
        topology = self._pacing.topology
        fed = topology.downstream(pushed)
        movers = [name for name in topology.blocks if name in fed and name not in pushed]
        # Positions only grow, so the dry run goes on from where the last one ended.
        positions = {name: self._positions.get(name, 0) for name in movers} | dict(pushed)
        while positions.get(outlet, use) < use and self._pacing.advance(
            positions, movers, whole_blocks=True
        ):
            pass
        self._positions = positions

        reached, upstream = positions.get(outlet, use), topology.upstream([outlet])
        starving = [name for name in pushed if name in upstream]
        if reached >= use:
            # An inlet on another branch holds back, by credit, what the two branches share.
            slack = self._timing.window // 2
            others = topology.connected([outlet]) - upstream
            starving = [name for name in pushed if name in others and use > pushed[name] + slack]
        if starving:
            least = min(starving, key=pushed.__getitem__)
            raise InputError(
                f"{outlet} would wait for ever for channel use {use - 1:,}: {least} has been given "
                f"{pushed[least]:,} uses, and blocks work on whole chunks of up to "
                f"{self._timing.batch:,}. Push more first, close() the inlet, or lower batch"
            )
