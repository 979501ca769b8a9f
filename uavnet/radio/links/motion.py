"""Where the nodes are, and how far a link's clock has run."""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.state import FOLLOWS_MOTION, State, link_number
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

CLOCK_WIDTH = 5
_OWNER, _START, _END, _FLOWN, _SPEED = range(CLOCK_WIDTH)


@inline_kernel
def exact(amount: float) -> float:
    """Rounded to a multiple of 2⁻²⁰. Such steps add and subtract without error, so a sum of them is the same from
    whichever side it is reached."""
    return np.rint(amount * 2.0**20) * 2.0**-20


@inline_kernel
def just_before(t: float) -> float:
    return t * (1 - 2.0**-53)


@inline_kernel
def leg_at(state: State, node: int, t: float) -> Any:
    record = state.nodes[node]
    leg = state.legs[np.uint64(record.leg)]
    if not leg.start_s <= t < leg.end_s:
        _seek(record, state.legs, t)
    return state.legs[np.uint64(record.leg)]


@kernel
def _seek(node: Any, legs: Any, t: float) -> None:
    low, high = node.first_leg, node.last_leg
    near = max(low, node.leg - 1), min(high, node.leg + 1)
    if legs[near[0]].start_s <= t < legs[near[1]].end_s:
        low, high = near
    while low < high:
        middle = (low + high) >> 1
        if t < legs[middle].end_s:
            high = middle
        else:
            low = middle + 1
    node.leg = low


@inline_kernel
def along(leg: Any, t: float) -> tuple[float, float, float]:
    elapsed = t - leg.start_s
    return leg.x + leg.vx * elapsed, leg.y + leg.vy * elapsed, leg.z + leg.vz * elapsed


@inline_kernel
def odometer_m(leg: Any, t: float) -> float:
    return leg.flown_m + math.sqrt(leg.vx**2 + leg.vy**2 + leg.vz**2) * (t - leg.start_s)


@inline_kernel
def link_doppler_hz(state: State, rule: Any, a: int, b: int, t: float) -> float:
    if rule.doppler_hz != FOLLOWS_MOTION:
        return rule.doppler_hz
    squared = leg_at(state, a, t).speed_squared + leg_at(state, b, t).speed_squared
    return math.sqrt(squared + rule.ambient_squared) * state.common[0].per_wavelength


@inline_kernel
def clocks(state: State, rule: Any, a: int, b: int, t: float) -> tuple[float, float]:
    """∫f dt of the multipath, and of the shadowing."""
    first, second = state.nodes[a], state.nodes[b]
    if rule.doppler_hz != FOLLOWS_MOTION:
        cycles = rule.doppler_hz * t
    elif t < min(first.first_pace_end_s, second.first_pace_end_s):
        speed = math.sqrt(first.first_speed_squared + second.first_speed_squared + rule.ambient_squared)
        cycles = speed * t * state.common[0].per_wavelength
    else:
        memo, number = state.memo, link_number(a, b)
        slot = number if number < state.common[0].clock_slots else number % state.common[0].clock_slots
        at = state.common[0].clocks_at + CLOCK_WIDTH * slot
        if memo[at + _OWNER] != number + 1 or not memo[at + _START] <= t < memo[at + _END]:
            _wind(state, rule, a, b, t, at)
        cycles = (memo[at + _FLOWN] + memo[at + _SPEED] * (t - memo[at + _START])) * state.common[0].per_wavelength
    slow_cycles = cycles * rule.shadow_ratio if rule.shadow_doppler_hz == FOLLOWS_MOTION else rule.shadow_doppler_hz * t
    return cycles, slow_cycles


@kernel
def _wind(state: State, rule: Any, a: int, b: int, t: float, at: int) -> None:
    """Move a link's clock, forwards or backwards, to the stretch around `t` in which neither end changes speed."""
    memo, owner = state.memo, link_number(a, b) + 1
    start, end, flown, speed = memo[at + _START], memo[at + _END], memo[at + _FLOWN], memo[at + _SPEED]
    if memo[at + _OWNER] != owner or t < start / 2:
        start = end = flown = speed = 0.0
    while not start <= t < end:
        forwards = t >= end
        if forwards:
            flown += exact(speed * (end - start))
        moment = end if forwards else just_before(start)
        first, second = leg_at(state, a, moment), leg_at(state, b, moment)
        start, end = max(first.pace_start_s, second.pace_start_s), min(first.pace_end_s, second.pace_end_s)
        speed = math.sqrt(first.speed_squared + second.speed_squared + rule.ambient_squared)
        if not forwards:
            flown -= exact(speed * (end - start))
    memo[at + _OWNER], memo[at + _START], memo[at + _END] = owner, start, end
    memo[at + _FLOWN], memo[at + _SPEED] = flown, speed
