"""Settings that are valid, but will not do, or did not do, what their user is likely to expect."""

import logging
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from idlewave.blocks.phy import Tally
from idlewave.blocks.phy.ofdm import SHORT_REPEATS, Ofdm
from idlewave.emulator.waveform.recording import TapRecording

from ..settings.link import DETECTORS, RECEIVERS
from ..settings.scenario import Scenario
from .inputs import Inputs, file_slots

log = logging.getLogger("idlewave")

_MOST_CYCLES = 0.1
_MOST_TRACKED_CYCLES = 0.01
_TRACKED_GAIN = 2
_SAFE_CAPTURE = 0.8
_FAILED_BER = 0.02
_FAILED_BLER = 0.1
_FAILED_NMSE = 2.0
# What sharing the channel may honestly cost a user: 6 dB, and then three times the errors.
_SHARING_LOSS, _SHARING_ERRORS = 4.0, 3.0
_LEAST_ANTENNAS_A_USER = 1.5
_SPOILT, _POOR_NMSE = 2.5, 0.02
_TRACKED = ("iq_gain", "iq_phase", "dc_offset", "pa_backoff", "cfo", "cfo_ppm", "linewidth")
_DISTORTIONS = (
    *("doppler", "dac_bits", "iq_gain", "iq_phase", "dc_offset", "pa_backoff", "pa_am_pm"),
    "peak_power",
    *("cfo", "cfo_ppm", "linewidth", "adc_bits", "calibration_gain", "calibration_phase"),
    "timing_offset",
)


def warn_of_pitfalls(runs: Iterable[Inputs]) -> None:
    """Log each warning once, however many of the runs it applies to."""
    for text in {text: None for inputs in runs for text in _pitfalls(inputs)}:
        log.warning("%s", text)


def _pitfalls(inputs: Inputs) -> Iterator[str]:
    s = inputs.scenario
    if s.combiner == "steered" and s.detector == "vgabp" and not s.genie:
        yield (
            "A steered combiner makes users spend their budget along one direction, which vgabp's "
            "noise model misses. Expect a BER near 1e-2, or use the detector joint."
        )
    offset = max(abs(s.frequency_offset(user)) for user in range(s.users))
    if s.ofdm:
        yield from _waveform_pitfalls(inputs, s.ofdm, offset)
    elif s.tracking and s.longest_block > 1 and offset > _MOST_TRACKED_CYCLES * s.symbol_rate:
        yield (
            f"The frequency offset turns the phase by over {360 * _MOST_TRACKED_CYCLES:g}° in a "
            "channel use, which tracking may not catch. Lower cfo, or raise symbol_rate."
        )
    elif not s.tracking and offset * (s.longest_block - 1) > _MOST_CYCLES * s.symbol_rate:
        yield (
            f"The frequency offset turns the phase by over {360 * _MOST_CYCLES:g}° in a fading "
            f"block, and tracking is off. Try {_robust_flags(s)}, or lower cfo or coherence."
        )
    for path in filter(None, s.send):
        if 0 < s.uses < (needed := file_slots(s, path) * s.codeword_uses):
            yield f"{path} takes {needed:,} uses, but uses is {s.uses:,}: it will not all arrive."
    slots = s.uses // s.codeword_uses
    if s.coded and s.uses and not slots:
        yield (
            f"A codeword takes {s.codeword_uses:,} uses, but uses is {s.uses:,}: there will be no "
            "BLER. Raise uses, or lower code_length."
        )
    elif 0 < slots <= s.harq_processes:
        yield (
            f"retransmissions has no effect: a repeat comes {s.harq_processes * s.codeword_uses:,} "
            f"uses after its codeword, and uses is {s.uses:,}."
        )


def _waveform_pitfalls(inputs: Inputs, ofdm: Ofdm, offset: float) -> Iterator[str]:
    s, recording = inputs.scenario, inputs.recording
    if s.miscalibrated:
        yield (
            "calibration_gain and calibration_phase have no effect with a waveform: the base "
            "station measures each channel on the uplink, and tells the user."
        )
    if isinstance(recording, TapRecording):
        shortest, longest = recording.shortest, recording.longest
    else:
        shortest, longest = 0.0, s._paths()[0].max()
    timing = [0.0] if ofdm.beacon else s.timing_offset or [0.0]
    room = ofdm.prefix - ofdm.early
    if longest + max(timing) > room or shortest + min(timing) < -ofdm.early:
        remedy = "--sync beacon, or " if any(timing) and longest <= room else ""
        if shortest and longest - shortest <= room:
            remedy = "taking the common delay off the file's, or "
        yield (
            f"Paths arrive from {shortest + min(timing):.3g} to {longest + max(timing):.3g} "
            f"samples late, and the prefix covers {-ofdm.early} to {room}. Symbols will leak into "
            f"each other: try {remedy}a longer --prefix."
        )
    if ofdm.beacon:
        reach = SHORT_REPEATS * ofdm.sample_rate / ofdm.fft_size / 2
        if offset > _SAFE_CAPTURE * reach or max(map(abs, s.timing_offset or [0])) > (
            _SAFE_CAPTURE * ofdm.fft_size / 2
        ):
            yield (
                f"The beacon tells offsets of up to {reach:,.0f} Hz and {ofdm.fft_size // 2} "
                "samples apart, and some come near that or beyond. Those users may not lock."
            )
    elif offset * ofdm.seconds > _MOST_CYCLES * (_TRACKED_GAIN if s.tracking else 1):
        yield (
            f"The frequency offset turns the phase by {360 * offset * ofdm.seconds:,.0f}° in a "
            "slot, and users do not lock their crystals. Try --sync beacon."
        )


