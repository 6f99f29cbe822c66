"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from idlewave.blocks import Block

from release.surface import broken, facts

SNAPSHOTS = sorted(Path(__file__).parent.glob("*/surface.txt"))


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.parent.name)
def test_nothing_that_was_released_has_gone_or_changed(snapshot):
    assert broken(snapshot.read_text("utf-8").splitlines(), facts()) == []


def test_a_lost_default_and_a_new_demand_both_count_as_breaks():
    released = ["blocks.Head(frames) is required", "blocks.Dac(full_scale) = 2.0"]
    current = [
        "blocks.Head(frames) = 1",
        "blocks.Head(skip) is required",
        "blocks.Dac(full_scale) = 1.0",
        "blocks.New(size) is required",
    ]
    assert broken(released, current) == [released[1], current[1]]


def test_a_users_block_may_call_its_own_attributes_what_it_likes():
    """The runtime may give `Block` no further private name outside its own prefix."""
    private = {name for name in vars(Block) if name.startswith("_") and not name.endswith("__")}
    assert {name for name in private if not name.startswith("_runtime_")} == {"_enter", "_limit"}
