"""Settings that are valid, but will not do, or did not do, what their user is likely to expect."""

import logging
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from idlewave.blocks.phy import Tally

from ..settings.link import DETECTORS
from ..settings.scenario import Scenario
from .inputs import Inputs, file_slots

log = logging.getLogger("idlewave")

_MOST_CYCLES = 0.1
_FAILED_BER = 0.02
_FAILED_BLER = 0.1
_FAILED_NMSE = 2.0
# What sharing the channel may honestly cost a user: 6 dB, and then three times the errors.
_SHARING_LOSS, _SHARING_ERRORS = 4.0, 3.0
_LEAST_ANTENNAS_A_USER = 1.5
_DISTORTIONS = (
    *("doppler", "dac_bits", "iq_gain", "iq_phase", "pa_backoff", "peak_power"),
    *("cfo", "cfo_ppm", "linewidth", "adc_bits", "calibration_gain", "calibration_phase"),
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
    if s.csi == "pilots" and inputs.recording and inputs.recording.silent.any():
        yield (
            "With pilots, the base station takes an all-zero channel for a very weak one, and so "
            "that user pulls η down for everyone after all. Leave it out, or set csi to perfect."
        )
    offset = max(abs(s.frequency_offset(user)) for user in range(s.users))
    if offset * (s.longest_block - 1) > _MOST_CYCLES * s.symbol_rate:
        yield (
            f"The frequency offset turns the phase by over {360 * _MOST_CYCLES:g}° in a fading "
            "block, which no receiver here tracks. Lower cfo or coherence, or raise symbol_rate."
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

    Errors that the noise explains are no failure, and nor are those that a code corrects.
    """
    ber, nmse = tallies["ber"].mean, tallies["nmse"].mean
    if scenario.coded:
        ber = tallies["raw_ber"].mean if (tallies["bler"].mean or 0) > _FAILED_BLER else None
    if ber is None or not _has_failed(scenario, ber, nmse):
        return False
    if not (remedies := list(_remedies(scenario))):
        return False
    log.warning(
        "The detector %s has failed: its BER of %.2g is far above what the noise explains at an "
        "Eb/N0 of %.3g dB. %s",
        *(scenario.detector, ber, scenario.ebn0, " ".join(remedies)),
    )
    return True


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
    if s.users > 1 and s.antennas < _LEAST_ANTENNAS_A_USER * s.users:
        yield (
            f"A user's data and value take two of the antennas, and there are {s.antennas} for "
            f"{s.users} users: try --users {max(1, s.antennas // 2)} with --detector joint."
        )
    elif s.detector in ("vgabp", "ml-sga"):
        yield (
            "It takes the interference at each antenna for independent, which correlated and "
            "measured channels break: try --detector joint --readout vector."
        )
    elif s.detector not in DETECTORS:
        yield "Compare it with --detector joint."
    if s.recorded and s.normalize != "per-user" and s.users > 1:
        yield "If some users are much weaker than others, try --normalize per-user."
    if faults := [name for name in _DISTORTIONS if name in s.impairments]:
        flags = ", ".join(f"--{name.replace('_', '-')} off" for name in faults)
        yield f"To see whether the hardware is the cause, try {flags}."
