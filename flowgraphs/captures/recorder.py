"""Writing a capture. docs/captures.md gives its layout."""

import json
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from idlewave.blocks import PER_BLOCK, PER_USE, Array, Block, Every, Input, InputError
from idlewave.blocks.runtime import StreamType
from idlewave.blocks.runtime.graph.changes import Change
from idlewave.blocks.runtime.schedule.calls import as_json
from idlewave.blocks.runtime.taps.writers import check_writable, writing
from idlewave.blocks.runtime.taps.writers.hdf5 import Hdf5Writer

from ..link.stations import of_each_user
from ..settings.scenario import Scenario

FORMAT, VERSION = "idlewave capture", 2
"""A capture has version 1 unless it holds something that a reader of that would miss."""
_MOST_HELD_BYTES = 1 << 28

Arrays = dict[str, Array]


class Recorder(Block):
    """Store both sides of the link, a dataset for each port. A code adds ports.

    The attribute `uses` is raised only after the frames that it counts are on the disk.
    """

    channel = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    received = Input(np.complex64, ("N",))
    bits = Input(np.uint8, ("U", "B"), gather=True)
    values = Input(np.complex64, ("U",), gather=True)
    decided = Input(np.uint8, ("U", "B"))
    estimate = Input(np.complex64)
    stays_with_launcher = True

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        power: float | None,
        errors_only: bool,
        overwrite: bool,
        changes: Sequence[Change],
    ) -> None:
        self._path = path.absolute()
        self._scenario = scenario
        self._power = scenario.users if power is None else power
        self._errors_only = errors_only
        self._overwrite = overwrite
        self._changes = changes  # The run's own list, which grows.
        self._check_path()
        if scenario.coded:
            if errors_only:
                raise InputError(
                    "errors-only keeps single fading blocks, but a codeword spans several: "
                    "record the whole run, or set code to none"
                )
            rate = Every(scenario.codeword_uses)
            self.message = Input(np.uint8, ("U", "K"), rate, gather=True)
            self.repeat = Input(np.uint8, ("U",), rate)
        per_use = 8 * scenario.antennas + scenario.users * (8 + 2 * scenario.codebook.bits)
        if errors_only and scenario.longest_block * per_use > _MOST_HELD_BYTES:
            raise InputError("errors-only holds a fading block in memory: lower coherence")

    @property
    def streams(self) -> dict[str, str | list[str]]:
        """What each port reads."""
        coded: dict[str, str | list[str]] = {
            "message": of_each_user(self._scenario, "message"),
            "repeat": "bs.repeat",
        }
        return {
            **(coded if self._scenario.coded else {}),
            **{port: f"bs.{port}" for port in ("csi", "combiner", "eta", "received", "estimate")},
            "channel": "air.channel",
            "bits": of_each_user(self._scenario, "bits"),
            "values": of_each_user(self._scenario, "value"),
            "decided": "bs.bits",
        }

    def start(self) -> None:
        self._check_path()
        self._types = {**self.context.types, "block": StreamType(np.dtype(np.int64), (), PER_BLOCK)}
        self._held: list[Arrays] = []
        self._stored_changes, s = 0, self._scenario
        with writing(self._path):
            self._writer = Hdf5Writer(self._path)
            file = self._writer.file
            file.attrs.update(
                format=FORMAT,
                version=VERSION if s.coded or s.ofdm or s.scheme == "superposed" else 1,
                written_by=f"idlewave {version('idlewave')}",
                settings=json.dumps(self._scenario._stored()),
                noise_variance=self._scenario.noise_variance,
                function_power=float(self._power),
                errors_only=int(self._errors_only),
                uses=0,
            )
            file["codebook"] = self._scenario.codebook.vectors
            for name, kind in self._types.items():
                self._writer.add(name, kind)
            file["channel"].attrs["idlewave_axes"] = "block,user,rx,tx"
            self._writer.flush()

    def work(self, **arrays: Array) -> None:
        arrays["block"] = self.chunk.indices(PER_BLOCK)
        if self._scenario.coded:
            arrays = self._without_filling(arrays)
        elif self.chunk.offset:
            arrays = {k: v for k, v in arrays.items() if self._types[k].rate is not PER_BLOCK}
        if not self._errors_only:
            self._store(arrays)
            return
        self._held.append(arrays)
        if self.chunk.stop % self._scenario.coherence == 0:
            self._store_errors()

    def stop(self) -> None:
        try:
            self._store_errors()
        finally:
            with writing(self._path):
                vars(self).pop("_writer").close()

    def _without_filling(self, arrays: Arrays) -> Arrays:
        """A chunk of whole codewords has a block's frame in each row, and may end in padding."""
        uses = self.chunk.indices()
        real = uses < self.chunk.stop - self.chunk.padding
        wanted: dict[object, Array] = {
            PER_USE: real,
            PER_BLOCK: (real & (uses % self._scenario.coherence == 0))[:, 0],
        }
        kept = {k: v[wanted.get(self._types[k].rate, slice(None))] for k, v in arrays.items()}
        return {name: array for name, array in kept.items() if len(array)}

    def _check_path(self) -> None:
        if self._path.exists() and not self._overwrite:
            raise InputError(f"{self._path} exists: record to another name, or use --overwrite")
        check_writable(self._path)

    def _store_errors(self) -> None:
        """Of the fading blocks held, now that they are complete, store those with a bit error."""
        parts, self._held = self._held, []
        if not parts:
            return
        whole = {
            name: np.concatenate([part[name] for part in parts], axis=1)
            if name in parts[-1] and len(parts) > 1
            else first
            for name, first in parts[0].items()
        }
        wrong = (whole["bits"] != whole["decided"]).any(axis=(1, 2, 3))
        if wrong.any():
            self._store({name: array[wrong] for name, array in whole.items()})

    def _store(self, arrays: Arrays) -> None:
        with writing(self._path):
            if self._stored_changes < len(self._changes):
                self._stored_changes = len(self._changes)
                changes = json.dumps(as_json(self._changes))
                self._writer.file.attrs.update(changes=changes, version=VERSION)
            for name, array in arrays.items():
                self._writer.append(name, self._types[name].items(array))
            self._writer.flush()
            self._writer.file.attrs.modify("uses", len(self._writer.file["received"]))
            self._writer.flush()
