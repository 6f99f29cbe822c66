"""The detectors on one core: beside NumPy, beside Sionna, and at other sizes."""

import os
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario, uplink

from measuring import Row, at_its_best, interleaved, peer, per_second, ratio

TOLERANCE = 0.01


class Samples:
    """What the base station's detector gets in a run, and the bits that were sent."""

    def __init__(self, **settings) -> None:
        self.scenario = scenario = Scenario(**{"coherence": 1, "iterations": 1, **settings})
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
        if detect is not phy.vgabp_numpy:
            options = {"threads": 1, **options}
            detect(self.book, y[:, :0], h, *noise, **options)  # Loads the kernel.
        return per_second(y.shape[0] * y.shape[1], detect, self.book, y, h, *noise, **options)

    def bit_errors(self, **options) -> int:
        words = phy.vgabp(self.book, self.y, self.h, self.noise, **options).argmax(axis=-1)
        return int((self.book.to_bits(words).reshape(self.bits.shape) != self.bits).sum())


def detectors() -> Iterator[Row]:
    large = Samples(uses=50_000)
    contenders = {
        "numpy": at_its_best(partial(large.rate, phy.vgabp_numpy), (4, 8, 16, 32, 64)),
        "full": partial(large.rate, phy.vgabp, 5000),
        "early": partial(large.rate, phy.vgabp, 15_000, tolerance=TOLERANCE),
        "joint": partial(large.rate, phy.joint, 1500),
    }
    with peer(os.environ.get("SIONNA_PYTHON", sys.executable), "sionna_detectors.py") as sionna:
        for name in ("ep", "k-best") if sionna else ():
            contenders[name] = at_its_best(partial(sionna, name), (32, 64, 128, 256, 512, 1024))
        rates = interleaved(**contenders)

    titles = {"full": "VGaBP, 30 iterations", "early": f"VGaBP, tolerance {TOLERANCE}"}
    for name, least in (("full", 80), ("early", 160)):
        yield ratio(f"{titles[name]} / NumPy", rates[name], rates["numpy"], "uses/s", least=least)
    errors = large.bit_errors(tolerance=TOLERANCE), large.bit_errors()
    yield ratio("its BER / that of 30 iterations", *errors, "bit errors", most=1.1)
    for name, least in (("full", 2), ("early", 4)):
        for key, label in (("ep", "EP"), ("k-best", "K-best (64)")):
            title = f"{titles[name]} / Sionna {label}"
            if sionna:
                yield ratio(title, rates[name], rates[key], "uses/s", least=least)
            else:
                yield Row(title, [], "Sionna is missing: make bench-peers", least=least)
    yield ratio("joint / NumPy VGaBP", rates["joint"], rates["numpy"], "uses/s", least=20)

    small = Samples(antennas=10, users=3, uses=3000)
    searches = {"ml-exact": phy.ml_exact, "ml-sga": phy.ml_sga}
    rates = interleaved(**{name: partial(small.rate, each) for name, each in searches.items()})
    for name, figures in rates.items():
        yield Row(f"{name} at 10 × 3", figures, "", " uses/s", least=5000)


def scaling() -> Iterator[Row]:
    """The time for each antenna, user and word, which must not rise above the smallest system's."""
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
            samples = Samples(**settings, uses=max(10, 30_000_000 // terms[name]))
            contenders[name] = partial(samples.rate, phy.vgabp)
        costs = {k: 1e9 / terms[k] / np.array(v) for k, v in interleaved(**contenders).items()}
        first, *others = costs
        for name in others:
            title = f"cost per N·U·words: {name} / {first}"
            yield ratio(title, costs[name], costs[first], "ns", most=1)
