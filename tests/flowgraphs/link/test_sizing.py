import resource

import pytest

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, uplink

from support import refusal


@pytest.mark.parametrize(
    ("settings", "fix"),
    [
        ({"users": 512, "constellation": "64qam"}, "lower users, antennas, user_antennas"),
        ({"users": 512, "antennas": 4096, "coherence": 10**9}, "lower users"),
        ({"users": 1, "constellation": "64qam", "readout": "vector"}, "use the readout scalar"),
        ({"users": 16, "coherence": 1, "batch": 1000}, "lower batch"),
    ],
    ids=["codebooks", "one static block", "outer products", "precoders"],
)
def test_each_kind_of_large_array_is_counted(settings, fix):
    with pytest.raises(InputError, match=f"GiB: {fix}"):
        uplink(Scenario(**{"antennas": 2, "user_antennas": 256} | settings))


def test_a_cap_on_the_address_space_lowers_the_limit():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    flags = "--users", 128, "--antennas", 2, "--user-antennas", 256, "--csi", "pilots"
    assert "half of ulimit -v, which is 1 GiB: lower" in refusal("run", *flags, preexec_fn=cap)
