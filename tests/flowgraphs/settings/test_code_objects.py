import sys
import threading

import pytest

from idlewave import blocks
from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, uplink
from idlewave.flowgraphs.settings.code_objects import pack, reference_to

CELL = """
import dataclasses, enum, functools, logging, re
import numpy as np
from idlewave import blocks
import my_helpers

TAPS = np.array([1.0, 2.0])
NAMES = {"a", "b", "c"}
UNUSED = 10
WORD, log = re.compile("x+"), logging.getLogger("mine")

class Mode(enum.Enum):
    FAST = 11

@dataclasses.dataclass
class Options:
    depth: int = 12
    extra: list = dataclasses.field(default_factory=list)

@functools.cache
def table(size=13):
    return np.arange(size)

def scaled(factor):
    return lambda x: factor * x

SCALE = scaled(14)

class Base(blocks.Block):
    items = blocks.Input(np.complex64, (15,))

    @property
    def level(self):
        return 16

class Mine(Base):
    @staticmethod
    def offset():
        return 17

    def work(self, items):
        import my_late
        log.debug(WORD)
        return [SCALE(x) + my_helpers.shift() for x in (TAPS, NAMES, Mode, Options(), table())]
"""


@pytest.fixture
def reference(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def after_edit(old="", new="", file="<cell>"):
        (tmp_path / "my_helpers.py").write_text("def shift(): return 18".replace(old, new))
        (tmp_path / "my_late.py").write_text("LATE = 19".replace(old, new))
        sys.modules.pop("my_helpers", None)
        scope = {"__name__": "__main__"}
        exec(compile(CELL.replace(old, new), file, "exec"), scope)
        return reference_to(scope["Mine"])

    yield after_edit
    sys.modules.pop("my_helpers", None)


@pytest.mark.parametrize("old", ["2.0", '"c"', *map(str, range(11, 20))])
def test_an_edit_to_anything_that_a_class_uses_changes_its_reference(reference, old):
    assert reference() != reference(old, "99")


def test_moving_code_or_editing_what_it_does_not_use_keeps_its_reference(reference):
    first = reference()
    pack([first])
    assert first == reference("UNUSED = 10", "# A remark.\n\nUNUSED = 0", file="<later cell>")


def test_an_installed_class_goes_by_its_module():
    assert reference_to(blocks.Relay) == f"{blocks.Relay.__module__}:Relay"


def test_what_cannot_be_sent_to_a_worker_is_named():
    lock = threading.Lock()

    def edit(graph):
        return lock

    with pytest.raises(InputError, match=r"edit uses something .*lock"):
        reference_to(edit)


def test_a_stored_object_asks_to_be_given_again():
    with pytest.raises(InputError, match="Mine was given as an object in another program"):
        uplink(Scenario(detector="code@0123456789abcdef:Mine"))
