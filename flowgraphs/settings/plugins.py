"""Users' own blocks, named in a scenario as `module:Class` or `folder/module.py:Class`.

In Python, the class itself will do.
"""

import hashlib
import importlib
import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np
from pydantic import (
    Field,
    JsonValue,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from idlewave.blocks import Block, InputError, RunError, Subgraph

from . import code_objects
from .base import Settings


class OwnBlock(Settings):
    """A user's block, and its place in the uplink.

    A meter needs no place, and nor does a function that edits the graph. An entry called
    `detector` with no place holds the arguments of the scenario's own detector.
    """

    block: str = Field(pattern=r".+:\w+$", description="Its class or function, as module:Class.")
    insert: str | None = Field(default=None, description="The streams to put one into.")
    instead_of: str | None = Field(default=None, description="The blocks to replace with one.")
    process: str | None = Field(default=None, description="The process that runs it.")
    arguments: dict[str, JsonValue] = Field(default={}, description="For its constructor.")
    name: str | None = Field(
        default=None, description="As in NAME.parameter; by default its class's."
    )
    streams: dict[str, str] = Field(default={}, description="What its further inputs read.")

    @property
    def placed(self) -> bool:
        return self.insert is not None or self.instead_of is not None

    @field_validator("block", mode="before")
    @classmethod
    def _name_object(cls, block: Any) -> Any:
        return as_reference(block, "block")

    @field_validator("arguments", mode="before")
    @classmethod
    def _make_plain(cls, arguments: Any) -> Any:
        if not isinstance(arguments, Mapping):
            return arguments
        return {key: plain(value, key) for key, value in arguments.items()}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.insert is not None and self.instead_of is not None:
            raise ValueError(self.lacks_place)
        if self.name is not None and not re.fullmatch(r"[^\W\d]\w*", self.name):
            raise ValueError(f"name is {self.name!r}, but must be one word, such as my_filter")
        return self

    @property
    def lacks_place(self) -> str:
        return f'{shortened(self.block)} needs either insert = "STREAM" or instead_of = "BLOCK"'

    @model_serializer(mode="wrap")
    def _omit_unused(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """The first release knows neither of these keys, and can read an entry without them."""
        table = serialise(self)
        return {key: table[key] for key in table if table[key] or key not in ("name", "streams")}


def title(reference: str) -> str:
    """The name of a class or function in lower case, as soft_clipper for SoftClipper."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", reference.rpartition(":")[2]).lower()


def entry_names(entries: Sequence[OwnBlock]) -> list[str]:
    """Each entry's `name`, or else its `title`, with a number from 2 up if that is taken."""
    names = [entry.name or "" for entry in entries]
    for number, entry in enumerate(entries):
        if not entry.name:
            choices = (f"{title(entry.block)}{n if n > 1 else ''}" for n in count(1))
            names[number] = next(name for name in choices if name not in names)
        elif names.count(entry.name) > 1:
            raise InputError(f"two blocks have the name {entry.name}: give each its own")
    return names


def as_reference(value: Any, setting: str) -> Any:
    """The reference to a class or function. Anything else is left for the settings to check."""
    if isinstance(value, Block | Subgraph):
        kind = type(value).__name__
        raise InputError(f"{setting} is a {kind} that is already made: give the class, {kind}")
    return code_objects.reference_to(value) if callable(value) else value


def plain(value: Any, name: str) -> JsonValue:
    """An argument in the types that a file can hold."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, list | tuple):
        return [plain(entry, name) for entry in value]
    if isinstance(value, Mapping):
        return {key: plain(entry, name) for key, entry in value.items()}
    if value is None or isinstance(value, int | float | str):
        return value
    raise InputError(
        f"{name} is a {type(value).__name__}, but an argument is stored with the settings: "
        "give numbers, text or lists of them"
    )


def located(reference: str, folder: Path) -> str:
    """The reference, with the path of its module if that is a file in the folder."""
    module, _, name = reference.rpartition(":")
    file = folder / (module if module.endswith(".py") else f"{module}.py")
    return f"{file}:{name}" if module and file.is_file() else reference


def source_file(reference: str) -> Path:
    """The file whose content identifies the code. An object's reference does that by itself."""
    if code_objects.is_object(reference):
        return Path(os.devnull)
    module = _module(reference)
    if module.__name__ == "__main__":
        raise InputError(
            f"{reference}: other processes cannot find it there. "
            "Give the class itself in place of its name, or give it a module"
        )
    return Path(inspect.getfile(module))


def load(reference: str) -> Callable[..., Any]:
    """The class or function."""
    if code_objects.is_object(reference):
        return code_objects.find(reference)
    module, name = _module(reference), reference.rpartition(":")[2]
    found: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(found):
        raise InputError(f"{reference}: {inspect.getfile(module)} has no class or function {name}")
    return found


def edits_graph(entry: OwnBlock) -> bool:
    """Whether an entry is a function that takes the graph, and not the maker of a block."""
    if entry.placed or entry.streams or entry.name == "detector":
        return False
    code = load(entry.block)
    return not isinstance(getattr(code, "func", code), type)


def build(
    reference: str, arguments: Mapping[str, Any], offered: Mapping[str, Any]
) -> Block | Subgraph:
    """Make the block. Of what is `offered`, its constructor gets what it has a parameter for."""
    block = call(reference, (), arguments, offered, "on construction")
    if not isinstance(block, Block | Subgraph):
        raise InputError(
            f"{shortened(reference)} is not a Block: derive it from idlewave.blocks.Block"
        )
    return block


def call(
    reference: str,
    first: Sequence[Any],
    arguments: Mapping[str, Any],
    offered: Mapping[str, Any],
    when: str,
) -> Any:
    """Call a user's class or function, once it is clear that it takes these arguments."""
    code = load(reference)
    is_block = isinstance(code, type) and issubclass(code, Block)
    # Block.__new__ takes anything, and would hide the constructor's own parameters.
    signature = inspect.signature(code.__init__.__get__(code) if is_block else code)
    if is_block and inspect.getattr_static(code, "__init__") is object.__init__:
        signature = inspect.Signature()
    given = {key: value for key, value in offered.items() if key in signature.parameters}
    given |= arguments
    try:
        signature.bind_partial(*first, **given)  # A misspelt name, before the one that it misses.
        signature.bind(*first, **given)
    except TypeError as error:
        takes = ", ".join(signature.parameters) or "nothing"
        raise InputError(
            f"{shortened(reference)}: {error}. It takes {takes}: check its arguments"
        ) from None
    with users_code(shortened(reference), when):
        return code(*first, **given)


def shortened(reference: str) -> str:
    """A reference as its user knows it: an object's is just its name."""
    return reference.rpartition(":")[2] if code_objects.is_object(reference) else reference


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
