"""A group of arrays that compiled code takes as one pointer.

Numba would take a tuple of arrays apart at every call from Python, and copy seven words for each array at every call
between compiled functions.
"""

import zlib
from dataclasses import dataclass, fields
from typing import Any, Self

import numba
import numpy as np
from llvmlite import ir
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

_WORD = ir.IntType(64)
_ROW = 3  # an array's address, and its length along up to two axes


@dataclass(frozen=True, eq=False)
class Arrays(int):
    """The base of frozen dataclasses whose fields are C-ordered arrays. Compiled code reads them as attributes.

    As a number, it is the address of a table of where the arrays lie, so a call from Python looks nothing up.
    """

    def __new__(cls, *ordered: Any, **named: Any) -> Self:
        names = [field.name for field in fields(cls)]
        arrays = dict(zip(names, [*ordered, *(named[name] for name in names[len(ordered) :])], strict=True))
        table = np.zeros((len(arrays), _ROW), np.uint64)
        for row, (name, array) in zip(table, arrays.items(), strict=True):
            if not (array.flags.c_contiguous and 0 < array.ndim < _ROW):
                raise ValueError(f"{name} must be a C-ordered array with one or two axes")
            row[: 1 + array.ndim] = array.ctypes.data, *array.shape
        self = super().__new__(cls, table.ctypes.data)
        kind = _ArraysType(cls.__name__, {name: numba.typeof(array) for name, array in arrays.items()})
        vars(self).update(_table=table, _numba_type_=kind)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs a table of its own."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


class _ArraysType(numba.types.Type):
    def __init__(self, label: str, members: dict[str, Any]) -> None:
        self.label, self.members = label, members
        super().__init__(f"{label}{members}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """For the names of compiled functions, which would otherwise spell out every record."""
        return f"{self.label}{zlib.crc32(self.name.encode())}", ()


@typeof_impl.register(Arrays)
def _type_of(value: Any, _context: Any) -> _ArraysType:
    return value._numba_type_


@register_model(_ArraysType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _ArraysType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_ArraysType)
def _unbox(_kind: _ArraysType, value: Any, c: Any) -> Any:
    return NativeValue(c.builder.bitcast(c.pyapi.long_as_voidptr(value), _WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    key = _ArraysType

    def generic_resolve(self, kind: _ArraysType, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(_ArraysType)
def _member(context: Any, builder: Any, kind: _ArraysType, table: Any, name: str) -> Any:
    member, first = kind.members[name], _ROW * list(kind.members).index(name)
    address, *shape = (builder.load(builder.gep(table, [_WORD(first + k)])) for k in range(1 + member.ndim))
    for word in (address, *shape):
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # which lets it be read outside loops
    element = context.get_data_type(member.dtype)
    size = _WORD(context.get_abi_sizeof(element))
    strides = [*(builder.mul(length, size) for length in shape[1:]), size]
    array = context.make_array(member)(context, builder)
    data = builder.inttoptr(address, element.as_pointer())
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
