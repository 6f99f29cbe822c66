"""Fitting the users' radios to the received signal, with the decided data as pilots.

    y = Σ_u H′_u [e^(jφ) (g v + β v*) + e^(jθ) (w′c + β (w′c)* + d)] + n,    φ = θ + ψ.

θ is the phase that user u's oscillator has gained since the fading block began. Its amplifier gives
the strong data a gain g e^(jψ), and leaves the weak computing signal alone. β is its IQ image, d
its DC offset, and H′ the channel without the error of its estimate H. Its precoder w′ differs from
the base station's w, because each of its antennas has a calibration error ε.

The computing symbols c are integrated out. With B = [H_u w_u], that leaves the residual r to be
weighted by P / σ², where P = I − B (Bᴴ B + σ² I)⁻¹ Bᴴ. Gauss–Newton steps then fit the phases,
(g, β, d), H′ and ε in turn.
"""

from dataclasses import replace

import numpy as np

from .arrays import Array, divide_or_zero, power
from .codebook import Codebook
from .radios import STEP_VARIANCES, UNKNOWN, Radios, stacked, unstacked

_SPREAD = 0.2
"""The standard deviation of g, β and d among radios."""
_MOST_CALIBRATION_VARIANCE = 0.2
_MEMORY = 20_000
"""The channel uses after which the fit of g, β and d has forgotten all but 1/e."""
_CHANGED = 4.0
"""Their past is dropped if new data moves them by this many times the variance of noise alone."""
_CAUTION = 20.0
"""How strongly doubtful decisions hold the gain near 1."""
_STIFFNESS = 0.1
"""The largest variance of a stiff phase's step, relative to that of one use's measurement."""
_SUDDEN = 3
"""A rise by so many of the step variances."""
_MOST_STEPS = 4
_SETTLED = 0.02
"""The steps end once one takes less than this share off the residual."""
_OUTLIER = 1.75
"""A use whose residual is this many times the noise may hold a wrong word, and counts for less."""
_NOISE_FLOOR = 1e-5
"""The least noise that is assumed, relative to the channel's power, to keep float32 sound."""


