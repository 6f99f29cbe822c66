"""The Flower strategy, alone and in a real federation on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from idlewave.blocks import InputError

from support import DEADLINE, eventually, free_address, started

QUIET = {"FLWR_TELEMETRY_ENABLED": "0", "FLWR_DISABLE_UPDATE_CHECK": "1"}
os.environ.update(QUIET)  # Flower reads some of them as it is imported.
pytestmark = pytest.mark.slow


@pytest.fixture
def strategy(quiet_air):
    from idlewave.flowgraphs.learning.flower import AirFedAvg

    return AirFedAvg(quiet_air, weighted_by_key="count")


def reply(node, values, count=1):
    """As the server gets it from a node. With no values, that has failed."""
    from flwr.app import ArrayRecord, Error, Message, Metadata, MetricRecord, RecordDict

    metadata = Metadata(1, f"from {node}", node, 1, "", "", 0.0, 60.0, "train")
    if values is None:
        return Message(error=Error(0, "out of memory"), metadata=metadata)
    metrics = MetricRecord({"count": count, "loss": float(node)})
    content = RecordDict({"arrays": ArrayRecord([np.array(values, float)]), "metrics": metrics})
    return Message(content=content, metadata=metadata)


def test_on_a_quiet_link_it_gives_what_fedavg_gives(strategy):
    from flwr.serverapp.strategy import FedAvg

    replies = [reply(7, [1, 2], 10), reply(8, None), reply(9, [5, -2], 30)]
    arrays, metrics = strategy.aggregate_train(1, replies)
    exact, plain = FedAvg(weighted_by_key="count").aggregate_train(1, replies)
    np.testing.assert_allclose(arrays["0"].numpy(), exact["0"].numpy(), atol=0.01)
    assert metrics["loss"] == plain["loss"]
    assert metrics["air-uses"] == strategy.air.rounds[-1].uses
    assert strategy.aggregate_train(2, [reply(7, None)]) == (None, None)


def test_a_node_keeps_its_user_until_another_needs_it(strategy):
    users = []
    for nodes in ([20, 10], [20], [30, 20], [40, 30, 10]):
        strategy.aggregate_train(1, [reply(node, [1]) for node in nodes])
        users.append(strategy.air.rounds[-1].users)
    assert users == [(0, 1), (1,), (1, 2), (0, 1, 2)]
    assert strategy.nodes == [10, 40, 30]


def test_errors_name_the_node(strategy):
    with pytest.raises(InputError, match=r"user1's update.* holds NaN.*user1 is node 9"):
        strategy.aggregate_train(1, [reply(7, [1]), reply(9, [np.nan])])
    with pytest.raises(InputError, match="4 nodes have trained, but the scenario has 3 users"):
        strategy.aggregate_train(1, [reply(node, [1]) for node in range(2, 6)])


def test_without_flower_the_import_names_the_extra():
    script = "import sys; sys.modules['flwr'] = None; import idlewave.flowgraphs.learning.flower"
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True)
    assert "pip install 'idlewave[flower]'" in done.stderr


def free_port():
    return int(free_address().rpartition(":")[2])


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def service(name, *arguments, home):
    """One of Flower's servers, whose own children do not outlive the test either."""
    home.mkdir()
    flags = ["--insecure", "--host", "127.0.0.1", *arguments]
    with (
        (home / "log.txt").open("w") as log,
        started(
            *flags, command=[name], stdout=log, stderr=log, env=environment(home), cwd=home
        ) as process,
    ):
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [process, *process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def environment(home):
    """The environment of a party with a folder of its own. Flower finds its commands by PATH."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"FLWR_HOME": str(home), "PATH": path, "NO_PROXY": "127.0.0.1"}


def test_a_federation_of_a_superlink_and_two_supernodes_trains(tmp_path):
    app = shutil.copytree(Path(__file__).with_name("flower_app"), tmp_path / "app")
    out, port = tmp_path / "out.json", free_port()
    connection = f'[superlink.test]\naddress = "127.0.0.1:{port}"\ninsecure = true\n'
    (tmp_path / "config.toml").write_text(f'[superlink]\ndefault = "test"\n{connection}')
    with ExitStack() as stack:
        flags = "--port", port, "--disable-runtime-dependency-installation"
        link = stack.enter_context(service("flower-superlink", *flags, home=tmp_path / "link"))
        eventually(lambda: listens(port) or link.poll() is not None)
        for number in (1, 3):
            flags = "--superlink", f"127.0.0.1:{port}", "--port", free_port()
            flags += "--node-config", f"number={number}"
            stack.enter_context(service("flower-supernode", *flags, home=tmp_path / f"n{number}"))
        done = subprocess.run(
            ["flwr", "run", app, "test", "--stream", "--run-config", f"out='{out}'"],
            env=environment(tmp_path),
            capture_output=True,
            text=True,
            timeout=2 * DEADLINE,
        )
    assert out.exists(), done.stdout + done.stderr
    outcome = json.loads(out.read_text())
    # Two steps go three quarters of the way to (1·1 + 3·3) / 4. Had the whole model been sent, and
    # not its change, the noise would be a thousand times as large.
    errors = np.array(outcome["weights"]) - (1000 + 0.75 * 2.5)
    assert abs(errors.mean()) < 0.05
    assert 1e-3 < errors.std() < 0.2
    assert outcome["steps"] == [2]
    assert outcome["metrics"]["loss"] == 2.5
    assert 0 < outcome["metrics"]["air-nmse"] < 0.05
