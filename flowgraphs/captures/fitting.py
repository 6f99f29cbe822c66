"""The settings that someone else's samples and channels imply."""

import logging
from math import log10

import numpy as np

from idlewave.blocks import Array, InputError, phy
from idlewave.emulator import Recording

from ..settings.scenario import Scenario

log = logging.getLogger("idlewave")

_MEASURED_USES = 2000


def fit_scenario(
    scenario: Scenario, recording: Recording, samples: Array, noise: float | None
) -> Scenario:
    """The scenario with the coherence, the length and the Eb/N0 that the file implies.

    `noise` is σ² in the units of the samples, or None to measure it.
    """
    given, uses = scenario.model_fields_set, len(samples)
    for name in given & {"ebn0", "normalize"}:
        raise InputError(f"{name} does not apply to recorded samples, whose noise is measured")
    if scenario.impairments:
        raise InputError("recorded samples have been through real hardware: leave its settings out")
    if scenario.genie:
        raise InputError(f"scheme {scenario.scheme} needs the truth, which only a capture has")
    if scenario.retransmissions:
        raise InputError("retransmissions needs the requests for repeats, which only a capture has")
    if recording.skipped:
        raise InputError(
            f"{recording.skipped:,} blocks of H hold NaN or infinity or are all zero: "
            "take them and their samples out of the file"
        )
    coherence = scenario.coherence if "coherence" in given else max(1, uses // recording.blocks)
    if -(-uses // coherence) != recording.blocks:
        raise InputError(
            f"{uses:,} uses of y do not fill the {recording.blocks:,} blocks of H at {coherence:,} "
            "uses each: check --coherence and --axes"
        )
    length = min(scenario.uses or uses, uses) if "uses" in given else uses
    scenario = scenario.replace(coherence=coherence, uses=length)
    noise = noise or _measured_noise(scenario, recording, samples)
    ebn0 = 10 * log10(scenario.noise_variance / (noise * recording.scale[0] ** 2))
    try:
        return scenario.replace(ebn0=ebn0)
    except InputError as error:
        raise InputError(f"with a noise variance of {noise:g}, {error}") from None


def _measured_noise(scenario: Scenario, recording: Recording, samples: Array) -> float:
    """σ² in the units of the samples, from uses that are spread evenly over them."""
    chosen = np.unique(np.linspace(0, len(samples) - 1, _MEASURED_USES).astype(int))
    blocks, channels, first = chosen // scenario.coherence, [], 0
    for slab in recording.slabs():
        channels.append(slab[blocks[(first <= blocks) & (blocks < first + len(slab))] - first])
        first += len(slab)
    scale = recording.scale[0]
    try:
        scaled = phy.estimate_noise_variance(
            scenario.codebook,
            scale * samples[chosen, None],
            np.concatenate(channels),
            scenario.budget,
        )
    except ValueError as error:
        raise InputError(f"{error}. Give --noise-variance") from None
    noise = float(scaled / scale**2)
    log.warning("The noise variance is measured as %.3g. --noise-variance overrides that.", noise)
    return noise
