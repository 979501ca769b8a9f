"""Where the nodes are, and how far a link's clock has run."""

import math

import numpy as np

from uavnet.radio.links.state import FOLLOWS_MOTION, Clock, CompiledRule, Leg, Node, State, memo_number
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.records import Records

Vector = tuple[float, float, float]


@inline_kernel
def exact(amount: float) -> float:
    """Rounded to a multiple of 2⁻²⁰. Such steps add and subtract without error, so a sum of them is the same from
    whichever side it is reached."""
    return np.rint(amount * 2.0**20) * 2.0**-20


@inline_kernel
def just_before(t: float) -> float:
    """The nearest earlier time."""
    return t * (1 - 2.0**-53)


@inline_kernel
def leg_at(state: State, node: int, t: float) -> Leg:
    """The leg that the node is on. The search starts from the one last asked about."""
    record = state.nodes[node]
    leg = state.legs[record.leg]
    if not leg.start_s <= t < leg.end_s:
        _seek_leg(record, state.legs, t)
    return state.legs[record.leg]


@kernel
def _seek_leg(node: Node, legs: Records[Leg], t: float) -> None:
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
def along(leg: Leg, t: float) -> Vector:
    """The position on a leg."""
    elapsed = t - leg.start_s
    return leg.x + leg.vx * elapsed, leg.y + leg.vy * elapsed, leg.z + leg.vz * elapsed


@inline_kernel
def position_m(state: State, node: int, t: float) -> Vector:
    """East, north and up."""
    return along(leg_at(state, node, t), t)


@inline_kernel
def speed_mps(leg: Leg) -> float:
    """Along a leg."""
    return math.sqrt(leg.vx**2 + leg.vy**2 + leg.vz**2)


@inline_kernel
def _stretch_at(state: State, node: int, t: float) -> Leg:
    """The first leg of the stretch."""
    earlier = leg_at(state, node, t).in_stretch
    return state.legs[state.nodes[node].leg - earlier]


@inline_kernel
def odometer_m(state: State, node: int, t: float) -> float:
    """How far the node has flown."""
    leg = leg_at(state, node, t)
    return leg.flown_m + speed_mps(leg) * (t - leg.start_s)


@inline_kernel
def link_doppler_hz(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The multipath's maximum Doppler, from the speeds of both ends and of the surroundings."""
    if rule.doppler_hz != FOLLOWS_MOTION:
        return rule.doppler_hz
    squared = leg_at(state, a, t).speed_squared + leg_at(state, b, t).speed_squared
    return math.sqrt(squared + rule.ambient_squared) * rule.per_wavelength


@kernel
def shadow_doppler_hz(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The speed at which a link meets new shadows, over π times their distance."""
    if rule.shadowing_slot:
        # A UAV's motion does not change the part of a shadow that belongs to the ground end.
        a_ground, b_ground = state.nodes[a].is_ground, state.nodes[b].is_ground
        squared = leg_at(state, a, t).speed_squared * (1 - rule.shared * (b_ground and not a_ground))
        squared += leg_at(state, b, t).speed_squared * (1 - rule.shared * (a_ground and not b_ground))
        return math.sqrt(squared) / (math.pi * rule.shadow_distance_m)
    if rule.shadow_doppler_hz != FOLLOWS_MOTION:
        return rule.shadow_doppler_hz
    return link_doppler_hz(state, rule, a, b, t) * rule.shadow_ratio


@inline_kernel
def clocks(state: State, rule: CompiledRule, a: int, b: int, t: float) -> tuple[float, float]:
    """∫f dt of the multipath, and of the shadowing."""
    first, second = state.nodes[a], state.nodes[b]
    if rule.doppler_hz != FOLLOWS_MOTION:
        cycles = rule.doppler_hz * t
    elif t < min(first.first_stretch_end_s, second.first_stretch_end_s):
        speed = math.sqrt(first.first_speed_squared + second.first_speed_squared + rule.ambient_squared)
        cycles = speed * t * rule.per_wavelength
    else:
        number = memo_number(rule, a, b)
        clock = state.clocks[number if number < state.clocks.size else number % state.clocks.size]
        if clock.owner != number + 1 or not clock.start_s <= t < clock.end_s:
            _seek_clock(state, rule, a, b, t, clock)
        cycles = (clock.flown_m + clock.speed_mps * (t - clock.start_s)) * rule.per_wavelength
    slow_cycles = cycles * rule.shadow_ratio if rule.shadow_doppler_hz == FOLLOWS_MOTION else rule.shadow_doppler_hz * t
    return cycles, slow_cycles


@kernel
def _seek_clock(state: State, rule: CompiledRule, a: int, b: int, t: float, clock: Clock) -> None:
    """Move a link's clock, forwards or backwards, to the interval around `t` in which neither end changes speed."""
    owner, start, end, flown, speed = (
        memo_number(rule, a, b) + 1,
        clock.start_s,
        clock.end_s,
        clock.flown_m,
        clock.speed_mps,
    )
    if clock.owner != owner or t < start / 2:
        start = end = flown = speed = 0.0
    while not start <= t < end:
        forwards = t >= end
        if forwards:
            flown += exact(speed * (end - start))
        moment = end if forwards else just_before(start)
        first, second = _stretch_at(state, a, moment), _stretch_at(state, b, moment)
        start, end = max(first.start_s, second.start_s), min(first.stretch_end_s, second.stretch_end_s)
        speed = math.sqrt(first.speed_squared + second.speed_squared + rule.ambient_squared)
        if not forwards:
            flown -= exact(speed * (end - start))
    clock.owner, clock.start_s, clock.end_s, clock.flown_m, clock.speed_mps = owner, start, end, flown, speed
