"""Teaches Numba `Arrays` and the intrinsics, through its low-level extension API. It is imported only to compile."""

import functools
import zlib
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)
from numba.np.numpy_support import as_dtype

from uavnet_channels.toolkit.arrays import WORDS_PER_ARRAY, Arrays
from uavnet_channels.toolkit.intrinsics import call_at, prefetch

WORD = ir.IntType(64)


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


class ArraysType(numba.types.Type):
    """A pointer to a table of where arrays lie. Compiled code reads the arrays as its attributes."""

    def __init__(self, label: str, members: dict[str, Any]) -> None:
        self.label = label
        self.members = members
        super().__init__(f"{label}{members}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """For the names of compiled functions, which would otherwise spell out every record."""
        return f"{self.label}{zlib.crc32(self.name.encode())}", ()


def type_groups_with(member_type: Callable[[Any], Any]) -> None:
    """From here on, the arrays of a group get the Numba type that `member_type` makes of their own."""

    @typeof_impl.register(Arrays)
    def type_of_group(group: Arrays, _context: Any) -> ArraysType:
        members = {name: member_type(numba.typeof(array)) for name, array in group.members().items()}
        return ArraysType(type(group).__name__, members)


@register_model(ArraysType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ArraysType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(ArraysType)
def _unbox(_kind: ArraysType, value: Any, c: Any) -> Any:
    return NativeValue(c.builder.bitcast(c.pyapi.long_as_voidptr(value), WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    key = ArraysType

    def generic_resolve(self, kind: ArraysType, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(ArraysType)
def _member(context: Any, builder: Any, kind: ArraysType, table: Any, name: str) -> Any:
    member, first = kind.members[name], WORDS_PER_ARRAY * list(kind.members).index(name)
    address, *shape = (builder.load(builder.gep(table, [WORD(first + k)])) for k in range(1 + member.ndim))
    for word in (address, *shape):
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # which lets it be read outside loops
    element = context.get_data_type(member.dtype)
    size = WORD(as_dtype(member.dtype).itemsize)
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
