"""A SIMD vector type for numba.

The vectors are LLVM's own, so vectorisation does not hang on the optimiser's mood, and LLVM
splits them to fit any CPU: AVX-512, AVX2, SSE2 or NEON. A mask is an integer with a bit a lane.
Sums of uint16 saturate.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dstrellis.core.jit.views import data_pointer

LANES = 32
HALF = LANES // 2  # for kernels that keep a vector for each entry of a large matrix
_INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, lanes: Lanes, array_type: Any, array: Any, index: Any) -> Any:
    data = data_pointer(context, builder, array_type, array)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(lanes).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), _INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, wanted.count), None))


def _compare(builder: Any, lanes: Lanes, relation: str, a: Any, b: Any) -> Any:
    if isinstance(lanes.dtype, types.Float):
        return builder.fcmp_ordered(relation, a, b)
    return (builder.icmp_signed if lanes.dtype.signed else builder.icmp_unsigned)(relation, a, b)


def _saturating_add(builder: Any, a: Any, b: Any) -> Any:
    signature = ir.FunctionType(a.type, [a.type, a.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.uadd.sat.v{LANES}i16"), [a, b])


def _loader(count: int) -> Any:
    @intrinsic
    def operation(_: Any, array: Any, index: Any) -> Any:
        lanes = Lanes(array.dtype, count)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, lanes, array, *args), align=1)

        return lanes(array, types.intp), build

    return operation


# So many elements of a contiguous array, from a flat index on.
load = _loader(LANES)
load_half = _loader(HALF)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, value, array, args[0], args[1]), align=1)

    return types.void(array, types.intp, Lanes(array.dtype, value.count)), build


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """A scalar in every lane, in the dtype of the array or vector `like`."""
    lanes = like if isinstance(like, Lanes) else Lanes(like.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[1], value, lanes)

    return lanes(like, value), build


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.trunc(args[0], ir.IntType(chosen.count))
        flags = builder.bitcast(mask, ir.VectorType(ir.IntType(1), chosen.count))
        return builder.select(flags, args[1], args[2])

    return chosen(types.uint32, chosen, chosen), build


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """The same bits, from float64 to int64 or back."""
    lanes = Lanes(types.int64 if value.dtype == types.float64 else types.float64)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(lanes))

    return lanes(value), build


@intrinsic
def widened(_: Any, value: Any) -> Any:
    """From signed integers to float32."""
    lanes = Lanes(types.float32)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], context.get_value_type(lanes))

    return lanes(value), build


@intrinsic
def rough_power(_: Any, value: Any, exponent: Any) -> Any:
    """Of positive float32, to within 6%: a float's bits are nearly its logarithm."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = Lanes(types.int32, value.count)
        kind = context.get_value_type(integers)
        one = context.get_constant(types.int32, 0x3F800000)
        one = _as_vector(context, builder, one, types.int32, integers)
        logarithm = builder.sitofp(builder.sub(builder.bitcast(args[0], kind), one), args[0].type)
        scaled = builder.fmul(logarithm, _as_vector(context, builder, args[1], exponent, value))
        return builder.bitcast(builder.add(builder.fptosi(scaled, kind), one), args[0].type)

    return value(value, exponent), build


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The index of a nonzero integer's lowest set bit."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), build


@intrinsic
def least_lane(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        size = LANES
        while size > 1:
            size //= 2
            halves = (ir.Constant(ir.VectorType(_INT32, size), list(range(at, at + size))) for at in (0, size))
            a, b = (builder.shuffle_vector(vector, vector, half) for half in halves)
            vector = builder.select(_compare(builder, value, "<", a, b), a, b)
        return builder.extract_element(vector, _INT32(0))

    return value.dtype(value), build


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    """Makes an operation on a vector and a second vector or a scalar."""

    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(builder, a, args[0], _as_vector(context, builder, args[1], b, a))

        return (result or a)(a, b), build

    return operation


def _relation(relation: str) -> Any:
    def emit(builder: Any, lanes: Lanes, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(_compare(builder, lanes, relation, a, b), ir.IntType(lanes.count)), _INT32)

    return _binary(emit, types.uint32)


def _extreme(relation: str) -> Any:
    def emit(builder: Any, lanes: Lanes, a: Any, b: Any) -> Any:
        return builder.select(_compare(builder, lanes, relation, a, b), a, b)

    return _binary(emit)


less = _relation("<")
equal = _relation("==")
minimum = _extreme("<")
maximum = _extreme(">")


def _define_operator(symbol: Any, on_floats: str, on_integers: str) -> None:
    @type_callable(symbol)
    def infer(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, Lanes) else None

    @lower_builtin(symbol, Lanes, Lanes)
    @lower_builtin(symbol, Lanes, types.Number)
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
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
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype)
