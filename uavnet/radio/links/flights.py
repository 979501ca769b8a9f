"""Writes the nodes' flights as legs, at the start of a run and whenever one is steered.

What a leg holds depends only on the flight up to its start, so a path gives the same legs whether it is known at once
or piece by piece.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from uavnet.mobility.trajectory import HOVER_MPS, Trajectory
from uavnet.radio.links.motion import clocks, just_before, leg_at, speed_mps
from uavnet.radio.links.state import CompiledRule, Leg, Memo, State, call_slot, memo_number, rule_of
from uavnet_channels.toolkit.compiled import bind, inline_kernel, kernel
from uavnet_channels.toolkit.records import Floats, Records

_SAME_SPEED = 1e-6


@kernel
def write_legs(state: State, node: int, kept: int, times_s: Floats, positions_m: Floats) -> None:
    """After the node's first `kept` legs, write one from each point to the next, and a last one at rest for ever."""
    own, legs, common = state.nodes[node], state.legs, state.common[0]
    for k in range(times_s.size):
        at = own.first_leg + kept + k
        leg = legs[at]
        leg.start_s, leg.x, leg.y, leg.z = times_s[k], positions_m[k, 0], positions_m[k, 1], positions_m[k, 2]
        leg.end_s, leg.vx, leg.vy, leg.vz = math.inf, 0.0, 0.0, 0.0
        if k + 1 < times_s.size:
            leg.end_s, duration_s = times_s[k + 1], times_s[k + 1] - times_s[k]
            leg.vx = (positions_m[k + 1, 0] - leg.x) / duration_s
            leg.vy = (positions_m[k + 1, 1] - leg.y) / duration_s
            leg.vz = (positions_m[k + 1, 2] - leg.z) / duration_s
        leg.flown_m, leg.in_stretch, leg.stretch_end_s, leg.speed_squared = 0.0, 0, math.inf, speed_mps(leg) ** 2
        leg.heading_east, leg.heading_north = 0.0, 1.0
        if at > own.first_leg:
            _follow(leg, legs[at - 1], legs[at - 1 - legs[at - 1].in_stretch])
        ground_speed_mps = math.sqrt(leg.vx**2 + leg.vy**2)
        if ground_speed_mps >= HOVER_MPS and not own.is_ground:
            leg.heading_east, leg.heading_north = leg.vx / ground_speed_mps, leg.vy / ground_speed_mps
        common.top_speed_mps = max(common.top_speed_mps, speed_mps(leg))
    own.leg, own.last_leg = own.first_leg + kept, own.first_leg + kept + times_s.size - 1
    first = legs[own.first_leg]
    own.first_stretch_end_s, own.first_speed_squared = first.stretch_end_s, first.speed_squared
    common.checked_s = math.nan


@inline_kernel
def _follow(leg: Leg, before: Leg, stretch: Leg) -> None:
    """Join a leg to the one before it, whose stretch begins with the leg `stretch`."""
    before.end_s, stretch.stretch_end_s, speed = leg.start_s, leg.start_s, speed_mps(leg)
    leg.flown_m = before.flown_m + speed_mps(before) * (leg.start_s - before.start_s)
    leg.heading_east, leg.heading_north = before.heading_east, before.heading_north
    # Speeds that differ only by rounding form one stretch, unless they creep away from its first.
    tolerance = _SAME_SPEED * speed
    if abs(speed - speed_mps(before)) <= tolerance and abs(speed - speed_mps(stretch)) <= 10 * tolerance:
        leg.in_stretch, leg.speed_squared, stretch.stretch_end_s = (
            before.in_stretch + 1,
            stretch.speed_squared,
            math.inf,
        )


@kernel
def cut_flight(state: State, node: int, t: float) -> int:
    """Take the memos of the node's links back to before `t`, and return how many of its legs start before then."""
    for other in range(state.nodes.size):
        if other != node:
            for band in range(state.bands.size):
                rule = rule_of(state, band, node, other)
                _rewind(state, rule, node, other, t)
                _rewind(state, state.rules[rule.blocked], node, other, t)
    is_cut = leg_at(state, node, t).start_s < t
    return state.nodes[node].leg - state.nodes[node].first_leg + is_cut


@kernel
def _rewind(state: State, rule: CompiledRule, a: int, b: int, t: float) -> None:
    number = memo_number(rule, a, b)
    clock, step = state.clocks[number % state.clocks.size], state.ray_steps[number % state.ray_steps.size]
    if clock.owner == number + 1:
        if clock.start_s >= t:
            clocks(state, rule, a, b, just_before(t))
        _reopen(clock, t)
    if step.owner == number + 1:
        if step.start_s >= t:
            call_slot(rule.multipath_slot, state, rule, a, b, just_before(t))
        _reopen(step, t)


@inline_kernel
def _reopen(memo: Memo, t: float) -> None:
    """With an empty interval, the next question finds the interval's end again."""
    memo.end_s = memo.start_s
    if memo.start_s >= t:
        memo.owner = 0


class Flights:
    """Keeps each node's legs together in `State.legs`, and moves them to a larger place when they outgrow theirs."""

    def __init__(self, state: State, trajectories: Sequence[Trajectory]) -> None:
        starts_s = [np.append(0.0, path.times_s[path.times_s > 0]) for path in trajectories]
        self._state, self._room = state, [times_s.size for times_s in starts_s]
        self._used = sum(self._room)
        state.swap("legs", Leg.zeros(self._used))
        state.nodes["first_leg"] = np.cumsum(self._room) - self._room
        self._write = bind(write_legs, state, 0, 0, np.zeros(1), np.zeros((1, 3)))
        for node, (path, times_s) in enumerate(zip(trajectories, starts_s, strict=True)):
            self._write(state, node, 0, times_s, path.position_m(times_s))

    def legs(self, node: int) -> Records[Leg]:
        """A view of the node's legs."""
        return self._state.legs[self._state.nodes["first_leg"][node] : self._state.nodes["last_leg"][node] + 1]

    def replan(self, node: int, path: Trajectory) -> None:
        """Replace the node's legs from the path's first time on."""
        kept = self._cut(self._state, node, float(path.times_s[0]))
        if kept + path.times_s.size > self._room[node]:
            self._move(node, 2 * (kept + path.times_s.size))
        self._write(self._state, node, kept, np.array(path.times_s), np.array(path.positions_m, order="C"))

    @cached_property
    def _cut(self) -> Callable[[State, int, float], int]:
        return bind(cut_flight, self._state, 0, 0.0)

    def _move(self, node: int, room: int) -> None:
        state, own, first = self._state, self.legs(node), self._used
        self._room[node], self._used = room, first + room
        if self._used > state.legs.size:
            state.grow("legs", 2 * self._used)
        state.legs[first : first + own.size], state.nodes["first_leg"][node] = own, first
