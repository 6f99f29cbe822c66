"""The receiver alone, on recorded samples."""

import fnmatch
import logging
import os
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from idlewave import blocks, emulator
from idlewave.blocks import PER_BLOCK, Every, InputError
from idlewave.blocks.io.readers.opening import open_variables
from idlewave.blocks.runtime.graph.changes import parameters

from ..link import stations
from ..link.changes import settings_in
from ..link.inputs import open_inputs
from ..link.metered import Link
from ..link.stations.own_blocks import graph_names
from ..settings.link import DETECTORS, receiver_preset
from ..settings.scenario import Scenario
from ..settings.waveform import waveform_preset
from .capture import Capture, read_capture
from .fitting import fit_scenario
from .foreign import read_eta, read_received
from .samples import SampleFile

log = logging.getLogger("idlewave")

RECEIVER_SETTINGS = (
    "receiver",
    "tracking",
    "detector",
    "iterations",
    "damping",
    "tolerance",
    "belief_scaling",
    "turbo",
    "readout",
    "estimator",
    "blocks",
    "batch",
    "uses",
)


def replay(
    path: str | os.PathLike[str],
    scenario: Scenario | None = None,
    *,
    noise_variance: float | None = None,
    received: str = "y",
    received_axes: str | None = None,
    eta: str | None = None,
    **settings: Any,
) -> Link:
    """A graph that runs the base station's receiver on a file.

    For a capture, `settings` may change the receiver, and the file's truth scores it. Any other
    file holds y and H or, with a waveform, `air.samples`. It has no truth: tap `bs.bits` and
    `bs.estimate` for the results.

    Args:
        path: the file.
        scenario: the link's, for a file that is no capture. `settings` change it.
        noise_variance: σ², in the units of y. By default it is measured.
        received, received_axes: the name of y, and its axes from use, rx and reim.
        eta: the name of each block's η, if the file has it. Otherwise it is worked out from H.
        settings: those of the link. `variable` and `axes` describe H, which by default is "H".
    """
    path = Path(path)
    describes_y = noise_variance is not None or eta or received_axes
    if capture := read_capture(path):
        if scenario or describes_y or received != "y":
            raise InputError(f"{path} is a capture, which knows its settings, noise, η and samples")
        return _replay_capture(path, capture, settings)
    if scenario:
        settings = {name: getattr(scenario, name) for name in scenario.model_fields_set} | settings
    if waveform_preset(settings):
        if describes_y:
            raise InputError("with a waveform, the noise follows from ebn0, and η from the pilots")
        return _replay_samples(path, None if received == "y" else received, Scenario(**settings))
    if any(each.sample_rate for each in open_variables(path).values()):
        raise InputError(
            f"{path} holds samples: give the scenario of their link, with its waveform"
        )
    inputs = open_inputs(Scenario(**{"variable": "H", **settings, "channel": path}))
    assert inputs.recording is not None
    if noise_variance is not None and not 0 < noise_variance < np.inf:
        raise InputError(f"noise_variance is {noise_variance}, but must be above 0")
    samples = read_received(path, received, received_axes, inputs.scenario.antennas)
    scenario = fit_scenario(inputs.scenario, inputs.recording, samples, noise_variance)

    # H is scaled to a mean power of 1, and y, η and the noise with it.
    recording, scale = inputs.recording, inputs.recording.scale[0]
    amplitudes = scale * read_eta(path, eta, recording.blocks) if eta else None

    def add_sources(graph: Link) -> None:
        graph.add(emulator.RecordedChannel(recording), "file.csi", channel="bs.csi")
        source = blocks.ArraySource((scale * samples).astype(np.complex64))
        graph.add(source, "file.received", out="bs.received")
        stations.add_aligner(graph, graph.scenario, recording)
        if amplitudes is not None:
            source = blocks.ArraySource(amplitudes.astype(np.float32), rate=PER_BLOCK)
            graph.replace("bs.aligner", source)

    return _with_receiver(scenario, add_sources, None)


def _replay_samples(path: Path, variable: str | None, scenario: Scenario) -> Link:
    if scenario.genie or scenario.csi == "perfect":
        told = f"scheme {scenario.scheme}" if scenario.genie else "csi perfect"
        raise InputError(f"{told} needs the truth, which only a capture has")
    inputs = open_inputs(scenario)
    scenario, ofdm = inputs.scenario, inputs.scenario.ofdm
    assert ofdm
    source = SampleFile(path, variable, ofdm, scenario.antennas)
    # These two leave the users' silence with more than noise in it.
    leaks = scenario.dc_offset or 1 in scenario.dac_bits
    source.adapt_to(None if leaks else scenario.noise_variance)
    wanted = scenario.uses if "uses" in scenario.model_fields_set else 0
    # What the users' and the air's own blocks did is in the samples.
    kept = [
        entry
        for entry in scenario.blocks
        if (entry.insert or entry.instead_of or "bs.").startswith("bs.")
    ]
    scenario = scenario.replace(uses=min(wanted or source.uses, source.uses), blocks=kept)

    def add_sources(graph: Link) -> None:
        graph.add(source, "file.samples", out="air.samples")
        stations.add_demodulator(graph, graph.scenario, ofdm)
        stations.add_aligner(graph, graph.scenario, inputs.recording)

    return _with_receiver(scenario, add_sources, None)


