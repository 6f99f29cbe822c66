import h5py
import numpy as np
import pytest
from scipy.io import loadmat
from sigmf import sigmffile

from idlewave.blocks import ArraySource, FileSink, FileSource, Flowgraph, InputError, RunError

from support import small


def test_tapping_every_stream_changes_no_result_and_reveals_the_noise():
    graph = small(uses=2000, ebn0=3)
    everything, signals = graph.tap("*"), graph.tap("user*.signal")
    assert graph.run().digest == small(uses=2000, ebn0=3).run(in_process=True).digest
    channel = np.repeat(everything.arrays["air.channel"], 10, axis=0)
    noise = everything.arrays["air.received"] - np.einsum("tunm,tum->tn", channel, signals.array)
    assert noise.var() == pytest.approx(1.1 / 4 / 10**0.3, rel=0.03)


def test_a_function_gets_the_frames_and_what_else_it_asks_for():
    graph, plain, told = small(batch=100), [], []
    graph.tap("bs.eta", plain.append)
    graph.tap("user[01].bits", lambda frames, stream, index: told.append((stream, index)))
    graph.run(in_process=True)
    assert [frames.shape for frames in plain] == [(10,)] * 3
    assert sorted(told) == [(f"user{user}.bits", i) for user in (0, 1) for i in (0, 100, 200)]


def read_csv(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1, dtype=np.float32)
    assert path.read_text().startswith("use,air.received_0_re,air.received_0_im,")
    return table[:, 1:].copy().view(np.complex64)


def read_sigmf(path):
    recording = sigmffile.fromfile(str(path))
    recording.validate()
    return recording.read_samples()


READERS = {
    ".npy": np.load,
    ".npz": lambda path: np.load(path)["air.received"],
    ".h5": lambda path: h5py.File(path)["air.received"][:],
    ".mat": lambda path: loadmat(path)["air_received"],
    ".csv": read_csv,
    ".sigmf-meta": read_sigmf,
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, graph = tmp_path_factory.mktemp("taps"), small(uses=257, batch=50)
    for suffix in READERS:
        graph.tap("air.received", folder / f"rx{suffix}")
    graph.tap("user*.signal", folder / "x.npy")
    graph.tap("bs.eta", folder / "rx.mat")
    graph.tap("user*.bits", folder / "rx.npz")
    tap = graph.tap("*.*")
    graph.run()
    return folder, tap.arrays


@pytest.mark.parametrize("suffix", READERS)
def test_a_file_reads_back_equal_with_its_own_library(written, suffix):
    folder, arrays = written
    np.testing.assert_array_equal(READERS[suffix](folder / f"rx{suffix}"), arrays["air.received"])


def test_several_streams_share_a_container_or_get_a_file_each(written):
    folder, arrays = written
    np.testing.assert_array_equal(np.load(folder / "x.user2.signal.npy"), arrays["user2.signal"])
    np.testing.assert_array_equal(np.load(folder / "rx.npz")["user1.bits"], arrays["user1.bits"])
    np.testing.assert_array_equal(loadmat(folder / "rx.mat")["bs_eta"][:, 0], arrays["bs.eta"])
    assert len(list(folder.iterdir())) == len(READERS) + 1 + 3


@pytest.mark.parametrize(
    ("suffix", "variable"),
    [
        (".npy", None),
        (".npz", "air.received"),
        (".h5", None),
        (".mat", "air_received"),
        (".sigmf-meta", None),
    ],
)
def test_a_file_source_plays_what_a_tap_wrote(written, suffix, variable, tmp_path):
    folder, arrays = written
    graph = Flowgraph(600, coherence=7, batch=100)
    source = graph.add(FileSource(folder / f"rx{suffix}", variable, repeat=True), process="a")
    graph.connect(source, graph.add(FileSink(tmp_path / "again.npy"), process="b"))
    graph.run()
    expected = arrays["air.received"][np.arange(600) % 257]
    np.testing.assert_array_equal(np.load(tmp_path / "again.npy"), expected)


@pytest.mark.parametrize(
    ("stream", "name", "message"),
    [
        ("air.recieved", "rx.npy", "did you mean air.received"),
        ("air.received", "rx.wav", "suffix must be one of"),
        ("air.received", "absent/rx.npy", "no folder"),
        ("bs.bits", "bits.sigmf-meta", "SigMF is for complex samples"),
        ("bs.bits", "eta.npy", "has bs.eta already"),
    ],
)
def test_a_tap_that_cannot_work_is_refused_at_once(tmp_path, stream, name, message):
    graph = small()
    graph.tap("bs.eta", tmp_path / "eta.npy")
    with pytest.raises(InputError, match=message):
        graph.tap(stream, tmp_path / name)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".h5", ".mat", ".csv", ".sigmf-data"])
def test_a_full_disk_fails_the_run_and_names_the_file(tmp_path, suffix, nothing_left):
    (tmp_path / f"rx{suffix}").symlink_to("/dev/full")
    if not (tmp_path / f"rx{suffix}").exists():
        pytest.skip("this system has no /dev/full")
    graph = small()
    graph.tap("air.received", tmp_path / f"rx{suffix}")
    with pytest.raises(RunError, match=f"cannot write .*rx{suffix[:6]}.*: No space left"):
        graph.run()


@pytest.mark.parametrize("function", [lambda: None, lambda frames, count: None, 5])
def test_a_function_that_cannot_be_called_with_frames_is_refused_at_once(function):
    with pytest.raises(InputError, match=r"called with the frames|goes to a function or a path"):
        small().tap("bs.eta", function)


def test_any_name_of_a_stream_stays_text_and_keeps_its_own_frames(tmp_path, caplog):
    names = ["a.b", "a_b", "a/b", "=1+1", "../<b>", "x" * 70, "x" * 71]
    graph = Flowgraph()
    for number, name in enumerate(names):
        graph.add(ArraySource([number]), out=name)
    for suffix in ("mat", "npz", "csv"):
        graph.tap("*", tmp_path / f"t.{suffix}")
    graph.run()
    matlab = {k: v.item() for k, v in loadmat(tmp_path / "t.mat").items() if k[0] != "_"}
    assert sorted(matlab.values()) == list(range(7))
    assert (matlab["a_b"], matlab["a_b_2"], max(map(len, matlab))) == (1, 0, 63)
    assert "a.b is called a_b_2" in caplog.text
    assert [np.load(tmp_path / "t.npz")[name].item() for name in names] == list(range(7))
    assert len(list(tmp_path.glob("*.csv"))) == 7
    assert (tmp_path / "t.=1+1.csv").read_text() == "use,'=1+1\n0,3\n"
    assert (tmp_path / "t.a%2Fb.csv").exists()
    assert "<b>" not in graph.describe("mermaid")
