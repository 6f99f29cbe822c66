"""The batch that suits a scenario, and the limits on its size."""

import os
import sys
from contextlib import suppress
from math import gcd
from pathlib import Path

from idlewave.blocks import InputError
from idlewave.blocks.phy.detectors import check_search_size
from idlewave.blocks.receive.tracking import STRETCH_BYTES
from idlewave.emulator.waveform.fading import ARRIVALS, knot_count
from idlewave.emulator.waveform.taps import tap_count

from ..settings.scenario import Scenario

_LARGEST_BATCH = 1000
_REALTIME_SECONDS = 0.02
_CHUNK_BYTES = 21 << 20
_MOST_BYTES = 8 << 30
# About four chunks are on their way at a time, and each is held in several places.
_CHUNKS, _PLACES = 4, 4


def default_batch(scenario: Scenario) -> int:
    """As many channel uses as keep the arrays of one chunk to some megabytes."""
    per_use = _bytes_per_block(scenario) / scenario.coherence + _bytes_per_use(scenario)
    batch = max(1, min(_LARGEST_BATCH, int(_CHUNK_BYTES / per_use)))
    if scenario.realtime:
        batch = max(1, int(min(batch, _REALTIME_SECONDS * scenario.uses_a_second)))
    return batch - batch % scenario.coherence if batch >= scenario.coherence else batch


def check_size(scenario: Scenario) -> None:
    """Refuse a search that would not finish, and arrays that would not fit the memory."""
    if _searches(scenario):
        try:
            check_search_size(scenario.codebook, scenario.users)
        except ValueError as error:
            raise InputError(f"detector is {scenario.detector}, but {error}") from None
    batch = scenario.batch or default_batch(scenario)
    need = memory_needed(scenario, batch)
    limit, whose = min(_memory_limits())
    if need <= limit:
        return
    fix = "lower users, antennas, user_antennas or the codebook"
    fix += ", or code_length" if scenario.coded else ""
    fix += ", or coherence or subcarriers" if scenario.ofdm else ""
    if memory_needed(scenario, 1) <= limit:
        fix = "lower batch"
    elif need - _vector_readout_bytes(scenario) <= limit:
        fix = "use the readout scalar"
    raise InputError(
        f"{scenario.users} users with {scenario.user_antennas} antennas each, {scenario.antennas} "
        f"at the base station, {scenario.codebook.size:,} words and a batch of {batch:,} need "
        f"about {need / 2**30:,.1f} GiB, over {whose} {limit / 2**30:.3g} GiB: {fix}"
    )


def memory_needed(s: Scenario, batch: int) -> float:
    """About the most bytes that the arrays of a run take at a time, in all its processes."""
    words, size = s.codebook.size, s.user_antennas
    uses = _CHUNKS * max(min(batch, s.uses or batch), s.codeword_uses)
    # However short a chunk is, it has the whole of its fading block's arrays.
    blocks = min(uses, s.uses or uses) / s.coherence + 1
    queues = _PLACES * (uses * _bytes_per_use(s) + blocks * _bytes_per_block(s))
    codebooks = 16 * (s.users + 4) * words * size
    detector = 8 * s.users * (s.antennas + 15) * words
    if s.detector == "joint":
        detector += 16 * (3 * s.antennas**2 + 2 * s.users * size * (size + s.antennas))
    correlation = 24 * s.antennas**2 if s.rx_correlation or s.tx_correlation else 0
    if s.tracking:  # A stretch's signatures, and the information on each fading block's channel.
        detector += 2 * STRETCH_BYTES + 64 * (s.users * size) ** 2
    # The decoder gets a block's arrays anew wherever a codeword or a block might begin.
    rows = s.codeword_uses // gcd(s.codeword_uses, s.coherence) if s.coded else 0
    return (
        queues
        + 2 * rows * _bytes_per_block(s)
        + codebooks
        + detector
        + correlation
        + _vector_readout_bytes(s)
        + _waveform_bytes(s)
    )


def _memory_limits() -> list[tuple[int, str]]:
    """The bytes that arrays may take by each limit that this system has, and a name for it."""
    limits = [(_MOST_BYTES, "the limit of")]
    if sys.platform == "win32":
        return limits
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limits.append((memory, "this machine's"))
    with suppress(ValueError, OSError):
        limits.append((int(Path("/sys/fs/cgroup/memory.max").read_text()), "this container's"))
    with suppress(ImportError):
        import resource

        # Libraries and threads' stacks take much of the address space.
        room = resource.getrlimit(resource.RLIMIT_AS)[0] // 2
        limits.append((room, "half of ulimit -v, which is"))
    return [limit for limit in limits if limit[0] > 0]


def _searches(scenario: Scenario) -> bool:
    return scenario.detector.startswith("ml-") and not scenario.genie


def _vector_readout_bytes(s: Scenario) -> int:
    """Each word's outer product, and the covariances of one channel use."""
    if s.readout != "vector":
        return 0
    size = s.user_antennas
    return 16 * (
        s.codebook.size * size**2 + 4 * (s.antennas**2 + s.users * size * (size + s.antennas))
    )


def _waveform_bytes(s: Scenario) -> int:
    """The frames of samples, taps and channels that are on their way, and Doppler's waves."""
    if not (ofdm := s.ofdm):
        return 0
    sent = s.users * s.user_antennas
    taps = tap_count(ofdm, s._paths()[0].max()) * sent * s.antennas
    frame = ofdm.samples * 2 * (s.antennas + sent) + 2 * ofdm.subcarriers * sent * s.antennas
    frame += taps * knot_count(ofdm, s.doppler)
    return 8 * ((3 * ofdm.lead + 2 * _CHUNKS) * frame + (3 * ARRIVALS * taps if s.doppler else 0))


def _bytes_per_block(s: Scenario) -> float:
    """Channels, and each pattern's precoder and signature."""
    codebook = s.codebook
    patterns = codebook.size >> codebook.symbol_bits
    size = s.user_antennas
    total = 8.0 * s.users * max(s.antennas * size, s.antennas * patterns, patterns * size)
    if _searches(s):
        total += 16 * s.users * s.antennas * codebook.size
    if s.doppler and not s.ofdm:
        total *= 4 + 8 * s.doppler * s.longest_block / s.symbol_rate
    return 2 * total if s.csi == "pilots" else total


def _bytes_per_use(s: Scenario) -> int:
    """Posteriors and samples."""
    return 8 * s.users * (s.codebook.size + s.antennas)
