"""The settings of what users send, where that is not random."""

import os
import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .base import Settings, spelt

FUNCTIONS = ("sum", "mean", "weighted-mean", "geometric-mean", "norm", "soft-max", "count-above")
_OTHER_NAMES = {"euclidean-norm": "norm", "soft-maximum": "soft-max", "count": "count-above"}


class PayloadSettings(Settings):
    send: tuple[str, ...] = Field(
        default=(), description="A file for each user to send, in order; repeat the flag."
    )
    values: str | None = Field(
        default=None, description="A CSV file of readings, with a column for each user."
    )
    columns: tuple[str, ...] = Field(default=(), description="Its columns to use; by default all.")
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

    @field_validator("function")
    @classmethod
    def _check_function(cls, name: str) -> str:
        name = name if ":" in name else spelt(name, [*FUNCTIONS, *_OTHER_NAMES])
        name = _OTHER_NAMES.get(name, name)
        if name not in FUNCTIONS and not re.fullmatch(r".+:\w+, ?\w+", name):
            raise ValueError(f"function is {name!r}, not {', '.join(FUNCTIONS)} or module:rho,phi")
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
        return [str(path or "") for path in paths] if isinstance(paths, list | tuple) else paths

    @model_validator(mode="after")
    def _check_computation(self) -> Self:
        for name, field in PayloadSettings.model_fields.items():
            if not self.values and name != "send" and getattr(self, name) != field.default:
                raise ValueError(f"{name} applies to real readings: set values to a CSV file")
        for function, name in (("weighted-mean", "weights"), ("count-above", "threshold")):
            if (self.function == function) == (getattr(self, name) in ((), None)):
                raise ValueError(f"function {function} and {name} go together: set both or neither")
        if self.weights and not sum(self.weights) > 0:
            raise ValueError("weights must add up to more than 0")
        return self
