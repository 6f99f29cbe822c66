"""`idlewave tap`, which attaches to a running graph."""

import sys
import time
from collections import Counter, defaultdict
from typing import Annotated

import numpy as np
import typer

from idlewave.blocks import Array, LiveTap
from idlewave.blocks.phy.arrays import power

from .console import err
from .options import RunPid


def tap(
    stream: Annotated[str, typer.Argument(help="A stream, or a pattern such as 'user*.signal'.")],
    stats: Annotated[
        bool, typer.Option("--stats", help="Print statistics each second instead of frames.")
    ] = False,
    frames: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Detach after this many of each stream.")
    ] = None,
    run: RunPid = None,
) -> None:
    """Watch a stream of a running graph. It never slows the link: what it misses, it counts."""
    seen: Counter[str] = Counter()
    view = _Statistics() if stats else None
    with LiveTap(stream, run=run) as live:
        for name in live.missed:
            err.print(f"{name}: {live.types[name]}")
        try:
            for part in live:
                items = part.array[: frames and frames - seen[part.stream]]
                if part.missed and len(items) and not view:
                    err.print(f"{part.stream}: missed {part.missed:,} frames")
                seen[part.stream] += len(items)
                (view.add if view else _print_frames)(part.stream, part.index, items)
                if frames and all(seen[name] == frames for name in live.missed):
                    break
        finally:
            if view:
                view.print()
            ending = "The run ended" if live.ended else "Detached"
            err.print(
                f"{ending}: {seen.total():,} frames seen, {sum(live.missed.values()):,} missed."
            )


def _print_frames(stream: str, index: int, items: Array) -> None:
    for number, item in enumerate(items, index):
        label = f"{stream}[{number}] "
        text = np.array2string(
            np.asarray(item), 100, 3, suppress_small=True, prefix=label, threshold=64, edgeitems=2
        )
        sys.stdout.write(f"{label}{text}\n")
    sys.stdout.flush()


class _Statistics:
    """The frames, mean, power and peak of each stream, a line each second."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[tuple[int, complex, float, float]]] = defaultdict(list)
        self._due = time.monotonic() + 1

    def add(self, stream: str, index: int, items: Array) -> None:
        if len(items):
            energy = power(items.astype(complex))
            self._pieces[stream].append((len(items), items.mean(), energy.mean(), energy.max()))
        if time.monotonic() > self._due:
            self.print()

    def print(self) -> None:
        for stream, pieces in sorted(self._pieces.items()):
            counts, means, powers, peaks = zip(*pieces, strict=True)
            print(
                f"{stream}: {sum(counts):,} frames, mean {np.average(means, weights=counts):.3g}, "
                f"power {np.average(powers, weights=counts):.4g}, peak {max(peaks) ** 0.5:.4g}",
                flush=True,
            )
        self._pieces.clear()
        self._due = time.monotonic() + 1
