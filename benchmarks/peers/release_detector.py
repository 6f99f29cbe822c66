"""VGaBP on one core, by whichever idlewave this Python has installed."""

import json
import sys
import time

import numpy as np

from idlewave.blocks import phy


def measure(figure, path, blocks, options):
    """The "rate" in uses a second on a file's first blocks, or the uses decided "differently"."""
    with np.load(path) as file:
        y, h, noise, words = (file[name][:blocks] for name in ("y", "h", "noise", "words"))
    book = phy.Codebook()
    phy.vgabp(book, y[:, :0], h, noise, threads=1)  # Loads the kernel.
    began = time.perf_counter()
    posterior = phy.vgabp(book, y, h, noise, threads=1, **options)
    seconds = time.perf_counter() - began
    differ = (posterior.argmax(axis=-1) != words).any(axis=-1)
    return differ.size / seconds if figure == "rate" else differ.sum()


print("ready")
for line in sys.stdin:
    print(measure(*json.loads(line)))
