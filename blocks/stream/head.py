"""The beginning of a stream."""

from ..runtime import InputError
from .relay import Relay


class Head(Relay):
    """Pass on the first `frames` of any stream, and then end it."""

    _runtime_fixed = ("frames",)

    def __init__(self, frames: int) -> None:
        if frames < 0:
            raise InputError(f"frames is {frames}, but cannot be negative")
        self.frames = frames

    def start(self) -> None:
        self.finish(self.frames * self.context.timing.stride(self.context.types["items"].rate))
