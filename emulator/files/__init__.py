"""Opening the files that channels come in. A file is known by its bytes, never by its suffix."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from idlewave.blocks import InputError

from . import matlab
from .variable import Variable

Reader = Callable[[Path], dict[str, Variable]]


def open_variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays in a file, by name."""
    with reading(path):
        with path.open("rb") as file:
            head = file.read(1024)
        return _reader(path, head)(path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises over a bad file into one line that names the file."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise InputError(
            f"{path} is damaged or cut short ({cause}); save or copy it again"
        ) from error


def _reader(path: Path, head: bytes) -> Reader:
    if not head:
        raise InputError(f"{path} is empty")
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.variables
    raise InputError(f"{path} is not a MATLAB file from v5 to v7")
