"""A vector type for Numba: one number for each run of a block.

Numba vectorises a short loop over lanes only sometimes. With this type the solvers are vector code by
construction, and LLVM splits each vector to fit whatever registers the CPU has. The Python body of each
function says what it means; compiled code uses the instructions that follow it.
"""

import ctypes
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from seirkit._arrays import Booleans, Floats

LANES = 16
# As bits. For a plain 0, Numba would compile each function that gets it a second time.
NO_LANES = cast(int, np.int64(0))
Lanes = Floats
Mask = Booleans
Places = np.typing.NDArray[np.uint32]

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_FUSE = ["contract"]


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_lanes = _VectorType("Lanes")
_mask = _VectorType("Mask")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES if numba_type == _lanes else _BITS)


register_model(_VectorType)(_VectorModel)


def load(rows: Floats, row: int) -> Lanes:
    return np.array(rows[row])


def store(rows: Floats, row: int, value: Lanes) -> None:
    rows[row] = value


def broadcast(value: float) -> Lanes:
    return np.full(LANES, value)


def select(mask: Mask, if_true: Lanes | float, if_false: Lanes | float) -> Lanes:
    return np.where(mask, if_true, if_false)


def larger(first: Lanes, second: Lanes | float) -> Lanes:
    """`second` if either is NaN."""
    return np.where(first > second, first, second)


def smaller(first: Lanes, second: Lanes | float) -> Lanes:
    """`second` if either is NaN."""
    return np.where(first < second, first, second)


def multiply_add(first: Lanes, second: Lanes, addend: Lanes) -> Lanes:
    """Of a b + c d, LLVM may round either product, and not always the same one in each copy of a loop."""
    return first * second + addend


def rough_inverse(value: Lanes) -> Lanes:
    """Up to an eighth too high. A float's bits are nearly its logarithm, so this takes one subtraction."""
    return 1 / value


def rough_inverse_root(value: Lanes) -> Lanes:
    """The same for the power -3/32. It is tiny for NaN."""
    return value ** (-3 / 32)


def binary_exponent(value: Lanes) -> Lanes:
    """The whole number n that brings a positive value / 2^n nearest to 1, as a ratio."""
    return np.floor(np.log2(value) + 0.5)


def power_of_two(exponent: Lanes) -> Lanes:
    """For whole numbers from -1022 to 1023."""
    return np.exp2(exponent)


def ceiling(value: Lanes) -> Lanes:
    return np.ceil(value)


def floor(value: Lanes) -> Lanes:
    return np.floor(value)


def root(value: Lanes) -> Lanes:
    return np.sqrt(value)


def in_lane(value: Lanes, lane: int) -> float:
    return float(value[lane])


def with_lane(value: Lanes, lane: int, number: float) -> Lanes:
    return np.where(np.arange(LANES) == lane, number, value)


def lane_bits(mask: Mask) -> int:
    """Bit k is lane k, so 0 means no lane."""
    return sum(1 << lane for lane in range(LANES) if mask[lane])


def weighted_sum(rows: Floats, row: int, stride: int, weights: tuple[float, ...]) -> Lanes:
    return np.array(sum(weight * rows[row + k * stride] for k, weight in enumerate(weights)))


def sum_fours(total: Floats, terms: Floats, places: Places, weights: Floats, span: tuple[int, int]) -> None:
    """Of the four terms from each place on. The span of places and weights is a multiple of four long."""
    chosen = slice(*span)
    total[:] = weights[chosen] @ terms.ravel()[places[chosen, None] + np.arange(4)]


def transpose_four(source: Floats, source_step: int, target: Floats, target_step: int) -> None:
    """A square of four by four, from the start of one flat array to the start of another. Each step is a row's."""
    for row, column in np.ndindex(4, 4):
        target[row * target_step + column] = source[column * source_step + row]


def transpose_eight(source: Floats, source_step: int, target: Floats, target_step: int) -> None:
    for row, column in np.ndindex(8, 8):
        target[row * target_step + column] = source[column * source_step + row]


def prefetch(numbers: Floats, index: int) -> None:
    """Have the CPU fetch that place, which need not exist, for writing later."""


def call_kernel(address: int, inputs: Floats, state: Floats, results: Floats, first_row: int) -> None:
    kernel = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(int(address))
    kernel(inputs.ctypes.data, state.ctypes.data, results[first_row:].ctypes.data)


def define_on_lanes(function: Callable[[Lanes], Lanes], emit: Callable[[Any, Any], Any]) -> None:
    _define(function, 1, _lanes, emit)


def splat(builder: Any, scalar: Any, width: int = LANES) -> Any:
    index = ir.IntType(32)
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, width), None), scalar, index(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(index, width), None))


