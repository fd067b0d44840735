"""A SIMD vector type for numba, with which one instruction works on 32 shots or 32 states.

A vector has 32 *lanes*, each of which holds one number. This takes the lesser of two costs in every lane:

    store(costs, start, minimum(load(costs, start), load(others, start) + step))

The operators + - * / & ^ >> take a vector on the left, and a vector or a scalar on the right. Sums of uint16 saturate.
A comparison gives a *mask*, which is an integer with one bit for each lane.

The vectors are LLVM's own, so vectorisation does not depend on what the optimiser happens to find, and LLVM splits
them to fit any CPU: AVX-512, AVX2, SSE2 or NEON. Each operation is a numba *intrinsic*. It is called while compiling,
with the types of its arguments, and returns its signature and a function that emits its instructions.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dstrellis.core.jit.views import Context, Intrinsic, Signature, data_pointer

LANES = 32
FEW_LANES = 8  # For kernels that keep a vector for each entry of a large matrix, and seldom have more shots in hand.
DOUBLING = 1 << 23  # What doubling a float32 adds to its bits.
_INT32 = ir.IntType(32)
_BITS_OF_ONE = 0x3F800000  # 1.0 as a float32
_ALL_BUT_SIGN = 0x7FFFFFFF
_CACHE_LINE_BYTES = 64

Arguments = Sequence[ir.Value]


class Lanes(types.Type):
    """The type of a vector."""

    def __init__(self, dtype: types.Type, count: int = LANES) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesLayout(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(
    context: Context, builder: ir.IRBuilder, lanes: Lanes, array_type: types.Type, array: ir.Value, index: ir.Value
) -> ir.Value:
    """Emits the address of the vector that starts at a flat index of an array."""
    data = data_pointer(context, builder, array_type, array)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(lanes).as_pointer())


def _as_vector(context: Context, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: Lanes) -> ir.Value:
    """Copies a scalar into every lane. A vector is left as it is."""
    if isinstance(given, Lanes):
        return value
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), _INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, wanted.count), None))


def _compare(builder: ir.IRBuilder, lanes: Lanes, relation: str, a: ir.Value, b: ir.Value) -> ir.Value:
    if isinstance(lanes.dtype, types.Float):
        return builder.fcmp_ordered(relation, a, b)
    if lanes.dtype.signed:
        return builder.icmp_signed(relation, a, b)
    return builder.icmp_unsigned(relation, a, b)


def _saturating_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emits a sum of uint16 lanes that stops at the greatest value, and does not wrap around."""
    name = f"llvm.uadd.sat.v{LANES}i16"
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(a.type, [a.type, a.type]), name)
    return builder.call(builder.module.globals[name], [a, b])


def _loader(count: int) -> Callable[..., Any]:
    """Makes the operation that reads `count` elements of a contiguous array, from a flat index on."""

    @intrinsic
    def operation(_: object, array: types.Type, index: types.Type) -> Intrinsic:
        lanes = Lanes(array.dtype, count)

        def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
            return builder.load(_address(context, builder, lanes, array, *args), align=1)

        return lanes(array, types.intp), build

    return operation


load = _loader(LANES)
load_few = _loader(FEW_LANES)


@intrinsic
def store(_: object, array: types.Type, index: types.Type, value: types.Type) -> Intrinsic:
    """Writes a vector into a contiguous array, from a flat index on."""

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> None:
        builder.store(args[2], _address(context, builder, value, array, args[0], args[1]), align=1)

    return types.void(array, types.intp, Lanes(array.dtype, value.count)), build


@intrinsic
def splat(_: object, like: types.Type, value: types.Type) -> Intrinsic:
    """Puts a scalar in every lane, in the dtype of the array or vector `like`."""
    lanes = like if isinstance(like, Lanes) else Lanes(like.dtype)

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        return _as_vector(context, builder, args[1], value, lanes)

    return lanes(like, value), build


@intrinsic
def where(_: object, mask: types.Type, chosen: types.Type, other: types.Type) -> Intrinsic:
    """Takes `chosen` in the lanes whose bit of the mask is set, and `other` in the rest."""

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        mask = builder.trunc(args[0], ir.IntType(chosen.count))
        flags = builder.bitcast(mask, ir.VectorType(ir.IntType(1), chosen.count))
        return builder.select(flags, args[1], args[2])

    return chosen(types.uint32, chosen, chosen), build


@intrinsic
def reinterpret(_: object, value: types.Type) -> Intrinsic:
    """Reads the bits of float64 lanes as int64, or the other way round."""
    lanes = Lanes(types.int64 if value.dtype == types.float64 else types.float64)

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        return builder.bitcast(args[0], context.get_value_type(lanes))

    return lanes(value), build


@intrinsic
def widened(_: object, value: types.Type) -> Intrinsic:
    """Converts signed integers to float32."""
    lanes = Lanes(types.float32)

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        return builder.sitofp(args[0], context.get_value_type(lanes))

    return lanes(value), build


