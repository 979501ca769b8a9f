"""Shadows that stay where they are: a Gaussian field over the positions of both ends of a link.

Space is cut into cubes. Each pair of their corners has a normal number of its own, from a hash. A link weighs the 64
pairs around its ends by products of cos(πs/2) and sin(πs/2), where s runs from 0 to 1 across a cube. The squares of the
weights add up to 1, so the field is normal with unit variance everywhere, and its slope is the same in all directions.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from uavnet.radio.links.motion import Vector, position_m
from uavnet.radio.links.state import CompiledRule, State
from uavnet_channels.process.exponential import DEVIATES
from uavnet_channels.process.gain import shadowing_at
from uavnet_channels.process.layout import Key
from uavnet_channels.process.recipe import Factor
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed, splitmix64
from uavnet_channels.toolkit.records import Floats

_CUBE_OVER_DISTANCE = math.pi / math.sqrt(8)
"""Gives the field the slope of one with the correlation exp(−(d/D)²)."""
_BITS = 13
_NORMALS = np.array([NormalDist().inv_cdf((k + 0.5) / 2**_BITS) for k in range(2**_BITS)], np.float32)
_NORMALS /= _NORMALS.std(dtype=float)
_SHIFT = np.uint64(64 - _BITS)
STRIDES = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F), np.uint64(0x165667B19E3779F9)
AXES = np.linalg.qr(np.sqrt([[2, 3, 19], [17, 5, 1], [7, 29, 11]])).Q.round(12)
"""The cubes are askew, so that a straight flight meets every part of them."""
GROUND_KEY, _SIGHT_KEY = np.uint64(0xE7037ED1A0B428DB), np.uint64(0x589965CC75374CC3)

Corner = tuple[Key, float]
"""A hash, and its weight."""


@lru_cache(maxsize=32)
def log_quantiles(factors: tuple[Factor, ...]) -> Floats:
    """The logarithm of the factors' product, at the ranks of an even grid of normal deviates."""
    from uavnet_channels.laws.product import product  # which loads SciPy

    with np.errstate(all="ignore"):
        return product(1.0, factors).log_quantile(np.array([NormalDist().cdf(x) for x in DEVIATES]))


@kernel
def shadowing_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The field, mapped to the law of the channel's shadowing rank for rank."""
    return shadowing_at(rule, state, _deviate(state, a, b, t, rule.place_key, rule.shadow_distance_m, rule.shared))


@kernel
def sight_noise_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The normal deviate behind a random line of sight."""
    return _deviate(state, a, b, t, rule.place_key ^ _SIGHT_KEY, rule.persistence_m, rule.shared)


@kernel
def _deviate(state: State, a: int, b: int, t: float, key: Key, distance_m: float, shared: float) -> float:
    a_m, b_m, a_ground = position_m(state, a, t), position_m(state, b, t), state.nodes[a].is_ground
    per_m = 1 / (_CUBE_OVER_DISTANCE * distance_m)
    low_m, high_m = (a_m, b_m) if a_m < b_m else (b_m, a_m)  # so that rounding is the same both ways
    own = of_pair(_corners(low_m, per_m, key), _corners(high_m, per_m, key), True)
    if not shared or a_ground == state.nodes[b].is_ground:
        return own
    common = of_end(_corners(a_m if a_ground else b_m, per_m, key ^ GROUND_KEY))
    return math.sqrt(shared) * common + math.sqrt(1 - shared) * own


@inline_kernel
def of_end(corners: tuple[Corner, ...]) -> float:
    """A field over one position, from the corners around it."""
    total = 0.0
    for corner, weight in corners:
        total += weight * _NORMALS[corner >> _SHIFT]
    return total


@inline_kernel
def of_pair(first: tuple[Corner, ...], second: tuple[Corner, ...], may_share: bool) -> float:
    """A field over the positions of both ends, from the corners around each, of which they may share some."""
    total = overlap = squares = 0.0
    for corner, weight in first:
        for other, other_weight in second:
            total += weight * other_weight * _NORMALS[(corner * other) >> _SHIFT]
    if not may_share:
        return total
    for corner, weight in first:
        for other, other_weight in second:
            if corner == other:
                overlap += weight * other_weight
                squares += (weight * other_weight) ** 2
    # Ends that share corners meet some pairs twice, which adds to the variance.
    return total / math.sqrt(1 + overlap * overlap - squares)


@kernel
def _corners(point_m: Vector, per_m: float, key: Key) -> tuple[Corner, ...]:
    x, next_x = _along_axis(point_m, per_m, key, signed(0))
    y, next_y = _along_axis(point_m, per_m, key, signed(1))
    z, next_z = _along_axis(point_m, per_m, key, signed(2))
    lower = _corner(x, y, z), _corner(next_x, y, z), _corner(x, next_y, z), _corner(next_x, next_y, z)
    return lower + (
        _corner(x, y, next_z),
        _corner(next_x, y, next_z),
        _corner(x, next_y, next_z),
        _corner(next_x, next_y, next_z),
    )


@inline_kernel
def _along_axis(point_m: Vector, per_m: float, key: Key, axis: int) -> tuple[Corner, Corner]:
    key = splitmix64(key + STRIDES[axis])
    place = (AXES[axis, 0] * point_m[0] + AXES[axis, 1] * point_m[1] + AXES[axis, 2] * point_m[2]) * per_m
    place += signed(key >> np.uint64(48)) * 2.0**-16
    cube = math.floor(place)
    angle, key = (place - cube) * (math.pi / 2), key + np.uint64(cube) * STRIDES[axis]
    return (key, math.cos(angle)), (key + STRIDES[axis], math.sin(angle))


@inline_kernel
def _corner(x: Corner, y: Corner, z: Corner) -> Corner:
    return splitmix64(x[0] + y[0] + z[0]) | np.uint64(1), x[1] * y[1] * z[1]
