"""The released code itself, taken from the history, as a peer of today's."""

import io
import json
import os
import subprocess
import tarfile

import pytest

from idlewave.blocks import Group

from support import DEADLINE, ROOT, attached, cli, free_address, small, started

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("nothing_left")]
LINK = ["--users", 2, "--antennas", 10, "--users-per-process", 2]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Environment variables under which the command is that of the release."""
    command = ["git", "-C", ROOT, "archive", "--prefix", "idlewave/", "4807e96"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        assert not os.environ.get("CI"), archive.stderr
        pytest.skip("this copy has no history")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    return {"PYTHONPATH": str(folder)}


@pytest.mark.parametrize("old", [("meter", "air"), ("user0-1", "bs")])
def test_released_nodes_and_new_ones_share_a_run(released, old):
    common = ["node", "--meter", free_address(), *LINK, "--uses", 2500, "--role"]

    def node(role, *flags):
        return started(*common, role, *flags, env=os.environ | (released if role in old else {}))

    with node("meter", "--json") as meter, node("air"), node("bs"), node("user0-1"):
        output, errors = meter.communicate(timeout=DEADLINE)
    assert meter.returncode == 0, errors
    mixed, own = json.loads(output), small(users=2, uses=2500).run(in_process=True)
    assert mixed["bit_errors"] == own.bit_errors
    assert mixed["nmse"] == pytest.approx(own.nmse, rel=1e-5)
    assert "bs" in old or mixed["digest"] == own.digest  # The released kernel rounds differently.


def test_a_released_tap_and_scope_watch_a_new_run(released, tmp_path):
    with started("run", *LINK, "--uses", 0, stderr=subprocess.DEVNULL):
        attached().close()
        environment = os.environ | released
        assert "bs.eta[" in cli("tap", "bs.eta", "--frames", 1, env=environment).stdout
        cli("scope", "--save", tmp_path / "scope.png", env=environment)
    assert (tmp_path / "scope.png").stat().st_size


def test_a_released_tap_watches_the_streams_that_it_knows_beside_those_at_new_rates(released):
    graph = small(uses=0)
    graph.add(Group(7), items="bs.estimate")
    with graph.start(in_process=True):
        assert "bs.eta[" in cli("tap", "bs.eta", "--frames", 1, env=os.environ | released).stdout
