"""Records for compiled code, declared as classes, so that a reader and an editor can follow their fields."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Protocol, Self, TypeVar, cast, get_args, get_origin, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_NUMPY_TYPES = {float: np.float64, int: np.int64, bool: np.bool_, Floats: np.float64, Integers: np.int64}

R = TypeVar("R", covariant=True)


class Records(Protocol[R]):
    """The annotation for a NumPy array of records. A number picks a record, and a field's name picks a column."""

    size: int

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> R: ...
    @overload
    def __getitem__(self, index: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any]) -> Self: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __iter__(self) -> Iterator[R]: ...
    def __array__(self) -> NDArray[Any]: ...
    def __len__(self) -> int: ...


class Record:
    """The layout of a NumPy record. Python and compiled code both read and write its fields as attributes.

    A field is a `float`, `int`, `bool` or NumPy scalar type. `Annotated[Floats, 3]` is an array of that shape, and
    `Annotated[int, np.int32]` a number stored in that type. A subclass adds to the fields of its base.

    >>> class Point(Record):
    ...     height_m: float
    >>> points = Point.zeros(2)
    >>> points[1].height_m = 5
    >>> points["height_m"].tolist()
    [0.0, 5.0]
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        bases = reversed(cls.__mro__[: cls.__mro__.index(Record)])
        fields = [_field(name, kind) for base in bases for name, kind in base.__annotations__.items()]
        if hidden := [name for name, *_ in fields if hasattr(np.record, name)]:
            raise TypeError(f"NumPy's own attributes would hide these fields of {cls.__name__}: {', '.join(hidden)}")
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=True)))

    @classmethod
    def zeros(cls, count: int) -> Records[Self]:
        """A NumPy array of so many of these records, with every field 0."""
        return cast(Records[Self], np.zeros(count, cls.dtype))


def _field(name: str, kind: Any) -> tuple[Any, ...]:
    if get_origin(kind) is not Annotated:
        return name, _NUMPY_TYPES.get(kind, kind)
    kind, detail = get_args(kind)
    return (name, detail) if isinstance(detail, type) else (name, _NUMPY_TYPES[kind], detail)
