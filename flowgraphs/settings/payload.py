"""The settings of what users send, where that is not random."""

import codecs
import math
import os
import re
from typing import Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from idlewave.blocks.runtime.names import brief

from ..text.cells import number
from .arrays import NamedArray
from .base import Settings, spelt, usable_name

FUNCTIONS = ("sum", "mean", "weighted-mean", "geometric-mean", "norm", "soft-max", "count-above")
_OTHER_NAMES = {"euclidean-norm": "norm", "soft-maximum": "soft-max", "count": "count-above"}


class PayloadSettings(Settings):
    send: tuple[str, ...] = Field(
        default=(), description="A file for each user to send, in order; repeat the flag."
    )
    values: str | None = Field(
        default=None, description="A CSV or .npy file of readings, with a column for each user."
    )
    columns: tuple[str, ...] = Field(default=(), description="Its columns to use; by default all.")
    pivot: str | None = Field(
        default=None, description="In a long table, the column that says whose each reading is."
    )
    encoding: str | None = Field(
        default=None, description="The table's code page, such as cp1251, if it is not Unicode."
    )
    missing_codes: tuple[float | str, ...] = Field(
        default=(), description="Numbers or words that count as empty cells: -200,ERR."
    )
    missing: Literal["error", "previous", "skip"] = Field(
        default="error", description="What an empty cell does."
    )
    function: str = Field(
        default="sum", description=f"One of: {', '.join(FUNCTIONS)}; or module:rho,phi."
    )
    weights: tuple[float, ...] = Field(default=(), description="Each user's, in a weighted mean.")
    threshold: float | None = Field(default=None, description="What count-above compares with.")
    sharpness: float = Field(default=1.0, gt=0, description="α in soft-max, ln Σ exp(α s) / α.")
    offset: float | None = Field(default=None, description="Taken off ρ(s); by default its mean.")
    scale: float | None = Field(
        default=None, gt=0, description="Then divides it; by default just enough for the budget."
    )

    @field_validator("values", mode="wrap")
    @classmethod
    def _name_array(cls, values: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(values, NamedArray):
            return values
        if isinstance(values, list | tuple) or hasattr(values, "__array__"):
            return validate(values) if isinstance(values, str) else NamedArray.of(values)
        return validate(values)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")  # Also fails for codecs that are not for text, such as hex.
            return codecs.lookup(name).name if name else None
        except (LookupError, UnicodeError):
            raise ValueError(
                f"encoding is {brief(name)}, not a code page such as cp1251, gbk or shift-jis"
            ) from None

    @field_validator("missing_codes", mode="before")
    @classmethod
    def _list_codes(cls, codes: Any) -> Any:
        """Numbers become floats, so that -200 also matches -200.0."""
        codes = codes.tolist() if hasattr(codes, "tolist") else codes
        codes = codes.split(",") if isinstance(codes, str) else codes
        codes = codes if isinstance(codes, list | tuple) else [codes]
        return [_code(code) if isinstance(code, str) else code for code in codes]

    @field_validator("function")
    @classmethod
    def _check_function(cls, name: str) -> str:
        name = name if ":" in name else spelt(name, [*FUNCTIONS, *_OTHER_NAMES])
        name = _OTHER_NAMES.get(name, name)
        if name not in FUNCTIONS and not re.fullmatch(r".+:\w+, ?\w+", name):
            raise ValueError(
                f"function is {brief(name)}, not {', '.join(FUNCTIONS)} or module:rho,phi"
            )
        return name

    @field_validator("columns", "weights", mode="before")
    @classmethod
    def _split_list(cls, entries: Any) -> Any:
        return (
            [entry.strip() for entry in entries.split(",")] if isinstance(entries, str) else entries
        )

    @field_validator("send", mode="before")
    @classmethod
    def _list_paths(cls, paths: Any) -> Any:
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        if not isinstance(paths, list | tuple):
            return paths
        return [usable_name(str(path or ""), "send") for path in paths]

    @model_validator(mode="after")
    def _check_computation(self) -> Self:
        for name, field in PayloadSettings.model_fields.items():
            if not self.values and name != "send" and getattr(self, name) != field.default:
                raise ValueError(f"{name} applies to real readings: set values to a table")
        for function, name in (("weighted-mean", "weights"), ("count-above", "threshold")):
            if (self.function == function) == (getattr(self, name) in ((), None)):
                raise ValueError(f"function {function} and {name} go together: set both or neither")
        if self.weights and not sum(self.weights) > 0:
            raise ValueError("weights must add up to more than 0")
        return self


def _code(text: str) -> float | str:
    value = number(text.strip(), ".")
    return value if value is not None and math.isfinite(value) else text.strip()
