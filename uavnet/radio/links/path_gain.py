"""The kernels that fill a rule's `path_slot`."""

import math

import numpy as np

from uavnet.radio.links.motion import odometer_m, position_m
from uavnet.radio.links.state import CompiledRule, State, call_slot, key_of
from uavnet.radio.path_loss import sight
from uavnet.units import NEPERS_PER_DB
from uavnet_channels.process.reading import Read, gaussians
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed, splitmix64
from uavnet_channels.toolkit.intrinsics import call_at

GRID_POINTS_PER_UNIT = (32, 16, 8)
"""A user's path loss is tabulated over asinh of the horizontal distance, the difference in height and the lower
height, each in metres."""

_SIGHT_KEY = np.uint64(0x8CB92BA72F3D8DD7)
_sight_chance, _sight_loss_db = inline_kernel(sight.chance_of_sight), inline_kernel(sight.mean_loss_db)


@inline_kernel
def link_geometry(state: State, a: int, b: int, t: float) -> tuple[float, float, float]:
    """The horizontal distance, and the `up` of the lower and of the higher end."""
    (ax, ay, az), (bx, by, bz) = position_m(state, a, t), position_m(state, b, t)
    return math.sqrt((ax - bx) ** 2 + (ay - by) ** 2), min(az, bz), max(az, bz)


@inline_kernel
def aerial_height_m(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The height above the ground of the UAV on a link to a ground node, and otherwise the greater of the two."""
    (a_m, b_m), a_ground = _above_ground_m(state, rule, a, b, t), state.nodes[a].is_ground
    return max(a_m, b_m) if a_ground == state.nodes[b].is_ground else b_m if a_ground else a_m


@inline_kernel
def _above_ground_m(state: State, rule: CompiledRule, a: int, b: int, t: float) -> tuple[float, float]:
    slot, a_m, b_m = state.common[0].ground_slot, position_m(state, a, t)[2], position_m(state, b, t)[2]
    if not slot:
        return a_m, b_m
    return a_m - call_slot(slot, state, rule, a, b, t), b_m - call_slot(slot, state, rule, b, a, t)


@inline_kernel
def gain_of(loss_db: float) -> float:
    """A loss as a linear gain."""
    return math.exp(-2 * NEPERS_PER_DB * loss_db)


@kernel
def sight_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """A path loss that depends on the chance of a line of sight."""
    (horizontal_m, low_m, high_m), aerial_m = link_geometry(state, a, b, t), aerial_height_m(state, rule, a, b, t)
    chance = _sight_chance(rule, horizontal_m, high_m - low_m, aerial_m)
    if rule.sight_state == sight.RANDOM and chance < 1.0:
        # The link is clear while a slow Gaussian process, turned into a uniform one, lies below the chance.
        if rule.sight_noise_slot:
            x = call_slot(rule.sight_noise_slot, state, rule, a, b, t)
        else:
            cycles = (odometer_m(state, a, t) + odometer_m(state, b, t)) * (1 / (math.pi * rule.persistence_m))
            key = splitmix64(key_of(state, a, b) ^ _SIGHT_KEY)
            x, _ = gaussians(state, rule.sight_noise_at, signed(0), rule.noise_mask, key, cycles, Read.VALUE)
        chance = 1.0 if math.erfc(x * math.sqrt(0.5)) < 2 * chance else 0.0
    return rule.near_gain * gain_of(_sight_loss_db(rule, horizontal_m, high_m - low_m, aerial_m, chance))


@kernel
def compiled_law_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """A path loss with a kernel of its own."""
    horizontal_m, (a_m, b_m) = link_geometry(state, a, b, t)[0], _above_ground_m(state, rule, a, b, t)
    parameters = state.law_parameters[rule.law_at : rule.law_at + rule.law_size]
    return rule.near_gain * call_at(rule.law_address, (parameters, horizontal_m, min(a_m, b_m), max(a_m, b_m)))


@kernel
def tabulated_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """A user's path loss, interpolated in its table."""
    horizontal_m, low_m, high_m = link_geometry(state, a, b, t)
    (i, u), (j, v), (k, w) = _cell(rule, 0, horizontal_m), _cell(rule, 1, high_m - low_m), _cell(rule, 2, low_m)
    loss_db, values = 0.0, state.values
    for corner in range(4):
        di, dj = corner >> 1, corner & 1
        at = rule.grid_at + ((i + di) * rule.grid_size[1] + j + dj) * rule.grid_size[2] + k
        loss_db += (u if di else 1 - u) * (v if dj else 1 - v) * ((1 - w) * values[at] + w * values[at + 1])
    return rule.near_gain * gain_of(loss_db)


@inline_kernel
def _cell(rule: CompiledRule, axis: int, value_m: float) -> tuple[int, float]:
    place = math.asinh(value_m) * GRID_POINTS_PER_UNIT[axis]
    point = min(max(math.floor(place), rule.grid_first[axis]), rule.grid_first[axis] + rule.grid_size[axis] - 2)
    return point - rule.grid_first[axis], place - point
