"""Faults in the real uplink. Each run ends with the right digest or with its cause."""

import json
import os
import resource
import signal
import time
from contextlib import ExitStack

import numpy as np
import pytest

from idlewave.blocks import Relay, RunError
from idlewave.flowgraphs import Scenario, uplink

from support import DEADLINE, SMALL_FLAGS, Gate, alive, cli, eventually, small, started, under_way

pytestmark = pytest.mark.usefixtures("nothing_left")


class Dies(Relay):
    def __init__(self, when):
        self.when = when

    def die(self, when):
        if when == self.when:
            os.kill(os.getpid(), signal.SIGKILL)

    def __setstate__(self, state):
        vars(self).update(state)
        self.die("at start-up")

    def work(self, items):
        self.die("in the middle" if self.chunk.start >= 150 else None)
        return items

    def stop(self):
        self.die("while draining")


@pytest.mark.parametrize("when", ["at start-up", "in the middle", "while draining"])
@pytest.mark.parametrize("stream", ["user1.signal", "air.received", "bs.estimate"])
def test_a_killed_role_is_named(stream, when):
    graph = small(batch=20)
    graph.insert(stream, Dies(when))
    role = stream.partition(".")[0]
    with pytest.raises(RunError, match=rf"process {role} \(pid \d+\) was killed by signal 9"):
        graph.run()


def test_the_children_of_a_killed_launcher_end_even_if_frozen():
    with started("run", *SMALL_FLAGS, "--uses", 0) as run:
        under_way()
        children = run.children(recursive=True)
        listening = [c for p in (run, *children) for c in p.net_connections("inet")]
        children[-1].suspend()
        run.kill()
    assert len(children) == 6
    assert listening == []
    eventually(lambda: not any(map(alive, children)))


def test_only_this_account_can_enter_a_runs_folder(nothing_left):
    modes = []
    small().run(
        progress=lambda _: modes.extend(p.stat().st_mode & 0o777 for p in nothing_left.iterdir())
    )
    assert set(modes) == {0o700}


def test_ctrl_c_flushes_every_tap(tmp_path):
    taps = [f"--tap=bs.bits={tmp_path / 'bits'}{suffix}" for suffix in (".npz", ".npy")]
    with started("run", *SMALL_FLAGS, "--uses", 0, "--json", *taps, process_group=0) as run:
        under_way(uses=10_000)
        os.killpg(run.pid, signal.SIGINT)
        result = json.loads(run.communicate(timeout=DEADLINE)[0])
    for bits in (np.load(tmp_path / "bits.npz")["bs.bits"], np.load(tmp_path / "bits.npy")):
        assert abs(len(bits) - result["uses"]) <= 5 * result["settings"]["batch"] <= len(bits)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_suspending_the_whole_run_for_longer_than_the_timeout_is_harmless(tmp_path):
    gate = Gate(tmp_path, 2000)
    with started("run", *SMALL_FLAGS, *gate.flags, "--uses", 6000, "--timeout", 2, "--json") as run:
        under_way(uses=2000)
        family = [run, *run.children(recursive=True)]
        for process in family:
            process.suspend()
        time.sleep(3)  # The suspension itself.
        for process in family:
            process.resume()
        gate.move_to()
        result = json.loads(run.communicate(timeout=DEADLINE)[0])
    assert result["digest"] == small(uses=6000).run(in_process=True).digest


@pytest.mark.slow
def test_several_runs_at_once_keep_apart():
    with ExitStack() as stack:
        flags = ["run", *SMALL_FLAGS, "--uses", 5000, "--json", "--seed"]
        runs = {seed: stack.enter_context(started(*flags, seed)) for seed in (1, 2, 3)}
        for seed, run in runs.items():
            digest = json.loads(run.communicate(timeout=DEADLINE)[0])["digest"]
            assert digest == small(uses=5000, seed=seed).run(in_process=True).digest


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_output_pipe_is_an_error_with_no_traceback(flags):
    reader, writer = os.pipe()
    os.close(reader)
    with started("run", *SMALL_FLAGS, "--uses", 10, *flags, stdout=writer) as run:
        os.close(writer)
        errors = run.communicate(timeout=DEADLINE)[1]
    assert run.returncode == 1
    assert "standard output was closed" in errors
    assert "Traceback" not in errors


@pytest.mark.slow
def test_a_very_large_system_runs_with_users_sharing_processes():
    graph = uplink(Scenario(antennas=256, users=64, uses=30))
    graph.share_processes(30)
    report = graph.run()
    assert list(report.processes) == ["air", "bs", "user0-29", "user30-59", "user60-63"]
    assert report.digest == graph.run(in_process=True).digest
    assert report.ber < 0.01


@pytest.mark.parametrize(("limit", "status"), [(64, 2), (150, 0)])
def test_a_run_that_the_limit_on_open_files_cannot_hold_is_refused(limit, status):
    def restrict():
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))

    errors = cli("run", "--uses", 10, status=status, preexec_fn=restrict).stderr
    assert ("raise it with ulimit -n" in errors) == bool(status)
