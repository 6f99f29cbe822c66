import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from idlewave.blocks import phy

from support import ROOT


def random_link(book, users, antennas, variance, blocks=6, uses=3):
    """The words sent, and the detector's arguments."""
    rng = np.random.default_rng(users * antennas)
    channel = phy.complex_normal(rng, (blocks, users, antennas, book.antennas))
    word = rng.integers(book.size, size=(blocks, uses, users))
    noise = phy.complex_normal(rng, (blocks, uses, antennas), variance)
    received = phy.superpose(channel, book.vectors[word]) + noise
    return word, (book, received, channel, np.full((blocks, antennas), variance))


@pytest.mark.parametrize("iterations", [1, 30])
@pytest.mark.parametrize(("detect", "tolerance"), [(phy.vgabp_numpy, 1e-8), (phy.vgabp, 1e-3)])
def test_the_posteriors_match_the_reference(vectors, detect, tolerance, iterations):
    v = vectors
    expected = getattr(v, f"posterior_{iterations}")
    found = detect(v.book, v.received, v.H, v.effective_noise, iterations=iterations)[:, 0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
    np.testing.assert_array_equal(found.argmax(axis=-1), expected.argmax(axis=-1))


@pytest.mark.parametrize(
    ("book", "users", "antennas"),
    [
        (phy.Codebook(2, 1, "bpsk"), 1, 1),
        (phy.Codebook(3, 2, "qpsk"), 2, 17),
        (phy.Codebook(4, 1, "16qam", energy=1.1), 3, 33),
        (phy.Codebook(5, 2, "8psk"), 2, 16),
        (phy.Codebook(), 7, 5),
    ],
)
@pytest.mark.parametrize(
    "options", [{"iterations": 8, "damping": 0.7}, {"tolerance": 0.01}, {"scaling": 0.2}]
)
def test_the_two_versions_agree_at_any_size(book, users, antennas, options):
    _, link = random_link(book, users, antennas, variance=2.0)
    np.testing.assert_allclose(
        phy.vgabp(*link, **options), phy.vgabp_numpy(*link, **options), atol=1e-3
    )


@pytest.mark.parametrize("variance", [0.3, 1e-4])
@pytest.mark.slow
def test_the_two_versions_decide_alike_on_nearly_every_random_use(variance):
    _, link = random_link(phy.Codebook(), 5, 16, variance, blocks=300, uses=2)
    differ = phy.vgabp(*link).argmax(axis=-1) != phy.vgabp_numpy(*link).argmax(axis=-1)
    assert differ.any(axis=-1).mean() < 0.005


def test_one_user_gets_the_exact_posterior():
    _, (book, y, channel, noise) = random_link(phy.Codebook(), 1, 4, variance=3.0)
    distance = (abs(y[..., None] - (channel @ book.vectors.T)) ** 2).sum(axis=2)
    exact = np.exp(-distance / 3.0) / np.exp(-distance / 3.0).sum(axis=-1, keepdims=True)
    np.testing.assert_allclose(phy.vgabp(book, y, channel, noise)[:, :, 0], exact, atol=1e-5)


def test_the_threads_change_no_bit():
    _, link = random_link(phy.Codebook(), 4, 12, variance=1.0, blocks=5)
    for threads in (2, 7):
        np.testing.assert_array_equal(
            phy.vgabp(*link, threads=threads), phy.vgabp(*link, threads=1)
        )


def test_the_kernel_is_given_nothing_that_it_would_misread():
    _, (book, y, channel, noise) = random_link(phy.Codebook(), 2, 4, variance=1.0)
    for arguments, message in (
        ((y[..., :3], channel, noise), "expected received"),
        ((y, channel[..., :3], noise), "expected received"),
        ((y * np.nan, channel, noise), "NaN"),
        ((y, channel, 0 * noise), "above 0"),
    ):
        with pytest.raises(ValueError, match=message):
            phy.vgabp(book, *arguments)


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    script = (
        "import numpy as np; from idlewave.blocks import phy; "
        "phy.vgabp(phy.Codebook(), np.ones((1, 1, 2)), np.ones((1, 1, 2, 4)), np.ones((1, 2)))"
    )
    command, environment = [sys.executable, "-P", "-c", script], {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        for _ in range(2)
    )
    assert b"Compiling the VGaBP kernel" in first.stderr
    assert second.stderr == b""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these targets are x86's")
@pytest.mark.parametrize("cpu", ["haswell", "x86-64"], ids=["AVX2", "SSE2"])
@pytest.mark.slow
def test_the_kernel_matches_the_reference_without_avx512(cpu, tmp_path):
    script = (
        "from idlewave.blocks import phy; from support import Vectors; import numpy as np\n"
        "from idlewave.blocks.phy.kernels.vgabp import _kernel\n"
        "for v in map(Vectors, Vectors.NAMES):\n"
        "    found = phy.vgabp(v.book, v.received, v.H, v.effective_noise)[:, 0]\n"
        "    np.testing.assert_allclose(found, v.posterior_30, rtol=0, atol=1e-3)\n"
        "print(*_kernel._compiled.inspect_asm().values())"
    )
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    assembly = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | target, cwd=ROOT / "tests", text=True
    )
    assert "%zmm" not in assembly
    assert ("vfmadd231ps" in assembly) == (cpu == "haswell")
