"""Smoothing the users' phases: a Kalman filter for each, and a backward pass.

A user's state is (φ, ω, ψ): the phase of its data, its frequency in radians a use, and the phase
that its amplifier adds. From one use to the next, φ gains ω and a random step. When a fading block
begins, the pilots have absorbed the oscillator's phase, and φ is ψ.

Neither the variance of the steps is known, nor whether the radio has just been retuned. So the
filter runs under each hypothesis, and the likeliest is kept.
"""

from math import log

import numpy as np

from ..arrays import Array
from .compiling import Kernel, kernel_input, step

_SWEEPS = 3
# Log-likelihoods: what a hypothesis must gain to change the variance, or to claim a jump.
_SWITCH, _JUMP = 12.0, 10.0
# Keeps the filter listening, however long the run.
_FREQUENCY_DRIFT, _AMPLIFIER_DRIFT = 1e-17, 1e-12


def smooth_phases(
    phase: Array,
    gradient: Array,
    curvature: Array,
    begins: Array,
    belief: tuple[Array, Array, Array],
    step_variances: Array,
    jump: Array,
) -> tuple[Array, tuple[Array, Array, Array]]:
    """The likeliest phases, if changing them by δ adds gᵀδ − δᵀJδ/2 to a use's log-likelihood.

    Takes the phases and g (T, U), J (T, U, U), and whether each use `begins` a fading block. The
    `belief` before the first use is the state's mean (U, 3) and covariance (U, 3, 3), and the
    log-likelihood (U, K) of each of the K `step_variances`. A `jump` adds its three variances to
    the state's. Returns the phases, and the belief at the last use.
    """
    phase, gradient = np.array(phase, float, order="C"), np.array(gradient, float, order="C")
    mean, covariance, scores = (np.array(part) for part in belief)
    _kernel.run(
        1,
        lambda: np.empty((len(phase), 8)),
        phase,
        gradient,
        kernel_input(curvature, np.float32),
        kernel_input(begins, bool),
        *(kernel_input(part, float) for part in (*belief[:2], step_variances, jump)),
        mean,
        covariance,
        scores,
        np.zeros((len(mean), 2), dtype=np.int64),
        threads=1,
    )
    return phase, (mean, covariance, scores)


def _smooth(
    first: int,
    stop: int,
    rows: Array,
    phase: Array,
    gradient: Array,
    curvature: Array,
    begins: Array,
    mean: Array,
    covariance: Array,
    step_variances: Array,
    jump: Array,
    new_mean: Array,
    new_covariance: Array,
    scores: Array,
    chosen: Array,
) -> None:
    """Gauss–Seidel: each user in turn, given the others' phases.

    The first sweep allows the largest steps, so that the hypotheses are then judged on a user's
    own phase, and not on what the others' errors add to it.
    """
    uses, users = phase.shape
    for sweep in range(_SWEEPS * (stop - first)):
        for user in range(users):
            for t in range(uses):
                precision = max(curvature[t, user, user], 1e-30)
                rows[t, 0], rows[t, 1] = phase[t, user] + gradient[t, user] / precision, precision
            before, after = (mean[user], covariance[user]), (new_mean[user], new_covariance[user])
            if sweep == 0:
                chosen[user, 0], chosen[user, 1] = len(step_variances) - 3, 1
            elif sweep == 1:
                _choose(
                    rows, begins, before, after, step_variances, jump, scores[user], chosen[user]
                )
            variance = step_variances[chosen[user, 0]]
            _filter(rows, begins, before, after, variance, jump, chosen[user, 1])
            _look_back(rows, begins)
            for t in range(uses):
                change, phase[t, user] = rows[t, 2] - phase[t, user], rows[t, 2]
                for other in range(users):
                    gradient[t, other] -= curvature[t, user, other] * change


@step
def _choose(
    rows: Array,
    begins: Array,
    before: tuple[Array, Array],
    after: tuple[Array, Array],
    step_variances: Array,
    jump: Array,
    scores: Array,
    chosen: Array,
) -> None:
    """Add these uses to each variance's score, and choose a variance and whether to jump."""
    best = -np.inf
    for k in range(len(scores)):
        past, scores[k] = scores[k], -np.inf
        for jumps in range(2):
            likelihood = _filter(rows, begins, before, after, step_variances[k], jump, jumps)
            scores[k] = max(scores[k], past + likelihood - jumps * _JUMP)
            if scores[k] > best:
                best, chosen[0], chosen[1] = scores[k], k, jumps
    for k in range(len(scores)):
        scores[k] = max(scores[k] - best, -_SWITCH)


@step
def _filter(
    rows: Array,
    begins: Array,
    before: tuple[Array, Array],
    after: tuple[Array, Array],
    variance: float,
    jump: Array,
    jumps: int,
) -> float:
    """Returns the log-likelihood of the measurements, up to a constant.

    Each row begins with a measured phase and its precision. It gets the predicted φ, the first
    row of the predicted covariance, and the innovation's precision and weighted value.
    """
    x, p = before
    phi, omega, psi = x[0], x[1], x[2]
    p00, p01, p02 = p[0, 0] + jumps * jump[0], p[0, 1], p[0, 2]
    p11, p12, p22 = p[1, 1] + jumps * jump[1], p[1, 2], p[2, 2]
    pending = jumps * jump[2]  # Only the start of a block tells ψ from the oscillator's phase.
    cost, determinant = 0.0, 1.0
    for t in range(len(rows)):
        if begins[t]:
            p22, pending = p22 + pending + _AMPLIFIER_DRIFT, 0.0
            phi, p00, p01, p02 = psi, p22, p12, p22
        else:
            phi += omega
            p00, p01, p02 = p00 + 2 * p01 + p11 + variance, p01 + p11, p02 + p12
            p11 += _FREQUENCY_DRIFT
        growth, error = 1 + rows[t, 1] * p00, rows[t, 0] - phi
        f = rows[t, 1] / growth
        pull = f * error
        rows[t, 2], rows[t, 3], rows[t, 4], rows[t, 5] = phi, p00, p01, p02
        rows[t, 6], rows[t, 7] = f, pull
        phi, omega, psi = phi + p00 * pull, omega + p01 * pull, psi + p02 * pull
        p11, p12, p22 = p11 - f * p01 * p01, p12 - f * p01 * p02, p22 - f * p02 * p02
        p00, p01, p02 = p00 / growth, p01 / growth, p02 / growth
        cost, determinant = cost + pull * error, determinant * growth
        if determinant > 1e100:
            cost, determinant = cost + log(determinant), 1.0
    x, p = after
    x[0], x[1], x[2] = phi, omega, psi
    p[0, 0], p[1, 1], p[2, 2] = p00, p11, p22
    p[0, 1] = p[1, 0] = p01
    p[0, 2] = p[2, 0] = p02
    p[1, 2] = p[2, 1] = p12
    return -(cost + log(determinant)) / 2


@step
def _look_back(rows: Array, begins: Array) -> None:
    """Turn each predicted φ into the smoothed one, by Bryson and Frazier's adjoint."""
    a0 = a1 = a2 = 0.0
    for t in range(len(rows) - 1, -1, -1):
        later = rows[t, 3] * a0 + rows[t, 4] * a1 + rows[t, 5] * a2
        own = rows[t, 7] - rows[t, 6] * later
        rows[t, 2] += later + rows[t, 3] * own
        a0 += own
        if begins[t]:
            a0, a2 = 0.0, a2 + a0
        else:
            a1 += a0


_kernel = Kernel("tracking", _smooth)
