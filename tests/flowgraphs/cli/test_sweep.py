import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from idlewave import blocks
from idlewave.flowgraphs import Scenario, load_sweep, sweep

from support import DEADLINE, SMALL_FLAGS, Gate, alive, cli, eventually, refusal, started

SWEEP = ["sweep", *SMALL_FLAGS, "--ebn0=-4:0:2", "--errors", "0", "--uses", "15000"]


@pytest.fixture(scope="module")
def gate(tmp_path_factory):
    return Gate(tmp_path_factory.mktemp("gate"), 0)


@pytest.fixture(scope="module")
def undisturbed(gate, tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "out.csv"
    gate.move_to()
    scenario = Scenario(users=3, antennas=10, uses=15_000, blocks=gate.flags[1])
    sweep(scenario, ebn0=[-4, -2, 0], errors=0, out=path)
    return path.read_bytes()


def progress(path):
    return sum(point.uses for point in load_sweep(path)) if path.exists() else 0


@pytest.mark.slow
def test_a_sweep_carries_on_after_ctrl_c_and_kill_9(undisturbed, gate, tmp_path):
    out = tmp_path / "out.csv"
    for number, status, limit in ((signal.SIGINT, 130, 2000), (signal.SIGKILL, -9, 10_000)):
        gate.move_to(limit)
        before = progress(out)
        with started(*SWEEP, *gate.flags, "--out", out, "--jobs", 1, process_group=0) as run:
            eventually(lambda before=before: progress(out) > before)
            workers = run.children(recursive=True)
            (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
            errors = run.communicate(timeout=DEADLINE)[1]
        assert run.returncode == status
        assert "Traceback" not in errors
        eventually(lambda workers=workers: not any(map(alive, workers)))
    assert progress(out) < 45_000
    gate.move_to()
    assert "15,000" in cli(*SWEEP, *gate.flags, "--out", out).stdout
    assert out.read_bytes() == undisturbed
    assert cli("plot", out).stdout.strip() == str(tmp_path / "out.png")
    assert {path.name for path in tmp_path.iterdir()} == {"out.csv", "out.png"}


@pytest.fixture
def cluster(tmp_path):
    """A Dask scheduler with two workers, on loopback."""
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    file = tmp_path / "scheduler.json"
    dask = {
        "command": [sys.executable, "-P", "-m", "dask"],
        "stderr": subprocess.DEVNULL,
        "cwd": tmp_path,
    }
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started("scheduler", *local, "--port", 0, "--scheduler-file", file, **dask)
        )
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = ["worker", address, *local, "--nthreads", 1, "--no-nanny"]
        workers = [stack.enter_context(started(*worker, **dask)) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address))
        client.wait_for_workers(2, timeout=DEADLINE)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers, client=client)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_counts(
    undisturbed, gate, cluster, tmp_path
):
    out = tmp_path / "out.csv"
    gate.move_to(5000)
    with started(*SWEEP, *gate.flags, "--out", out, "--scheduler", cluster.address) as run:
        eventually(lambda: progress(out) and all(cluster.client.processing().values()))
        cluster.workers[0].kill()
        gate.move_to()
        errors = run.communicate(timeout=DEADLINE)[1]
    assert run.returncode == 0, errors
    assert out.read_bytes() == undisturbed


@pytest.mark.slow
@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_a_scheduler_that_dies_ends_the_sweep_in_one_line(end, gate, cluster, tmp_path):
    out = tmp_path / "out.csv"
    gate.move_to(5000)
    with started(*SWEEP, *gate.flags, "--out", out, "--scheduler", cluster.address) as run:
        counted = eventually(lambda: progress(out))
        cluster.client.close()
        getattr(cluster.scheduler, end)()
        errors = run.communicate(timeout=DEADLINE)[1]
    assert run.returncode == 1
    (line,) = errors.splitlines()
    assert f"scheduler at {cluster.address} has stopped answering" in line
    assert progress(out) >= counted


@pytest.mark.slow
def test_a_cluster_runs_an_edit_and_a_meter_that_its_workers_cannot_import(cluster):
    class Level(blocks.Meter):
        items = blocks.Input.any()

        def work(self, items):
            self.count(abs(items))

    def edit(graph, stream):
        graph.add(Level(), items=stream)

    scenario = Scenario(users=3, antennas=10, uses=2000)
    grid = {"edit": edit, "edit.stream": ["user0.signal", "bs.estimate"], "errors": 0}
    points = sweep(scenario, scheduler=cluster.address, **grid)
    assert [point.tallies["level"].m for point in points] == [4 * 2000, 2000]
    assert points == sweep(scenario, jobs=1, **grid)


def test_ranges_include_both_ends_and_mix_with_lists(tmp_path):
    grid = ["--damping", "0.1:0.3:0.1,1", "--constellation", "BPSK,qpsk", "--uses", 5]
    cli("sweep", *SMALL_FLAGS, *grid, "--out", tmp_path / "out.csv", "--jobs", 1)
    found = [
        (p.settings.constellation, p.settings.damping) for p in load_sweep(tmp_path / "out.csv")
    ]
    assert found == [(name, beta) for name in ("bpsk", "qpsk") for beta in (0.1, 0.2, 0.3, 1)]


@pytest.mark.parametrize("flag", ["--ebn0=5:0:1", "--ebn0=0:5:0", "--precision=5"])
def test_a_bad_range_or_rule_is_named(flag, tmp_path):
    assert flag[2:6] in refusal("sweep", flag, "--out", tmp_path / "out.csv")


@pytest.mark.slow
def test_a_swept_preset_is_one_column(tmp_path):
    flags = "--hardware", "ideal,low-cost", "--uses", 10, "--jobs", 1, "--out", tmp_path / "s.csv"
    assert cli("sweep", *SMALL_FLAGS, *flags).stdout.split()[:2] == ["hardware", "uses"]
