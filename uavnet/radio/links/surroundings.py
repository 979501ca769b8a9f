"""The kernels that fill the slots for antennas, obstruction and the ground. Only runs that have them import this."""

import math

from uavnet.geography.obstruction import obstruction
from uavnet.geography.terrain import ground_at
from uavnet.radio.antennas.pattern import antenna_gain
from uavnet.radio.links.motion import leg_at, position_m
from uavnet.radio.links.path_gain import gain_of
from uavnet.radio.links.state import NONE, CompiledRule, State, call_slot
from uavnet_channels.toolkit.compiled import inline_kernel, kernel


@kernel
def antennas_slot(state: State, _rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The product of both antennas' gains."""
    (ax, ay, az), (bx, by, bz) = position_m(state, a, t), position_m(state, b, t)
    return _toward(state, a, t, bx - ax, by - ay, bz - az) * _toward(state, b, t, ax - bx, ay - by, az - bz)


@inline_kernel
def _toward(state: State, node: int, t: float, east: float, north: float, up: float) -> float:
    at, leg = state.nodes[node].antenna_at, leg_at(state, node, t)
    return 1.0 if at == NONE else antenna_gain(state.antennas, at, leg.heading_east, leg.heading_north, east, north, up)


@kernel
def obstruction_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The gain past buildings and terrain. It also sets `Common.is_blocked`."""
    common = state.common[0]
    a_m = position_m(state, a, t)
    b_m = position_m(state, b, t)
    buildings_db, ground_db, common.is_blocked = obstruction(state, a_m, b_m, rule.wavelength_m)
    if common.is_blocked:
        rule = state.rules[rule.blocked]
    if rule.has_ground_ray and ground_db > 0 and state.site[0].curvature > 0:
        squared = (a_m[0] - b_m[0]) ** 2 + (a_m[1] - b_m[1]) ** 2 + (a_m[2] - b_m[2]) ** 2
        free_space = (rule.wavelength_m / (4 * math.pi)) ** 2 / max(squared, 1.0)
        two_rays = call_slot(rule.path_slot, state, rule, a, b, t) / rule.near_gain
        ground_db = _beyond_two_rays_db(ground_db, 10 * math.log10(free_space / two_rays))
    loss_db = buildings_db + ground_db
    return gain_of(min(loss_db, 3000.0)) if loss_db else 1.0


@inline_kernel
def _beyond_two_rays_db(ground_db: float, two_rays_db: float) -> float:
    """What a curved Earth's loss adds to that of two rays, both over free space.

    Both stand for the ground under a low link, so the larger one counts. Where the two rays give a gain, it goes as
    fast as the ground's loss grows, so that the sum has no step.
    """
    return min(max(ground_db - two_rays_db, 0.0), 2 * ground_db)


@kernel
def ground_slot(state: State, _rule: CompiledRule, a: int, _b: int, t: float) -> float:
    """The height of the ground under the first end."""
    east_m, north_m, _ = position_m(state, a, t)
    return ground_at(state, east_m, north_m)
