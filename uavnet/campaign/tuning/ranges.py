"""What a search may vary: the choices or the interval of each key.

The optimiser sees coordinates: the number of a choice, or the share of the way from `low` to `high`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from uavnet.scenario_files.keys import Key, join, split
from uavnet_channels.toolkit.errors import InputError, blaming
from uavnet_channels.toolkit.registry import Params

Point = Mapping[str, Any]
"""Coordinates by name."""
_NEAR_BOUND = 0.03
"""As a share of the interval."""


@dataclass(frozen=True)
class Choices:
    """A key that takes one of a list of values."""

    key: Key
    values: list[Any]

    def value(self, point: Point) -> Any:
        """The key's value at these coordinates."""
        return self.values[point[join(self.key)]]

    def point(self, value: Any) -> Point | None:
        """The coordinates of a resolved value, or None if it is not in the range. A model stands for its name."""
        name = value.get("model") if isinstance(value, dict) else value
        return {join(self.key): self.values.index(name)} if name in self.values else None

    def examples(self) -> list[Any]:
        """Values with which to check the key before the search."""
        return self.values


@dataclass(frozen=True)
class Interval:
    """A key that takes a number, or a point, between two bounds."""

    key: Key
    low: list[float]
    high: list[float]
    log: bool
    is_point: bool
    is_whole: bool = False

    @property
    def axes(self) -> dict[str, int]:
        """The places in a point whose bounds differ, by the name of their coordinate."""
        places = (place for place, low in enumerate(self.low) if low < self.high[place])
        return {f"{join(self.key)}[{place}]": place for place in places}

    def value(self, point: Point) -> Any:
        """The key's value at these coordinates, rounded to about a thousandth so that it is easy to read."""
        numbers = [int(low) if self.is_whole else low for low in self.low]
        for name, place in self.axes.items():
            numbers[place] = self._number(point[name], self.low[place], self.high[place])
        return numbers if self.is_point else numbers[0]

    def point(self, value: Any) -> Point | None:
        """The coordinates of a value, or None if it is not in the range."""
        numbers = value if isinstance(value, list) else [value]
        if len(numbers) != len(self.low) or not all(isinstance(number, int | float) for number in numbers):
            return None
        if not all(low <= number <= high for low, number, high in zip(self.low, numbers, self.high, strict=True)):
            return None
        scaled = math.log if self.log else float
        return {
            name: (scaled(numbers[at]) - scaled(self.low[at])) / (scaled(self.high[at]) - scaled(self.low[at]))
            for name, at in self.axes.items()
        }

    def examples(self) -> list[Any]:
        """Values with which to check the key before the search. The last is whole, if the interval holds such."""
        values = [self.value(dict.fromkeys(self.axes, share)) for share in (0.5, 0, 1)]
        whole = [float(min(math.ceil(low), high)) for low, high in zip(self.low, self.high, strict=True)]
        return [*values, whole if self.is_point else whole[0]]

    def of_whole_numbers(self) -> "Interval":
        """The same interval, for a key that counts something."""
        low = [float(math.ceil(bound)) for bound in self.low]
        high = [float(math.floor(bound)) for bound in self.high]
        return replace(self, low=low, high=high, is_whole=True)

    def beyond(self, value: Any) -> Iterator[Any]:
        """For each bound on which the value lies, a value just past it."""
        for name, share in (self.point(value) or {}).items():
            if min(share, 1 - share) <= _NEAR_BOUND:
                place = self.axes[name]
                bound = self.high[place] if share > 0.5 else self.low[place]
                step = 1 if self.is_whole else 1e-6 * (self.high[place] - self.low[place])
                past = bound + math.copysign(step, share - 0.5)
                yield [*value[:place], past, *value[place + 1 :]] if self.is_point else past

    def _number(self, share: float, low: float, high: float) -> float:
        if share <= 0 or share >= 1:
            number = low if share <= 0 else high
        else:
            number = low * (high / low) ** share if self.log else low + share * (high - low)
            scale = min(number, high - low) if self.log else high - low
            number = min(max(round(number, 2 - math.floor(math.log10(scale))), low), high)
        return round(number) if self.is_whole else number + 0.0  # which turns −0.0 into 0.0


Range = Choices | Interval


class Bounds(Params):
    """The interval of one searched key."""

    low: float | list[float] = Field(description="The least value, or one corner of a box of points")
    high: float | list[float] = Field(description="The greatest value, or the opposite corner")
    log: bool = Field(default=False, description="Search in equal ratios, as suits a timer")


def read_ranges(table: Any, prefix: Key = ()) -> Iterator[Range]:
    """The ranges of a case's `tune` table, or those that a model declares for the keys inside `prefix`."""
    if not isinstance(table, dict):
        where = f"{join(prefix)}: " if prefix else ""
        raise InputError(f"{where}give each key a list of choices, or {{ low = ..., high = ... }} (got {table!r})")
    for dotted, entry in table.items():
        key = prefix + split(dotted)
        if entry in ([], {}):
            raise InputError(f"{join(key)}: the range is empty")
        if isinstance(entry, list):
            yield Choices(key, entry)
        elif isinstance(entry, dict) and entry.keys() & Bounds.model_fields:
            with blaming(join(key)):
                yield _interval(key, Bounds.parse(entry))
        else:
            yield from read_ranges(entry, key)


def _interval(key: Key, bounds: Bounds) -> Interval:
    low = bounds.low if isinstance(bounds.low, list) else [bounds.low]
    high = bounds.high if isinstance(bounds.high, list) else [bounds.high]
    if type(bounds.low) is not type(bounds.high) or len(low) != len(high):
        raise InputError("low and high must both be numbers, or points of the same length")
    if low == high or any(least > most for least, most in zip(low, high, strict=True)):
        raise InputError(f"the range is empty: low ({bounds.low}) must be below high ({bounds.high})")
    if bounds.log and min(low) <= 0:
        raise InputError("with log = true, low must be above 0")
    return Interval(key, low, high, bounds.log, is_point=isinstance(bounds.low, list))
