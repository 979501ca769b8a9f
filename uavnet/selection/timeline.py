"""The record of one terminal's service: who served it, what its radio was doing, and its handovers."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from uavnet.selection.signals import Floats

NOBODY = -1

SERVED, SIGNALLING, SWITCHING, SEARCHING, OFF = range(5)
"""A terminal's states. It keeps its UAV while SIGNALLING, and has none while SWITCHING or SEARCHING for one."""

_SOONER = 1 - 1e-6
"""A return after exactly `ping_pong_s` is no ping-pong, however the two times were rounded."""


class Steps:
    """A whole number that changes in steps over time."""

    def __init__(self, first: int) -> None:
        self.times_s, self.values = [-math.inf], [first]

    def set(self, time_s: float, value: int) -> None:
        """The value from this time on, whatever was planned for later."""
        while self.times_s[-1] >= time_s:
            del self.times_s[-1], self.values[-1]
        self.times_s.append(time_s)
        self.values.append(value)

    def between(self, start_s: float, stop_s: float) -> tuple[list[float], list[int]]:
        """The times that divide this span into steps, both its ends included, and the value of each step."""
        first = bisect_right(self.times_s, start_s)
        last = max(first, bisect_left(self.times_s, stop_s))
        return [start_s, *self.times_s[first:last], stop_s], self.values[first - 1 : last]

    def at(self, times_s: Floats) -> NDArray[np.intp]:
        """The value at each of these times, which are in order."""
        if not times_s.size:
            return np.empty(0, np.intp)
        ends_s, values = self.between(times_s[0], math.nextafter(times_s[-1], math.inf))
        return np.array(values)[np.searchsorted(ends_s[1:-1], times_s, "right")]

    def seconds(self, edges_s: Floats, kinds: int) -> Floats:
        """The time spent at each value (a row) in each cell (a column)."""
        ends_s, values = self.between(edges_s[0], edges_s[-1])
        ends, steps, spent_s = np.array(ends_s), np.array(values), np.zeros((kinds, edges_s.size - 1))
        for value in set(values):
            so_far_s = np.append(0, (np.diff(ends) * (steps == value)).cumsum())
            spent_s[value] = np.diff(np.interp(edges_s, ends, so_far_s))
        return spent_s

    def forget(self, before_s: float) -> None:
        """Drop the steps that ended before this time."""
        past = bisect_right(self.times_s, before_s) - 1
        del self.times_s[1 : past + 1], self.values[:past]


@dataclass(slots=True)
class Handover:
    """One move away from a UAV, until the terminal has service again. The UAVs are candidates' numbers."""

    start_s: float
    former: int
    target: int
    """The UAV that the policy chose, or NOBODY if the link was lost."""
    outcome: str = "unfinished"
    joined: int = NOBODY
    """The UAV that served afterwards."""
    break_s: float = math.inf
    """When service stopped or, after a lost link, when the latest search began."""
    end_s: float = math.inf
    steps: list[tuple[str, float, float]] = field(default_factory=list)
    """For the report: each part of the exchange, with its start and its end."""

    def gap_s(self, now_s: float) -> float:
        """The time without service, so far. NaN for a lost link that has led to no other UAV."""
        if self.target == NOBODY and self.joined in (NOBODY, self.former):
            return math.nan
        return max(0.0, min(self.end_s, now_s) - self.break_s)


class Timeline:
    """Signalling writes it, and the meter reads it. Events are counted from `start_s` to `stop_s`."""

    def __init__(self, loads: list[int], start_s: float, stop_s: float, ping_pong_s: float, most_rows: int = 0) -> None:
        self.loads = loads
        """How many terminals each candidate serves at present. All timelines of a run share it."""
        self.start_s, self.stop_s = start_s, stop_s
        self.serving, self.state = Steps(NOBODY), Steps(OFF)
        self.counts = dict.fromkeys(("comparisons", "probes", "switches", "ping_pongs", "gaps"), 0)
        self.handovers: list[Handover] = []
        self.most_rows = most_rows
        """How many handovers are kept."""
        self._ping_pong_s = ping_pong_s
        self._left = NOBODY  # the candidate that it last left
        self._left_s = -math.inf

    def count(self, time_s: float, what: str, number: int = 1) -> None:
        """Add to one of `counts`, if the time is measured."""
        if self.start_s <= time_s < self.stop_s:
            self.counts[what] += number

    def serve(self, time_s: float, candidate: int) -> None:
        """From this time on, this candidate serves, or NOBODY."""
        if (former := self.serving.values[-1]) != NOBODY:
            self.loads[former] -= 1
        if candidate != NOBODY:
            self.loads[candidate] += 1
        self.serving.set(time_s, candidate)

    def count_switch(self, time_s: float, former: int, candidate: int) -> None:
        """Count a switch and, if it is a quick return, a ping-pong."""
        self.count(time_s, "switches")
        if self._left == candidate and time_s - self._left_s < self._ping_pong_s * _SOONER:
            self.count(time_s, "ping_pongs")
        self._left = former
        self._left_s = time_s

    def keep(self, handover: Handover) -> None:
        """Keep a handover, if its time is measured and there is room."""
        if self.start_s <= handover.start_s < self.stop_s and len(self.handovers) < self.most_rows:
            self.handovers.append(handover)

    def stays(self, start_s: float, stop_s: float) -> Iterator[tuple[int, float, float]]:
        """Each candidate that had the terminal in this span, from when and until when. In a search, none has it."""
        ends_s, states = self.state.between(start_s, stop_s)
        searches = [step for step, state in enumerate(states) if state == SEARCHING]
        firsts_s = [start_s, *(ends_s[step + 1] for step in searches)]
        lasts_s = [*(ends_s[step] for step in searches), stop_s]
        for first_s, last_s in zip(firsts_s, lasts_s, strict=True):
            times_s, candidates = self.serving.between(first_s, last_s)
            yield from zip(candidates, times_s, times_s[1:], strict=False)


class Loads:
    """How many terminals each candidate served over a span of time."""

    def __init__(self, timelines: list[Timeline], start_s: float, stop_s: float) -> None:
        stays_s: dict[int, list[tuple[float, float]]] = {}
        for timeline in timelines:
            for candidate, from_s, until_s in timeline.stays(start_s, stop_s):
                stays_s.setdefault(candidate, []).append((from_s, until_s))
        self._ends_s = {candidate: np.sort(np.transpose(own)) for candidate, own in stays_s.items()}

    def at(self, candidates: NDArray[np.intp], times_s: Floats) -> Floats:
        """The load of each candidate at its time, and at least 1."""
        loads = np.ones(times_s.size)
        for candidate in self._ends_s.keys() & np.unique(candidates).tolist():
            own = candidates == candidate
            arrived, departed = (ends_s.searchsorted(times_s[own], "right") for ends_s in self._ends_s[candidate])
            loads[own] = arrived - departed
        return np.maximum(loads, 1)
