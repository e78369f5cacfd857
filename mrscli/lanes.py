"""Arithmetic on eight numbers at once, for the kernels' short loops over ages.

Those loops run a few dozen times at most, too few for LLVM's own vectoriser to pay off. Here the
vector is explicit, and LLVM lowers it to whatever the processor has. Each operation is a line of
NumPy, which runs when compilation is off, followed by the instructions that stand for it.

No library offers such vectors inside a kernel. With plain loops in their place, comparing all the
built-in models takes 1.7 times as long.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from mrscli.compiled import Function, inline
from mrscli.series import Floats

LANES = 8
Lanes = Floats

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


def empty(size: int) -> Floats:
    """Return an array that starts on a cache line, so that whole vectors do not straddle two."""
    room = np.empty(size + LANES)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) // room.itemsize % LANES
    return room[skip : skip + size]


def zeros(*shape: int) -> Floats:
    array = empty(math.prod(shape))
    array.fill(0.0)
    return array.reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Have numba replace a call by `emit(builder, *arguments)`; an array arrives as its address."""

    def register(function: Function) -> Function:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            emitted = emit(builder, *arguments)
            return context.get_dummy_value() if result is types.none else emitted

        @wraps(function)  # Numba reads the parameters from the typer.
        def typer(*kinds: Any) -> Any:
            return result

        type_callable(function)(lambda context: typer)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _first(builder: Any, value: Any) -> Any:
    return builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))


def _spread(builder: Any, value: Any) -> Any:
    return (
        value if value.type == _VECTOR else _shuffle(builder, _first(builder, value), [0] * LANES)
    )


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _choose(builder: Any, test: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    test, limit, above, otherwise = (_spread(builder, v) for v in (test, limit, above, otherwise))
    return builder.select(builder.fcmp_ordered(">", test, limit), above, otherwise)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (width := vector.type.count) > 1:
        low, high = list(range(width // 2)), list(range(width // 2, width))
        vector = combine(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
    return builder.extract_element(vector, _INDEX(0))


def _largest(builder: Any, vector: Any) -> Any:
    return _fold(
        builder, vector, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


def _to_exponent(builder: Any, vector: Any) -> Any:
    bits = builder.shl(builder.bitcast(vector, _BITS), ir.Constant(_BITS, [52] * LANES))
    return builder.bitcast(bits, _VECTOR)


def _define_operator(function: Callable[..., Any], name: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _lanes if _lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # "contract" allows fused multiply-adds and nothing else: infinities keep their meaning.
        return getattr(builder, name)(*(_spread(builder, v) for v in values), flags=["contract"])

    type_callable(function)(lambda context: typer)
    for kinds in ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)):
        lower_builtin(function, *kinds)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


@_instruction(_lanes, lambda builder, data, at: builder.load(_address(builder, data, at), align=8))
def load(array: Floats, at: int) -> Lanes:
    """Read from position `at` of the flattened array, which must have room for every lane."""
    return array.reshape(-1)[at + np.arange(LANES)]


@_instruction(
    types.none,
    lambda builder, data, at, values: builder.store(values, _address(builder, data, at), align=8),
)
def store(array: Floats, at: int, values: Lanes) -> None:
    array.reshape(-1)[at + np.arange(LANES)] = values


@_instruction(_lanes, _spread)
def spread(value: float) -> Lanes:
    return np.full(LANES, value)


@_instruction(_lanes, _first)
def first_lane(value: float) -> Lanes:
    """Return `value` followed by zeros."""
    return np.pad([value], (0, LANES - 1))


@_instruction(types.float64, lambda builder, vector: builder.extract_element(vector, _INDEX(0)))
def first_of(values: Lanes) -> float:
    return float(values[0])


@_instruction(types.none, lambda builder: builder.function.attributes.add("optsize"))
def keep_loops_rolled() -> None:
    """Ask LLVM not to unroll the calling function's loops, which are too short to gain by it."""


@_instruction(_lanes, _choose)
def where_above(
    test: Lanes, limit: Lanes | float, above: Lanes | float, otherwise: Lanes | float
) -> Lanes:
    return np.where(test > limit, above, otherwise)


@_instruction(types.float64, lambda builder, vector: _fold(builder, vector, builder.fadd))
def total(values: Lanes) -> float:
    return float(values.sum())


@_instruction(types.float64, _largest)
def largest(values: Lanes) -> float:
    return float(values.max())


@_instruction(_lanes, _to_exponent)
def _low_bits_to_exponent(values: Lanes) -> Lanes:
    return (values.view(np.uint64) << np.uint64(52)).view(np.float64)


@inline
def add_to(array: Floats, at: int, values: Lanes) -> None:
    store(array, at, load(array, at) + values)


@inline
def padded(length: int) -> int:
    """Round up to a whole number of vectors."""
    return (int(length) + LANES - 1) & -LANES


EXP_LIMIT = 700.0
_ROUNDER = 1.5 * 2.0**52 + 1023  # Adding it rounds to a whole number, left biased in the low bits.
_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13))


@inline
def exp(values: Lanes) -> Lanes:
    """Return exp to a few units of rounding: zero below -EXP_LIMIT, and level above EXP_LIMIT."""
    x = where_above(values, EXP_LIMIT, EXP_LIMIT, values)
    rounded = x * _LOG2_E + _ROUNDER
    doublings = rounded - _ROUNDER
    r = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    # Estrin's scheme: short chains of dependent operations, which the processor runs side by side.
    c = _TAYLOR
    r2 = r * r
    r4 = r2 * r2
    low = (c[1] + r * c[2]) + r2 * (c[3] + r * c[4])
    middle = (c[5] + r * c[6]) + r2 * (c[7] + r * c[8])
    high = (c[9] + r * c[10]) + r2 * (c[11] + r * c[12])
    power = _low_bits_to_exponent(rounded)
    result = power + (power * r) * (low + r4 * (middle + r4 * high))
    return where_above(values, -EXP_LIMIT, result, 0.0)
