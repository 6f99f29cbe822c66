"""The bridge, against GNU Radio itself."""

import subprocess

import numpy as np
import pytest

from idlewave.blocks import ArraySource, Flowgraph, GnuRadioSink, GnuRadioSource, RunError, phy

from support import ROOT, free_address, gnuradio_python, started


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.slow
def test_every_sample_goes_through_gnu_radio_and_comes_back(in_process):
    frames = phy.complex_normal(np.random.default_rng(0), (200_003, 3))
    script = [gnuradio_python(), ROOT / "examples" / "gnuradio_flowgraph.py"]
    send, receive = free_address(), free_address()
    with started(90, send, receive, command=script, stdin=subprocess.PIPE):
        graph = Flowgraph(len(frames), coherence=10)
        graph.add(GnuRadioSource(receive, shape=(3,)), process="in", out="back")
        graph.connect(ArraySource(frames), graph.add(GnuRadioSink(send), process="out"))
        tap = graph.tap("back")
        graph.run(in_process=in_process)
    np.testing.assert_allclose(tap.array, 1j * frames, atol=1e-6)


def test_an_absent_gnu_radio_is_reported_instead_of_awaited_for_ever():
    graph = Flowgraph()
    graph.connect(ArraySource(np.ones(3)), GnuRadioSink("tcp://127.0.0.1:*", timeout=0.1))
    with pytest.raises(RunError, match="GNU Radio took no samples"):
        graph.run()
