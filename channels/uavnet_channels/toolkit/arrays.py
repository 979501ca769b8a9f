"""A group of arrays that compiled code takes as one pointer.

Numba would take a tuple of arrays apart at every call from Python, and copy seven words for each array at every call
between compiled functions.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

WORDS_PER_ARRAY = 3
"""In the table of a group: an array's address, and its length along up to two axes."""


@dataclass(frozen=True, eq=False)
class Arrays(int):
    """The base of frozen dataclasses whose fields are C-ordered arrays. Compiled code reads them as attributes.

    As a number, it is the address of a table of where the arrays lie, so a call from Python looks nothing up.
    In compiled code, an element of such an array cannot be picked by a negative index.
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
        vars(self).update(_table=table, _type=(cls.__name__, *arrays, type_of(tuple(arrays.values()))))
        return self

    def members(self) -> dict[str, Any]:
        """The arrays by name, in the order of the table."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def swap(self, name: str, array: Any) -> None:
        """Put another array of the same type in a field's place, for all who hold this group."""
        if type_of(array) != type_of(getattr(self, name)):
            raise TypeError(f"{name} must keep its type")
        row = vars(self)["_table"][list(self.members()).index(name)]
        vars(self)[name] = array
        row[: 1 + array.ndim] = array.ctypes.data, *array.shape

    def grow(self, name: str, *shape: int) -> None:
        """Swap a field for a larger array, which starts as the old one and has zeros in the rest."""
        larger = np.zeros(shape, (old := getattr(self, name)).dtype)
        larger[tuple(map(slice, old.shape))] = old
        self.swap(name, larger)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs a table of its own."""
        return type(self), tuple(self.members().values())


def type_of(value: Any) -> Any:
    """What decides the code that is compiled for an argument. It can be hashed, and its `repr` is as telling."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous or (flags.f_contiguous and "F"), flags.behaved
    if isinstance(value, tuple):
        return type(value), *map(type_of, value)
    if isinstance(value, Arrays):
        return vars(value)["_type"]
    return value.dtype if isinstance(value, np.generic) else type(value)
