"""Settings that are valid, but will not do what their user is likely to expect."""

import logging
from collections.abc import Iterable, Iterator

from idlewave.blocks import FileSender

from .inputs import Inputs

log = logging.getLogger("idlewave")

_MOST_CYCLES = 0.1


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
        if 0 < s.uses < (needed := FileSender(path, s.codebook.bits).uses):
            yield f"{path} takes {needed:,} uses, but uses is {s.uses:,}: it will not all arrive."