def warn_of_damage(s: Scenario) -> None:
    """A file has not arrived intact, although the run was long enough: log what would help."""
    if not s.coded:
        remedy = "The link has no code: try --code ldpc --retransmissions 3."
    elif not s.retransmissions:
        remedy = "A codeword that fails is lost: try --retransmissions 3, or a lower --code-rate."
    else:
        remedy = "Codewords were given up: try more --retransmissions, or a lower --code-rate."
    log.warning("%s", remedy)


def warn_of_failure(scenario: Scenario, tallies: Mapping[str, Tally]) -> bool:
    """If the detector has plainly failed, log that with what would help. Returns whether it has.

    Errors that the noise explains are no failure, and nor are those that a code corrects. Radios
    that spoil the function, in ways that tracking would undo, are one too.
    """
    ber, nmse = tallies["ber"].mean, tallies["nmse"].mean
    if scenario.coded:
        ber = tallies["raw_ber"].mean if (tallies["bler"].mean or 0) > _FAILED_BLER else None
    if ber is None or not _has_failed(scenario, ber, nmse):
        return _warn_of_untracked_radios(scenario, tallies)
    if not (remedies := list(_remedies(scenario))):
        return False
    log.warning(
        "The detector %s has failed: its BER of %.2g is far above what the noise explains at an "
        "Eb/N0 of %.3g dB. %s",
        *(scenario.detector, ber, scenario.ebn0, " ".join(remedies)),
    )
    return True


def _warn_of_untracked_radios(s: Scenario, tallies: Mapping[str, Tally]) -> bool:
    nmse, eta = tallies["nmse"].mean, tallies["eta"].mean
    if not (nmse and eta and _is_trackable(s)) or s.values or s.scheme == "blind":
        return False
    # What the noise along the combiner costs the scalar readout, and the users who miss η.
    explained = s.receiver_noise / (s.users * eta**2) + s.eta_loss
    if nmse < max(_SPOILT * explained, _POOR_NMSE):
        return False
    log.warning(
        "The NMSE of %.2g is far above the %.2g that the noise explains, and the receiver does not "
        "follow the radios' faults: try %s.",
        *(nmse, explained, _robust_flags(s)),
    )
    return True


def _is_trackable(s: Scenario) -> bool:
    return not s.tracking and any(name in s.impairments for name in _TRACKED)


def _robust_flags(s: Scenario) -> str:
    """The preset, and its parts where the scenario would override them."""
    flags = {
        "detector": "--detector joint",
        "readout": "--readout vector",
        "tracking": "--tracking",
    }
    best = RECEIVERS["robust"]
    overridden = [k for k in flags if k in s.model_fields_set and getattr(s, k) != best[k]]
    preset = [] if s.receiver == "robust" else ["--receiver robust"]
    return " ".join(preset + [flags[name] for name in overridden])


def _has_failed(s: Scenario, ber: float, nmse: float | None) -> bool:
    if ber < _FAILED_BER:
        return False
    # LMMSE is never worse than guessing 0, unless it trusts words that are wrong.
    if s.estimator == "lmmse" and not s.values and (nmse or 0) > _FAILED_NMSE:
        return True
    known_power = not s.recorded or s.normalize != "none"
    return known_power and ber > _SHARING_ERRORS * _ber_from_noise(s)


def _ber_from_noise(s: Scenario) -> float:
    """The union bound for the weakest user, alone on Rayleigh fading and weakened by sharing."""
    book = s.codebook
    gain = 10 ** (-max(s.path_loss or [0]) / 10) / s.receiver_noise / _SHARING_LOSS
    snr = gain * (abs(book.vectors[1:] - book.vectors[0]) ** 2).sum(axis=1)
    # Q(x) ≈ exp(−x²/2) / 12 + exp(−2x²/3) / 4, averaged over the fading at N antennas.
    confusion = (1 + snr / 4) ** -s.antennas / 12 + (1 + snr / 3) ** -s.antennas / 4
    return float(confusion @ book.to_bits(np.arange(1, book.size)).mean(axis=1))


def _remedies(s: Scenario) -> Iterator[str]:
    if s.ofdm and s.impairments.keys() & {"cfo", "cfo_ppm", "timing_offset"}:
        yield (
            "If much is left of a user's timing or frequency error, it has not locked."
            if s.ofdm.beacon
            else "The users' clocks run free: try --sync beacon."
        )
    if s.users > 1 and s.antennas < _LEAST_ANTENNAS_A_USER * s.users:
        yield (
            f"A user's data and value take two of the antennas, and there are {s.antennas} for "
            f"{s.users} users: try --users {max(1, s.antennas // 2)}"
            + ("." if s.detector == "joint" else f" with {_robust_flags(s)}.")
        )
    elif s.detector in ("vgabp", "ml-sga"):
        yield (
            "It takes the interference at each antenna for independent, which correlated and "
            f"measured channels break: try {_robust_flags(s)}."
        )
    elif s.detector not in DETECTORS:
        yield "Compare it with --detector joint."
    elif _is_trackable(s):
        yield f"It does not follow the radios' faults: try {_robust_flags(s)}."
    if s.recorded and s.normalize != "per-user" and s.users > 1:
        yield "If some users are much weaker than others, try --normalize per-user."
    if faults := [name for name in _DISTORTIONS if name in s.impairments]:
        flags = ", ".join(f"--{name.replace('_', '-')} off" for name in faults)
        yield f"To see whether the hardware is the cause, try {flags}."
