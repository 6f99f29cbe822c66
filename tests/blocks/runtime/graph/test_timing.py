from hypothesis import given
from hypothesis import strategies as st

from idlewave.blocks.runtime import Timing


@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 50))
def test_chunks_tile_the_run_as_whole_blocks_or_parts_of_one(uses, coherence, batch):
    timing, position = Timing(uses, coherence, batch), 0
    while position < uses:
        chunk = timing.chunk(position, uses)
        assert chunk.start == position == chunk.first_block * coherence + chunk.offset
        assert 0 < chunk.stop - chunk.start <= batch
        assert chunk.offset + chunk.uses <= coherence
        assert chunk.blocks == 1 or chunk.uses == coherence
        position = chunk.stop
    assert position == uses
