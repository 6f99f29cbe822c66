"""What every table of settings shares: lenient spelling, strict meaning and one kind of error."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import brief, unknown

_MOST_FAULTS = 3
_MOST_BITS = 1000
# No file system takes a longer name, or one with a NUL.
_NO_NAME = re.compile(r"[^/\\]{256}|\0")
_LONGEST_PATH = 4000


class Settings(BaseModel):
    """An immutable table of settings. A bad one raises `InputError`, which names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **settings: Any) -> None:
        for name in settings:
            if name not in type(self).model_fields:
                raise InputError(unknown("setting", name, type(self).model_fields))
        try:
            super().__init__(**settings)
        except ValidationError as error:
            faults = [_explain(fault) for fault in error.errors()[:_MOST_FAULTS]]
            if (more := error.error_count() - _MOST_FAULTS) > 0:
                faults.append(f"and {more:,} more")
            raise InputError("; ".join(faults)) from None

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some settings changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**given | changes)

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[str(info.field_name)].annotation
        kinds = (kind, *get_args(kind))
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if isinstance(value, bool) and bool not in kinds:
            raise ValueError(f"{info.field_name} cannot be {str(value).lower()}")
        if isinstance(value, int) and value.bit_length() > _MOST_BITS:
            raise ValueError(f"{info.field_name} has hundreds of digits, which is far too large")
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if not isinstance(value, str):
            return value + 0.0 if isinstance(value, float) else value  # Turns −0.0 into 0.0.
        if get_origin(kind) is Literal:
            return spelt(value, get_args(kind))
        if get_origin(kind) is not tuple and (int in kinds or float in kinds):
            value = value.replace("\N{MINUS SIGN}", "-")
            with suppress(ValueError):
                return int(value)
            with suppress(ValueError):
                return float(value) + 0.0
        return value if get_origin(kind) is tuple else usable_name(value, str(info.field_name))


def usable_name(text: str, setting: str) -> str:
    """The text, if it could be the name of a file. Asking the system about others raises."""
    if len(text) > _LONGEST_PATH or _NO_NAME.search(text):
        raise ValueError(f"{setting} is {brief(text)}, which is too long or holds a NUL")
    return text


def spelt(text: str, names: Iterable[str]) -> str:
    """The name that the text is but for case and separators, as 16-QAM is 16qam; or the text."""
    return next((name for name in names if _bare(name) == _bare(text)), text)


def shown(value: Any) -> str:
    """A setting's value, as a flag would give it."""
    if isinstance(value, list | tuple):
        return "/".join(map(shown, value)) or "off"
    return f"{value:g}" if isinstance(value, float) else "off" if value is None else str(value)


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name))).lower()


def _explain(error: Mapping[str, Any]) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    name = ".".join(str(part) for part in error["loc"] if str(part).isidentifier())
    demand = error["msg"].replace("Input should", "should").replace("String should", "should")
    return f"{name} is {brief(error['input'])}, but {demand}"
