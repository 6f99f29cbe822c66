import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from support import COMMAND, DEADLINE, cli, free_address, refusal, small, started, under_way, until

pytestmark = pytest.mark.usefixtures("nothing_left")
LINK = ["--users", 2, "--antennas", 10, "--users-per-process", 2]
ROLES = ("user0-1", "bs", "meter", "air")


@pytest.fixture
def node():
    address = free_address()
    with ExitStack() as stack:

        def start(role, *flags, command=COMMAND):
            arguments = ["node", "--meter", address, *LINK, "--role", role, *flags]
            return stack.enter_context(started(*arguments, command=command))

        yield start


def ending(process):
    errors = process.communicate(timeout=DEADLINE)[1]
    assert "Traceback" not in errors
    return process.returncode, errors


@pytest.mark.slow
def test_nodes_start_in_any_order_and_give_the_local_digest(node, tmp_path):
    length = ["--uses", 1001]
    users = node("user0-1", *length)
    until(users, "Waiting for the launcher")
    meter = node("meter", *length, "--json", "--tap", f"user1.signal={tmp_path / 'x.npy'}")
    until(meter, "Waiting for air, bs.")
    until(users, "Waiting for air, bs.")

    other, twin, leaver = (
        node("bs", *length, "--ebn0", 3),
        node("user0-1", *length),
        node("air", *length),
    )
    assert ending(other)[0] == ending(twin)[0] == 2
    until(meter, "Waiting for bs.")
    leaver.kill()
    until(meter, "Waiting for air, bs.")

    rest = [node("air", *length), node("bs", *length)]
    result = json.loads(meter.communicate(timeout=DEADLINE)[0])
    assert [ending(process)[0] for process in (users, *rest)] == [0, 0, 0]
    assert result["digest"] == small(users=2, uses=1001).run(in_process=True).digest
    assert result["processes"] == {"air": rest[0].pid, "bs": rest[1].pid, "user0-1": users.pid}
    assert np.load(tmp_path / "x.npy").shape == (1001, 4)


@pytest.mark.slow
def test_a_node_with_other_settings_or_keys_is_told_the_difference(node, tmp_path):
    cli("keys", tmp_path / "other.key")
    assert (tmp_path / "other.key").stat().st_mode & 0o077 == 0
    meter = node("meter")
    settings, keys = node("bs", "--ebn0", 3), node("bs", "--keys", tmp_path / "other.key")
    assert "bs has ebn0 = 3.0, but the run has 0.0" in ending(settings)[1]
    assert "are the keys the same?" in ending(keys)[1]
    assert meter.poll() is None
    meter.terminate()
    assert ending(meter)[0] == 130


@pytest.mark.parametrize("victim", ["bs", "meter"])
@pytest.mark.slow
def test_the_death_of_a_node_ends_all_the_others(node, victim, nothing_left):
    nodes = {role: node(role, "--uses", 0) for role in ROLES}
    under_way()
    assert "bs.eta[" in cli("tap", "bs.eta", "--frames", 1).stdout
    nodes[victim].kill()
    nodes.pop(victim).wait(DEADLINE)
    for process in nodes.values():
        status, errors = ending(process)
        assert status == 1
        assert ("process bs is lost" if victim == "bs" else "launcher died") in errors
    assert small(uses=1).run(in_process=True).uses == 1  # It clears a killed meter's folder away.


@pytest.mark.slow
def test_addresses_that_cannot_be_used_are_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert f"{address}: Address already in use" in refusal(
            "node", "--role", "meter", "--meter", address
        )
    assert "not HOST:PORT" in refusal("node", "--role", "bs", "--meter", "7700")
    assert "did you mean user" in refusal("node", "--role", "user15", "--meter", address)


@pytest.fixture
def hosts():
    """Two network namespaces joined by a cable: their names and addresses."""
    names = [f"idlewave{os.getpid()}{side}" for side in "ab"]

    def ip(command):
        return subprocess.run(["ip", *command.split()], capture_output=True).returncode == 0

    with ExitStack() as stack:
        for name in names:
            if not shutil.which("ip") or not ip(f"netns add {name}"):
                pytest.skip("network namespaces cannot be made here")
            stack.callback(ip, f"netns delete {name}")
        if not ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}"):
            pytest.skip("virtual cables cannot be made here")
        for number, name in enumerate(names, 1):
            assert ip(f"-n {name} address add 10.77.0.{number}/24 dev cable")
            assert ip(f"-n {name} link set cable up")
            assert ip(f"-n {name} link set lo up")
        yield (
            [["ip", "netns", "exec", name, *COMMAND] for name in names],
            lambda: ip(f"-n {names[1]} link set cable down"),
        )


@pytest.mark.slow
def test_a_run_crosses_hosts_only_with_keys_and_fails_when_the_cable_is_cut(node, hosts, tmp_path):
    (near, far), cut = hosts
    cli("keys", tmp_path / "run.key")

    def everyone(*flags):
        common = ["--meter", "10.77.0.1:7700", "--keys", tmp_path / "run.key", *flags]
        return {
            role: node(
                role,
                *common,
                *["--json"] * (role == "meter"),
                command=far if role == "bs" else near,
            )
            for role in ROLES
        }

    assert "needs keys" in ending(node("meter", "--meter", "10.77.0.1:7700", command=near))[1]
    nodes = everyone("--uses", 2000)
    result = json.loads(nodes.pop("meter").communicate(timeout=DEADLINE)[0])
    assert result["digest"] == small(users=2, uses=2000).run(in_process=True).digest
    assert {ending(process)[0] for process in nodes.values()} == {0}

    nodes = everyone("--uses", 0, "--timeout", 3)
    under_way()
    assert cut()
    endings = {role: ending(process) for role, process in nodes.items()}
    assert {status for status, _ in endings.values()} == {1}
    assert "bs" in endings["meter"][1].splitlines()[-1]


def test_two_signals_at_once_stop_a_waiting_meter(node):
    meter = node("meter")
    until(meter, "Waiting for")
    meter.send_signal(signal.SIGINT)
    meter.terminate()
    assert ending(meter)[0] == 130
