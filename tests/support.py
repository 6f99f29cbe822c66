"""What several test files share."""

import csv
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from idlewave.blocks import InputError, LiveTap, phy
from idlewave.flowgraphs import Scenario, uplink

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
COMMAND = [sys.executable, "-P", "-m", "idlewave.flowgraphs"]
DEADLINE = 240  # Enough to compile a kernel on a busy machine.
SMALL = {"users": 3, "antennas": 10, "uses": 300}
SMALL_FLAGS = ["--users", "3", "--antennas", "10"]


def measured(name):
    """A measured channel file, from the folder beside the checkout or from IDLEWAVE_CHANNELS."""
    path = Path(os.environ.get("IDLEWAVE_CHANNELS", ROOT.parent / "shared" / "channels")) / name
    if not path.exists():
        pytest.skip(f"the measured file {name} is not here")
    return path


class Vectors:
    """A file of reference vectors. Each of its channel uses is a fading block of its own."""

    NAMES = ("10x3_k1", "32x15_k1", "32x15_k2")

    def __init__(self, name):
        vars(self).update(np.load(REFERENCE / f"vectors_{name}.npz"))
        self.book = phy.Codebook(4, 2, "bpsk") if name.endswith("k2") else phy.Codebook()
        self.a = np.tile(phy.fixed_combiner(self.y.shape[1]), (len(self.y), 1))
        self.received = self.y[:, None]


def curve(name, **where):
    with (REFERENCE / f"{name}.csv").open() as file:
        return [r for r in csv.DictReader(file) if all(r[k] == str(v) for k, v in where.items())]


def assert_agrees(tally, row):
    """Within four combined standard errors of a row of a reference curve."""
    combined = np.hypot(tally.standard_error, float(row["standard_error"]))
    assert abs(tally.mean - float(row["value"])) < 4 * combined, (tally.mean, row)


def small(**changes):
    """The graph of a small, short uplink."""
    return uplink(Scenario(**SMALL | changes))


def streams(graph, *patterns):
    """Run a graph in this process, and return an array for each pattern."""
    taps = [graph.tap(pattern) for pattern in patterns]
    graph.run(in_process=True, threads=1, live=False)
    return [tap.array for tap in taps]


def cli(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=DEADLINE,
        **options,
    )
    assert done.returncode == status, done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def refusal(*arguments, **options):
    """The message with which the command refuses bad input."""
    done = cli(*arguments, status=2, **options)
    assert "Traceback" not in done.stderr
    assert done.stdout == ""
    return done.stderr


@contextmanager
def started(*arguments, command=COMMAND, **options):
    """A command in the background, which does not outlive the test."""
    process = psutil.Popen(
        [*command, *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.communicate(timeout=DEADLINE)


def eventually(condition):
    """Wait for something that another process brings about, and return it."""
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def attached(*patterns, run=None):
    """A live tap, as soon as there is a run to attach it to."""

    def attempt():
        try:
            return LiveTap(*patterns, run=run)
        except InputError:
            return None

    return eventually(attempt)


def under_way(uses=1):
    """Wait until the only run has scored so many channel uses."""
    with attached() as tap:
        eventually(lambda: tap.refresh() or tap.poll(0.05) or tap.status["uses"] >= uses)


class Gate:
    """Holds an uplink or a sweep at a channel use, so that a test can act while it is there."""

    CODE = """
from pathlib import Path
from idlewave.blocks import Relay

class Gate(Relay):
    def ready(self):
        return self.context.shard + self.chunk.start < int(Path({limit!r}).read_text())
"""

    def __init__(self, folder, use):
        self._limit = folder / "gate.txt"
        (folder / "gate.py").write_text(self.CODE.format(limit=str(self._limit)))
        self.flags = ["--blocks", f"air.received={folder / 'gate.py'}:Gate"]
        self.move_to(use)

    def move_to(self, use=10**15):
        self._limit.with_suffix(".new").write_text(str(use))
        self._limit.with_suffix(".new").replace(self._limit)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def free_address():
    """An address left in TIME_WAIT, which ZeroMQ can bind but the system gives to nobody else."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()),
    ):
        server.accept()[0].close()
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


def until(process, text):
    """Read a process's standard error up to a line with this text."""
    lines = []
    for line in process.stderr:
        if text in line:
            return line
        lines.append(line)
    pytest.fail(f"it ended without saying {text!r}: {lines}")


def gnuradio_python():
    """The system's own Python, if it has GNU Radio. Under CI it must."""
    python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
    probe = [python, "-c", "import gnuradio.zeromq"]
    if not Path(python).exists() or subprocess.run(probe, capture_output=True).returncode:
        assert not os.environ.get("CI"), "CI installs GNU Radio, but it cannot be imported"
        pytest.skip("needs GNU Radio: apt-get install gnuradio python3-zmq, or set GNURADIO_PYTHON")
    return python


def noise(*shape):
    """Seeded draws from CN(0, 1)."""
    return phy.complex_normal(np.random.default_rng(1), shape)


def decibels(ratio):
    return 10 * np.log10(ratio)
