import os
import random

import numpy as np
import pytest

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.variable import Variable
from idlewave.emulator import Recording
from idlewave.emulator.recorded import layout
from idlewave.emulator.recorded.axes import Misfit, parse_axes
from idlewave.flowgraphs import Scenario

from support import noise

H = noise(5, 6, 4)


def read(tmp_path, array, axes):
    np.save(tmp_path / "h.npy", array)
    return np.concatenate(list(Recording(tmp_path / "h.npy", axes=axes, normalize="none").slabs()))


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (H.ravel(), "block,rx=6,tx=4"),
        (H.ravel(), "block=5, RX = 6,tx"),
        (H.reshape(-1, 1), "block=5,user=1,rx=6,tx=4"),
        (H.reshape(1, 30, 4), "block,rx=6,tx=4,user=1"),
        (H.T.reshape(24, 5), "tx=4,rx=6,block"),
        (H, "block,rx=6,tx"),
    ],
)
def test_lengths_unfold_an_array_in_c_order(array, axes, tmp_path):
    np.testing.assert_array_equal(read(tmp_path, array, axes)[:, 0], H)


def test_paths_are_summed(tmp_path):
    paths = noise(6, 4, 7, 5)
    found = read(tmp_path, paths, "rx,tx,path,block")[:, 0]
    np.testing.assert_allclose(found, np.einsum("rtpb->brt", paths), atol=1e-5)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("block,rx,tx", "3 axes are named.*block,rx=6,tx=4"),
        ("block,rx=6,tx=4", "do not make up its axis of 24"),
        ("rx=7,tx=4,block", "120 values do not fill"),
        ("rx=6,tx=4,block=4", "120 values do not fill"),
        ("rx=6,tx,block", "all axes but one need a length"),
        ("rx=0,tx=4,block", "'0' is no length for rx"),
    ],
)
def test_lengths_that_do_not_fit_are_refused(axes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, H.reshape(24, 5), axes)


def test_one_antenna_for_each_user_is_refused_with_the_reason():
    with pytest.raises(InputError, match="needs at least 2: data is carried by which"):
        Scenario(user_antennas=1)


def test_random_axes_are_refused_briefly_or_read_as_numpy_reshapes(monkeypatch):
    monkeypatch.setattr(layout, "_SLAB_VALUES", 7)
    rng, accepted = random.Random(0), 0
    names = [*layout.AXES * 4, *["block"] * 20, "", " RX ", "x" * 999, "=", "ß"]
    lengths = [*["", "", "", "=1", "=2", "=2", "=3", "=4", "=6"] * 5, "=-1", "=²", "=" + "9" * 5000]
    for _ in range(4000 * int(os.environ.get("IDLEWAVE_FUZZ", 1))):
        shape = rng.choices([1, 2, 3, 4, 6, 12], k=rng.randint(0, 3))
        array = np.arange(np.prod(shape)).reshape(shape)
        text = ",".join(rng.choice(names) + rng.choice(lengths) for _ in range(rng.randint(1, 5)))
        try:
            found = parse_axes(text, Variable.of(array))
        except Misfit as misfit:
            found = str(misfit)
        if isinstance(found, str):
            assert len(found) < 150
            continue
        unfolded = found.unfold(Variable.of(array))
        slabs = [found.arrange(unfolded.read(at)) for at in found.slabs()]
        assert np.array_equal(np.concatenate(slabs), found.arrange(array.reshape(found.shape)))
        accepted += 1
    assert accepted > 100
