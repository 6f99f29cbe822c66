"""Classes and functions that are given as objects, as in a script or a notebook.

Settings are text, so such an object goes by a reference, `code@HASH:Name`. The hash covers its
code and all that the code reads, but no file name or line number: it is the same in the next
interpreter, unless something was edited that could change a result.
"""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import io
import pickle
import re
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from idlewave.blocks import InputError

Code = Callable[..., Any]

_PREFIX = "code@"
# What Python notes in a class, apart from what its author wrote.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(module|doc|dict|weakref|firstlineno|slotnames|annotat\w+|dataclass_\w+)__"
)
_known: dict[str, Code] = {}


def reference_to(code: Code) -> str:
    """The text by which settings name a class or function."""
    inner = code
    while isinstance(inner, functools.partial):
        inner = inner.func
    name = re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))
    if _is_installed(code):
        return f"{code.__module__}:{name}"
    try:
        digest = _Digest(code).hash.hexdigest()
    except (TypeError, RecursionError, pickle.PicklingError) as error:
        raise _unsendable(name, error) from None
    reference = f"{_PREFIX}{digest[:16]}:{name}"
    _known[reference] = code
    return reference


def is_object(reference: str) -> bool:
    return reference.startswith(_PREFIX)


def find(reference: str) -> Code:
    if reference not in _known:
        name = reference.rpartition(":")[2]
        raise InputError(
            f"{name} was given as an object in another program: give it again here, "
            f"or put it in a module and name it as module:{name}"
        )
    return _known[reference]


def renewed(reference: str) -> str:
    """The reference as it is now: a global that the code reads may have changed since."""
    return reference_to(find(reference)) if is_object(reference) else reference


def pack(references: Iterable[str]) -> bytes:
    """The objects among these references, whole, for a worker that has none of the user's files."""
    objects = {reference: find(reference) for reference in references if is_object(reference)}
    modules = _Digest(objects).modules - cloudpickle.list_registry_pickle_by_value()
    try:
        for name in modules:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        with io.BytesIO() as file:
            _Pickler(file).dump(objects)
            return file.getvalue()
    except (TypeError, pickle.PicklingError) as error:
        names = ", ".join(reference.rpartition(":")[2] for reference in objects)
        raise _unsendable(names, error) from None
    finally:
        for name in modules:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def unpack(packed: bytes) -> None:
    """In a sweep's worker, take in what the sweep has packed."""
    _known.update(cloudpickle.loads(packed))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle sends a function under `functools.cache` by its name, which no worker knows."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools._lru_cache_wrapper) and not _is_installed(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Code, parameters: dict[str, Any]) -> Code:
    cached: Code = functools.lru_cache(**parameters)(function)
    return cached


def _unsendable(name: str, error: Exception) -> InputError:
    return InputError(
        f"{name} uses something that cannot go to another process ({error}). "
        "Open files, sockets and locks in a block's start()"
    )


def _is_users_file(file: str | None) -> bool:
    path = Path(file or "")
    library = {"site-packages", "dist-packages"} & set(path.parts)
    return path.suffix == ".py" and not (
        library or path.is_relative_to(sysconfig.get_path("stdlib"))
    )


def _is_users(module: ModuleType) -> bool:
    ours = module.__name__.partition(".")[0] == "idlewave"
    file = getattr(module, "__file__", None)
    return module.__name__ == "__main__" or (not ours and _is_users_file(file))


def _is_installed(value: Any) -> bool:
    """Whether a library offers it under its own name."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or _is_users(module):
        return False
    return getattr(module, str(getattr(value, "__name__", "")), None) is value


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class _Digest:
    """A hash of a value and of all that it refers to, and the user's `modules` that it met.

    A pickle would not do: it holds file names, line numbers, and sets in an order left to chance.
    """

    def __init__(self, value: Any) -> None:
        self.hash = hashlib.sha256()
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._add(value)

    def _add(self, value: Any) -> None:
        if isinstance(value, bytes | bytearray):
            self.hash.update(b"%d:" % len(value) + value)
        elif value is None or value is ... or type(value) in (bool, int, float, complex, str):
            self._add(repr(value).encode())
        elif type(value) is tuple:
            self.hash.update(b"(%d" % len(value))
            for part in value:
                self._add(part)
        elif id(value) in self._seen:
            self.hash.update(b"#%d" % self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value  # Held, so that its id stays its own.
            self._add((type(value).__name__, *self._parts(value)))

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, ModuleType):
            return [value.__name__]
        if _is_installed(value):
            return value.__module__, value.__name__
        if isinstance(value, type | FunctionType):
            self._meet(sys.modules.get(value.__module__))
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            if value.__module__ == "builtins":
                return [value.__name__]
            own = (item for item in vars(value).items() if not _BOOKKEEPING.fullmatch(item[0]))
            return value.__name__, value.__bases__, *own
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_exceptiontable, value.co_consts, names
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return [value.func]
        if hasattr(value, "__wrapped__"):  # A static method, a cache or a compiled function.
            return [value.__wrapped__]
        if isinstance(value, set | frozenset):
            return sorted(value, key=lambda member: _Digest(member).hash.digest())
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        return _reduced(value)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        used = list(_instructions(function.__code__))
        scope = function.__globals__
        read = [scope.get(step.argval) for step in used if step.opname == "LOAD_GLOBAL"]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # A variable that has no value yet.
                read.append(cell.cell_contents)
        attributes = [step.argval for step in used if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        opened = set()
        for value in read:
            yield value
            if isinstance(value, ModuleType) and value not in opened and self._meet(value):
                opened.add(value)
                read += [vars(value).get(name) for name in attributes]
        for step in used:
            if step.opname == "IMPORT_NAME":
                yield _imported_source(step.argval)

    def _meet(self, module: ModuleType | None) -> bool:
        """Note a module if it is the user's, and say whether it is."""
        if module is None or not _is_users(module):
            return False
        self.modules |= {module.__name__} & sys.modules.keys()
        return True


def _reduced(value: Any) -> Iterable[Any]:
    """What pickle would store of an object."""
    reducer = copyreg.dispatch_table.get(type(value))
    parts = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(parts, str):
        return [parts]
    return (*parts[:3], *(tuple(items or ()) for items in parts[3:5]))


def _imported_source(name: str) -> bytes | None:
    """The text of a user's module that a function imports only when it is called."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name)
        if spec and spec.origin and not name.startswith("idlewave") and _is_users_file(spec.origin):
            return Path(spec.origin).read_bytes()
    return None
