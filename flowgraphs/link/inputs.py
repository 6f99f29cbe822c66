"""The files that a scenario names, opened and checked, and the settings that they decide."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from idlewave.blocks import FileSender, InputError
from idlewave.blocks.phy.ofdm import Ofdm
from idlewave.blocks.runtime.graph.timing import round_up
from idlewave.emulator import Recording
from idlewave.emulator.waveform.recording import TapRecording

from ..payloads.computation import Computation
from ..payloads.functions import Pair
from ..payloads.readings import Readings, read_readings
from ..settings.link import FADING_MODELS
from ..settings.scenario import Scenario

log = logging.getLogger("idlewave")

Recordings = dict[str, Any]
"""The channels and readings that have been opened, by what was asked for."""


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files' channels and readings, if it has any.

    With `until`, the run ends as soon as so many of each user's codewords are through or given up,
    and the scenario's `uses` is only the most that this can take.
    """

    scenario: Scenario
    recording: Recording | None = None
    computation: Computation | None = None
    until: tuple[int, ...] = ()


def open_inputs(
    scenario: Scenario, function: Pair | None = None, known: Recordings | None = None
) -> Inputs:
    """Read the files, and take from them the settings that were not given.

    `known` keeps what was read from one call to the next, so that a file's warnings come once.
    """
    recording = computation = None
    known = {} if known is None else known
    decided: dict[str, Any] = {}
    given = scenario.model_dump(exclude_unset=True)
    counts = [file_slots(scenario, path) if path else 0 for path in scenario.send]
    lengths = [_most_slots(scenario, count) * scenario.codeword_uses for count in counts if count]
    if scenario.values:
        computation = Computation(scenario, _readings(scenario, given, known), function)
        decided |= {"users": len(computation.readings.names), "estimator": "unbiased"}
        lengths.append(len(computation.symbols))
    elif function:
        raise InputError("a function needs readings to work on: set values to a table")
    if scenario.recorded:
        recording = _recording(scenario, decided | given, known)
        decided |= zip(("users", "antennas", "user_antennas"), recording.shape, strict=True)
    if lengths:
        decided["uses"] = max(lengths)
    scenario = scenario.replace(**{k: value for k, value in decided.items() if k not in given})
    scenario._check_users()
    if "uses" in given or not scenario.coded:
        return Inputs(scenario, recording, computation)
    scenario = scenario.replace(uses=round_up(scenario.uses, scenario.codeword_uses))
    until = (*counts, *[0] * (scenario.users - len(counts)))
    ends_early = scenario.retransmissions and any(counts)
    return Inputs(scenario, recording, computation, until if ends_early else ())


def file_slots(scenario: Scenario, path: str) -> int:
    """The codewords that a file takes or, without a code, the channel uses."""
    bits = scenario.ldpc.payload_bits if scenario.coded else scenario.codebook.bits
    return FileSender(path, bits).uses


def _most_slots(scenario: Scenario, count: int) -> int:
    """What so many codewords take if each needs all its repeats."""
    return round_up(count, scenario.harq_processes or 1) * (scenario.retransmissions + 1)


def _readings(scenario: Scenario, given: dict[str, Any], known: Recordings) -> Readings:
    assert scenario.values
    choices = scenario.values, scenario.columns, given.get("users"), scenario.missing
    options = {name: getattr(scenario, name) for name in ("missing_codes", "pivot", "encoding")}
    key = repr((choices, options))
    if key not in known:
        known[key] = read_readings(*choices, **options)
    readings: Readings = known[key]
    return readings


def _recording(scenario: Scenario, given: dict[str, Any], known: Recordings) -> Recording:
    if not Path(scenario.channel).exists():
        raise InputError(
            f"channel is {scenario.channel!r}, which is neither a file nor a fading model "
            f"({', '.join(FADING_MODELS)})"
        )
    names = ("variable", "axes", "normalize", "antennas", "users", "user_antennas")
    options = {name: given[name] for name in names if name in given}
    path, ofdm = scenario.channel, scenario.ofdm
    numerology = ofdm and Ofdm(ofdm.fft_size, ofdm.subcarriers, ofdm.prefix, ofdm.sample_rate)
    key = repr((path, options, numerology))
    if key not in known:
        known[key] = (
            TapRecording(path, numerology, **options) if numerology else Recording(path, **options)
        )
        for warning in known[key].warnings:
            log.warning("%s", warning)
    recording: Recording = known[key]
    return recording
