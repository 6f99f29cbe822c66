"""The detectors on one core: beside the release, NumPy, Sionna and the peak, and at other sizes."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario, uplink

import numpy_vgabp
from measuring import Row, at_its_best, interleaved, peer, per_second, ratio
from peak import operations, peak

OPTIONS = {"30 iterations": {}, "tolerance 0.01": {"tolerance": 0.01}}
FIRST_CALL = """
import time, numpy as np
from idlewave.blocks import phy
began = time.perf_counter()
phy.vgabp(phy.Codebook(), np.ones((1, 1, 2)), np.ones((1, 1, 2, 4)), np.ones((1, 2)))
print(time.perf_counter() - began)
"""


class Samples:
    """What the base station's detector gets in a run, and the bits that were sent."""

    def __init__(self, **settings) -> None:
        self.scenario = scenario = Scenario(**{"coherence": 1, "tolerance": 0.01, **settings})
        self.book, graph = scenario.codebook, uplink(scenario)
        streams = ("bs.received", "bs.csi", "bs.noise", "bs.combiner", "bs.eta", "user*.bits")
        taps = [graph.tap(stream) for stream in streams]
        graph.run(in_process=True)
        y, self.h, self.noise, a, eta, self.bits = (tap.array for tap in taps)
        self.y = y.reshape(len(self.h), -1, scenario.antennas)
        self.weights = phy.precoders(self.book, self.h, a[:, None], eta[:, None])

    def rate(self, detect, blocks: int | None = None, **options) -> float:
        """The channel uses that a detector does in a second, on the first so many blocks."""
        y, h = self.y[:blocks], self.h[:blocks]
        exact = detect in (phy.joint, phy.ml_exact)
        noise = (
            (self.weights[:blocks], self.scenario.noise_variance)
            if exact
            else [self.noise[:blocks]]
        )
        if detect is not numpy_vgabp.vgabp:
            options = {"threads": 1, **options}
            detect(self.book, y[:, :0], h, *noise, **options)  # Loads the kernel.
        return per_second(y.shape[0] * y.shape[1], detect, self.book, y, h, *noise, **options)

    def ber(self, detect=phy.vgabp, blocks: int | None = None, **options) -> float:
        arrays = self.y[:blocks], self.h[:blocks], self.noise[:blocks]
        bits = self.book.to_bits(detect(self.book, *arrays, **options).argmax(axis=-1))
        bits = bits.reshape(-1, *self.bits.shape[1:])
        return float((bits != self.bits[: len(bits)]).mean())


def detectors() -> Iterator[Row]:
    """VGaBP weighs only the words that contend, so its speed depends on Eb/N0."""
    usual = Samples(uses=20_000)
    yield from _beside_the_release(usual)
    yield from _beside_numpy(usual)
    yield from _beside_sionna(usual)
    yield from _beside_the_peak()
    yield from _others(usual)


def _beside_the_release(usual: Samples) -> Iterator[Row]:
    python, blocks, weak = os.environ.get("RELEASE_PYTHON"), 3000, Samples(uses=3000, ebn0=-10)
    cases = [
        ("30 iterations", usual, {"least": 1.5}),
        ("30 iterations", weak, {}),
        ("tolerance 0.01", usual, {}),
    ]
    with peer(python, "release_detector.py") if python else nullcontext() as release:
        if not release:
            yield Row(
                "VGaBP / the release's", [], "the release is missing: make bench-peers", least=1.5
            )
            return
        for name, samples, target in cases:
            arrays = {key: getattr(samples, key)[:blocks] for key in ("y", "h", "noise")}
            words = phy.vgabp(samples.book, *arrays.values(), **OPTIONS[name]).argmax(axis=-1)
            with TemporaryDirectory() as folder:
                np.savez(path := Path(folder, "uses.npz"), **arrays, words=words)
                question = str(path), blocks, OPTIONS[name]
                rates = interleaved(
                    ours=partial(samples.rate, phy.vgabp, blocks, **OPTIONS[name]),
                    theirs=partial(release, "rate", *question),
                )
                differ = release("differently", *question)
            title = f"VGaBP, {name}, {samples.scenario.ebn0:g} dB / the release's"
            unit = f"uses/s; {differ:.0f} of {blocks:,} uses are decided differently"
            yield ratio(title, *rates.values(), unit, **target)

    def first_call(python: str) -> float:
        return float(subprocess.check_output([python, "-P", "-c", FIRST_CALL]))

    times = interleaved(**{each: partial(first_call, each) for each in (sys.executable, python)})
    title = "a new process's first call, which loads the kernel / the release's"
    yield ratio(title, times[sys.executable], times[python], "s")


