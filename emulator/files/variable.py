"""An array in a file, whatever the kind of file."""

from collections.abc import Callable
from dataclasses import dataclass

from idlewave.blocks import Array

Selection = tuple[slice, ...]


@dataclass(frozen=True)
class Variable:
    """A numeric array that is read only when asked.

    Attributes:
        shape: as the tool that saved it shows it.
        complex: whether its values are.
        read: gives the part that a slice for each axis selects.
        axes: what its axes mean, if the file says so.
    """

    shape: tuple[int, ...]
    complex: bool
    read: Callable[[Selection], Array]
    axes: str | None = None

    def __str__(self) -> str:
        return f"{self.shape} {'complex' if self.complex else 'real'}"

    @classmethod
    def of(cls, array: Array, axes: str | None = None) -> "Variable":
        """A variable that is already in memory."""
        return cls(array.shape, array.dtype.kind == "c", array.__getitem__, axes)
