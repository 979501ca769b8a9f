"""A fixed set of cancellable timers in a binary heap, for compiled code. At equal times the lower number is first."""

from typing import Any

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

NEVER = 2**62

_TIMER = np.dtype([("due", "i8"), ("number", "i4"), ("place", "i4")])


def build_timers(count: int) -> Any:
    """Row 0 holds the heap's size in `number`, and the rows from 1 are the heap. `place` is indexed by timer."""
    timers = np.zeros(count + 2, _TIMER)
    timers["due"] = NEVER
    return timers


@inline_kernel
def earliest(timers: Any) -> tuple[int, int]:
    """When the next timer is due, or NEVER, and its number."""
    return timers[1].due, signed(timers[1].number)


@kernel
def set_timer(timers: Any, number: int, due: int) -> None:
    """Start or move a timer; `due` = NEVER cancels it."""
    place = signed(timers[number].place)
    size = signed(timers[0].number)
    if due == NEVER:
        if place == 0:
            return
        timers[number].place = 0
        number, due = timers[size].number, timers[size].due  # the last entry fills the hole
        timers[size].due = NEVER
        size -= 1
    elif place == 0:
        size += 1
        place = size
    timers[0].number = size
    if place > size:
        return
    while place > 1 and _before(due, number, timers[place // 2]):
        _put(timers, place, timers[place // 2].number, timers[place // 2].due)
        place //= 2
    while 2 * place <= size:
        child = 2 * place
        if child < size and _before(timers[child + 1].due, timers[child + 1].number, timers[child]):
            child += 1
        if _before(due, number, timers[child]):
            break
        _put(timers, place, timers[child].number, timers[child].due)
        place = child
    _put(timers, place, number, due)


@inline_kernel
def _before(due: int, number: int, other: Any) -> bool:
    return due < other.due or (due == other.due and number < other.number)


@inline_kernel
def _put(timers: Any, place: Any, number: int, due: int) -> None:
    timers[place].number, timers[place].due = number, due
    timers[number].place = place
