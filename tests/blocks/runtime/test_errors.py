import logging

import numpy as np
import pytest

from idlewave.blocks import InputError, RunError, WiringError
from idlewave.blocks.runtime.names import brief, listed
from idlewave.flowgraphs import Scenario

FLOODS = {"a word": "x" * 99_999, "words": "so " * 99_999, "lines": "so\n" * 99_999}


def fits(text):
    return sum(len(line) // 80 + 1 for line in text.split("\n")) <= 24


@pytest.mark.parametrize("flood", FLOODS)
def test_a_message_fits_a_screen_and_keeps_its_cause_and_its_fix(flood, caplog):
    text = f"the cause is {FLOODS[flood]} and try the fix"
    logging.getLogger("idlewave").warning("%s", text)
    errors = (kind(text) for kind in (InputError, WiringError, RunError))
    for shown in (*caplog.messages, *map(str, errors)):
        assert fits(shown)
        assert shown.startswith("the cause is")
        assert shown.endswith("and try the fix")


def test_values_and_lists_are_abbreviated():
    assert brief("warm") == "'warm'"
    assert brief([10**9000]) == "a huge number"
    assert listed(map(str, range(500))).endswith("18, 19 and 480 more")
    with pytest.raises(
        InputError, match=r"^users is \[\[1.0, .{,80} but should be a valid integer$"
    ):
        Scenario(users=np.ones((200, 200)))
