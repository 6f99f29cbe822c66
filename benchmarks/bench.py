"""Measure speed and memory, and print a Markdown table.

    python benchmarks/bench.py [GROUP ...]

Each figure is the median of five rounds, or of as many as ROUNDS says, with the lowest and highest.
"""

import os
import platform
import re
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from coding import coding
from detectors import detectors, scaling
from growth import building, growth
from learning import learning
from links import link, runs, sweeps, waveforms
from memory import memory
from real_time import real_time
from receivers import receivers, tracking
from streams import round_trips, streams

GROUPS = {
    group.__name__: group
    for group in (
        *(detectors, scaling, coding, receivers, tracking),
        *(link, waveforms, sweeps, runs, real_time, streams, round_trips, learning),
        *(building, growth, memory),
    )
}


def cpu() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    target = os.environ.get("NUMBA_CPU_NAME")
    compiled = f", kernels compiled for {target}" if target else ""
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores{compiled}"


def main(names: list[str]) -> None:
    if set(names) - GROUPS.keys():
        sys.exit(f"Choose from the groups {', '.join(GROUPS)}.")
    print(f"{cpu()}, Python {platform.python_version()}\n")
    print("| work | measured | target | | from |\n|---|---|---|---|---|")
    with threadpool_limits(1, "blas"):
        for name in names or GROUPS:
            for row in GROUPS[name]():
                print(f"| {' | '.join(row.cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