@intrinsic
def rough_log_ratio(_: object, numerator: types.Type, denominator: types.Type) -> Intrinsic:
    """Returns the logarithm of |numerator / denominator|, in units of which DOUBLING stands for a factor of two.

    It uses that the bits of a float32, read as an integer, are nearly its logarithm. The ratio is right to within 6%.
    """

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        integers = context.get_value_type(Lanes(types.int32, numerator.count))
        all_but_sign = ir.Constant(integers, [_ALL_BUT_SIGN] * numerator.count)
        above, below = (builder.and_(builder.bitcast(value, integers), all_but_sign) for value in args)
        return builder.sitofp(builder.sub(above, below), args[0].type)

    return numerator(numerator, denominator), build


@intrinsic
def rough_exp(_: object, logarithm: types.Type) -> Intrinsic:
    """Undoes `rough_log_ratio`. The result must be within the range of a float32."""

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        integers = context.get_value_type(Lanes(types.int32, logarithm.count))
        one = ir.Constant(integers, [_BITS_OF_ONE] * logarithm.count)
        return builder.bitcast(builder.add(builder.fptosi(args[0], integers), one), args[0].type)

    return logarithm(logarithm), build


@intrinsic
def lowest_bit(_: object, word: types.Type) -> Intrinsic:
    """Returns the index of a nonzero integer's lowest set bit."""

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build


@intrinsic
def count_bits(_: object, word: types.Type) -> Intrinsic:
    """Returns the number of set bits of an integer."""

    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), build


def _reduction(combine: Callable[..., ir.Value]) -> Callable[..., Any]:
    """Makes an operation from a vector to one number. It combines the two halves until one lane is left."""

    @intrinsic
    def operation(_: object, value: types.Type) -> Intrinsic:
        def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
            vector = args[0]
            size = LANES
            while size > 1:
                size //= 2
                indices = ir.VectorType(_INT32, size)
                a = builder.shuffle_vector(vector, vector, ir.Constant(indices, list(range(size))))
                b = builder.shuffle_vector(vector, vector, ir.Constant(indices, list(range(size, 2 * size))))
                vector = combine(builder, value, a, b)
            return builder.extract_element(vector, _INT32(0))

        return value.dtype(value), build

    return operation


least_lane = _reduction(lambda builder, lanes, a, b: builder.select(_compare(builder, lanes, "<", a, b), a, b))
greatest_lane = _reduction(lambda builder, lanes, a, b: builder.select(_compare(builder, lanes, ">", a, b), a, b))
sum_of_floats = _reduction(lambda builder, lanes, a, b: builder.fadd(a, b))


def _binary(emit: Callable[..., ir.Value], result: types.Type | None = None) -> Callable[..., Any]:
    """Makes an operation on a vector and a second vector or a scalar."""

    @intrinsic
    def operation(_: object, a: types.Type, b: types.Type) -> Intrinsic:
        def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
            return emit(builder, a, args[0], _as_vector(context, builder, args[1], b, a))

        return (result or a)(a, b), build

    return operation


def _relation(relation: str) -> Callable[..., Any]:
    """Makes a comparison, which gives a mask."""

    def emit(builder: ir.IRBuilder, lanes: Lanes, a: ir.Value, b: ir.Value) -> ir.Value:
        flags = _compare(builder, lanes, relation, a, b)
        mask = builder.bitcast(flags, ir.IntType(lanes.count))
        return builder.zext(mask, _INT32)

    return _binary(emit, types.uint32)


def _extreme(relation: str) -> Callable[..., Any]:
    """Makes an operation that keeps, in each lane, whichever of two values stands in this relation to the other."""

    def emit(builder: ir.IRBuilder, lanes: Lanes, a: ir.Value, b: ir.Value) -> ir.Value:
        return builder.select(_compare(builder, lanes, relation, a, b), a, b)

    return _binary(emit)


less = _relation("<")
equal = _relation("==")
minimum = _extreme("<")
maximum = _extreme(">")


def _define_operator(symbol: Callable[..., Any], on_floats: str, on_integers: str) -> None:
    """Gives a Python operator its meaning on vectors, by the names of two of LLVM's instructions."""

    @type_callable(symbol)
    def infer(_: object) -> Callable[..., Lanes | None]:
        return lambda a, b: a if isinstance(a, Lanes) else None

    @lower_builtin(symbol, Lanes, Lanes)
    @lower_builtin(symbol, Lanes, types.Number)
    def build(context: Context, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        lanes, other = signature.args
        emit = getattr(builder, on_floats if isinstance(lanes.dtype, types.Float) else on_integers)
        if (symbol, lanes.dtype) == (operator.add, types.uint16):
            emit = functools.partial(_saturating_add, builder)
        return emit(args[0], _as_vector(context, builder, args[1], other, lanes))


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.rshift, "", "lshr")


def aligned(count: int, dtype: type) -> np.ndarray:
    """Allocates zeros that start on a cache line, so that no vector straddles two lines."""
    size = count * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE_BYTES
    return room[start : start + size].view(dtype)
