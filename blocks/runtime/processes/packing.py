"""Pickling a plan for one of the launcher's own children."""

import io
import linecache
import marshal
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..errors import WiringError
from ..graph.plan import Plan


def pack(plan: Plan) -> bytes:
    """The plan, with the code of any block that the child could not import."""
    try:
        return _dumps(plan)
    except Exception:
        for wired, _ in plan.tasks:
            try:
                _dumps(wired.block)
            except Exception as error:
                raise WiringError(
                    f"block {wired.name} cannot be sent to process {plan.role}: {error}. "
                    "Open files, sockets and locks in start(), not in __init__()"
                ) from error
        raise


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle carries the code of scripts and notebooks. This adds modules loaded by path."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return _restore_code, (marshal.dumps(value), linecache.getlines(value.co_filename))
        if isinstance(value, type | FunctionType):
            module = sys.modules.get(value.__module__)
            if module and module.__name__ != "__main__" and not _importable(module):
                cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(value)


def _restore_code(data: bytes, lines: list[str]) -> CodeType:
    """Code with its file name and source, so that tracebacks can quote even a notebook cell."""
    code: CodeType = marshal.loads(data)
    linecache.cache[code.co_filename] = (0, None, lines, code.co_filename)
    return code


def _dumps(value: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


def _importable(module: ModuleType) -> bool:
    package = module.__name__.partition(".")[0]
    return package in ("builtins", "idlewave", "numpy") or any(
        finder.find_spec(package, None) for finder in sys.meta_path
    )
