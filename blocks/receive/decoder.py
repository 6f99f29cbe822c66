"""Decoding all users' codewords, in turn with a detector."""

import copy
import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from .. import phy
from ..phy.harq import redundancy_version
from ..phy.turbo import TurboDecoded
from ..runtime import PER_BLOCK, PER_USE, Array, Block, Every, Input, Output
from ..runtime.graph.timing import Chunk

_PORT, _PARAMETER = "detector_", "detector."


class Decoder(Block):
    """From a detector's posterior to each user's `message`, and whether its CRC is `valid`.

    `decoded` is the posterior for the readout: certain where the CRC holds, and soft elsewhere.

    A `detector` whose `work` takes a `prior` makes this a turbo receiver of at most `rounds`
    rounds, of which `posterior` is the first. A copy of that detector runs the others: its inputs
    are this block's `detector_…`, and its parameters this block's `detector.…`.

    With HARQ `processes`, the input `feedback` says which repeat each user is sending, and a repeat
    is decoded together with the transmissions before it.

    `notes` counts the `slots`, each with one codeword from every user, and the `rounds` they took.
    """

    posterior = Input(np.float32, ("U", "words"))
    decoded = Output(np.float32, ("U", "words"))
    _runtime_fixed = ("code", "codebook", "detector", "processes")

    def __init__(
        self,
        code: phy.LdpcCode,
        codebook: phy.Codebook,
        detector: Block | None = None,
        *,
        rounds: int = 3,
        processes: int = 0,
    ) -> None:
        self.rounds = rounds
        self.sizes = {"words": codebook.size}
        self._code, self._codebook, self._processes = code, codebook, processes
        self._rate = Every(codebook.uses_for(code.length))
        self.message = Output(np.uint8, ("U", code.message_bits), self._rate)
        self.valid = Output(np.bool_, ("U",), self._rate)
        if processes:
            self.feedback = Input(np.uint8, ("U",), self._rate)
        self._detector = detector if takes_prior(detector) else None
        for name, port in self._detector.ports.items() if self._detector else ():
            if isinstance(port, Input):
                setattr(self, _PORT + name, Input(port.dtype, None, port.rate))

    def with_detector(self, detector: Block | None) -> Self:
        """A decoder like this one, for another detector."""
        return type(self)(
            self._code, self._codebook, detector, rounds=self.rounds, processes=self._processes
        )

    def start(self) -> None:
        self.notes = {"slots": 0, "rounds": 0}
        self._before: dict[int, TurboDecoded] = {}
        # Loads the kernel while the first frames are still on their way.
        phy.ldpc_decode(self._code, np.zeros(self._code.length), iterations=1, threads=1)
        self._copy = copy.copy(self._detector)
        if self._copy:
            types = {name.removeprefix(_PORT): kind for name, kind in self.context.types.items()}
            self._copy.notes = {}
            self._copy._enter(replace(self.context, types=types))
            self._copy.start()

    def stop(self) -> None:
        if detector := vars(self).pop("_copy", None):
            detector.stop()

    def set_parameter(self, name: str, value: Any) -> None:
        if not name.startswith(_PARAMETER):
            super().set_parameter(name, value)
        elif self._copy:
            self._copy.set_parameter(name.removeprefix(_PARAMETER), value)

    def work(
        self, posterior: Array, feedback: Array | None = None, **inputs: Array
    ) -> tuple[Array, Array, Array]:
        slots, length = self.chunk.indices(self._rate).tolist(), self._rate.k
        posteriors = posterior.reshape(len(slots), length, *posterior.shape[2:])
        rows, results = self.chunk.blocks // len(slots), []
        for item, slot in enumerate(slots):
            first, detect = posteriors[item], None
            if self.chunk.padding and slot == slots[-1]:
                # The run ends inside this codeword, so nothing is known of its last uses.
                first = first.copy()
                first[-self.chunk.padding :] = 1 / self._codebook.size
            elif self._copy:
                own = {k: array[item * rows : (item + 1) * rows] for k, array in inputs.items()}
                chunk = self.context.timing.whole_items(slot * length, (slot + 1) * length, length)
                detect = partial(_detect, self._copy, chunk, own)
            result = phy.turbo_decode(
                self._code,
                self._codebook,
                first,
                detect,
                rounds=self.rounds,
                threads=self.context.threads,
                **({} if feedback is None else self._earlier(slot, feedback[item])),
            )
            if feedback is not None:
                self._before[slot % self._processes] = result
            self.notes = {"slots": slot + 1, "rounds": self.notes["rounds"] + result.rounds}
            results.append(result)
        message, valid, decoded = map(np.stack, zip(*(r[:3] for r in results), strict=True))
        return decoded.reshape(posterior.shape), message, valid

    def _earlier(self, slot: int, repeat: Array) -> dict[str, Any]:
        """What this HARQ process knows of the codewords that are being repeated."""
        if not repeat.any():
            return {}
        before = self._before[slot % self._processes]
        # In a replay, a better receiver may have decoded what the recorded one asked for again.
        known = np.flatnonzero(before.valid & (repeat > 0)).tolist()
        return {
            "version": redundancy_version(repeat),
            "buffer": before.buffer * (repeat > 0)[:, None],
            "known": {user: before.message[user] for user in known},
        }


def takes_prior(detector: Block | None) -> bool:
    """Whether a decoder can call this block again, with a prior, for the uses of one codeword."""
    if detector is None or "prior" in detector.ports:
        return False
    return "prior" in inspect.signature(detector.work).parameters and all(
        port.rate in (PER_USE, PER_BLOCK) and not getattr(port, "gather", False)
        for port in detector.ports.values()
    )


def _detect(detector: Block, chunk: Chunk, inputs: Mapping[str, Array], prior: Array) -> Array:
    """The posterior under a prior, both (uses, U, words)."""
    detector.chunk = chunk
    arrays = {name.removeprefix(_PORT): array.copy() for name, array in inputs.items()}
    result = detector.work(**arrays, prior=prior.reshape(*chunk.shape, *prior.shape[1:]))
    outputs = [name for name, port in detector.ports.items() if isinstance(port, Output)]
    posterior = result[outputs.index("posterior")] if len(outputs) > 1 else result
    return np.asarray(posterior, dtype=np.float32).reshape(prior.shape)