def _beside_numpy(samples: Samples) -> Iterator[Row]:
    """Both sides work in float32, and get the same options and the same channel uses."""
    for name, options in OPTIONS.items():

        def baseline(batch: int, options: dict = options) -> float:
            return samples.rate(numpy_vgabp.vgabp, 256, batch=batch, **options)

        rates = interleaved(
            ours=partial(samples.rate, phy.vgabp, 5000, **options),
            theirs=at_its_best(baseline, (16, 32, 64, 128)),
        )
        ours, theirs = (
            samples.ber(each, 1000, **options) for each in (phy.vgabp, numpy_vgabp.vgabp)
        )
        unit = f"uses/s; BER {ours:.1e} and {theirs:.1e} on 1,000 uses"
        yield ratio(f"VGaBP, {name} / NumPy with the same", *rates.values(), unit)
    early, full = (samples.ber(**options) for options in reversed(OPTIONS.values()))
    yield ratio("BER with tolerance 0.01 / with 30 iterations", early, full, "", most=1.1)


def _beside_sionna(samples: Samples) -> Iterator[Row]:
    """Sionna's detectors solve another problem, which its script describes. There is no target."""
    with peer(os.environ.get("SIONNA_PYTHON", sys.executable), "sionna_detectors.py") as sionna:
        for key, label in (("ep", "EP"), ("k-best", "K-best (64)")):
            title = f"VGaBP, 30 iterations / Sionna's {label} on another problem, plain 16-QAM"
            if not sionna:
                yield Row(title, [], "Sionna is missing: make bench-peers")
                continue
            rates = interleaved(
                ours=partial(samples.rate, phy.vgabp, 5000),
                theirs=at_its_best(partial(sionna, "rate", key), (64, 256, 1024)),
            )
            unit = f"uses/s; BER {samples.ber():.1e} and {sionna('ber', key, 5000):.1e}"
            yield ratio(title, *rates.values(), unit)


def _beside_the_peak() -> Iterator[Row]:
    """At −25 dB no word is ever ruled out, so the count of operations is the same for each use."""
    samples = Samples(uses=3000, coherence=10, ebn0=-25)
    count = operations(samples.scenario.replace(iterations=30))
    rates = interleaved(ours=lambda: count * samples.rate(phy.vgabp), peak=peak)
    title = "VGaBP's operations when all words contend / the core's peak of multiply-adds"
    yield ratio(title, *(np.divide(each, 1e9) for each in rates.values()), "G/s")


def _others(usual: Samples) -> Iterator[Row]:
    rates = interleaved(
        joint=partial(usual.rate, phy.joint, 1500), vgabp=partial(usual.rate, phy.vgabp, 5000)
    )
    yield ratio("joint / VGaBP", *rates.values(), "uses/s")

    small = Samples(antennas=10, users=3, uses=2000)
    searches = {"ml-exact": phy.ml_exact, "ml-sga": phy.ml_sga}
    rates = interleaved(**{name: partial(small.rate, each) for name, each in searches.items()})
    for name, figures in rates.items():
        yield Row(f"{name} at 10 × 3", figures, "", " uses/s", least=5000)


def scaling() -> Iterator[Row]:
    """The time for each antenna, user and word, which must not rise above the smallest system's.

    The Eb/N0 is so low that every word contends. At 0 dB the sizes would not do like work.
    """
    for series in (
        [{"antennas": n, "users": u} for n, u in ((10, 3), (32, 15), (128, 32), (256, 64))],
        [{"constellation": name} for name in ("qpsk", "16qam", "64qam")]
        + [{"active": 2, "constellation": "16qam"}],
    ):
        contenders, terms = {}, {}
        for settings in series:
            s = Scenario(**settings)
            name = f"{s.antennas} × {s.users}, {s.codebook.size:,} words"
            terms[name] = s.antennas * s.users * s.codebook.size
            samples = Samples(**settings, ebn0=-30, uses=max(10, 30_000_000 // terms[name]))
            contenders[name] = partial(samples.rate, phy.vgabp)
        costs = {k: 1e9 / terms[k] / np.array(v) for k, v in interleaved(**contenders).items()}
        first, *others = costs
        for name in others:
            title = f"cost per N·U·words: {name} / {first}"
            yield ratio(title, costs[name], costs[first], "ns", most=1)
