"""The private folder that holds a run's sockets."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PREFIX = "idlewave-"
# The whole path of a socket must fit in about 100 bytes.
_LONGEST_PARENT = 64


@contextmanager
def run_folder() -> Iterator[Path]:
    """A new folder that only this account can enter, removed afterwards."""
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_parent()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _parent() -> Path:
    parent = Path(tempfile.gettempdir())
    return parent if len(bytes(parent)) <= _LONGEST_PARENT else Path("/tmp")
