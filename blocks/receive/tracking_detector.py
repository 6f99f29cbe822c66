"""Any detector, given the channels that the radios make of the true ones."""

import copy
import inspect
from functools import cached_property
from typing import Any

import numpy as np

from .. import phy
from ..phy.radios import Radios
from ..phy.tracking import Fit
from ..runtime import PER_BLOCK, PER_USE, Array, Block, Chunk, Input, InputError, Output
from ..runtime.graph.changes import parameters
from .decoder import takes_prior
from .tracking import Following, Stretch, Track

_MOST_TURN = 0.06
"""The radians that a phase may turn while the detector takes the channel for constant."""
_SURE = 0.999
_NEWS = 0.25
"""A use is detected again only if the fit explains this much more of it, relative to the noise."""
_INNER = "_inner."
_LATER_REACH = 128

Arrays = dict[str, Array]


class TrackingDetector(Following):
    """Run a `detector` on channels that follow the users' radios.

    It predicts each user's phase and gain, and detects a few uses at a time with the channel turned
    to match. It then fits the radios to those decisions. Where the fit brings news, the uses in
    doubt are detected again, without the IQ images.

    It has the detector's ports and parameters, and a last output `oscillators`, for a decoder's
    `later_rounds`: the phase of each user's data, its frequency in radians a use, and its
    amplifier's phase. See `Tracker` for the other arguments.
    """

    def __init__(
        self,
        detector: Block,
        codebook: phy.Codebook,
        noise_floor: float,
        *,
        csi_error: float = 0.0,
        blind: bool = False,
        csi_age: float = 0.0,
    ) -> None:
        _check(detector)
        # A change of setting is found by comparing attributes, so these must show the detector's.
        private = {_INNER + k: v for k, v in vars(detector).items() if k.startswith("_")}
        self._mirrored = _derived_from(detector) | parameters(detector) | private
        for name, value in (self._mirrored | detector.ports).items():
            setattr(self, name, value)
        self.oscillators: Input | Output = Output(np.float32, ("U", 3))
        super().__init__(codebook, noise_floor, csi_error, blind, csi_age)
        self.sizes = detector.sizes | self.sizes
        self._original = detector
        self._detector: Block | None = None

    @cached_property
    def _later_rounds(self) -> "LaterRounds":
        options: dict[str, Any] = {"csi_error": self._csi_error, "blind": self._blind}
        options["csi_age"] = self._csi_age
        return LaterRounds(self._original, self._codebook, self._noise_floor, **options)

    def later_rounds(self) -> Block | None:
        """The block that a `Decoder` calls to detect again, if the detector takes a prior."""
        if not takes_prior(self._original):
            return None
        later = self._later_rounds
        vars(later).update({name: getattr(self, name) for name in self._mirrored})
        return later

    def start(self) -> None:
        super().start()
        self._suspects = 0
        # A copy, so that a change in mid-run does not last into the next run.
        self._detector = detector = copy.copy(self._original)
        for name, value in self._mirrored.items():
            if getattr(self, name) is not value:
                detector.set_parameter(name.removeprefix(_INNER), getattr(self, name))
        detector.notes = {}
        detector._enter(self.context)
        detector.start()

    def ready(self) -> bool:
        assert self._detector
        self._detector.chunk = self.chunk
        return self._detector.ready()

    def stop(self) -> None:
        if self._detector:
            self._detector.stop()
            self._take_notes(self._detector)
            self._detector = None

    def set_parameter(self, name: str, value: Any) -> None:
        super().set_parameter(name, value)
        if self._detector and name in self._mirrored:
            self._detector.set_parameter(name.removeprefix(_INNER), value)

    def work(self, **inputs: Array) -> tuple[Array, ...]:
        outputs: Arrays = {}
        found: Arrays = {}

        def decide(stretch: Stretch, radios: Radios) -> Array:
            found.update(self._detect_ahead(stretch, radios, inputs))
            return found["posterior"]

        y, csi, combiner, eta = (inputs[name] for name in ("received", "csi", "combiner", "eta"))
        for stretch, fit in self._follow(y, csi, combiner, eta, decide):
            self._detect_again(stretch, fit, inputs, found)
            state = fit.phase % (2 * np.pi), fit.radios.frequency, fit.radios.amplifier_phase
            found["oscillators"] = np.stack(np.broadcast_arrays(*state), axis=-1)
            for name, array in found.items():
                if name not in outputs:
                    outputs[name] = np.empty(self.chunk.shape + array.shape[2:], array.dtype)
                stretch.of_uses(outputs[name])[:] = array
        self._suspects += int(np.count_nonzero(outputs.get("suspect", 0)))
        assert self._detector
        self._take_notes(self._detector)
        return tuple(outputs.values())

    def _detect_ahead(self, stretch: Stretch, radios: Radios, inputs: Arrays) -> Arrays:
        """The detector's outputs under the predicted radios, as (blocks, uses, …)."""
        span = stretch.span
        most = _MOST_TURN / max(float(abs(radios.frequency).max()), 1e-9) + 1
        length = max(n for n in range(1, int(min(most, span.uses)) + 1) if span.uses % n == 0)
        rows = span.uses // length
        phase = radios.predict_phase(*span.shape, stretch.continues)
        channel = radios.predict_channel(stretch.of_blocks(inputs["csi"]), stretch.continues)
        offset = radios.faults[2] * np.exp(1j * (phase - radios.amplifier_phase))
        received = stretch.of_uses(inputs["received"]) - offset @ channel.sum(axis=-1)
        turn = np.exp(1j * phase.reshape(span.blocks, rows, length, -1).mean(axis=2))
        turned = channel[:, None] * (radios.faults[0] * turn).astype(np.complex64)[..., None, None]

        arrays = self._arguments(stretch, inputs, np.repeat(np.arange(span.blocks), rows))
        arrays |= {"received": received.astype(np.complex64)}
        for name in self._per_use(arrays):
            arrays[name] = arrays[name].reshape(-1, length, *arrays[name].shape[2:])
        arrays["csi"] = turned.reshape(-1, *channel.shape[1:])
        found = self._detect(span, arrays)
        return {name: x.reshape(span.shape + x.shape[2:]) for name, x in found.items()}

    def _detect_again(self, stretch: Stretch, fit: Fit, inputs: Arrays, found: Arrays) -> None:
        """Replace the outputs at the uses that are in doubt, if the fit has news of them."""
        doubted = fit.outliers | (found["posterior"].max(axis=-1).min(axis=-1) < _SURE)
        blocks, uses = np.nonzero(doubted & (fit.news > _NEWS))
        if not len(blocks):
            return
        arrays = self._arguments(stretch, inputs, blocks)
        arrays["received"] = stretch.of_uses(inputs["received"]) - fit.leakage
        for name in self._per_use(arrays):
            arrays[name] = arrays[name][blocks, uses, None]
        gain = fit.radios.faults[0] * np.exp(1j * fit.phase[blocks, uses])
        arrays["csi"] = fit.channel[blocks] * gain.astype(np.complex64)[..., None, None]
        for name, array in self._detect(stretch.span, arrays).items():
            found[name][blocks, uses] = array[:, 0]

    def _arguments(self, stretch: Stretch, inputs: Arrays, blocks: Array) -> Arrays:
        """The detector's inputs but for `csi`: the stretch's uses, and some of its blocks."""
        ports, per_use = self._original.ports, self._per_use(inputs)
        return {
            name: stretch.of_uses(x).copy() if name in per_use else stretch.of_blocks(x)[blocks]
            for name, x in inputs.items()
            if name != "csi" and (name in ports or name == "prior")
        }

    def _per_use(self, arrays: Arrays) -> list[str]:
        ports = self.ports
        return [name for name in arrays if name not in ports or ports[name].rate is not PER_BLOCK]

    def _detect(self, span: Chunk, arrays: Arrays) -> Arrays:
        rows, uses = arrays["received"].shape[:2]
        detector = self._detector
        assert detector
        detector.chunk = Chunk(span.start, rows, uses, span.first_block, span.offset)
        names = [name for name, port in detector.ports.items() if isinstance(port, Output)]
        result = detector.work(**arrays)
        found = dict(zip(names, map(np.array, result if len(names) > 1 else [result]), strict=True))
        expected = rows, uses, arrays["csi"].shape[1], self._codebook.size
        if found["posterior"].shape != expected:
            raise InputError(
                f"the detector returned the shape {found['posterior'].shape} for posterior, but "
                f"(blocks, uses, U, words) is {expected} here"
            )
        if not np.isfinite(found["posterior"].sum()):
            raise ValueError("the detector's posterior holds NaN or infinity")
        return found | {"posterior": found["posterior"].astype(np.float32, copy=False)}

    def _take_notes(self, detector: Block) -> None:
        """The detector's own count of suspects would include the uses that it saw twice."""
        self.notes = dict(detector.notes)
        if "suspect" in self.notes and "suspect" in self.ports:
            self.notes["suspect"] = self._suspects