def _replay_capture(path: Path, capture: Capture, changes: dict[str, Any]) -> Link:
    for name in changes.keys() - RECEIVER_SETTINGS:
        raise InputError(
            f"{name} was fixed when {path} was recorded. A replay can change "
            f"{', '.join(RECEIVER_SETTINGS)}"
        )
    if not capture.uses:
        cause = "no fading block had an error" if capture.errors_only else "the run ended first"
        raise InputError(f"{path} holds no channel use: {cause}")
    changes = receiver_preset(changes) | changes
    # Opening a file of data must never run code that it names.
    recorded = Scenario(**capture.settings)
    if recorded.detector not in DETECTORS and "detector" not in changes:
        raise InputError(
            f"{path} was recorded with the detector {recorded.detector}. "
            "Name that or another with --detector"
        )
    if recorded.blocks and "blocks" not in changes:
        log.warning("The run had blocks of its own. Any that were in the receiver are left out.")
    if capture.errors_only:
        log.warning("The capture holds only blocks that had errors, so its BER is not the link's.")
    scenario = recorded.replace(**{"blocks": (), "uses": 0, **changes})
    scenario = scenario.replace(uses=min(scenario.uses or capture.uses, capture.uses))
    graph = _with_receiver(scenario, partial(_add_captured, path=path), capture.function_power)
    graph._judges_detector = not capture.errors_only
    _repeat_changes(graph, capture, overridden=changes.keys())
    return graph


def _repeat_changes(graph: Link, capture: Capture, overridden: Collection[str]) -> None:
    """Those of the run that reach the receiver, unless the replay has that setting of its own."""
    receiver = [name for name in graph.blocks if not name.startswith("file.")]
    for change in capture.changes:
        values = {k: v for k, v in settings_in(change).items() if k not in overridden}
        for name in (name for name in change if "." in name):
            entry, _, parameter = name.rpartition(".")
            found = graph_names(graph, graph.scenario, entry) or fnmatch.filter(receiver, entry)
            found = [block for block in found if parameter in parameters(graph.blocks[block])]
            values |= {f"{block}.{parameter}": change[name] for block in found}
        if values and change["use"] < graph.timing.uses:
            graph.schedule(change["use"], values)


def _add_captured(graph: Link, path: Path) -> None:
    """A capture's datasets, as the streams that they were."""
    scenario = graph.scenario
    for name in ("csi", "combiner", "eta"):
        graph.add(blocks.FileSource(path, name, rate=PER_BLOCK), f"file.{name}", out=f"bs.{name}")
    graph.add(blocks.FileSource(path, "received"), "file.received", out="bs.received")
    _add_truth(graph, blocks.FileSource(path, "bits"), "bits")
    _add_truth(graph, blocks.FileSource(path, "values"), "value")
    if scenario.coded:
        rate = Every(scenario.codeword_uses)
        _add_truth(graph, blocks.FileSource(path, "message", rate=rate), "message")
        # The users repeated what the recorded receiver asked for, whatever this one would.
        graph.add(blocks.FileSource(path, "repeat", rate=rate), "file.repeat", out="bs.repeat")
    if scenario.genie:
        for user in range(scenario.users):
            streams = {port: f"user{user}.{port}" for port in ("bits", "word")}
            graph.add(blocks.Mapper(scenario.codebook), f"file.user{user}.word", **streams)


def _add_truth(graph: Link, source: blocks.FileSource, stream: str) -> None:
    """A dataset of all users, as each user's stream."""
    truth = f"truth.{source.variable}"
    graph.add(source, f"file.{source.variable}", out=truth)
    shape = graph.streams[truth].shape
    for user, name in enumerate(stations.of_each_user(graph.scenario, stream)):
        column = blocks.Function(partial(np.take, indices=user, axis=-len(shape)), shape=shape[1:])
        graph.add(column, f"file.{name}", items=truth, out=name)


def _with_receiver(
    scenario: Scenario, add_sources: Callable[[Link], None], power: float | None
) -> Link:
    def add_blocks(graph: Link) -> None:
        add_sources(graph)
        stations.open_feedback(graph, graph.scenario)
        stations.add_receiver(graph, graph.scenario)
        stations.add_own_blocks(graph, graph.scenario)

    graph = Link(scenario)
    graph._populate(add_blocks, whole_link=False)
    graph._add_meters(conditional=graph.scenario.static, power=power)
    return graph
