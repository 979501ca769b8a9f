"""The compiled path loss, as a power gain."""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.motion import along, leg_at, odometer_m
from uavnet.radio.links.state import ALWAYS, BY_ELEVATION, CONSTANT, NEVER, POWER_LAW, RANDOM, TABULATED, State, key_of
from uavnet_channels.process.gain import gaussians
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import splitmix64

GRID_POINTS_PER_UNIT = (32, 16, 8)
"""A user's path loss is tabulated over asinh of the horizontal distance, the difference in height and the lower
height, each in metres."""

_LN_GAIN_PER_DB = -math.log(10) / 10
_SIGHT = np.uint64(0x8CB92BA72F3D8DD7)


@inline_kernel
def path_gain(state: State, rule: Any, a: int, b: int, t: float) -> float:
    if rule.path == CONSTANT:
        return rule.near_gain
    ax, ay, az = along(leg_at(state, a, t), t)
    bx, by, bz = along(leg_at(state, b, t), t)
    horizontal_squared = (ax - bx) ** 2 + (ay - by) ** 2
    if rule.path == POWER_LAW:
        squared = max(horizontal_squared + (az - bz) ** 2, 1.0)
        if squared <= rule.reference_squared:
            return rule.near_gain / squared
        return rule.far_gain * math.exp(-0.5 * rule.exponent * math.log(squared))
    horizontal_m, low_m, high_m = math.sqrt(horizontal_squared), min(az, bz), max(az, bz)
    if rule.path == TABULATED:
        loss_db = _tabulated_db(rule, state.tables, horizontal_m, low_m, high_m)
    else:
        a_ground, b_ground = state.nodes[a].is_ground, state.nodes[b].is_ground
        aerial_m = high_m if a_ground == b_ground else bz if a_ground else az
        loss_db = _sight_db(state, rule, a, b, t, horizontal_m, low_m, high_m, aerial_m)
    return rule.near_gain * math.exp(_LN_GAIN_PER_DB * loss_db)


@kernel
def _sight_db(
    state: State, rule: Any, a: int, b: int, t: float, horizontal_m: float, low_m: float, high_m: float, aerial_m: float
) -> float:
    height_m, sight = min(max(aerial_m, rule.lowest_m), rule.highest_m), rule.sight
    log_h = math.log10(height_m)
    if rule.sight_state == ALWAYS or rule.sight_state == NEVER:
        chance = 1.0 if rule.sight_state == ALWAYS else 0.0
    elif rule.path == BY_ELEVATION:
        elevation_deg = math.degrees(math.atan2(high_m - low_m, horizontal_m))
        chance = 1 / (1 + sight[0] * math.exp(-sight[1] * (elevation_deg - sight[0])))
    else:
        d1, p1 = max(sight[0] * log_h + sight[1], sight[2]), max(sight[3] * log_h + sight[4], sight[5])
        near = d1 / max(horizontal_m, d1)
        chance = 1.0 if height_m > sight[6] else near + math.exp(-horizontal_m / p1) * (1 - near)
    if rule.sight_state == RANDOM and chance < 1.0:
        # The link is clear while a slow Gaussian process, turned into a uniform one, lies below the chance.
        flown_m = odometer_m(leg_at(state, a, t), t) + odometer_m(leg_at(state, b, t), t)
        key = splitmix64(key_of(state, a, b) ^ _SIGHT)
        x, _ = gaussians(state.tables, rule.sight_noise_at, rule.noise_mask, key, flown_m * rule.sight_cycles_per_m)
        chance = 1.0 if math.erfc(x * math.sqrt(0.5)) < 2 * chance else 0.0
    log_d = 0.5 * math.log10(max(horizontal_m**2 + (high_m - low_m) ** 2, 1.0))
    terms = rule.terms
    clear = blocked = -math.inf
    for k in range(3):
        clear = max(clear, terms[0, k, 0] + (terms[0, k, 1] + terms[0, k, 2] * log_h) * log_d)
        blocked = max(blocked, terms[1, k, 0] + (terms[1, k, 1] + terms[1, k, 2] * log_h) * log_d)
    return blocked + chance * (clear - blocked)


@inline_kernel
def _cell(rule: Any, axis: int, value_m: float) -> tuple[int, float]:
    place = math.asinh(value_m) * GRID_POINTS_PER_UNIT[axis]
    point = min(max(math.floor(place), rule.grid_first[axis]), rule.grid_first[axis] + rule.grid_size[axis] - 2)
    return point - rule.grid_first[axis], place - point


@kernel
def _tabulated_db(rule: Any, tables: Any, horizontal_m: float, low_m: float, high_m: float) -> float:
    (i, u), (j, v), (k, w) = _cell(rule, 0, horizontal_m), _cell(rule, 1, high_m - low_m), _cell(rule, 2, low_m)
    total = 0.0
    for corner in range(4):
        di, dj = corner >> 1, corner & 1
        at = rule.grid_at + ((i + di) * rule.grid_size[1] + j + dj) * rule.grid_size[2] + k
        total += (u if di else 1 - u) * (v if dj else 1 - v) * ((1 - w) * tables[at] + w * tables[at + 1])
    return total