class LaterRounds(TrackingDetector):
    """Detect a codeword again under a decoder's `prior`, and so follow the radios by decoded data.

    A decoder asks only for the codewords that fail. So this block takes up the first round's
    `oscillators` as an input, where each codeword begins.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.oscillators = Input(np.float32, ("U", 3))

    def start(self) -> None:
        super().start()
        self._codeword: tuple[int, Track] | None = None

    def work(self, prior: Array | None = None, **inputs: Array) -> Any:
        states = inputs.pop("oscillators")
        # The frequency and the amplifier's phase are known best at the codeword's end.
        first = np.c_[states[0, 0, :, 0], states[-1, -1, :, 1:]]
        if not self._codeword or self._codeword[0] != self.chunk.start:
            radios = (
                self._track.radios if self._track else Radios.unknown(len(first), self._csi_age)
            )
            self._codeword = self.chunk.start, Track(radios.resumed(first), _LATER_REACH)
        self._track = self._codeword[1]
        *outputs, _ = super().work(**inputs, **({} if prior is None else {"prior": prior}))
        return tuple(outputs) if len(outputs) > 1 else outputs[0]


def _derived_from(detector: Block) -> dict[str, None]:
    """Its constructor's arguments, if it keeps only what it derives from them as they change."""
    if type(detector).set_parameter is Block.set_parameter:
        return {}
    return dict.fromkeys(inspect.signature(detector.__init__).parameters)  # type: ignore[misc]


def _check(detector: Block) -> None:
    name = type(detector).__name__
    if detector.stays_with_launcher:
        raise InputError(f"tracking runs a copy of the detector, but {name} stays_with_launcher")
    for needed in sorted({"received", "csi", "posterior"} - detector.ports.keys()):
        raise InputError(f"tracking needs a detector with the port {needed}, which {name} lacks")
    for port in detector.ports.values():
        rates = (None, PER_USE, PER_BLOCK) if isinstance(port, Input) else (None, PER_USE)
        if port.rate not in rates:
            raise InputError(
                f"tracking runs the detector on a few uses at a time, so {name}.{port.name} "
                f"cannot have an item per {port.rate}: turn tracking off"
            )
