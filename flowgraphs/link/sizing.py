"""The batch that suits a scenario, and the limits on its size."""

from idlewave.blocks import InputError
from idlewave.blocks.phy.detectors import check_search_size

from ..settings.scenario import Scenario

_LARGEST_BATCH = 1000
_REALTIME_SECONDS = 0.02
_CHUNK_BYTES = 21 << 20
_MOST_BYTES = 8 << 30


def default_batch(scenario: Scenario) -> int:
    """As many channel uses as keep the arrays of one chunk to some megabytes."""
    batch = max(1, min(_LARGEST_BATCH, int(_CHUNK_BYTES / _bytes_per_use(scenario))))
    if scenario.realtime:
        batch = max(1, min(batch, int(_REALTIME_SECONDS * scenario.symbol_rate)))
    return batch - batch % scenario.coherence if batch >= scenario.coherence else batch


def check_size(scenario: Scenario) -> None:
    """Refuse a search that would not finish, and arrays that would not fit an ordinary machine."""
    if _searches(scenario):
        try:
            check_search_size(scenario.codebook, scenario.users)
        except ValueError as error:
            raise InputError(f"detector is {scenario.detector}, but {error}") from None
    batch = scenario.batch or default_batch(scenario)
    words = scenario.codebook.size
    detector = 8 * scenario.users * (scenario.antennas + 15) * words
    # About four chunks are on their way at a time, and each is held in several places.
    queues = 16 * min(batch, scenario.uses or batch) * _bytes_per_use(scenario)
    if detector + queues > _MOST_BYTES:
        fix = "batch" if queues > detector and batch > 1 else "users, antennas or the codebook"
        raise InputError(
            f"{scenario.users} users, {scenario.antennas} antennas, {words:,} words and a batch of "
            f"{batch:,} need about {(detector + queues) / 2**30:,.0f} GiB, over the limit of "
            f"{_MOST_BYTES >> 30} GiB: lower {fix}"
        )


def _searches(scenario: Scenario) -> bool:
    return scenario.detector.startswith("ml-") and not scenario.genie


def _bytes_per_use(scenario: Scenario) -> float:
    """Channels, each pattern's signature, posteriors and samples."""
    codebook = scenario.codebook
    patterns = codebook.size >> codebook.symbol_bits
    per_block = 8.0 * scenario.users * scenario.antennas * max(codebook.antennas, patterns)
    if _searches(scenario):
        per_block += 16 * scenario.users * scenario.antennas * codebook.size
    if scenario.doppler:
        per_block *= 4 + 8 * scenario.doppler * scenario.longest_block / scenario.symbol_rate
    if scenario.csi == "pilots":
        per_block *= 2
    per_use = 8 * scenario.users * (codebook.size + scenario.antennas)
    return per_block / scenario.coherence + per_use
