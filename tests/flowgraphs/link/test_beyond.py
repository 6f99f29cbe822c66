import pytest

from idlewave.flowgraphs import Scenario, replay, uplink

from support import small

BEST = {"detector": "joint", "readout": "vector"}


def run(graph):
    return graph.run(in_process=True)


def test_every_option_works_in_separate_processes_and_in_replay(tmp_path):
    graph = small(**BEST, combiner="steered", compute_antennas=2)
    graph.record(tmp_path / "c.h5")
    suspect = graph.tap("bs.suspect")
    report = graph.run()
    assert report.digest == run(small(**BEST, combiner="steered", compute_antennas=2)).digest
    assert report.digest == run(replay(tmp_path / "c.h5")).digest
    assert report.suspect == suspect.array.sum()
    assert report.nmse < run(small(**BEST)).nmse / 2


@pytest.mark.slow
def test_joint_is_near_exact_ml_on_the_small_system():
    joint, ml = (
        run(small(detector=d, ebn0=-4, coherence=1, uses=6000)) for d in ("joint", "ml-exact")
    )
    assert joint.ber < 1.2 * ml.ber


def test_joint_and_vector_beat_the_paper_on_the_large_system():
    report = run(uplink(Scenario(**BEST, uses=3000, coherence=2)))
    assert report.ber < 2e-4
    assert report.nmse < 0.15


@pytest.mark.parametrize(
    "conditions",
    [
        {"rx_correlation": 0.9, "tx_correlation": 0.5, "path_loss": [0, 5, 10, 15]},
        {"csi": "pilots", "pilot_boost": -6, "rx_correlation": 0.7},
        {"hardware": "low-cost", "coherence": 20},
    ],
    ids=["correlated and unequal", "estimated", "low-cost radios"],
)
def test_they_also_win_where_the_channel_is_harder(conditions):
    system = {"users": 4, "antennas": 16, "ebn0": 10, "uses": 4000, **conditions}
    paper, best = run(small(**system)), run(small(**system, **BEST))
    assert best.ber <= paper.ber / 2
    assert best.nmse < paper.nmse


def test_distortion_far_above_the_noise_flags_few_uses():
    report = run(small(**BEST, hardware="low-cost", users=4, antennas=16, ebn0=30, coherence=20))
    assert report.ber == 0
    assert report.suspect < 0.05 * report.uses


@pytest.mark.parametrize("detector", ["vgabp", "ml-sga", "ml-exact"])
def test_the_vector_readout_helps_after_any_detector(detector):
    scalar, vector = (
        run(small(detector=detector, readout=r, uses=1000)) for r in ("scalar", "vector")
    )
    assert vector.nmse < scalar.nmse


def test_steering_with_vgabp_gets_a_warning(caplog):
    small(combiner="steered", detector="joint")
    assert not caplog.text
    small(combiner="steered")
    assert "use the detector joint" in caplog.text


@pytest.mark.parametrize("ebn0", [45, 60, 100])
@pytest.mark.parametrize(
    "system",
    [{"uses": 6000}, {"users": 15, "antennas": 32, "uses": 600}],
    ids=["10 × 3", "32 × 15"],
)
def test_joint_makes_no_error_where_there_is_next_to_no_noise(system, ebn0):
    assert run(small(**system, detector="joint", ebn0=ebn0)).bit_errors == 0
