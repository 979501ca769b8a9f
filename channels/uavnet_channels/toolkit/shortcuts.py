"""Quicker code for `min`, `max` and the elements of grouped arrays. It uses Numba's private parts."""

import operator
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin, models, register_model
from numba.np import arrayobj

from uavnet_channels.toolkit.native import WORD


def _extreme(compare: Callable[[Any, Any], bool]) -> Any:
    class Typing(AbstractTemplate):
        key = f"uavnet.extreme.{compare.__name__}"

        def generic(self, types: Any, _keywords: Any) -> Any:
            types = [numba.types.unliteral(kind) for kind in types]
            return self.context.unify_types(*types)(*types) if len(types) > 1 else None

    @lower_builtin(Typing.key, numba.types.VarArg(numba.types.Any))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return do_minmax(context, builder, signature.args, values, compare)

    return SimpleNamespace(_numba_type_=numba.types.Function(Typing))


BUILTINS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}
"""Of two or more numbers, written in place. Numba would compile a function for each mix of types."""


class MemberType(numba.types.Array):
    """An array of a group. An element's indices must not be negative, which spares a test at every access."""

    def __init__(self, array: Any) -> None:
        super().__init__(array.dtype, array.ndim, "C", not array.mutable, f"member {array.name}", array.aligned)


register_model(MemberType)(models.ArrayModel)


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where the indexed element lies, or None if the index picks more than one."""
    kind, index = signature.args[:2]
    is_tuple = isinstance(index, numba.types.BaseTuple)
    kinds, indices = (index.types, cgutils.unpack_tuple(builder, values[1])) if is_tuple else ([index], values[1:2])
    if len(kinds) != kind.ndim or not all(isinstance(each, numba.types.Integer) for each in kinds):
        return None
    model, offset = context.data_model_manager[kind], WORD(0)
    for axis, (each, value) in enumerate(zip(kinds, indices, strict=True)):
        value = context.cast(builder, value, each, numba.intp)
        length = builder.extract_value(values[0], [model.get_field_position("shape"), axis])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, value, length, axis)
        offset = builder.add(builder.mul(offset, length), value) if axis else value
    return builder.gep(model.get(builder, values[0], "data"), [offset], inbounds=True)


@lower_builtin(operator.getitem, MemberType, numba.types.Integer)
@lower_builtin(operator.getitem, MemberType, numba.types.BaseTuple)
def _get_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if (pointer := _element(context, builder, signature, values)) is not None:
        return arrayobj.load_item(context, builder, signature.args[0], pointer)
    if isinstance(signature.args[1], numba.types.BaseTuple):
        return arrayobj.getitem_array_tuple(context, builder, signature, values)
    return arrayobj.getitem_arraynd_intp(context, builder, signature, values)


@lower_builtin(operator.setitem, MemberType, numba.types.Any, numba.types.Any)
def _set_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, _, value_kind = signature.args
    if (pointer := _element(context, builder, signature, values)) is None:
        return arrayobj.setitem_array(context, builder, signature, values)
    value = context.cast(builder, values[2], value_kind, kind.dtype)
    return arrayobj.store_item(context, builder, kind, value, pointer)