class Fit:
    """The radios, fitted to some channel uses: whole fading blocks, or a part of one.

    Args:
        before: what was known up to the use before.
        codebook: the users' words.
        received: y, (blocks, uses, N).
        posterior: (blocks, uses, U, words).
        channel: H, (blocks, U, N, M).
        weights: each pattern's precoder, (blocks, U, Q, M).
        noise_variance: the least that the noise can be.
        csi_error: the variance of an entry of H′ − H. With 0, H′ is H.
        calibrate: whether to fit ε.
        continues: the first use is not the first of its fading block.

    Attributes:
        radios: what is known after the last use.
        phase: φ, (blocks, uses, U).
        surprise: the most by which it differs from its prediction.
    """

    def __init__(
        self,
        before: Radios,
        codebook: Codebook,
        received: Array,
        posterior: Array,
        channel: Array,
        weights: Array,
        noise_variance: float,
        *,
        csi_error: float = 0.0,
        calibrate: bool = False,
        continues: bool = False,
    ) -> None:
        self.radios = self._before = before
        self._y, self._h = received, channel
        self._csi_error, self._continues = csi_error, continues
        self._floor = max(noise_variance, _NOISE_FLOOR * float(power(channel).mean()), 1e-30)
        self._noise = max(before.noise, self._floor)
        self._take_decisions(codebook, posterior, weights)

        blocks, uses, _ = received.shape
        self.phase = predicted = before.predict_phase(blocks, uses, continues)
        self._refined = stacked(before.predict_channel(channel, continues))
        self._values = np.zeros(predicted.shape, np.complex64)
        self._epsilon = np.zeros((blocks, self._refined.shape[1]), np.complex64)
        self._actual_w = self._w
        self._turn()
        self._explain()
        self._level_ahead = self._level
        # An IQ image turns each symbol its own way, which a phase that is free to jitter would
        # explain as well. So the phases are held stiff until the images are known.
        information = 2 * self._data_gram.diagonal(axis1=-2, axis2=-1).real.mean() / self._noise
        stiff = np.minimum(STEP_VARIANCES, _STIFFNESS / max(information, 1e-30))
        self._converge(stiff, calibrate)
        if stiff[self.radios.jitter.max()] == stiff[-1] < STEP_VARIANCES[-1]:
            self._converge(STEP_VARIANCES, calibrate)
        share = min(1.0, blocks * uses / 32)
        noise = self._noise + share * (float(np.median(self._level)) - self._noise)
        # What passes for a sudden jitter may be a new frequency.
        mean, covariance, scores = self.radios.oscillators
        covariance[self.radios.jitter >= before.jitter + _SUDDEN, 1, 1] += UNKNOWN[1]
        self.radios = replace(self.radios, oscillators=(mean, covariance, scores), noise=noise)
        self.surprise = float(abs(self.phase - predicted).max())

    @property
    def channel(self) -> Array:
        """H′, (blocks, U, N, M)."""
        return unstacked(self._refined, self._h.shape)

    @property
    def corrected(self) -> Array:
        """(blocks, uses, N): y as ideal radios would have made it, through H."""
        ideal = self._v + self._w * self._values[..., None]
        return np.asarray(self._residual + _superpose(stacked(self._h), ideal))

    @property
    def leakage(self) -> Array:
        """(blocks, uses, N): the part of y that the IQ images and the DC offsets make."""
        return _superpose(self._refined, self._leaked())

    @property
    def outliers(self) -> Array:
        """(blocks, uses): where the residual is too large for all words to be right."""
        return np.asarray(self._level > _OUTLIER * max(self.radios.noise, self._floor))

    @property
    def rise(self) -> float:
        """The residual at the end of the worst block, over the noise that there was before."""
        last = np.median(self._level[:, -8:], axis=1).max()
        return float(last / max(self._before.noise, self._floor))

    @property
    def news(self) -> float:
        """How much more is explained than under the prediction without images, over the noise."""
        images = power(self.radios.faults[1]) @ self._column_power.mean(axis=(0, 1, 3))
        explained = np.mean(self._level_ahead - self._level) + images * self._energy
        return float(explained / max(self.radios.noise, self._floor))

    def _converge(self, step_variances: Array, calibrate: bool) -> None:
        for _ in range(_MOST_STEPS):
            left = self._level.mean()
            self._fit_phases(step_variances)
            self._fit_faults()
            if self._csi_error:
                self._fit_channel()
            if calibrate:
                self._fit_calibration()
            if self._level.mean() >= (1 - _SETTLED) * left:
                break
            self._noise = max(min(self._noise, float(np.median(self._level))), self._floor)

    def _take_decisions(self, codebook: Codebook, posterior: Array, weights: Array) -> None:
        """All that depends on the words, but not on the radios."""
        blocks, uses, users, _ = posterior.shape
        antennas = self._y.shape[-1]
        # Tiny probabilities would make subnormal products, which are very slow.
        p = np.where(posterior > 1e-6, posterior, np.float32(0))
        vectors = codebook.vectors.astype(np.complex64)
        flat = p.reshape(-1, codebook.size)
        self._v = (flat @ vectors.view(np.float32)).view(np.complex64).reshape(*p.shape[:3], -1)
        energy = (flat @ power(vectors)).reshape(self._v.shape)
        self._energy = codebook.active * codebook.energy
        self._doubt = np.maximum(energy - power(self._v), 0)
        of_each_word = weights[:, :, codebook.pattern_of(np.arange(codebook.size))]
        parts = np.ascontiguousarray(of_each_word, np.complex64).view(np.float32)
        self._w = (p.swapaxes(1, 2) @ parts).view(np.complex64).swapaxes(1, 2)

        self._column_power = power(self._h).mean(axis=2)[:, None]
        self._doubt_noise = (self._doubt * self._column_power).sum(axis=(2, 3))
        # Signatures are rows here, (blocks, uses, U, N), so each matrix is the transposed one.
        self._b = b = self._through_channel(self._w)
        gram = b @ b.conj().mT
        noise = (self._noise + self._doubt_noise)[..., None]
        gram[..., np.arange(users), np.arange(users)] += noise
        inverse = np.linalg.inv(gram)
        self._lmmse = b.conj().mT @ inverse
        shrinking = (noise * inverse.diagonal(axis1=-2, axis2=-1).real).sum(axis=-1)
        self._freedom = np.maximum(antennas - users + shrinking, 1e-3)  # The trace of P.

        self._data = self._through_channel(self._v)
        self._data_gram = self._data.conj() @ self._project(self._data).mT
        self._fault_gram: Array | None = None
        self._begins = np.tile(np.arange(uses) == 0, blocks) & (not self._continues)

    def _through_channel(self, x: Array) -> Array:
        """H_u x_u, (blocks, uses, U, N)."""
        return np.ascontiguousarray((x.swapaxes(1, 2) @ self._h.mT).swapaxes(1, 2))

    def _project(self, rows: Array) -> Array:
        """P times each of some rows, (blocks, uses, rows, N)."""
        return np.asarray(rows - (rows @ self._lmmse) @ self._b)

    def _turn(self) -> None:
        self._data_turn = np.exp(1j * self.phase).astype(np.complex64)
        back = np.exp(-1j * self.radios.amplifier_phase).astype(np.complex64)
        self._carrier = self._data_turn * back

    def _leaked(self) -> Array:
        _, image, offset = self.radios.faults.astype(np.complex64)
        mirrored = (image * self._data_turn)[..., None] * self._v.conj()
        mirrored += (image * self._carrier * self._values.conj())[..., None] * self._actual_w.conj()
        return np.asarray(mirrored + (offset * self._carrier)[..., None])

    def _explain(self) -> None:
        """Estimate c under the current fit, and find what is left of y."""
        gain = self.radios.faults[0].astype(np.complex64)
        sent = (gain * self._data_turn)[..., None] * self._v + self._leaked()
        if self._actual_w is not self._w:
            sent += (self._carrier * self._values)[..., None] * (self._actual_w - self._w)
        rest = (self._y - _superpose(self._refined, sent))[..., None, :]
        turned = rest @ self._lmmse
        self._values = turned[..., 0, :] * self._carrier.conj()
        self._residual = (rest - turned @ self._b)[..., 0, :]
        self._level = power(self._residual).sum(axis=-1) / self._freedom
        self._weight = 1 / np.maximum(self._level / _OUTLIER, self._noise + self._doubt_noise)

    def _matched(self) -> Array:
        """H′_uᴴ P r / σ², (blocks, uses, U, M): the gradient by what each antenna sends."""
        weighted = self._residual * self._weight[..., None]
        return np.asarray((weighted @ self._refined.conj().mT).reshape(self._v.shape))

    def _fit_phases(self, step_variances: Array) -> None:
        from .kernels.phases import smooth_phases

        users = self.phase.shape[-1]
        turn = self._data_turn * self.radios.faults[0].real.astype(np.float32)
        gradient = 2 * (turn.conj() * np.vecdot(self._v, self._matched())).imag
        weighted = 2 * self._weight[..., None] * turn.conj()
        curvature = (weighted[..., None] * self._data_gram * turn[..., None, :]).real
        phase, oscillators = smooth_phases(
            self.phase.reshape(-1, users),
            gradient.reshape(-1, users),
            curvature.reshape(-1, users, users),
            self._begins,
            self._before.oscillators,
            step_variances,
            UNKNOWN,
        )
        self.phase = phase.reshape(self.phase.shape)
        self.radios = replace(self.radios, oscillators=oscillators)
        self._turn()
        self._explain()

    def _fit_faults(self) -> None:
        """Least squares for g, β and d of all users together, on top of what was known."""
        matched, faults, before = self._matched(), self.radios.faults, self._before
        back = self._data_turn.conj()
        gradient = np.stack(
            [
                back * np.vecdot(self._v, matched),
                back * np.vecdot(self._v.conj(), matched),
                self._carrier.conj() * matched.sum(axis=-1),
            ]
        ).sum(axis=(1, 2), dtype=complex)
        # Noise pulls a doubtful decision its own way, which would pass for gain. The posterior
        # tells only roughly how far, so doubt also holds the gain near 1.
        doubt = (self._doubt * self._column_power).sum(axis=-1)
        pull = ((self._weight * self._freedom)[..., None] * doubt).sum(axis=(0, 1))
        gradient[0] -= pull * (faults[0] + _CAUTION * (faults[0] - 1))
        pull = pull * (1 + _CAUTION)
        information = self._fault_information() + np.diag(np.r_[pull, 0 * pull, 0 * pull])

        moved = (faults - before.faults).ravel()
        evidence = gradient.ravel() + information @ moved
        fresh = information + np.eye(len(moved)) / _SPREAD**2
        past = before.fault_precision * np.exp(-self._weight.size / _MEMORY)
        change = np.linalg.solve(past + fresh, evidence)
        alone = np.linalg.solve(fresh, evidence)
        if np.vdot(evidence, alone - change).real > _CHANGED * (len(moved) + 4):
            past, change = 0 * past, alone
        faults = before.faults + change.reshape(faults.shape)
        faults[0] = faults[0].real  # Its phase is ψ.
        self.radios = replace(self.radios, faults=faults, fault_precision=past + information)
        self._explain()

    def _fault_information(self) -> Array:
        """Σ Zᴴ P Z / σ², where Z holds the signatures of g, β and d. Each step only rescales it."""
        if self._fault_gram is None:
            root = np.sqrt(self._weight)[..., None]
            turn, carrier = (root * self._data_turn)[..., None], (root * self._carrier)[..., None]
            mirrored = self._through_channel(self._v.conj())
            steady = self._h.sum(axis=-1)[:, None]
            z = np.concatenate([turn * self._data, turn * mirrored, carrier * steady], axis=2)
            gram = (z.conj() @ self._project(z).mT).sum(axis=(0, 1)).astype(complex)
            self._fault_gram = (gram + gram.conj().T) / 2 / self._weight.mean()
        return np.asarray(self._fault_gram * self._weight.mean())

    def _fit_channel(self) -> None:
        """Least squares for H′ in each fading block, on top of what the pilots told."""
        before, (blocks, uses, _) = self._before, self._y.shape
        x = (self._data_turn[..., None] * self._v).reshape(blocks, uses, -1)
        identity = np.eye(x.shape[-1], dtype=np.float32)
        past, known = identity / self._csi_error, stacked(self._h)
        if self._continues and before.channel_precision is not None:
            past, known = before.channel_precision, known + before.channel_error
        weighted = (self._weight[..., None] * x.conj()).mT
        share = self._weight * self._freedom / self._y.shape[-1]
        pull = (share[..., None] * self._doubt.reshape(x.shape)).sum(axis=1)[..., None]
        gradient = weighted @ self._residual - pull * self._refined - past @ (self._refined - known)
        precision = past + weighted @ x + pull * identity
        self._refined = self._refined + np.linalg.solve(precision, gradient).astype(np.complex64)
        error = self._refined[-1] - stacked(self._h[-1:])[0]
        self.radios = replace(self.radios, channel_error=error, channel_precision=precision[-1])
        self._explain()

    def _fit_calibration(self) -> None:
        """Least squares for ε in each fading block, from the directions of the computing signals.

        The variance of ε is measured too, so that well calibrated radios are left alone.
        """
        (blocks, uses, users), antennas = self.phase.shape, self._y.shape[-1]
        x = self._w * (self._carrier * self._values)[..., None]
        # The estimate of c holds noise that the residual has too. This is their mean product.
        shared = (self._lmmse.transpose(0, 3, 1, 2).conj() @ self._h.conj()).swapaxes(1, 2)
        terms = x.conj() * self._matched() - self._w.conj() * shared
        shares = divide_or_zero(power(self._w), power(self._w).sum(axis=-1, keepdims=True))
        terms -= shares * terms.sum(axis=-1, keepdims=True)  # A change along w only rescales c.

        x, rows = x.reshape(blocks, uses, -1), stacked(self._h)
        # P is taken for a number. Below a half, the steps could overshoot and grow.
        weight = self._weight * np.maximum(self._freedom / antennas, 0.55)
        information = ((weight[..., None] * x.conj()).mT @ x) * (rows.conj() @ rows.mT)
        evidence = terms.sum(axis=1).reshape(blocks, -1)
        evidence += (information @ self._epsilon[..., None])[..., 0]
        if self._continues and (past := self._before.calibration):
            evidence, information = evidence + past[0], information + past[1]
        self.radios = replace(self.radios, calibration=(evidence[-1], information[-1]))

        excess = power(evidence).sum(dtype=float) - np.einsum("bii", information).real.sum()
        if excess <= 0:
            return
        variance = min(
            excess / power(information.astype(complex)).sum(), _MOST_CALIBRATION_VARIANCE
        )
        precision = information + np.eye(x.shape[-1]) / variance
        epsilon = np.linalg.solve(precision, evidence[..., None]).reshape(blocks, 1, users, -1)
        epsilon -= epsilon.mean(axis=-1, keepdims=True)  # What all antennas share cannot be seen.
        self._epsilon = epsilon.reshape(blocks, -1).astype(np.complex64)
        factor = 1 + self._epsilon.reshape(epsilon.shape)
        strength = (shares * power(factor)).sum(axis=-1, keepdims=True)
        self._actual_w = divide_or_zero(self._w * factor, strength)
        self._explain()


def _superpose(rows: Array, sent: Array) -> Array:
    return np.asarray(sent.reshape(*sent.shape[:2], -1) @ rows)
