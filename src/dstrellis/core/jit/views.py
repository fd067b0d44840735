"""Unchecked views of arrays, for kernels that pass many arrays through many small functions.

A numba array is seven values, and every index into it is tested for being negative. A view is a pointer and one
length, which makes such kernels quicker to compile and to run. A kernel takes its arrays as a named tuple, and starts
with `tables = unchecked(arrays)`. A view can then be read, written and asked for its `len`, and nothing else.

The functions below run while numba compiles, and emit LLVM instructions. In them, a *kind* is a numba type, and a
*value* is what will have that type when the kernel runs.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dstrellis.core.jit.internals import require_code_generator

require_code_generator()

Record = Any  # One entry of a structured array, whose fields a kernel reads as attributes.

# numba gives these no public classes.
Context = Any  # The code generator.
Signature = Any  # The kinds of a call's arguments and of its result.
Intrinsic = tuple[Signature, Callable[..., Any]]  # A signature, and the function that emits the call's instructions.

# The places of a view's two fields.
_DATA = 0
_LENGTH = 1


class ArrayView(types.Type):
    """The type of a view of a C-contiguous array of one or two dimensions. `len` is the length of the *last* axis."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"ArrayView({dtype})")


@register_model(ArrayView)
class _ArrayViewLayout(models.StructModel):
    def __init__(self, manager: object, view: ArrayView) -> None:
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), ("length", types.intp)])


def data_pointer(context: Context, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> ir.Value:
    """Emits the address of the first element of an array or a view."""
    return context.make_helper(builder, kind, value).data


def _kind_with_views(kind: types.Type) -> types.Type:
    """Replaces every array in a type by a view, at any depth of named tuples."""
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_kind_with_views(member) for member in kind], kind.instance_class)
    if isinstance(kind, types.Array):
        return ArrayView(kind.dtype)
    return kind


def _value_with_views(context: Context, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> ir.Value:
    """Replaces every array in a value by a view, at any depth of named tuples."""
    if isinstance(kind, types.BaseNamedTuple):
        members = [
            _value_with_views(context, builder, member_kind, builder.extract_value(value, place))
            for place, member_kind in enumerate(kind)
        ]
        return context.make_tuple(builder, _kind_with_views(kind), members)
    if not isinstance(kind, types.Array):
        return value
    array = context.make_helper(builder, kind, value)
    last_length = builder.extract_value(array.shape, kind.ndim - 1)
    view = ir.Constant(context.get_value_type(ArrayView(kind.dtype)), ir.Undefined)
    view = builder.insert_value(view, array.data, _DATA)
    return builder.insert_value(view, last_length, _LENGTH)


@intrinsic
def unchecked(_: object, arrays: types.Type) -> Intrinsic:
    """Returns the same named tuple, and those in it, with views for arrays. The caller must keep the arrays alive."""

    def emit(context: Context, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return _value_with_views(context, builder, arrays, args[0])

    return _kind_with_views(arrays)(arrays), emit


def _element_address(
    context: Context, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    """Emits the address of `view[index]` or of `view[row, column]`."""
    view, index = args[:2]
    index_kind = signature.args[1]
    if isinstance(index_kind, types.BaseTuple):
        row_kind, column_kind = index_kind
        row = context.cast(builder, builder.extract_value(index, 0), row_kind, types.intp)
        column = context.cast(builder, builder.extract_value(index, 1), column_kind, types.intp)
        row_start = builder.mul(row, builder.extract_value(view, _LENGTH))
        offset = builder.add(row_start, column)
    else:
        offset = context.cast(builder, index, index_kind, types.intp)
    return builder.gep(builder.extract_value(view, _DATA), [offset], inbounds=True)


# Each of the three operations needs a rule for the type of its result, and then its instructions.
@type_callable(operator.getitem)
def _type_of_get(_: object) -> Callable[..., types.Type | None]:
    return lambda view, index: view.dtype if isinstance(view, ArrayView) else None


@lower_builtin(operator.getitem, ArrayView, types.Any)
def _get(context: Context, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
    return context.unpack_value(builder, signature.return_type, _element_address(context, builder, signature, args))


@type_callable(operator.setitem)
def _type_of_set(_: object) -> Callable[..., types.Type | None]:
    return lambda view, index, value: types.none if isinstance(view, ArrayView) else None


@lower_builtin(operator.setitem, ArrayView, types.Any, types.Any)
def _set(context: Context, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
    dtype = signature.args[0].dtype
    value = context.cast(builder, args[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, _element_address(context, builder, signature, args))
    return context.get_dummy_value()


@type_callable(len)
def _type_of_length(_: object) -> Callable[..., types.Type | None]:
    return lambda view: types.intp if isinstance(view, ArrayView) else None


@lower_builtin(len, ArrayView)
def _length(context: Context, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
    return builder.extract_value(args[0], _LENGTH)
