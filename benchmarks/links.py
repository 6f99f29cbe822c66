"""Whole runs on all cores: the link, the waveform, sweeps, impairments and the start."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario, sweep, uplink

from detectors import Samples
from measuring import Row, interleaved, per_second, ratio
from streams import steady_rate

JOINT = "--detector", "joint", "--readout", "vector", "--uses", "10000"
EVERYTHING = [
    *("--hardware", "low-cost", "--coherence", "10", "--channel", "rician", "--doppler", "100"),
    *("--rx-correlation", "0.3", "--tx-correlation", "0.3", "--path-loss", "1"),
]


def command(python: str = sys.executable) -> list[str]:
    return [python, "-P", "-m", "idlewave.flowgraphs", "run"]


def link() -> Iterator[Row]:
    for coherence, least in ((10, 0.8), (1, 0.65)):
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
    """Whole commands, beside those of the release."""
    release = os.environ.get("RELEASE_PYTHON", "")
    cases = {
        "the default run, 60,000 uses": (partial(seconds, "--uses", "60000"), 1.4),
        "joint and vector, 10,000 uses": (partial(seconds, *JOINT), None),
        "600 uses at one frame a message": (_one_by_one, 3),
        "from idlewave run to the first decided frame": (_first_frame, 1.5),
    }
    for title, (measure, least) in cases.items():
        title = f"{title}: the release's time / ours"
        if not shutil.which(release):
            yield Row(title, [], "the release is missing: make bench-peers", least=least)
            continue
        sides = {"theirs": partial(measure, python=release), "ours": measure}
        for each in sides.values():
            each()  # Compiles, if need be.
        yield ratio(title, *interleaved(**sides).values(), "s", least=least)

    times = interleaved(ideal=seconds, impaired=partial(seconds, *EVERYTHING))
    yield Row("the default run", times["ideal"], "", " s")
    title = "its time with every impairment on / off"
    yield ratio(title, times["impaired"], times["ideal"], "s", most=1.3)


def waveforms() -> Iterator[Row]:
    """Both estimate their channels from pilots, in blocks of 100. The start is left out."""
    flat = Scenario(coherence=100, csi="pilots", uses=20 * 4800)
    ofdm = flat.replace(waveform="ofdm", channel="tdl-a")
    locked = ofdm.replace(sync="beacon", cfo_ppm=np.linspace(-20, 20, flat.users))
    graphs = {"flat": uplink(flat), "OFDM": uplink(ofdm), "OFDM with the beacon": uplink(locked)}
    rates = interleaved(**{k: partial(steady_rate, g, skipped_end=0.25) for k, g in graphs.items()})
    baseline = rates.pop("flat")
    for title, rate in rates.items():
        yield ratio(f"{title} / the flat link", rate, baseline, "uses/s", least=0.6)


def seconds(*flags: str, python: str = sys.executable) -> float:
    run = [*command(python), *flags]
    return 1 / per_second(1, subprocess.run, run, capture_output=True, check=True)


def _one_by_one(python: str = sys.executable) -> float:
    """The time that so many more uses take, which leaves out the start."""
    short, long = (seconds("--batch", "1", "--uses", n, python=python) for n in ("50", "650"))
    return long - short


def _first_frame(python: str = sys.executable) -> float:
    with tempfile.TemporaryDirectory() as folder:
        file, began = Path(folder, "bits.npy"), time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command(python), "--tap", f"bs.bits={file}"], **quiet) as process:
            while not (file.exists() and file.stat().st_size > 128):  # That much is the header.
                if process.poll() is not None:
                    raise RuntimeError("the run ended with no frame")
                time.sleep(0.01)
            return time.perf_counter() - began
