"""Sionna's 5G LDPC decoder on one core, with its defaults: flooding sum-product, 20 iterations."""

import json
import sys
import time
from functools import cache

import numpy as np
import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

torch.set_num_threads(1)


@cache
def decoder(bits, length):
    return LDPC5GDecoder(LDPC5GEncoder(bits, length, device="cpu"), num_iter=20, device="cpu")


@torch.inference_mode()
def measure(figure, path, count, batch):
    """The "rate" in message bits a second, or the block "errors", on a file's first words."""
    with np.load(path) as words:
        # Sionna's LLRs have the opposite sign.
        message, logits = words["message"][:count], torch.from_numpy(-words["llrs"][:count])
    decode = decoder(message.shape[1], logits.shape[1])
    began = time.perf_counter()
    decided = torch.cat([decode(piece) for piece in logits.split(batch)]).numpy()
    seconds = time.perf_counter() - began
    return message.size / seconds if figure == "rate" else (decided != message).any(axis=1).sum()


print("ready")
for line in sys.stdin:
    print(measure(*json.loads(line)))
