"""A group of arrays that compiled code takes as one pointer.

Numba would take a tuple of arrays apart at every call from Python, and copy seven words for each array at every call
between compiled functions.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numba
import numpy as np
from numba.extending import typeof_impl

from uavnet_channels.toolkit.native import WORDS_PER_ARRAY, ArraysType


@dataclass(frozen=True, eq=False)
class Arrays(int):
    """The base of frozen dataclasses whose fields are C-ordered arrays. Compiled code reads them as attributes.

    As a number, it is the address of a table of where the arrays lie, so a call from Python looks nothing up.
    """

    def __new__(cls, *ordered: Any, **named: Any) -> Self:
        names = [field.name for field in fields(cls)]
        arrays = dict(zip(names, [*ordered, *(named[name] for name in names[len(ordered) :])], strict=True))
        table = np.zeros((len(arrays), WORDS_PER_ARRAY), np.uint64)
        for row, (name, array) in zip(table, arrays.items(), strict=True):
            if not (array.flags.c_contiguous and 0 < array.ndim < WORDS_PER_ARRAY):
                raise ValueError(f"{name} must be a C-ordered array with one or two axes")
            row[: 1 + array.ndim] = array.ctypes.data, *array.shape
        self = super().__new__(cls, table.ctypes.data)
        kind = ArraysType(cls.__name__, {name: numba.typeof(array) for name, array in arrays.items()})
        vars(self).update(_table=table, _numba_type_=kind)
        return self

    def swap(self, name: str, array: Any) -> None:
        """Put another array of the same type in a field's place, for all who hold this group."""
        if numba.typeof(array) != vars(self)["_numba_type_"].members[name]:
            raise TypeError(f"{name} must keep its type")
        row = vars(self)["_table"][[field.name for field in fields(self)].index(name)]
        vars(self)[name], row[: 1 + array.ndim] = array, (array.ctypes.data, *array.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs a table of its own."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


typeof_impl.register(Arrays)(lambda value, _context: value._numba_type_)
