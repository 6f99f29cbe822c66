"""Short random runs with faults. None may hang, leak or give a wrong result.

    python benchmarks/soak.py [RUNS] [SEED]

A run is an uplink, which must give the digest that it has in one process, or a graph with rates,
cycles and perhaps inlets, which must give what a plain sequential evaluation does.
"""

import faulthandler
import os
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import chdir, contextmanager, nullcontext, suppress
from pathlib import Path

import psutil

from idlewave import blocks
from idlewave.blocks.runtime.processes.forked import head_start
from idlewave.flowgraphs import Scenario, uplink

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from random_graphs import FedGraph, RandomGraph

HARMLESS = ("none", "slow", "pause")
FAULTS = (*HARMLESS, "kill", "kill from outside", "raise", "freeze", "interrupt")
TIMEOUT, HANG = 2, 120


class Fault(blocks.Relay):
    """Goes wrong at one channel use, and writes down when."""

    def __init__(self, kind, use, clock):
        self.kind, self.use, self.clock, self.launcher = kind, use, clock, os.getpid()

    def work(self, items):
        if self.kind == "slow":
            time.sleep(0.001)
        if self.use is not None and self.use < self.chunk.stop:
            self.use = None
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


def random_uplink(rng, kind, clock):
    """A graph with the fault in it, and a function that runs it and checks the result."""
    size, batch = rng.randint(2, 5), rng.choice([1, 2, 7, 64, None])
    scenario = Scenario(
        users=rng.randint(1, 8),
        antennas=rng.randint(1, 40),
        user_antennas=size,
        active=rng.randint(1, size - 1),
        constellation="bpsk",
        coherence=rng.choice([1, 3, 10, 1000]),
        uses=rng.randint(1, 100 * min(batch or 64, 15)),
        batch=batch,
        seed=rng.randrange(1000),
    )
    graph = uplink(scenario)
    expected = graph.run(in_process=True, threads=1).digest
    stream = rng.choice([f"user{rng.randrange(scenario.users)}.signal", "air.received", "bs.bits"])
    graph.insert(stream, Fault(kind, rng.randrange(scenario.uses), clock))
    graph.share_processes(rng.choice([1, 1, 3]))

    def run():
        assert graph.run(timeout=TIMEOUT).digest == expected, scenario

    return graph, run


def random_graph(rng, kind, clock, make=RandomGraph):
    ends = []
    while not ends:
        case = make(rng.random())
        try:
            graph = case.build()
        except blocks.WiringError as error:
            assert "could hang" in str(error), error
            continue
        ends = [end for end in case.ends if end.length()]
    end = rng.choice(ends)
    use = rng.randrange(len(case.expected(end))) * case.stride(end.rate)
    graph.add(Fault(kind, use, clock), process=rng.choice("pqr"), items=end.name)

    def run():
        case.run(timeout=TIMEOUT)
        case.assert_right()

    return graph, run


def fed_graph(rng, kind, clock):
    return random_graph(rng, kind, clock, FedGraph)


@contextmanager
def without_fork():
    fork = os.fork
    del os.fork
    try:
        yield
    finally:
        os.fork = fork


GRAPHS = {"uplink": random_uplink, "rates and cycles": random_graph, "inlets": fed_graph}
STARTS = {
    "as a command": lambda rng: head_start(rng.choice(["bs", "p"]), lambda: None),
    "as a script": lambda rng: nullcontext(),
    "without fork": lambda rng: without_fork(),
}
START_SHARES = (13, 4, 3)  # The first needs no new interpreter, and so is by far the cheapest.


def kill_a_child(rng, clock):
    with suppress(IndexError, psutil.Error):
        victim = rng.choice(psutil.Process().children(recursive=True))
        clock.write_text(str(time.monotonic()))
        victim.kill()


def one_run(rng, family, start, kind, clock):
    """How the run ended, and the seconds from the fault to its end."""
    graph, run = GRAPHS[family](rng, kind, clock)
    delay = rng.uniform(0, 0.1 if start == "as a command" else 0.7)
    killer = threading.Timer(delay, kill_a_child, [random.Random(rng.random()), clock])
    clock.write_text(str(time.monotonic()))
    try:
        with STARTS[start](rng):
            if kind == "kill from outside":
                killer.start()
            run()
    except blocks.RunError as error:
        assert kind not in (*HARMLESS, "interrupt"), error
        assert kind == "kill from outside" or error.process in graph.placement.values(), error
    except KeyboardInterrupt:
        if kind != "interrupt":
            raise
    else:
        assert kind in (*HARMLESS, "kill from outside"), f"{kind} went unnoticed"
        return "right result", 0
    finally:
        killer.cancel()
        if killer.is_alive():
            killer.join()
    return "stopped", time.monotonic() - float(clock.read_text())


def assert_nothing_is_left(folder, clock):
    """A run's processes inherit its working directory. One that was killed may linger."""
    others = [
        process
        for process in psutil.process_iter(["cwd"])
        if process.info["cwd"] == str(folder) and process.pid != os.getpid()
    ]
    assert not psutil.wait_procs(others, timeout=TIMEOUT)[1], f"these are left: {others}"
    assert list(folder.iterdir()) == [clock], "files are left"


def main(runs=200, seed=1):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    faulthandler.register(signal.SIGALRM, chain=True)  # Shows where it hangs, and ends this script.
    outcomes, slowest, mix = Counter(), Counter(), Counter()
    with tempfile.TemporaryDirectory() as name, chdir(name):
        os.environ["TMPDIR"] = tempfile.tempdir = name
        folder = Path.cwd()
        clock = folder / "clock"
        for number in range(runs):
            signal.alarm(HANG)
            rng = random.Random(f"{seed}-{number}")
            family, kind = rng.choice(list(GRAPHS)), rng.choice(FAULTS)
            [start] = rng.choices(list(STARTS), START_SHARES)
            print(f"run {number}: {family}, {start}, {kind}", file=sys.stderr)
            outcome, seconds = one_run(rng, family, start, kind, clock)
            assert_nothing_is_left(folder, clock)
            outcomes[kind, outcome] += 1
            slowest[kind] = max(slowest[kind], seconds)
            mix.update([family, start])
    for (kind, outcome), count in sorted(outcomes.items()):
        took = f", within {slowest[kind]:.1f} s" if outcome == "stopped" else ""
        print(f"{kind:18} {count:4} {outcome}{took}")
    print(", ".join(f"{mix[name]} {name}" for name in (*GRAPHS, *STARTS)))
    print(f"{runs} runs: no hang, no orphan, no wrong result")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
