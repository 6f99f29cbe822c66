"""Any graph that can be built ends, and gives what a plain sequential evaluation does."""

import pytest

from idlewave.blocks import WiringError

from random_graphs import FedGraph, RandomGraph


def runs_right(seed, in_process, make=RandomGraph):
    """False if the graph was refused."""
    case = make(seed)
    try:
        case.build()
    except WiringError as error:
        if "could hang" not in str(error):
            raise
        return False
    case.run(in_process=in_process, live=False)
    case.assert_right()
    return True


@pytest.mark.parametrize(
    ("seeds", "in_process"),
    [
        (range(60), True),
        (range(100, 106), False),
        pytest.param(range(200, 600), True, marks=pytest.mark.slow),
        pytest.param(range(1000, 1030), False, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_random_graphs_give_the_sequential_result(seeds, in_process, nothing_left):
    assert sum(runs_right(seed, in_process) for seed in seeds) >= len(seeds) / 2


@pytest.mark.parametrize("seeds", [range(20), range(30, 50)])
def test_so_do_those_that_are_fed_through_inlets(seeds, nothing_left):
    assert sum(runs_right(seed, True, FedGraph) for seed in seeds) >= 10
