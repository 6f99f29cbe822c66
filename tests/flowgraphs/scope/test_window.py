"""The scope in a real window, on a virtual screen."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from support import DEADLINE, SMALL_FLAGS, attached, eventually, started

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("nothing_left")]


@pytest.fixture
def screen(nothing_left):
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        assert not os.environ.get("CI"), "CI installs Xvfb and xdotool, but they are missing"
        pytest.skip("needs a virtual screen: apt-get install xvfb xdotool")
    pytest.importorskip("tkinter")
    with started("-displayfd", 1, "-screen", 0, "1400x900x24", command=["Xvfb"]) as server:
        yield os.environ | {
            "DISPLAY": f":{server.stdout.readline().strip()}",
            "MPLBACKEND": "TkAgg",
        }
        server.terminate()
        server.wait(DEADLINE)


def test_the_slider_changes_the_run_and_sigterm_ends_a_redraw(screen, tmp_path):
    """A redraw that takes for ever stands in for one that the signal happens to meet."""
    script = f"""
import pathlib, time
from matplotlib.figure import Figure
from idlewave.flowgraphs.cli import main
folder, draw = pathlib.Path({str(tmp_path)!r}), Figure.draw
def slowly(*arguments):
    while (folder / "stall").exists():
        (folder / "stalled").touch()
        time.sleep(0.01)
    draw(*arguments)
Figure.draw = slowly
main()
"""

    def xdotool(*arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.run(command, env=screen, capture_output=True, text=True).stdout.split()

    def click_and_ask():
        xdotool("mousemove", "--window", window, 440, 635, "click", 1)
        tap.refresh()
        tap.poll(0.1)
        return tap.status["settings"]["ebn0"]

    paced = [*SMALL_FLAGS, "--uses", 0, "--batch", 100, "--in-process"]
    with started("run", *paced, stderr=subprocess.DEVNULL) as run, attached() as tap:
        with started("scope", command=[sys.executable, "-P", "-c", script], env=screen) as scope:
            (window,) = eventually(lambda: xdotool("search", "--onlyvisible", "--name", "scope"))
            assert eventually(click_and_ask) == pytest.approx(26.5, abs=1)
            (tmp_path / "stall").touch()
            eventually((tmp_path / "stalled").exists)
            scope.terminate()
            assert scope.wait(DEADLINE) == 130
        run.send_signal(signal.SIGINT)
        assert "ebn0 26" in run.communicate(timeout=DEADLINE)[0]
