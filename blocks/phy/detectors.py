"""The compiled detectors. numba is imported at the first call, so only by processes that detect."""

import numpy as np

from .arrays import Array, softmax
from .codebook import Codebook
from .joint_numpy import ATTEMPTS
from .soft_bits import checked_prior

_MOST_SEARCH_BITS = 24


def vgabp(
    codebook: Codebook,
    received: Array,
    channel: Array,
    noise: Array,
    *,
    prior: Array | None = None,
    iterations: int = 30,
    damping: float = 0.5,
    tolerance: float = 0.0,
    scaling: float = 1.0,
    threads: int | None = None,
) -> Array:
    """`vgabp_numpy`, compiled and in float32, with the same arguments and result.

    No probability is below about 1e-18. `threads` defaults to one for each core, and does not
    change the result.
    """
    from .kernels.vgabp import vgabp_compiled

    _check(codebook, received, channel, noise)
    if iterations < 0:
        raise ValueError(f"iterations is {iterations}, but cannot be negative")
    return vgabp_compiled(
        codebook,
        received,
        channel,
        noise,
        prior=_kernel_prior(codebook, received, channel, prior),
        iterations=iterations,
        damping=damping,
        tolerance=tolerance,
        scaling=scaling,
        threads=threads,
    )


def ml_sga(
    codebook: Codebook,
    received: Array,
    channel: Array,
    noise: Array,
    *,
    prior: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Maximum-likelihood detection under independent noise, with the arrays of `vgabp`.

    The posterior weighs each word by the best hypothesis that has it (max-log), so that its peaks
    are the ML decision. With a `prior`, they are the most probable hypothesis.
    """
    _check(codebook, received, channel, noise)
    scale = noise.astype(float) ** -0.5
    no_weights = np.empty((len(channel), 0, len(codebook.patterns), codebook.antennas))
    white = channel * scale[:, None, :, None]
    return _search(codebook, received * scale[:, None], white, no_weights, prior, threads)


def ml_exact(
    codebook: Codebook,
    received: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
    *,
    prior: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Maximum-likelihood detection with each hypothesis' covariance Σ b bᴴ + σ² I.

    `weights` holds each user's precoder for each pattern, (blocks, U, Q, M). The rest is as in
    `ml_sga`.
    """
    _check(codebook, received, channel, np.full(received.shape[::2], noise_variance), weights)
    scale = np.float64(noise_variance) ** -0.5
    return _search(codebook, received * scale, channel * scale, weights, prior, threads)


def joint(
    codebook: Codebook,
    received: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
    *,
    prior: Array | None = None,
    attempts: int = ATTEMPTS,
    threads: int | None = None,
) -> tuple[Array, Array]:
    """`joint_numpy`, compiled, with the same arguments and results."""
    from .kernels.joint import joint_compiled

    _check(codebook, received, channel, np.full(received.shape[::2], noise_variance), weights)
    prior = _kernel_prior(codebook, received, channel, prior)
    return joint_compiled(
        codebook, received, channel, weights, noise_variance, prior, attempts, threads
    )


def check_search_size(codebook: Codebook, users: int) -> None:
    """Raise ValueError if a maximum-likelihood search would be too large to finish."""
    bits = codebook.bits * users
    if bits > _MOST_SEARCH_BITS:
        raise ValueError(
            f"the search would try {codebook.size}^{users} = 2^{bits} hypotheses at each "
            f"channel use, over the limit of 2^{_MOST_SEARCH_BITS}. Use the detector joint or "
            f"vgabp, or at most {_MOST_SEARCH_BITS // codebook.bits} users"
        )


def _search(
    codebook: Codebook,
    received: Array,
    channel: Array,
    weights: Array,
    prior: Array | None,
    threads: int | None,
) -> Array:
    """The ML search, for noise that is white with variance 1."""
    from .kernels.ml import least_costs

    blocks, users, antennas, _ = channel.shape
    check_search_size(codebook, users)
    words = (codebook.vectors @ channel.mT).reshape(blocks, users, weights.shape[2], -1, antennas)
    signatures = weights @ channel[:, : weights.shape[1]].mT
    prior = _kernel_prior(codebook, received, channel, prior)
    return softmax(-least_costs(received, words, signatures, prior, threads))


def _kernel_prior(
    codebook: Codebook, received: Array, channel: Array, prior: Array | None
) -> Array:
    """An empty array stands for no prior, so that one compiled kernel serves both cases."""
    if prior is None:
        return np.empty((0, 0, 0, 0))
    return checked_prior(codebook, received, channel, prior)


def _check(
    codebook: Codebook, received: Array, channel: Array, noise: Array, weights: Array | None = None
) -> None:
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
    expected = (*channel.shape[:2], *codebook.idle.shape)
    if weights is not None and weights.shape != expected:
        raise ValueError(f"expected weights (blocks, U, Q, M) = {expected}, not {weights.shape}")
    for name, array in {"received": received, "channel": channel, "noise": noise}.items():
        if not np.isfinite(array.sum()):
            raise ValueError(f"{name} holds NaN or infinity")
    if not (noise > 0).all():
        raise ValueError("noise must be above 0 at every antenna")
