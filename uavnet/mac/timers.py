"""A fixed set of cancellable timers, for compiled code. At equal times the lower number is first.

They form a tournament tree. The second half of the array holds the timers, and each row k before that holds the
earlier of rows 2k and 2k + 1. So row 1 is the next timer due.
"""

import math

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.records import Record, Records

NEVER = 2**62


class Timer(Record):
    """When a timer is due, and which it is."""

    due: int
    number: int


def build_timers(count: int) -> Records[Timer]:
    """So many timers, none of them set."""
    leaves = 1 << (count - 1).bit_length()
    timers = Timer.zeros(2 * leaves)
    timers["due"] = NEVER
    timers["number"][leaves:] = np.arange(leaves)
    return timers


@kernel
def set_timer(timers: Records[Timer], number: int, due: int) -> None:
    """Start or move a timer; `due` = NEVER cancels it."""
    row = (timers.size >> 1) + number
    timers[row].due = due
    while row > 1:
        rival = timers[row ^ 1]
        loses = rival.due - (row & 1) < due  # an odd row has the higher numbers, so it loses a tie
        number = rival.number if loses else number
        due = min(due, rival.due)
        row >>= 1
        timers[row].due = due
        timers[row].number = number


@inline_kernel
def from_seconds(time_s: float) -> int:
    """In nanoseconds, as all timers are. Infinity becomes NEVER."""
    return int(np.rint(time_s * 1e9)) if time_s < NEVER / 2e9 else NEVER


@inline_kernel
def to_seconds(time: int) -> float:
    """NEVER becomes infinity."""
    return time / 1e9 if time < NEVER else math.inf
