"""The latest frames of a running uplink, lined up across its streams."""

import threading
import time
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from idlewave.blocks import Array, InputError, LiveTap, phy
from idlewave.blocks.runtime import Frames

from ..settings.scenario import Scenario

_STREAMS = ("bs.received", "bs.csi", "bs.eta", "bs.bits", "bs.estimate")
_ESTIMATES = ("phase", "frequency", "gain", "image", "dc_offset")
_USER_STREAMS = ("bits", "value", "signal")
_SAMPLES = "air.samples"
_USES = 240
_STATUS_SECONDS = 0.2


@dataclass(frozen=True)
class View:
    """What the scope shows of some recent channel uses.

    Attributes:
        uses: their indices.
        symbols: (uses, U, k), each user's data symbols, equalised.
        wrong: (uses, U), whether the user's word was decided wrongly.
        data, computing: (uses, U, M), which antennas carried each.
        function, estimate: (uses,), f and f̂.
        blocks, eta: the indices of recent fading blocks, and their η.
        radios: (uses, U), each of the tracker's estimates by its name; empty without tracking.
        samples, subcarriers: with a waveform, a frame (samples, N) and a slot's H (K, U, N, M).
    """

    uses: Array
    symbols: Array
    wrong: Array
    data: Array
    computing: Array
    function: Array
    estimate: Array
    blocks: Array
    eta: Array
    radios: dict[str, Array] = field(default_factory=dict)
    samples: Array | None = None
    subcarriers: Array | None = None


class Feed:
    """Drains a live tap in a thread, so that slow drawing does not tear the streams apart.

    Attributes:
        history: the run's status, each time that it was asked.
    """

    def __init__(self, run: int | None) -> None:
        with LiveTap(run=run) as probe:
            if "settings" not in probe.status:
                raise InputError("the run is not an uplink. Watch its streams with idlewave tap")
            self.scenario = Scenario(**probe.status["settings"])
        users = range(self.scenario.users)
        own = [f"user{user}.{stream}" for user in users for stream in _USER_STREAMS]
        tracked = [f"bs.{name}" for name in ("corrected", *_ESTIMATES) if self.scenario.tracking]
        ofdm = self.scenario.ofdm
        sampled = [_SAMPLES] if ofdm else []
        self.tap = LiveTap(*_STREAMS, *own, *tracked, *sampled, run=probe.pid)
        self.history: deque[dict[str, Any]] = deque(maxlen=3000)
        timing = self.tap.timing
        # Enough messages to span the lead of the fading over the decisions.
        lead, shortest = 3 * timing.window + _USES, timing.chunk(0, timing.batch).stop
        if self.scenario.coded:  # Whole codewords add to that lead, and cut the messages shorter.
            codewords = 3 * (self.scenario.harq_processes + 2)
            lead, shortest = lead + codewords * self.scenario.codeword_uses, max(shortest // 4, 1)
        if ofdm:  # The users' sources are ahead by the frames before use 0 too, and their buffers.
            lead += (5 * ofdm.lead + 8) * max(ofdm.uses, timing.batch)
            shortest = min(shortest, ofdm.uses) // 2 or 1
        kept = lead // shortest + 2
        self._pieces = {
            name: deque[Frames](maxlen=1 if name == _SAMPLES else kept) for name in self.tap.missed
        }
        self._lock = threading.Lock()
        self._closing = False
        self._thread = threading.Thread(target=self._drain, name="idlewave-scope", daemon=True)
        self._thread.start()

    @property
    def ended(self) -> bool:
        return not self._thread.is_alive()

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self.tap.close()

    def view(self) -> View | None:
        """The latest uses of which every stream has arrived, or None if there are none."""
        with self._lock:
            pieces = {name: list(queue) for name, queue in self._pieces.items()}
        samples = pieces.pop(_SAMPLES, None)
        if not all(pieces.values()):
            return None
        strides = {name: self.tap.timing.stride(self.tap.types[name].rate) for name in pieces}
        stop = min((q[-1].index + len(q[-1].array)) * strides[name] for name, q in pieces.items())
        uses = np.arange(max(0, stop - _USES), stop)
        for name, queue in pieces.items():
            uses = uses[_locate(queue, uses // strides[name]) >= 0]
        if not len(uses):
            return None
        frames = {name: _gather(queue, uses // strides[name]) for name, queue in pieces.items()}
        view = self._interpret(uses, frames, pieces["bs.eta"])
        if (ofdm := self.scenario.ofdm) and samples:
            slot = uses[-1] // ofdm.uses * ofdm.subcarriers + np.arange(ofdm.subcarriers)
            whole = (_locate(pieces["bs.csi"], slot) >= 0).all()
            channel = _gather(pieces["bs.csi"], slot) if whole else None
            view = replace(view, samples=samples[-1].array[-1], subcarriers=channel)
        return view

    def _interpret(self, uses: Array, frames: dict[str, Array], eta: list[Frames]) -> View:
        codebook = self.scenario.codebook
        bits, values, signals = (
            np.stack([frames[f"user{user}.{stream}"] for user in range(self.scenario.users)], 1)
            for stream in _USER_STREAMS
        )
        sent, decided = codebook.to_words(bits), codebook.to_words(frames["bs.bits"])
        pattern = codebook.pattern_of(sent)
        received = frames.get("bs.corrected", frames["bs.received"])
        return View(
            uses=uses,
            symbols=equalise(codebook, received, frames["bs.csi"], decided),
            wrong=sent != decided,
            data=~codebook.idle[pattern],
            computing=codebook.may_compute[pattern] & (signals != 0),
            function=values.sum(axis=1),
            estimate=frames["bs.estimate"],
            blocks=np.concatenate([p.index + np.arange(len(p.array)) for p in eta])[-100:],
            eta=np.concatenate([piece.array for piece in eta])[-100:],
            radios={name: frames[f"bs.{name}"] for name in _ESTIMATES if self.scenario.tracking},
        )

    def _drain(self) -> None:
        due = 0.0
        while not self._closing and not self.tap.ended:
            arrived = self.tap.poll(0.05)
            with self._lock:
                for frames in arrived:
                    self._pieces[frames.stream].append(frames)
            if time.monotonic() > due:
                due = time.monotonic() + _STATUS_SECONDS
                self.history.append(self.tap.status)
                self.tap.refresh()


def equalise(codebook: phy.Codebook, received: Array, channel: Array, words: Array) -> Array:
    """Each user's symbols by zero-forcing on its decided antennas, with the others' data cancelled.

    Takes y (uses, N), H (uses, U, N, M) and the decided words (uses, U). Returns (uses, U, k).
    """
    vectors, active = codebook.vectors[words], codebook.patterns[codebook.pattern_of(words)]
    residual = received - phy.superpose(channel, vectors[:, None])[:, 0]
    columns = np.take_along_axis(channel, active[:, :, None], axis=-1)
    error = (np.linalg.pinv(columns) @ residual[:, None, :, None])[..., 0]
    return np.asarray(np.take_along_axis(vectors, active, axis=-1) + error)


def _locate(queue: list[Frames], indices: Array) -> Array:
    """The piece that holds each frame, or −1."""
    starts = np.array([piece.index for piece in queue])
    stops = starts + [len(piece.array) for piece in queue]
    found = np.searchsorted(starts, indices, side="right") - 1
    return np.where(indices < stops[found], found, -1)


def _gather(queue: list[Frames], indices: Array) -> Array:
    found = _locate(queue, indices)
    return np.concatenate(
        [queue[i].array[indices[found == i] - queue[i].index] for i in np.unique(found)]
    )
