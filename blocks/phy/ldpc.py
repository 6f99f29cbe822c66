"""The 5G NR LDPC code of 3GPP TS 38.212, for one code block: its encoder and rate matching.

The full codeword has a column of Z bits for each column of the base graph: the message, filler
zeros, four columns of core parity, and one more column of parity for each further row. The first
two columns and the filler are never sent. The rest is a circle, from which a transmission takes
`length` bits, beginning at a place that its redundancy version sets.
"""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from .arrays import Array
from .base_graphs import BASE_GRAPHS
from .crc import CRC_BITS, as_bits

REDUNDANCY_VERSIONS = (0, 2, 3, 1)
"""The version of a codeword's first transmission and of its repeats, in 5G's usual order."""

CORE_ROWS = 4

_FEWEST_BITS = CRC_BITS + 1
_MOST_BITS = {1: 8448, 2: 3840}
_SHAPE = {1: (46, 68), 2: (42, 52)}
_VERSION_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # In columns along the circle.
_SET_OF_LIFTING = {
    base << doublings: number
    for number, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}


@dataclass(frozen=True)
class LdpcCode:
    """A code that sends `length` bits for a message of `message_bits`, its CRC included.

    Raises ValueError, naming the nearest code that can be built, if this one cannot.
    """

    message_bits: int = 1040
    length: int = 2080

    def __post_init__(self) -> None:
        bits, length = self.message_bits, self.length
        if not isinstance(bits, Integral) or not isinstance(length, Integral):
            raise ValueError(f"a code's sizes are whole numbers, not {bits!r} and {length!r}")
        if fault := _fault(bits, length):
            near_bits, near_length = _nearest(bits, length)
            raise ValueError(
                f"no LDPC code carries {bits} message bits in {length}: {fault}. The nearest "
                f"carries {near_bits} in {near_length}, at a rate of {near_bits / near_length:.6g}"
            )

    @property
    def payload_bits(self) -> int:
        """The bits of a message before its CRC."""
        return self.message_bits - CRC_BITS

    @property
    def base_graph(self) -> int:
        """1 or 2."""
        return _base_graph(self.message_bits, self.length)

    @cached_property
    def lifting(self) -> int:
        """Z, the bits in one column."""
        return _lifting(self.message_bits, self.length)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the base graph."""
        return _SHAPE[self.base_graph]

    @property
    def buffer_bits(self) -> int:
        """The size of the full codeword, and so of a soft buffer."""
        return self.shape[1] * self.lifting

    @property
    def filler(self) -> slice:
        """Where the full codeword has the zeros that follow the message."""
        rows, columns = self.shape
        return slice(self.message_bits, (columns - rows) * self.lifting)

    @cached_property
    def edges(self) -> Array:
        """(3, edges): the row, column and shift of each entry of the base graph, row by row."""
        table = np.array(BASE_GRAPHS[self.base_graph].split(), dtype=np.int64).reshape(-1, 10).T
        return np.stack([*table[:2], table[2 + _SET_OF_LIFTING[self.lifting]] % self.lifting])

    @cached_property
    def row_starts(self) -> Array:
        """(rows + 1,): each row's first edge, and then the number of edges."""
        return np.searchsorted(self.edges[0], np.arange(self.shape[0] + 1))

    @cached_property
    def checked(self) -> Array:
        """(edges, Z): the bit that each edge brings into each of its row's Z parity checks."""
        _, column, shift = self.edges[..., None]
        return np.asarray(column * self.lifting + (np.arange(self.lifting) + shift) % self.lifting)

    def positions(self, version: int | Array = 0) -> Array:
        """(..., length): where each sent bit lies in the full codeword, for versions (...)."""
        version = np.asarray(version)
        if version.dtype.kind not in "iu" or ((version < 0) | (version > 3)).any():
            raise ValueError(f"a redundancy version is 0, 1, 2 or 3, not {version}")
        return np.asarray(self._positions.take(version, axis=0))

    def encode(self, message: Array, version: int | Array = 0) -> Array:
        """The bits (..., length) to send for messages (..., message_bits), as uint8.

        `version` is the redundancy version of all the messages, or of each: (...).
        """
        message = as_bits("message", message)
        check_last_axis("message", message, self.message_bits)
        positions, leading = self.positions(version), message.shape[:-1]
        words = self._full_codewords(message.reshape(-1, self.message_bits), positions)
        return pick(words.reshape(*leading, self.buffer_bits), positions)

    def combine(self, llrs: Array, version: int | Array = 0, buffer: Array | None = None) -> Array:
        """A new soft buffer (..., buffer_bits): `buffer`, plus the LLRs (..., length) of `version`.

        A buffer of zeros is the same as none.
        """
        llrs = np.asarray(llrs, dtype=np.float32)
        check_last_axis("llrs", llrs, self.length)
        total = np.zeros((*llrs.shape[:-1], self.buffer_bits), dtype=np.float32)
        np.add.at(total.reshape(-1), _flat(total, self.positions(version)).ravel(), llrs.ravel())
        if buffer is not None:
            if np.shape(buffer) != total.shape:
                raise ValueError(f"expected a buffer of {total.shape}, not {np.shape(buffer)}")
            total += buffer
        return total

    @cached_property
    def _positions(self) -> Array:
        unsent = 2 * self.lifting
        circle = np.r_[unsent : self.filler.start, self.filler.stop : self.buffer_bits]
        starts = unsent + self.lifting * np.array(_VERSION_STARTS[self.base_graph])
        steps = np.searchsorted(circle, starts)[:, None] + np.arange(self.length)
        return np.asarray(circle[steps % len(circle)])

    def _full_codewords(self, messages: Array, wanted: Array) -> Array:
        """(words, buffer_bits), with the parity worked out as far as the wanted positions."""
        size, first = self.lifting, self.filler.stop
        # Each byte holds one bit of eight words.
        bits = np.zeros((self.buffer_bits, -(-len(messages) // 8)), dtype=np.uint8)
        bits[: self.message_bits] = np.packbits(messages, axis=0).T
        parity = bits[first:].reshape(self.shape[0], size, bits.shape[1])

        def sums(top: int, stop: int) -> Array:
            """The parity checks of these rows, over the bits so far: (rows, Z, bytes)."""
            starts = self.row_starts[top : stop + 1]
            terms = bits.take(self.checked[starts[0] : starts[-1]], axis=0)
            return np.bitwise_xor.reduceat(terms, starts[:-1] - starts[0], axis=0)

        # In the sum of the core rows, all parity cancels but one shift of its first column.
        row, column, shift = self.edges
        odd_one_out = np.bitwise_xor.reduce(shift[(row < CORE_ROWS) & (column == first // size)])
        parity[0] = np.roll(np.bitwise_xor.reduce(sums(0, CORE_ROWS)), odd_one_out, axis=0)
        parity[1:CORE_ROWS] = np.bitwise_xor.accumulate(sums(0, CORE_ROWS - 1))
        rows = (wanted.max(initial=0) - first) // size + 1
        if rows > CORE_ROWS:
            parity[CORE_ROWS:rows] = sums(CORE_ROWS, rows)
        return np.unpackbits(bits.T, axis=0, count=len(messages))


def pick(words: Array, positions: Array) -> Array:
    """The entries of full codewords (..., buffer_bits) at positions (..., length)."""
    return np.asarray(words.take(_flat(words, positions)))


def check_last_axis(name: str, array: Array, size: int) -> None:
    if array.shape[-1:] != (size,):
        raise ValueError(f"expected {name} (..., {size}) for this code, not {array.shape}")


def _flat(words: Array, positions: Array) -> Array:
    """Positions within each word, as indices into all the words laid end to end."""
    leading, versions = words.shape[:-1], positions.shape[:-1]
    if len(versions) > len(leading) or any(
        given not in (1, size) for given, size in zip(versions[::-1], leading[::-1], strict=False)
    ):
        raise ValueError(f"expected one version, or one for each word: {leading}, not {versions}")
    return np.asarray(np.arange(0, words.size, words.shape[-1]).reshape(*leading, 1) + positions)


def _base_graph(bits: int, length: int) -> int:
    """The standard's rule, except that a message too long for graph 2 is not split."""
    suits_2 = bits <= 292 or (bits <= 3824 and bits <= 0.67 * length) or bits <= 0.25 * length
    return 2 if suits_2 and bits <= _MOST_BITS[2] else 1


def _lifting(bits: int, length: int) -> int:
    if _base_graph(bits, length) == 1:
        columns = 22
    else:
        columns = 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
    return min(size for size in _SET_OF_LIFTING if columns * size >= bits)


def _fault(bits: int, length: int) -> str | None:
    if bits < _FEWEST_BITS:
        return f"a message must be longer than its CRC of {CRC_BITS} bits"
    if bits > _MOST_BITS[1]:
        return f"a message has at most {_MOST_BITS[1]} bits"
    # Three columns of parity let the decoder find the two columns that are never sent.
    if length < bits + _lifting(bits, length):
        return "that leaves too little parity"
    return None


def _nearest(bits: int, length: int) -> tuple[int, int]:
    """The nearest message for this length, or a new length if that is what is at fault."""
    if bits > _MOST_BITS[1] and length > bits:
        bits, length = _MOST_BITS[1], round(length * _MOST_BITS[1] / bits)
    for shorter in range(min(max(bits, _FEWEST_BITS), _MOST_BITS[1]), _FEWEST_BITS - 1, -1):
        if not _fault(shorter, length):
            return shorter, length
    return _FEWEST_BITS, _FEWEST_BITS + _lifting(_FEWEST_BITS, length)
