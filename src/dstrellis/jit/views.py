"""Unchecked views of arrays, for kernels that pass many arrays through many small functions.

A numba array is seven values, and every index into it is tested for being negative. A view is a
pointer and one length, which makes such kernels quicker to compile and to run.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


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


@intrinsic
def unchecked(_: Any, arrays: Any) -> Any:
    """The same named tuple with views for arrays. The caller must keep the arrays alive."""
    kinds = [View(kind.dtype) if isinstance(kind, types.Array) else kind for kind in arrays]
    result = types.BaseTuple.from_types(kinds, arrays.instance_class)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        for index, kind in enumerate(arrays):
            if isinstance(kind, types.Array):
                array, view = (
                    context.make_helper(builder, kind, values[index]),
                    context.make_helper(builder, kinds[index]),
                )
                view.data, view.length = array.data, builder.extract_value(array.shape, kind.ndim - 1)
                values[index] = view._getvalue()
        return context.make_tuple(builder, result, values)

    return result(arrays), build


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    view, kind = context.make_helper(builder, signature.args[0], args[0]), signature.args[1]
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
