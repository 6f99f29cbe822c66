"""Whole runs on all cores: the link, sweeps, impairments and the start."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario, sweep, uplink

from detectors import Samples
from measuring import Row, interleaved, per_second, ratio
from streams import steady_rate

COMMAND = [sys.executable, "-P", "-m", "idlewave.flowgraphs", "run"]
EVERYTHING = [
    *("--hardware", "low-cost", "--coherence", "10", "--channel", "rician", "--doppler", "100"),
    *("--rx-correlation", "0.3", "--tx-correlation", "0.3", "--path-loss", "1"),
]


def link() -> Iterator[Row]:
    for coherence, least in ((10, 0.7), (1, 0.5)):
        graph = uplink(Scenario(coherence=coherence, uses=80_000))
        samples = Samples(coherence=coherence, uses=30_000)
        # Near the end, the fading and the users have finished, and leave the detector alone.
        rates = interleaved(
            link=partial(steady_rate, graph, skipped_end=0.25),
            alone=partial(samples.rate, phy.vgabp, threads=None),
        )
        title = f"the link, coherence {coherence} / its detector alone"
        yield ratio(title, *rates.values(), "uses/s", least=least)


def sweeps() -> Iterator[Row]:
    """Two workers, and beside them what two cores give to two detectors that share nothing."""
    scenario, points, samples = Scenario(uses=30_000), range(4), Samples(uses=10_000)

    def swept(jobs: int) -> float:
        uses = len(points) * scenario.uses
        return per_second(uses, sweep, scenario, ebn0=points, errors=0, jobs=jobs)

    def apart(count: int) -> float:
        with ThreadPoolExecutor(count) as pool:
            return sum(pool.map(samples.rate, [phy.vgabp] * count))

    both = {f"{each.__name__}{n}": partial(each, n) for each in (swept, apart) for n in (2, 1)}
    rates = list(interleaved(**both).values())
    yield ratio("a sweep on two workers / on one", *rates[:2], "uses/s", least=1.7)
    yield ratio("two separate detectors / one", *rates[2:], "uses/s")


def runs() -> Iterator[Row]:
    _seconds()  # Compiles, if need be.
    times = interleaved(first=_first_frame, ideal=_seconds, impaired=partial(_seconds, *EVERYTHING))
    yield Row("from idlewave run to the first decided frame", times["first"], "", " s", most=2)
    yield Row("the default run", times["ideal"], "", " s", most=10)
    title = "its time with every impairment on / off"
    yield ratio(title, times["impaired"], times["ideal"], "s", most=1.3)


def _seconds(*flags: str) -> float:
    return 1 / per_second(1, subprocess.run, [*COMMAND, *flags], capture_output=True, check=True)


def _first_frame() -> float:
    with tempfile.TemporaryDirectory() as folder:
        file, began = Path(folder, "bits.npy"), time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*COMMAND, "--tap", f"bs.bits={file}"], **quiet) as process:
            while not (file.exists() and file.stat().st_size > 128):  # That much is the header.
                if process.poll() is not None:
                    raise RuntimeError("the run ended with no frame")
                time.sleep(0.01)
            return time.perf_counter() - began
