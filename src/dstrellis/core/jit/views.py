"""Unchecked views of arrays, for kernels that pass many arrays through many small functions.

A numba array is seven values, and every index into it is tested for being negative. A view is a
pointer and one length, which makes such kernels quicker to compile and to run.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Record = Any  # one entry of a structured array, whose fields a kernel reads as attributes


class View(types.Type):
    """Of a C-contiguous array of one or two dimensions. `len` gives the length of the *last* axis."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"View({dtype})")


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), ("length", types.intp)])


def data_pointer(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Of an array or a view."""
    return context.make_helper(builder, kind, value).data


def _viewed(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_viewed(member) for member in kind], kind.instance_class)
    return View(kind.dtype) if isinstance(kind, types.Array) else kind


def _view_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, _viewed(kind), [_view_of(context, builder, *member) for member in members])
    if not isinstance(kind, types.Array):
        return value
    array = context.make_helper(builder, kind, value)
    view = context.make_helper(builder, _viewed(kind))
    view.data = array.data
    view.length = builder.extract_value(array.shape, kind.ndim - 1)
    return view._getvalue()


@intrinsic
def unchecked(_: Any, arrays: Any) -> Any:
    """The same named tuple, and those in it, with views for arrays. The caller must keep the arrays alive."""
    return _viewed(arrays)(arrays), lambda context, builder, _, args: _view_of(context, builder, arrays, args[0])


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    view = context.make_helper(builder, signature.args[0], args[0])
    kind = signature.args[1]
    if isinstance(kind, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, args[1]), kind, strict=True)
        row, column = (context.cast(builder, value, part, types.intp) for value, part in parts)
        return builder.gep(view.data, [builder.add(builder.mul(row, view.length), column)], inbounds=True)
    return builder.gep(view.data, [context.cast(builder, args[1], kind, types.intp)], inbounds=True)


type_callable(operator.getitem)(lambda _: lambda view, index: view.dtype if isinstance(view, View) else None)
type_callable(operator.setitem)(lambda _: lambda view, index, value: types.none if isinstance(view, View) else None)
type_callable(len)(lambda _: lambda view: types.intp if isinstance(view, View) else None)


@lower_builtin(operator.getitem, View, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.unpack_value(builder, signature.return_type, _element(context, builder, signature, args))


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.cast(builder, args[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, _element(context, builder, signature, args))
    return context.get_dummy_value()


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_helper(builder, signature.args[0], args[0]).length
