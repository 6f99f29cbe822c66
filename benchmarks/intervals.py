"""How often the 95% intervals hold the value pooled over many independent runs.

    python benchmarks/intervals.py                              # Rayleigh fading, 10 × 3
    python benchmarks/intervals.py FILE --user-antennas 2       # disjoint segments of a file

For comparison, `plain` is Student's interval with every group taken as independent.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from idlewave.blocks.phy import Tally
from idlewave.emulator import Recording
from idlewave.flowgraphs import Scenario, sweep, uplink


def run(scenarios):
    return [uplink(s).run(in_process=True, threads=1, live=False) for s in scenarios]


def plain(tally):
    error = replace(tally, stretches=()).standard_error
    margin = error * stats.t.ppf(0.975, tally.groups - 1)
    return tally.mean - margin, tally.mean + margin


def show(cases):
    """A row for each case and metric. The truth is the value pooled over all cases."""
    for metric in ("ber", "nmse"):
        tallies = {title: [r.tallies[metric] for r in results] for title, results in cases.items()}
        truth = sum((tally for some in tallies.values() for tally in some), Tally()).mean
        for title, some in tallies.items():
            row = f"{metric.upper():5}{title:32}"
            for name, method in (("reported", Tally.interval), ("plain", plain)):
                low, high = np.array([method(tally) for tally in some]).T
                held = ((low <= truth) & (truth <= high)).sum()
                half_width = np.median(high - low) / 2 / truth
                row += f"  {name} {held:3} of {len(some)}, ±{half_width:4.0%}"
            print(row)


def rayleigh(ebn0, count):
    def scenarios(first_seed, **settings):
        seeds = range(first_seed * count, (first_seed + 1) * count)
        return [Scenario(antennas=10, users=3, ebn0=ebn0, seed=s, **settings) for s in seeds]

    cases = {
        f"runs of {uses:,} uses": run(scenarios(number, uses=uses))
        for number, uses in enumerate((1000, 2000, 5000), 1)
    }
    show(cases | {"sweeps to 20 errors": sweep(scenarios(4), errors=20, jobs=1)})


def segments(recording, ebn0, count):
    channel = np.concatenate(list(recording.slabs()))
    blocks = len(channel) // count
    with tempfile.TemporaryDirectory() as folder:
        scenarios = []
        for number in range(count):
            np.save(path := Path(folder, f"{number}.npy"), channel[number * blocks :][:blocks])
            file = {"channel": path, "axes": "block,user,rx,tx", "normalize": "none"}
            link = {"user_antennas": recording.shape[2], "ebn0": ebn0, "uses": 10 * blocks}
            scenarios.append(Scenario(**file, **link, seed=number))
        swept = sweep(scenarios, errors=0, jobs=1)
        show({f"runs of {blocks:,} blocks": run(scenarios), "sweeps of the same": swept})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="measured channels")
    parser.add_argument("--axes")
    parser.add_argument("--user-antennas", type=int)
    parser.add_argument("--ebn0", type=float, default=10)
    parser.add_argument("--count", type=int, help="by default 400 runs, or 20 segments")
    given = parser.parse_args()
    if given.file:
        file = Recording(given.file, axes=given.axes, user_antennas=given.user_antennas)
        segments(file, given.ebn0, given.count or 20)
    else:
        rayleigh(given.ebn0, given.count or 400)
