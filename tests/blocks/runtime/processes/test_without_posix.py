"""The start that Windows gets, tried with the facilities that it lacks taken away."""

import json
import os
import signal
import subprocess
import sys

import pytest

from support import (
    DEADLINE,
    SMALL_FLAGS,
    alive,
    cli,
    cli_json,
    eventually,
    small,
    started,
    under_way,
)

pytestmark = pytest.mark.usefixtures("nothing_left")

# The standard library's own modules choose their way by the platform's name, and are loaded first.
WITHOUT_POSIX = """
import asyncio, multiprocessing.connection, os, signal, socket, subprocess, sys, tempfile
import psutil
for name in "fork killpg setsid getuid getpgid pread pwrite ftruncate mkfifo".split():
    delattr(os, name)
sys.modules.update(resource=None, fcntl=None, pwd=None, termios=None)

def only_tcp(event, arguments):
    if event in ("socket.bind", "socket.connect") and arguments[0].family == socket.AF_UNIX:
        raise OSError("no Unix sockets here")

def without_posix_options(self, *arguments, start=subprocess.Popen.__init__, **options):
    assert not options.keys() & {"pass_fds", "process_group", "preexec_fn"}
    start(self, *arguments, **options)

sys.addaudithook(only_tcp)
subprocess.Popen.__init__ = without_posix_options
"""


@pytest.fixture
def env(tmp_path, nothing_left):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_POSIX)
    paths = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def test_a_run_gives_the_same_digest_and_writes_its_capture(env, tmp_path):
    result = cli_json("run", *SMALL_FLAGS, "--uses", 300, "--record", tmp_path / "c.h5", env=env)
    assert len(set(result["processes"].values())) == 5
    assert result["digest"] == small().run(in_process=True).digest
    assert result["digest"] == cli_json("replay", tmp_path / "c.h5", env=env)["digest"]


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["launcher", "child", "group"])
def test_a_run_can_be_watched_and_any_end_leaves_nothing(env, victim, nothing_left):
    with started("run", *SMALL_FLAGS, "--uses", 0, "--json", env=env, process_group=0) as run:
        under_way()
        children = run.children(recursive=True)
        assert len(children) == 5
        assert not [path for path in nothing_left.rglob("*") if path.is_socket()]
        assert {c.laddr.ip for p in (run, *children) for c in p.net_connections()} == {"127.0.0.1"}
        if victim == "group":
            assert "bs.eta[" in cli("tap", "bs.eta", "--frames", 1, env=env).stdout
            assert "holds from" in cli("set", "--ebn0", 3, env=env).stdout
            os.killpg(run.pid, signal.SIGINT)
        else:
            (run if victim == "launcher" else children[2]).kill()
        output, errors = run.communicate(timeout=DEADLINE)
    eventually(lambda: not any(map(alive, children)))
    assert "Traceback" not in errors
    if victim == "child":
        assert f"(pid {children[2].pid}) was killed by signal 9" in errors
    if victim == "group":
        assert (run.returncode, json.loads(output)["partial"]) == (130, True)


@pytest.mark.slow
def test_a_graph_stays_up_and_what_its_blocks_start_ends_with_it(env):
    script = """
import subprocess, sys
from idlewave import blocks

class Starter(blocks.Relay):
    def start(self):
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])

graph, inlet, outlet = blocks.Flowgraph(batch=2), blocks.Inlet(int), blocks.Outlet()
graph.connect(inlet, graph.add(Starter(), process="a"), outlet)
with graph.start():
    inlet.push([1, 2])
    print(outlet.pull(2))
"""
    command = [sys.executable, "-P", "-c", script]
    assert subprocess.check_output(command, env=env, text=True, timeout=DEADLINE) == "[1 2]\n"