def intrinsic(builder: Any, name: str, *arguments: Any) -> Any:
    kind = arguments[0].type
    signature = ir.FunctionType(kind, [kind] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{kind.count}f64")
    return builder.call(function, arguments)


def _define(function: Any, arity: int, result: Any, emit: Callable[..., Any], needs: Any = None) -> None:
    """Teach Numba `function`, for calls with an argument of the type `needs` if that is given."""

    # Numba reads the typer's signature, so each arity needs one of its own.
    def typed(*kinds: Any) -> Any:
        return result if needs is None or needs in kinds else None

    typers = {
        1: lambda a: typed(a),
        2: lambda a, b: typed(a, b),
        3: lambda a, b, c: typed(a, b, c),
        4: lambda a, b, c, d: typed(a, b, c, d),
        5: lambda a, b, c, d, e: typed(a, b, c, d, e),
    }
    type_callable(function)(lambda context: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        def native(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.int64)
            return splat(builder, value) if kind == types.float64 else value

        emitted = emit(builder, *map(native, signature.args, values))
        return context.get_dummy_value() if result == types.none else emitted

    if needs is None:
        lower_builtin(function, *[types.Any] * arity)(lower)
    else:
        mixed = [(_VectorType, types.Float), (types.Float, _VectorType)] if arity == 2 else []
        for kinds in [(_VectorType,) * arity, *mixed]:
            lower_builtin(function, *kinds)(lower)


def integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


def _row_pointer(builder: Any, data: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [row])


def _load(builder: Any, data: Any, row: Any) -> Any:
    return builder.load(_row_pointer(builder, data, row), align=8)


def _select(builder: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Without the fence LLVM makes masked stores, and a load of the same row then waits until they reach the cache."""
    return builder.select(mask, if_true, intrinsic(builder, "arithmetic.fence", if_false))


def _weighted_sum(builder: Any, data: Any, row: Any, stride: Any, weights: Any) -> Any:
    total = None
    for k in range(weights.type.count):
        term = _load(builder, data, builder.add(row, builder.mul(stride, stride.type(k))))
        term = builder.fmul(term, splat(builder, builder.extract_value(weights, k)), flags=_FUSE)
        total = term if total is None else builder.fadd(total, term, flags=_FUSE)
    return total


def _sum_fours(builder: Any, total: Any, terms: Any, places: Any, weights: Any, span: Any) -> None:
    """Four sums run side by side, since one alone would wait on each addition."""
    four = ir.VectorType(ir.DoubleType(), 4)
    begin, end = cgutils.unpack_tuple(builder, span, 2)
    sums = [cgutils.alloca_once_value(builder, ir.Constant(four, None)) for _ in range(4)]
    with cgutils.for_range_slice(builder, begin, end, end.type(4)) as (first, _):
        for k, partial in enumerate(sums):
            index = builder.add(first, end.type(k))
            place = builder.zext(builder.load(builder.gep(places, [index])), end.type)
            weight = splat(builder, builder.load(builder.gep(weights, [index])), 4)
            term = builder.load(builder.bitcast(builder.gep(terms, [place]), four.as_pointer()), align=8)
            builder.store(intrinsic(builder, "fmuladd", weight, term, builder.load(partial)), partial)
    a, b, c, d = map(builder.load, sums)
    builder.store(
        builder.fadd(builder.fadd(a, b), builder.fadd(c, d)), builder.bitcast(total, four.as_pointer()), align=8
    )


def _transpose(size: int, builder: Any, source: Any, source_step: Any, target: Any, target_step: Any) -> None:
    def row(data: Any, step: Any, k: int) -> Any:
        first = builder.gep(data, [builder.mul(step, step.type(k))])
        return builder.bitcast(first, ir.VectorType(ir.DoubleType(), size).as_pointer())

    rows = [builder.load(row(source, source_step, k), align=8) for k in range(size)]
    # Each pass swaps one bit of the row's number with the same bit of the column's.
    for bit in (1 << power for power in range(size.bit_length() - 1)):
        before = list(rows)
        for k in range(size):
            order = [(column & ~bit | k & bit) + size * bool(column & bit) for column in range(size)]
            chosen = ir.Constant(ir.VectorType(ir.IntType(32), size), order)
            rows[k] = builder.shuffle_vector(before[k & ~bit], before[k | bit], chosen)
    for k, value in enumerate(rows):
        builder.store(value, row(target, target_step, k), align=8)


def _prefetch(builder: Any, data: Any, index: Any) -> None:
    word, place = ir.IntType(32), builder.gep(data, [index])
    signature = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [place, word(0), word(2), word(1)])  # As data, into the second level of cache.


def _call_kernel(builder: Any, address: Any, inputs: Any, state: Any, results: Any, first_row: Any) -> None:
    signature = ir.FunctionType(ir.VoidType(), [inputs.type] * 3)
    first = builder.bitcast(_row_pointer(builder, results, first_row), inputs.type)
    builder.call(builder.inttoptr(address, signature.as_pointer()), [inputs, state, first])


def _rough_power(builder: Any, value: Any, shifts: list[int]) -> Any:
    """The exponent is minus the sum of 2^-shift."""
    one = 1023 << 52
    bits = integers(one + sum(one >> shift for shift in shifts))
    for shift in shifts:
        bits = builder.sub(bits, builder.lshr(builder.bitcast(value, _INTEGERS), integers(shift)))
    return builder.bitcast(bits, _DOUBLES)


def _binary_exponent(builder: Any, value: Any) -> Any:
    scaled = builder.bitcast(builder.fmul(value, ir.Constant(_DOUBLES, [2**0.5] * LANES)), _INTEGERS)
    # Placed in the low bits of 2^52, a whole number is read as a float with no conversion.
    placed = builder.or_(builder.lshr(scaled, integers(52)), integers(1075 << 52))
    return builder.fsub(builder.bitcast(placed, _DOUBLES), ir.Constant(_DOUBLES, [2.0**52 + 1023] * LANES))


def _power_of_two(builder: Any, exponent: Any) -> Any:
    placed = builder.fadd(exponent, ir.Constant(_DOUBLES, [2.0**52 + 1023] * LANES))
    return builder.bitcast(builder.shl(builder.bitcast(placed, _INTEGERS), integers(52)), _DOUBLES)


def _lane_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


_define(load, 2, _lanes, _load)
_define(store, 3, types.none, lambda b, data, row, value: b.store(value, _row_pointer(b, data, row), align=8))
_define(broadcast, 1, _lanes, lambda b, value: value)
_define(select, 3, _lanes, _select)
_define(larger, 2, _lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(smaller, 2, _lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(multiply_add, 3, _lanes, lambda b, x, y, z: intrinsic(b, "fmuladd", x, y, z))
_define(rough_inverse, 1, _lanes, lambda b, x: _rough_power(b, x, [0]))
_define(rough_inverse_root, 1, _lanes, lambda b, x: _rough_power(b, x, [4, 5]))
_define(binary_exponent, 1, _lanes, _binary_exponent)
_define(power_of_two, 1, _lanes, _power_of_two)
_define(ceiling, 1, _lanes, lambda b, x: intrinsic(b, "ceil", x))
_define(floor, 1, _lanes, lambda b, x: intrinsic(b, "floor", x))
_define(root, 1, _lanes, lambda b, x: intrinsic(b, "sqrt", x))
_define(in_lane, 2, types.float64, lambda b, x, lane: b.extract_element(x, lane))
_define(with_lane, 3, _lanes, lambda b, x, lane, number: b.insert_element(x, b.extract_element(number, lane), lane))
_define(lane_bits, 1, types.int64, _lane_bits)
_define(weighted_sum, 4, _lanes, _weighted_sum)
_define(sum_fours, 5, types.none, _sum_fours)
_define(transpose_four, 4, types.none, functools.partial(_transpose, 4))
_define(transpose_eight, 4, types.none, functools.partial(_transpose, 8))
_define(prefetch, 2, types.none, _prefetch)
_define(call_kernel, 5, types.none, _call_kernel)
_define(abs, 1, _lanes, lambda b, x: intrinsic(b, "fabs", x), _lanes)
_define(operator.add, 2, _lanes, lambda b, x, y: b.fadd(x, y, flags=_FUSE), _lanes)
_define(operator.sub, 2, _lanes, lambda b, x, y: b.fsub(x, y, flags=_FUSE), _lanes)
_define(operator.mul, 2, _lanes, lambda b, x, y: b.fmul(x, y, flags=_FUSE), _lanes)
_define(operator.truediv, 2, _lanes, lambda b, x, y: b.fdiv(x, y), _lanes)
_define(operator.lt, 2, _mask, lambda b, x, y: b.fcmp_ordered("<", x, y), _lanes)
_define(operator.le, 2, _mask, lambda b, x, y: b.fcmp_ordered("<=", x, y), _lanes)
_define(operator.gt, 2, _mask, lambda b, x, y: b.fcmp_ordered(">", x, y), _lanes)
_define(operator.ge, 2, _mask, lambda b, x, y: b.fcmp_ordered(">=", x, y), _lanes)
_define(operator.and_, 2, _mask, lambda b, x, y: b.and_(x, y), _mask)
_define(operator.or_, 2, _mask, lambda b, x, y: b.or_(x, y), _mask)
_define(operator.invert, 1, _mask, lambda b, x: b.xor(x, ir.Constant(_BITS, [1] * LANES)), _mask)
