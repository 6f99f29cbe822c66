"""Users' own blocks, named in a scenario as `module:Class` or `folder/module.py:Class`."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from pydantic import Field, JsonValue, model_validator

from idlewave.blocks import Block, InputError, RunError, Subgraph

from .base import Settings


class OwnBlock(Settings):
    """A user's block, and its place in the uplink."""

    block: str = Field(pattern=r".+:\w+$", description="Its class, as module:Class.")
    insert: str | None = Field(default=None, description="The streams to put one into.")
    instead_of: str | None = Field(default=None, description="The blocks to replace with one.")
    process: str | None = Field(default=None, description="The process that runs it.")
    arguments: dict[str, JsonValue] = Field(default={}, description="For its constructor.")

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.insert is None) == (self.instead_of is None):
            raise ValueError(f'{self.block} needs either insert = "STREAM" or instead_of = "BLOCK"')
        return self


def located(reference: str, folder: Path) -> str:
    """The reference, with the path of its module if that is a file in the folder."""
    module, _, name = reference.rpartition(":")
    file = folder / (module if module.endswith(".py") else f"{module}.py")
    return f"{file}:{name}" if module and file.is_file() else reference


def source_file(reference: str) -> Path:
    module = _module(reference)
    if module.__name__ == "__main__":
        raise InputError(f"{reference}: other processes cannot find it there. Give it a module")
    return Path(inspect.getfile(module))


def load(reference: str) -> Callable[..., Any]:
    """The class or function."""
    module, name = _module(reference), reference.rpartition(":")[2]
    found: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(found):
        raise InputError(f"{reference}: {inspect.getfile(module)} has no class or function {name}")
    return found


def build(
    reference: str, arguments: Mapping[str, Any], offered: Mapping[str, Any]
) -> Block | Subgraph:
    """Make the block. Of what is `offered`, its constructor gets what it has a parameter for."""
    factory = load(reference)
    is_block = isinstance(factory, type) and issubclass(factory, Block)
    # Block.__new__ takes anything, and would hide the constructor's own parameters.
    signature = inspect.signature(factory.__init__.__get__(factory) if is_block else factory)
    given = {key: value for key, value in offered.items() if key in signature.parameters}
    given |= arguments
    try:
        signature.bind(**given)
    except TypeError as error:
        raise InputError(f"{reference}: {error}. Check its table of arguments") from None
    with users_code(reference, "on construction"):
        block = factory(**given)
    if not isinstance(block, Block | Subgraph):
        raise InputError(f"{reference} is not a Block: derive it from idlewave.blocks.Block")
    return block


def _module(reference: str) -> ModuleType:
    name = located(reference, Path()).rpartition(":")[0]
    with users_code(reference, "on import"):
        if Path(name).is_file():
            return _load_file(Path(name).resolve())
        try:
            return importlib.import_module(name)
        except (ModuleNotFoundError, TypeError) as error:
            if not name.startswith(getattr(error, "name", None) or "."):
                raise
    raise InputError(
        f"{reference}: there is no module {name} beside the scenario, in this folder or installed"
    )


def _load_file(path: Path) -> ModuleType:
    """Under a name of its own, since two folders, or two edits, may hold the same file name."""
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:8]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # For the modules that it imports in turn.
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def users_code(reference: str, when: str) -> Iterator[None]:
    """An exception in a user's code fails the run, and keeps its traceback."""
    try:
        yield
    except Exception as error:
        text = f"{reference} raised {type(error).__name__} {when}: {error}"
        raise RunError(text, traceback=traceback.format_exc()) from error
