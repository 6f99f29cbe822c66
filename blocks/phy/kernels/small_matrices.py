"""Linear algebra for kernels, on matrices too small to be worth a call to BLAS."""

from math import log, sqrt

from ..arrays import Array
from .compiling import long_step, summing_step


@long_step
def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b, for a square `out`, and that much of a and b."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0j
            for k in range(len(out)):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@long_step
def solve(a: Array, b: Array) -> None:
    """Replace b by a⁻¹ b, by Gauss–Jordan elimination with row exchanges. a is destroyed."""
    size = len(a)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if energy(a[row, column]) > energy(a[pivot, column]):
                pivot = row
        inverse = scaled(a[pivot, column].conjugate(), 1 / energy(a[pivot, column]))
        for j in range(column, size):
            leading = a[pivot, j] * inverse
            a[pivot, j] = a[column, j]
            a[column, j] = leading
        for j in range(b.shape[1]):
            leading = b[pivot, j] * inverse
            b[pivot, j] = b[column, j]
            b[column, j] = leading
        for row in range(size):
            if row != column:
                factor = a[row, column]
                for j in range(column + 1, size):
                    a[row, j] -= factor * a[column, j]
                for j in range(b.shape[1]):
                    b[row, j] -= factor * b[column, j]


@summing_step
def energy(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@summing_step
def scaled(z: complex, factor: float) -> complex:
    """z · factor, which numba would work out as a product of two complex numbers."""
    return complex(z.real * factor, z.imag * factor)


def padded(length: int) -> tuple[int, int]:
    """The shape of a vector below: a real and an imaginary row, that fill whole SIMD registers."""
    return 2, -(-length // 16) * 16


@summing_step
def make_basis(signatures: Array, pattern: Array, basis: Array) -> float:
    """An orthonormal basis of [B; I], by Gram–Schmidt. Returns log det (I + B Bᴴ).

    Column u of B is `signatures[u, pattern[u]]`. The squared distance of [r; 0] from this basis'
    span is rᴴ (I + B Bᴴ)⁻¹ r.
    """
    rank, _, antennas = signatures.shape
    log_determinant = 0.0
    for user in range(rank):
        column = basis[user]
        _pad(signatures[user, pattern[user]], column)
        column[0, antennas + user] = 1
        _remove(basis, user, column)
        length = squared_length(column)
        log_determinant += log(length)
        scale = 1 / sqrt(length)
        for n in range(column.shape[1]):
            column[0, n] *= scale
            column[1, n] *= scale
    return log_determinant


@summing_step
def project(vector: Array, basis: Array, out: Array) -> None:
    """The part of [vector; 0] outside the span of the basis."""
    _pad(vector, out)
    _remove(basis, len(basis), out)


@summing_step
def squared_length(x: Array) -> float:
    total = 0.0
    for n in range(x.shape[1]):
        total += x[0, n] ** 2 + x[1, n] ** 2
    return total


@summing_step
def _pad(vector: Array, out: Array) -> None:
    for n in range(out.shape[1]):
        out[0, n] = vector[n].real if n < len(vector) else 0
        out[1, n] = vector[n].imag if n < len(vector) else 0


@summing_step
def _remove(basis: Array, count: int, x: Array) -> None:
    """Take the first `count` vectors of an orthonormal basis out of x."""
    for i in range(count):
        re = im = 0.0
        for n in range(x.shape[1]):
            re += basis[i, 0, n] * x[0, n] + basis[i, 1, n] * x[1, n]
            im += basis[i, 0, n] * x[1, n] - basis[i, 1, n] * x[0, n]
        for n in range(x.shape[1]):
            x[0, n] -= re * basis[i, 0, n] - im * basis[i, 1, n]
            x[1, n] -= re * basis[i, 1, n] + im * basis[i, 0, n]
