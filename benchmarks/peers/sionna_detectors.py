"""Sionna's EP and K-best detectors on one core.

They solve another problem than VGaBP: 15 users with one antenna each send 16-QAM, with no index
modulation and no computing signal. The 32 antennas, the 4 bits a user and σ² are the same.
"""

import json
import sys
import time

import torch
from sionna.phy.mapping import QAMSource
from sionna.phy.mimo import EPDetector, KBestDetector

ANTENNAS, USERS, BITS, NOISE, SECONDS, BER_BATCH = 32, 15, 4, 0.275, 0.25, 250

torch.set_num_threads(1)
DETECTORS = {
    "ep": EPDetector("bit", BITS, hard_out=True, device="cpu"),
    "k-best": KBestDetector("bit", USERS, 64, "qam", BITS, hard_out=True, device="cpu"),
}


def link(batch):
    """The bits sent, and a detector's arguments."""
    channel = torch.randn(batch, ANTENNAS, USERS, dtype=torch.complex64)
    symbols, bits = QAMSource(BITS, return_bits=True, device="cpu")([batch, USERS, 1])
    received = (channel @ symbols)[..., 0]
    received += NOISE**0.5 * torch.randn_like(received)
    covariance = NOISE * torch.eye(ANTENNAS, dtype=torch.complex64)
    return bits.reshape(batch, USERS, BITS), (received, channel, covariance)


def rate(name, batch):
    _, arguments = link(batch)
    DETECTORS[name](*arguments)
    began, uses = time.perf_counter(), 0
    while time.perf_counter() < began + SECONDS:
        DETECTORS[name](*arguments)
        uses += batch
    return uses / (time.perf_counter() - began)


def ber(name, uses):
    torch.manual_seed(0)
    batches = (link(BER_BATCH) for _ in range(uses // BER_BATCH))
    errors = sum(int((DETECTORS[name](*arguments) != bits).sum()) for bits, arguments in batches)
    return errors / (uses * USERS * BITS)


print("ready")
for line in sys.stdin:
    figure, *arguments = json.loads(line)
    with torch.inference_mode():
        print({"rate": rate, "ber": ber}[figure](*arguments))
