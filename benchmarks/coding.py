"""The LDPC decoder on one core beside Sionna's, the encoder, and the cost of a coded link."""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario, uplink

from measuring import Row, at_its_best, interleaved, peer, per_second, ratio

CODE = phy.LdpcCode(1040, 2080)
WORDS, TIMED, EBN0 = 512, 64, (1.0, 1.5)
LINK_USES = 40 * 520


def coding() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    message = phy.append_crc(rng.integers(2, size=(WORDS, CODE.payload_bits)))
    python = os.environ.get("SIONNA_PYTHON", sys.executable)
    with peer(python, "sionna_ldpc.py") as sionna, TemporaryDirectory() as folder:
        for ebn0 in EBN0:
            variance = CODE.length / CODE.message_bits / 2 / 10 ** (ebn0 / 10)
            received = rng.normal(1 - 2.0 * CODE.encode(message), variance**0.5)
            llrs = (2 * received / variance).astype(np.float32)
            title = f"LDPC decoder / Sionna's, BPSK at {ebn0:g} dB"
            if sionna:
                yield from _beside(sionna, title, Path(folder) / "words.npz", message, llrs)
            else:
                yield Row(title, [], "Sionna is missing: make bench-peers", least=30)

    rates = interleaved(encoder=partial(per_second, message.size, CODE.encode, message))
    yield Row("LDPC encoder", np.divide(rates["encoder"], 1e6), "message bits", " Mb/s")
    yield from coded_link()


def coded_link() -> Iterator[Row]:
    """The default run at 0 dB in its own processes, start-up included."""

    def rate(**settings: object) -> float:
        return uplink(Scenario(uses=LINK_USES, **settings)).run().uses_per_second

    rates = interleaved(
        uncoded=rate,
        coded=partial(rate, code="ldpc"),
        harq=partial(rate, code="ldpc", retransmissions=3),
    )
    for name, title in {"coded": "coded run", "harq": "coded run with retransmissions"}.items():
        yield ratio(f"{title} / uncoded, 0 dB", rates[name], rates["uncoded"], "uses/s", least=0.8)


def _beside(
    sionna: Callable[..., float], title: str, path: Path, message: np.ndarray, llrs: np.ndarray
) -> Iterator[Row]:
    """Both get at most 20 iterations. Sionna's decoder cannot stop early, and always takes 20."""
    np.savez(path, message=message, llrs=llrs)
    decode = partial(phy.ldpc_decode, CODE, threads=1)
    errors = (decode(llrs).message != message).any(axis=1).sum()
    rates = interleaved(
        ours=partial(per_second, message[:TIMED].size, decode, llrs[:TIMED]),
        theirs=at_its_best(partial(sionna, "rate", str(path), TIMED), (8, 16, 32, 64)),
    )
    yield ratio(title, *(np.divide(each, 1e6) for each in rates.values()), "Mb/s", least=30)
    theirs = sionna("errors", str(path), WORDS, 32)
    yield ratio("its block errors / Sionna's", errors, theirs, f"in {WORDS} words", most=1)
