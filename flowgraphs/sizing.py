"""The batch that suits a scenario, and the memory that it implies."""

from idlewave.blocks import InputError

from .scenario import Scenario

_LARGEST_BATCH = 1000
_CHUNK_BYTES = 12 << 20
_MOST_BYTES = 8 << 30


def default_batch(scenario: Scenario) -> int:
    """As many channel uses as keep the arrays of one chunk to a few megabytes."""
    batch = max(1, min(_LARGEST_BATCH, int(_CHUNK_BYTES / _bytes_per_use(scenario))))
    return batch - batch % scenario.coherence if batch >= scenario.coherence else batch


def check_memory(scenario: Scenario) -> None:
    """Refuse settings whose arrays would not fit an ordinary machine."""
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


def _bytes_per_use(scenario: Scenario) -> float:
    """Channels, each pattern's signature, posteriors and samples."""
    codebook = scenario.codebook
    patterns = codebook.size >> codebook.symbol_bits
    per_block = 8 * scenario.users * scenario.antennas * max(codebook.antennas, patterns)
    per_use = 8 * scenario.users * (codebook.size + scenario.antennas)
    return per_block / scenario.coherence + per_use
