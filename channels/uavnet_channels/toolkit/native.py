"""Teaches Numba `Arrays` and the intrinsics, by writing their LLVM code. Only the compiler imports this file."""

import functools
import operator
import zlib
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.cpython.builtins import do_minmax
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)
from numba.np import arrayobj

from uavnet_channels.toolkit.arrays import WORDS_PER_ARRAY, Arrays
from uavnet_channels.toolkit.intrinsics import call_at, prefetch

_WORD = ir.IntType(64)


@type_callable(call_at)
def _type_call_at(_context: Any) -> Callable[..., Any]:
    return lambda address, arguments: numba.float64


@lower_builtin(call_at, numba.types.Integer, numba.types.BaseTuple)
def _call_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    types = [numba.types.unliteral(kind) for kind in signature.args[1]]
    pointer = builder.inttoptr(values[0], context.call_conv.get_function_type(numba.float64, types).as_pointer())
    unpacked = [builder.extract_value(values[1], k) for k in range(len(types))]
    status, result = context.call_conv.call_function(builder, pointer, numba.float64, types, unpacked)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


@type_callable(prefetch)
def _type_prefetch(_context: Any) -> Callable[..., Any]:
    return lambda array, index: numba.void


@lower_builtin(prefetch, numba.types.Array, numba.types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    byte_pointer, int32 = cgutils.voidptr_t, cgutils.int32_t
    element = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, int32, int32, int32])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
    builder.call(hint, [builder.bitcast(element, byte_pointer), int32(0), int32(3), int32(1)])  # read, keep, data
    return context.get_dummy_value()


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
    model, offset = context.data_model_manager[kind], _WORD(0)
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


class ArraysType(numba.types.Type):
    """A pointer to a table of where arrays lie. Compiled code reads the arrays as its attributes."""

    def __init__(self, label: str, members: dict[str, Any]) -> None:
        self.label, self.members = label, members
        super().__init__(f"{label}{members}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """For the names of compiled functions, which would otherwise spell out every record."""
        return f"{self.label}{zlib.crc32(self.name.encode())}", ()


@typeof_impl.register(Arrays)
def _type_of_arrays(group: Arrays, _context: Any) -> ArraysType:
    members = {name: MemberType(numba.typeof(array)) for name, array in group.members().items()}
    return ArraysType(type(group).__name__, members)


@register_model(ArraysType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ArraysType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(ArraysType)
def _unbox(_kind: ArraysType, value: Any, c: Any) -> Any:
    return NativeValue(c.builder.bitcast(c.pyapi.long_as_voidptr(value), _WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    key = ArraysType

    def generic_resolve(self, kind: ArraysType, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(ArraysType)
def _member(context: Any, builder: Any, kind: ArraysType, table: Any, name: str) -> Any:
    member, first = kind.members[name], WORDS_PER_ARRAY * list(kind.members).index(name)
    address, *shape = (builder.load(builder.gep(table, [_WORD(first + k)])) for k in range(1 + member.ndim))
    for word in (address, *shape):
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # which lets it be read outside loops
    element = context.get_data_type(member.dtype)
    size = _WORD(context.get_abi_sizeof(element))
    strides = [*(builder.mul(length, size) for length in shape[1:]), size]
    parts = {
        "nitems": functools.reduce(builder.mul, shape),
        "itemsize": size,
        "data": builder.inttoptr(address, element.as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    model, array = context.data_model_manager[member], context.get_constant_null(member)
    for field, part in parts.items():
        array = model.set(builder, array, part, field)
    return array
