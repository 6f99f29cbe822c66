"""An array with far more antennas than the users have together, made as small as they are."""

import numpy as np

from .arrays import Array


def within_span(received: Array, channel: Array) -> tuple[Array, Array]:
    """y (blocks, uses, N) and H (blocks, U, N, M) on U·M + 1 antennas, if that saves work.

    The array is rotated so that the users reach only its first U·M antennas. The last holds the
    length of what the others heard. White noise stays white, and every distance is kept.
    """
    blocks, users, antennas, size = channel.shape
    if antennas <= 2 * users * size:
        return received, channel
    columns = channel.swapaxes(1, 2).reshape(blocks, antennas, users * size).astype(complex)
    basis, upper = np.linalg.qr(columns)
    # A product for each use, so that rounding does not depend on the chunk.
    inside = received[:, :, None] @ basis.conj()[:, None]
    outside = np.linalg.norm(received[:, :, None] - inside @ basis.mT[:, None], axis=-1)
    upper = np.pad(upper, ((0, 0), (0, 1), (0, 0))).reshape(blocks, users * size + 1, users, size)
    return np.concatenate([inside[:, :, 0], outside], axis=-1), upper.swapaxes(1, 2)
