"""VGaBP in NumPy, written for speed: the baseline for the compiled kernel.

It works in float32 on the scalars that the algorithm reduces to, as the kernel does, and takes the
same options. It is only for QPSK on one active antenna, where it can do still less. An antenna's
four words are (±1 ± j) z, so that their weights add up to a product of two cosh, and their mean
holds two tanh. The axes are (transmit antenna, receive antenna, user, channel use).
"""

import numpy as np

SIGNS = np.array([[1, 1, -1], [1, -1, -1], [-1, 1, -1], [-1, -1, -1]], np.float32)
LEAST_LOG = np.float32(-40)  # Keeps the weights from becoming subnormal, which is slow.


def vgabp(book, received, channel, noise, *, batch=32, **options):
    """`phy.vgabp` without a prior, on `batch` channel uses at a time."""
    if (book.active, book.constellation, len(book.patterns)) != (1, "qpsk", book.antennas):
        raise ValueError(f"the baseline needs QPSK on one of 2^n antennas, but got {book}")
    blocks, uses, antennas = received.shape
    y, block = received.reshape(-1, antennas), np.arange(blocks).repeat(uses)
    posterior = [
        _detect(book, y[some], channel[block[some]], noise[block[some]], **options)
        for some in np.split(np.arange(len(y)), range(batch, len(y), batch))
    ]
    return np.concatenate(posterior).reshape(blocks, uses, -1, book.size)


def _detect(book, y, h, noise, iterations=30, damping=0.5, tolerance=0.0, scaling=1.0):
    posterior, left = np.empty((len(y), h.shape[1], book.size), np.float32), np.arange(len(y))
    z, y, noise = _parts(h.T * (book.energy / 2) ** 0.5), _parts(y.T[:, None]), noise.T[:, None]
    power, noise = 2 * (z[0] ** 2 + z[1] ** 2), np.ascontiguousarray(noise, np.float32)
    variance = power.mean(axis=0)
    mean, consensus = np.zeros((2, *variance.shape), np.float32), None

    for done in range(iterations + 1):
        precision = np.maximum(variance.sum(axis=1, keepdims=True) - variance, 0)
        precision += noise
        np.divide(1, precision, out=precision)
        g = mean + (y - mean.sum(axis=2, keepdims=True))
        g *= 2 * precision
        # An antenna adds ±terms[0] ± terms[1] − terms[2] to the log-beliefs of four words.
        terms = np.empty((3, *power.shape), np.float32)
        np.einsum("cmnut,cnut->mnut", z, g, out=terms[0])
        np.einsum("cmnut,cnut->mnut", z, np.stack([g[1], -g[0]]), out=terms[1])
        np.multiply(power, precision, out=terms[2])
        beliefs = terms.sum(axis=2)

        if done == iterations or tolerance:
            before, consensus = consensus, _consensus(beliefs)
            settled = np.full(len(left), done == iterations)
            if before is not None:
                settled |= abs(consensus - before).max(axis=(0, 1)) < tolerance
            posterior[left[settled]] = consensus[..., settled].T
            if settled.all():
                break
            if settled.any():
                state = left, z, y, noise, power, mean, variance, terms, beliefs, consensus
                state = (array.compress(~settled, axis=-1) for array in state)
                left, z, y, noise, power, mean, variance, terms, beliefs, consensus = state

        extrinsic = np.subtract(beliefs[:, :, None], terms, out=terms)
        if scaling != 1:
            extrinsic *= scaling + (1 - scaling) * done / iterations
        new_mean, new_variance = _moments(extrinsic, z, power)
        mean += damping * (new_mean - mean)
        variance += damping * (new_variance - variance)
    return posterior


def _moments(extrinsic, z, power):
    """The mean and variance of what an antenna hears. 2 cosh p is e^|p| (1 + e^(−2|p|))."""
    size = np.abs(extrinsic[:2])
    weight = size[0] + size[1]
    weight -= extrinsic[2]
    weight -= weight.max(axis=0)
    np.exp(np.maximum(weight, LEAST_LOG, out=weight), out=weight)
    size *= -2
    cosh = np.exp(np.maximum(size, LEAST_LOG, out=size), out=size)
    sinh = np.copysign(1 - cosh, extrinsic[:2])
    cosh += 1
    sinh *= cosh[::-1]
    sinh *= weight
    weight *= cosh[0]
    weight *= cosh[1]

    scale = 1 / weight.sum(axis=0)
    (re_re, re_im), (im_re, im_im) = np.einsum("cmnut,dmnut->cdnut", sinh, z)
    mean = np.stack([re_re - im_im, re_im + im_re])
    mean *= scale
    variance = np.einsum("mnut,mnut->nut", weight, power) * scale - mean[0] ** 2 - mean[1] ** 2
    return mean, np.maximum(variance, 0, out=variance)


def _consensus(beliefs):
    """(words, U, uses), from the beliefs' three parts (3, M, U, uses)."""
    logs = np.einsum("jc,cmut->mjut", SIGNS, beliefs).reshape(-1, *beliefs.shape[2:])
    weights = np.exp(np.maximum(logs - logs.max(axis=0), LEAST_LOG))
    return weights / weights.sum(axis=0)


def _parts(x):
    return np.ascontiguousarray(np.stack([x.real, x.imag]), np.float32)
