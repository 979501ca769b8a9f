"""A fixed set of cancellable timers in a binary heap, for compiled code. At equal times the lower number is first."""

from typing import Annotated

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Record, Records

NEVER = 2**62


class Timer(Record):
    """A row of the heap, which starts at row 1. Row 0 holds the heap's size in `number`."""

    due: int
    number: Annotated[int, np.int32]  # of the timer in this row
    place: Annotated[int, np.int32]  # the row of the timer that has this row's number, or 0 if it is not running


def build_timers(count: int) -> Records[Timer]:
    timers = Timer.zeros(count + 2)
    timers["due"] = NEVER
    return timers


@inline_kernel
def earliest(timers: Records[Timer]) -> tuple[int, int]:
    """When the next timer is due, or NEVER, and its number."""
    return timers[1].due, signed(timers[1].number)


@kernel
def set_timer(timers: Records[Timer], number: int, due: int) -> None:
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
def _before(due: int, number: int, other: Timer) -> bool:
    return due < other.due or (due == other.due and number < other.number)


@inline_kernel
def _put(timers: Records[Timer], place: int, number: int, due: int) -> None:
    timers[place].number, timers[place].due = number, due
    timers[number].place = place
