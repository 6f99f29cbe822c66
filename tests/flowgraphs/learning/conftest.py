import pytest

from idlewave.flowgraphs import Scenario, aggregator


@pytest.fixture(scope="module")
def quiet_air():
    """Three users whose noise is 1e-4 of their values."""
    scenario = Scenario(users=3, antennas=10, ebn0=90, scheme="perfect-cancellation")
    with aggregator(scenario, in_process=True) as air:
        yield air
