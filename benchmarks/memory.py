"""The peak memory of a run's processes, as Linux accounts for it."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario

from links import command
from measuring import Row, interleaved, ratio


def peaks(*flags: object) -> Counter[str]:
    """In MB: each process's resident set, by its name, and as "all" the sum of their PSS."""
    highest = Counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen([*command(), *map(str, flags)], **quiet) as launcher:
        while launcher.poll() is None:
            with suppress(psutil.Error):
                family = [launcher, *launcher.children(recursive=True)]
                found = [(process.name(), process.memory_full_info()) for process in family]
                highest |= Counter({name: memory.rss / 1e6 for name, memory in found})
                highest |= Counter(all=sum(memory.pss for _, memory in found) / 1e6)
            time.sleep(0.05)
    if launcher.returncode:
        raise RuntimeError(f"the run with {flags} failed")
    return highest


def memory() -> Iterator[Row]:
    if sys.platform != "linux":
        yield Row("memory", [], "only Linux reports PSS")
        return
    short, long = interleaved(
        short=peaks, long=partial(peaks, "--uses", 10 * Scenario().uses)
    ).values()
    users = [max(size for name, size in run.items() if name.startswith("user")) for run in short]
    yield Row("the largest user process", users, "resident", " MB", most=60)
    totals = [[run["all"] for run in runs] for runs in (long, short)]
    yield Row("the default run in all", totals[1], "PSS", " MB", most=1000)
    yield ratio("that at ten times the length / at the default", *totals, "MB", most=1.1)

    ofdm = "--waveform", "ofdm", "--channel", "tdl-a", "--sync", "beacon", "--uses"
    totals = [peaks(*ofdm, slots * 480)["all"] for slots in (400, 40)]
    yield ratio("a waveform over 400 slots / over 40", *totals, "MB", most=1.1)

    with tempfile.TemporaryDirectory() as folder:
        path, blocks = Path(folder, "channels.npy"), 131_000
        array = np.lib.format.open_memmap(path, "w+", np.complex64, (blocks, 15, 32, 4))
        some = phy.complex_normal(np.random.default_rng(1), (1000, 15, 32, 4))
        array.reshape(-1, *some.shape)[:] = some
        del array
        reading = "--channel", path, "--axes", "block,user,rx,tx"
        air = peaks(*reading, "--coherence", 1, "--uses", blocks, "--iterations", 1)["air"]
    yield Row("the emulator, through a 2 GB file", air, "resident", " MB", most=300)
