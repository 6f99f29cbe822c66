"""A vector of 16 float32 lanes for numba kernels, with arithmetic operators.

Left alone, LLVM prefers 256-bit vectors and gives up on some loops. This type is an explicit
LLVM vector, which becomes one AVX-512 register, two of AVX2 or four of NEON. It uses no
instruction of any one CPU.

A kernel keeps lanes in float32 arrays whose last axis is `LANES` long: `load(array, (i, j))` is
`array[i, j, :]`. Of any array, `load(array, (i,))` is the i-th run of `LANES` values. A float64
array gives wide lanes, which have the operators and `lane_sum`.
"""

import operator
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ..arrays import Array

LANES = 16

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")

    @property
    def vector(self) -> Any:
        return _FLOATS if self.dtype == types.float32 else ir.VectorType(ir.DoubleType(), LANES)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


_LANES, _WIDE = _LanesType(types.float32), _LanesType(types.float64)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INTEGERS, order))


def _as_lanes(context: Any, builder: Any, numba_type: Any, value: Any, kind: Any = _LANES) -> Any:
    """The value itself, or a scalar copied to every lane."""
    if numba_type == kind:
        return value
    scalar = context.cast(builder, value, numba_type, kind.dtype)
    first = builder.insert_element(ir.Constant(kind.vector, None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of array[*index, 0], from the first two arguments."""
    array_type, index_type = signature.args[:2]
    index = [
        context.cast(builder, value, numba_type, types.intp)
        for value, numba_type in zip(
            cgutils.unpack_tuple(builder, args[1]), index_type, strict=True
        )
    ]
    array = context.make_array(array_type)(context, builder, args[0])
    rows = builder.bitcast(array.data, _LanesType(array_type.dtype).vector.as_pointer())
    row = context.get_constant(types.intp, 0)
    for position, length in zip(index, cgutils.unpack_tuple(builder, array.shape), strict=False):
        row = builder.add(builder.mul(row, length), position)
    return builder.gep(rows, [row])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[*index, :] of a C-contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _LanesType(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[*index, :] = value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes = _as_lanes(context, builder, value, args[2], _LanesType(array.dtype))
        builder.store(lanes, _address(context, builder, signature, args), align=4)

    return types.void(array, index, value), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A scalar in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_lanes(context, builder, value, args[0])

    return _LANES(value), emit


@intrinsic
def wide_zero(_: Any) -> Any:
    """0 in every lane, in float64."""
    return _WIDE(), lambda *_: ir.Constant(_WIDE.vector, None)


Instruction = Callable[[Any, Any, Any], Any]


def _arithmetic(name: str) -> Instruction:
    # "contract" lets a product and a sum fuse, and permits no reordering.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _lanewise(instruction: Instruction) -> Any:
    """A function of two operands, each lanes or a scalar, that works lane by lane."""

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        kind = _WIDE if _WIDE in (a, b) else _LANES

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            left = _as_lanes(context, builder, a, args[0], kind)
            return instruction(builder, left, _as_lanes(context, builder, b, args[1], kind))

        return kind(a, b), emit

    return apply


def _across(instruction: Instruction) -> Any:
    """A function that folds the lanes of its operand into one scalar, by halves."""

    @intrinsic
    def fold(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            for half in (8, 4, 2, 1):
                other = _shuffle(builder, vector, [lane ^ half for lane in range(LANES)])
                vector = instruction(builder, vector, other)
            return builder.extract_element(vector, ir.IntType(32)(0))

        return lanes.dtype(lanes), emit

    return fold


def _define_operator(name: str, instruction: str) -> None:
    apply = _lanewise(_arithmetic(instruction))

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares it with the lambda
        return (lambda a, b: apply(a, b)) if {_LANES, _WIDE} & {a, b} else None

    overload(getattr(operator, name))(choose)
    overload(getattr(operator, f"i{name}"))(choose)


_define_operator("add", "fadd")
_define_operator("sub", "fsub")
_define_operator("mul", "fmul")
_define_operator("truediv", "fdiv")
maximum = _lanewise(_larger)
lane_sum = _across(_arithmetic("fadd"))
lane_max = _across(_larger)


@intrinsic
def store_four_sums(_: Any, array: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """array[:4] = the sums of the lanes of a, b, c and d, for about the cost of two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def add(x: Any, y: Any, left: list[int], right: list[int]) -> Any:
            kind = ir.VectorType(ir.IntType(32), len(left))
            parts = (builder.shuffle_vector(x, y, ir.Constant(kind, at)) for at in (left, right))
            return builder.fadd(*parts)

        # Most of these shuffles stay within 128 bits, where they are cheapest.
        a, b, c, d = (add(x, x, [*range(8)], [*range(8, 16)]) for x in args[1:])
        mix = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
        join = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
        halves = add(add(a, b, *mix), add(c, d, *mix), *join)
        sums = add(halves, halves, [0, 1, 2, 3], [4, 5, 6, 7])
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(data, sums.type.as_pointer())
        builder.store(sums, address, align=4)

    return types.void(array, a, b, c, d), emit


@intrinsic
def at_least(_: Any, lanes: Any, least: Any) -> Any:
    """An integer whose bit i says whether lane i reaches `least`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reached = builder.fcmp_ordered(">=", args[0], _as_lanes(context, builder, least, args[1]))
        return builder.zext(builder.bitcast(reached, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(lanes, least), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), emit


@intrinsic
def by_sign(_: Any, lanes: Any, otherwise: Any, negative: Any) -> Any:
    """`negative` where the lanes are below 0, and `otherwise` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        test, a, b = (
            _as_lanes(context, builder, *each) for each in zip(signature.args, args, strict=True)
        )
        return builder.select(builder.fcmp_ordered("<", test, ir.Constant(_FLOATS, None)), b, a)

    return _LANES(lanes, otherwise, negative), emit


@intrinsic
def _times_power_of_two(_: Any, value: Any, exponent: Any) -> Any:
    """value · 2^e, where the low bits of `exponent` hold the integer e."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, exponent = (builder.bitcast(arg, _INTEGERS) for arg in args)
        shifted = builder.shl(exponent, ir.Constant(_INTEGERS, [23] * LANES))
        return builder.bitcast(builder.add(value, shifted), _FLOATS)

    return _LANES(value, exponent), emit


# Adding 1.5 · 2^23 rounds a float32 to an integer, and leaves that integer in its low bits.
_ROUNDER = 1.5 * 2**23
# Results stay above 2^-60, so that products of them are not subnormal, which is slow.
_LOWEST_EXPONENT = -60.0
_C0, _C1, _C2, _C3, _C4, _C5 = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef
)


@njit(inline="always")
def exp2(x: Any) -> Any:
    """2^x for x ≤ 0, with a relative error of about 2e-7, and never below 2^-60."""
    return unchecked_exp2(maximum(x, _LOWEST_EXPONENT))


@njit(inline="always")
def unchecked_exp2(x: Any) -> Any:
    """2^x for |x| < 126."""
    rounded = x + _ROUNDER
    f = x - (rounded - _ROUNDER)
    return _times_power_of_two(
        _C0 + f * (_C1 + f * (_C2 + f * (_C3 + f * (_C4 + f * _C5)))), rounded
    )


@intrinsic
def _split(_: Any, value: Any) -> Any:
    """The m from √½ to √2 and the integer e for which a positive value is m · 2^e."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, places = builder.bitcast(args[0], _INTEGERS), ir.Constant(_INTEGERS, [23] * LANES)
        root_of_half = ir.Constant(_INTEGERS, [0x3F3504F3] * LANES)
        exponent = builder.ashr(builder.sub(bits, root_of_half), places)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, places)), _FLOATS)
        parts = mantissa, builder.sitofp(exponent, _FLOATS)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(value), emit


_L1, _L3, _L5, _L7 = 2 / np.log(2) / np.array([1, 3, 5, 7])


@njit(inline="always")
def log2(x: Any) -> Any:
    """log₂ x for x > 0, to about 1e-7, by the series of ln m = 2 artanh (m − 1) / (m + 1)."""
    mantissa, exponent = _split(x)
    t = (mantissa - 1) / (mantissa + 1)
    square = t * t
    return exponent + t * (_L1 + square * (_L3 + square * (_L5 + square * _L7)))


def tiles(count: int) -> int:
    """How many vectors it takes to hold `count` values."""
    return -(-count // LANES)


def zeros(*shape: int, dtype: type = np.float32) -> Array:
    """An array (*shape, LANES) of zeros, in which no vector straddles a cache line."""
    size = prod(shape) * LANES
    memory: Array = np.zeros(size + LANES, dtype=dtype)
    skip = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[skip : skip + size].reshape(*shape, LANES)
