"""Short runs with random sizes, batches and faults. None may hang, leak or give a wrong digest.

python benchmarks/soak.py [RUNS] [SEED]
"""

import os
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from idlewave import blocks
from idlewave.flowgraphs import Scenario, uplink

FAULTS = ("none", "slow", "pause", "kill", "kill from outside", "raise", "freeze", "interrupt")
TIMEOUT, HANG = 2, 60


class Fault(blocks.Relay):
    """Goes wrong at one channel use, and writes down when."""

    def __init__(self, kind, use, clock):
        self.kind, self.use, self.clock, self.launcher = kind, use, clock, os.getpid()

    def work(self, items):
        if self.kind == "slow":
            time.sleep(0.002)
        if self.chunk.start <= self.use < self.chunk.stop:
            self.clock.write_text(str(time.monotonic()))
            if self.kind == "pause":
                time.sleep(0.5)
            elif self.kind == "raise":
                raise RuntimeError("injected")
            elif self.kind == "interrupt":
                os.kill(self.launcher, signal.SIGINT)
                time.sleep(0.3)
            elif self.kind in ("kill", "freeze"):
                os.kill(os.getpid(), signal.SIGKILL if self.kind == "kill" else signal.SIGSTOP)
        return items


def kill_a_child(rng, clock):
    with suppress(IndexError, psutil.Error):
        victim = rng.choice(psutil.Process().children(recursive=True))
        clock.write_text(str(time.monotonic()))
        victim.kill()


def one_run(rng, clock):
    """The fault, how the run ended, and the seconds from the fault to its end."""
    size, batch = rng.randint(2, 5), rng.choice([1, 2, 7, 64, None])
    scenario = Scenario(
        users=rng.randint(1, 8),
        antennas=rng.randint(1, 40),
        user_antennas=size,
        active=rng.randint(1, size - 1),
        constellation="bpsk",
        coherence=rng.choice([1, 3, 10, 1000]),
        uses=rng.randint(1, 60 * min(batch or 64, 30)),
        batch=batch,
        seed=rng.randrange(1000),
    )
    graph, kind = uplink(scenario), rng.choice(FAULTS)
    expected = graph.run(in_process=True).digest
    stream = rng.choice([f"user{rng.randrange(scenario.users)}.signal", "air.received", "bs.bits"])
    graph.insert(stream, Fault(kind, rng.randrange(scenario.uses), clock))
    graph.share_processes(rng.choice([1, 1, 3]))
    killer = threading.Timer(
        rng.uniform(0, 0.7), kill_a_child, [random.Random(rng.random()), clock]
    )
    clock.write_text(str(time.monotonic()))
    if kind == "kill from outside":
        killer.start()
    try:
        digest = graph.run(timeout=TIMEOUT).digest
    except (blocks.RunError, blocks.Interrupted) as error:
        assert kind not in ("none", "slow", "pause"), error
        assert (
            kind in ("interrupt", "kill from outside") or error.process in graph.placement.values()
        )
        return kind, "stopped", time.monotonic() - float(clock.read_text())
    finally:
        killer.cancel()
    assert digest == expected, scenario
    assert kind in ("none", "slow", "pause", "kill from outside"), f"{kind} went unnoticed"
    return kind, "right digest", 0


def main(runs=200, seed=1):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    outcomes, slowest = Counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        clock = Path(folder, "clock")
        for number in range(runs):
            signal.alarm(HANG)  # Its default action ends this script.
            kind, outcome, seconds = one_run(random.Random(f"{seed}-{number}"), clock)
            outcomes[kind, outcome] += 1
            slowest[kind] = max(slowest[kind], seconds)
            left = [
                process
                for process in psutil.process_iter(["cmdline"])
                if folder in " ".join(process.info["cmdline"] or [])
            ]
            assert not left, f"run {number} left {left}"
            assert list(Path(folder).iterdir()) == [clock], f"run {number} left files"
    for (kind, outcome), count in sorted(outcomes.items()):
        took = f", within {slowest[kind]:.1f} s" if outcome == "stopped" else ""
        print(f"{kind:18} {count:4} {outcome}{took}")
    print(f"{runs} runs: no hang, no orphan, no wrong digest")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
