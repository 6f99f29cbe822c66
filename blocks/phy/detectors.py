"""The compiled detectors. numba is imported at the first call, so only by processes that detect."""

import numpy as np

from .arrays import Array
from .codebook import Codebook


def vgabp(
    codebook: Codebook,
    received: Array,
    channel: Array,
    noise: Array,
    *,
    iterations: int = 30,
    damping: float = 0.5,
    tolerance: float = 0.0,
    threads: int | None = None,
) -> Array:
    """`vgabp_numpy`, compiled and in float32, with the same arguments and result.

    No probability is below about 1e-18. `threads` defaults to one for each core, and does not
    change the result.
    """
    from .vgabp_kernel import vgabp_compiled

    _check(codebook, received, channel, noise)
    if iterations < 0:
        raise ValueError(f"iterations is {iterations}, but cannot be negative")
    return vgabp_compiled(
        codebook,
        received,
        channel,
        noise,
        iterations=iterations,
        damping=damping,
        tolerance=tolerance,
        threads=threads,
    )


def _check(codebook: Codebook, received: Array, channel: Array, noise: Array) -> None:
    """Kernels check no bounds, and would turn NaN into confident decisions."""
    if (
        channel.ndim != 4
        or 0 in channel.shape[1:]
        or channel.shape[3] != codebook.antennas
        or received.ndim != 3
        or not received.shape[::2] == noise.shape == channel.shape[::2]
    ):
        raise ValueError(
            f"expected received (blocks, uses, N), channel (blocks, U, N, {codebook.antennas}) "
            f"and noise (blocks, N), but got {received.shape}, {channel.shape} and {noise.shape}"
        )
    for name, array in {"received": received, "channel": channel, "noise": noise}.items():
        if not np.isfinite(array.sum()):
            raise ValueError(f"{name} holds NaN or infinity")
    if not (noise > 0).all():
        raise ValueError("noise must be above 0 at every antenna")
