"""Sionna's EP and K-best detectors on 32 × 15 16-QAM, on one core: the nearest job that they do."""

import json
import sys
import time

import torch
from sionna.phy.mapping import QAMSource
from sionna.phy.mimo import EPDetector, KBestDetector

ANTENNAS, USERS, BITS, NOISE, SECONDS = 32, 15, 4, 0.275, 0.5

torch.set_num_threads(1)
DETECTORS = {
    "ep": EPDetector("bit", BITS, hard_out=True, device="cpu"),
    "k-best": KBestDetector("bit", USERS, 64, "qam", BITS, hard_out=True, device="cpu"),
}


@torch.inference_mode()
def rate(name, batch):
    channel = torch.randn(batch, ANTENNAS, USERS, dtype=torch.complex64)
    received = (channel @ QAMSource(BITS, device="cpu")([batch, USERS, 1]))[..., 0]
    received += NOISE**0.5 * torch.randn_like(received)
    covariance = NOISE * torch.eye(ANTENNAS, dtype=torch.complex64)
    DETECTORS[name](received, channel, covariance)
    began, uses = time.perf_counter(), 0
    while time.perf_counter() < began + SECONDS:
        DETECTORS[name](received, channel, covariance)
        uses += batch
    return uses / (time.perf_counter() - began)


print("ready")
for line in sys.stdin:
    print(rate(*json.loads(line)))
