import numpy as np
import pytest

from idlewave.flowgraphs import Scenario, uplink

TINY = {"users": 3, "antennas": 5, "uses": 40}


class Tapped:
    """A tiny uplink that has run: its `report`, and every stream by name. None drops a default."""

    def __init__(self, **settings):
        given = {name: value for name, value in (TINY | settings).items() if value is not None}
        graph = uplink(Scenario(**given))
        tap = graph.tap("*")
        self.report = graph.run(in_process=True, threads=1, live=False)
        self._streams = tap.arrays

    def __getitem__(self, name):
        return self._streams[name]

    def of_users(self, name):
        """(frames, U, …): every user's stream of this name."""
        users = range(self.report.settings.users)
        return np.stack([self[f"user{user}.{name}"] for user in users], axis=1)

    def at_each_use(self, name):
        """(uses, …): a stream that has one frame for each fading block."""
        return np.repeat(self[name], self.report.settings.coherence, axis=0)[: self.report.uses]


@pytest.fixture
def tapped():
    return Tapped
