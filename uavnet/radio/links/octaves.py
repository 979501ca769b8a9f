"""Shadows by place with an exponential correlation: a sum of smooth fields, each about a third as wide as the last.

An exponential is a mixture of Gaussian curves, in any number of dimensions. Each field is made as in `by_place.py`, but
on the tetrahedra of a body-centred lattice, where a link has 16 pairs of corners to weigh, and not 64. A corner's
weight is its barycentric coordinate, scaled so that the squares add up to 1.
"""

import math

import numpy as np

from uavnet.radio.links.by_place import AXES, GROUND_KEY, STRIDES, Corner, of_end, of_pair
from uavnet.radio.links.motion import Vector, position_m
from uavnet.radio.links.state import CompiledRule, State
from uavnet_channels.process.exponential import Exponential
from uavnet_channels.process.gain import shadowing_at
from uavnet_channels.process.layout import Key
from uavnet_channels.process.reading import next_key
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Floats

_WIDEST = 1.7
"""The 1/e distance of the first field, over that of the exponential."""
_WIDTH_IN_CELLS = 0.605
"""One field's correlation is within 0.04 of exp(−(d/w)²), where w is this many cells."""
_TO_LATTICE = (np.eye(3) + 1 / 3) @ AXES


def octaves(exponential: Exponential, distance_m: float) -> Floats:
    """A row for each field: its cells per metre, and its amplitude, by least squares on the variogram."""
    short = exponential.short_distance
    thirds = 3.0 ** -np.arange(8)
    if short > 0.4:  # two scales so near each other are served by the fields of their mean
        widths = _WIDEST * (1 + exponential.short_share * (short - 1)) * thirds
    else:
        between = np.geomspace(1, short, math.ceil(math.log(1 / short, 3)), endpoint=False)
        widths = _WIDEST * np.append(between, short * thirds)
    widths = widths[widths > 1.5 * exponential.fine_step]
    distances = np.geomspace(widths[-1], 4, 200)
    roots = np.sqrt(1 - exponential.correlation(distances))
    parts = -np.expm1(-(np.outer(distances, 1 / widths) ** 2))
    powers = np.linalg.lstsq(parts / roots[:, None], roots)[0]
    while powers.min() < 0:
        parts[:, powers.argmin()] = 0
        powers = np.linalg.lstsq(parts / roots[:, None], roots)[0].round(9)
    return np.column_stack([_WIDTH_IN_CELLS / (widths * distance_m), np.sqrt(powers / powers.sum())])[powers > 0]


@kernel
def octaves_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The sum of the fields, mapped to the law of the channel's shadowing rank for rank."""
    a_m, b_m = _on_lattice(position_m(state, a, t)), _on_lattice(position_m(state, b, t))
    low_m, high_m = (a_m, b_m) if a_m < b_m else (b_m, a_m)  # so that rounding is the same both ways
    shared = rule.shared if state.nodes[a].is_ground != state.nodes[b].is_ground else 0.0
    ground_m = a_m if state.nodes[a].is_ground else b_m
    apart_m = max(abs(a_m[0] - b_m[0]), abs(a_m[1] - b_m[1]), abs(a_m[2] - b_m[2]))
    key = rule.place_key
    own = common = 0.0
    for k in range(rule.octaves):
        key = next_key(key)
        per_m = state.values[rule.octaves_at + 2 * k]
        amplitude = state.values[rule.octaves_at + 2 * k + 1]
        low, high = _corners(low_m, per_m, key), _corners(high_m, per_m, key)
        own += amplitude * of_pair(low, high, apart_m * per_m <= 2)
        if shared:
            common += amplitude * of_end(_corners(ground_m, per_m, key ^ GROUND_KEY))
    return shadowing_at(rule, state, math.sqrt(shared) * common + math.sqrt(1 - shared) * own)


@inline_kernel
def _on_lattice(point_m: Vector) -> Vector:
    x, y, z = point_m
    return (
        _TO_LATTICE[0, 0] * x + _TO_LATTICE[0, 1] * y + _TO_LATTICE[0, 2] * z,
        _TO_LATTICE[1, 0] * x + _TO_LATTICE[1, 1] * y + _TO_LATTICE[1, 2] * z,
        _TO_LATTICE[2, 0] * x + _TO_LATTICE[2, 1] * y + _TO_LATTICE[2, 2] * z,
    )


@inline_kernel
def _corners(point_m: Vector, per_m: float, key: Key) -> tuple[Corner, ...]:
    """The path from a cell's first corner to its last, along the axes in the order of the point's coordinates."""
    x, x_key = _along_axis(point_m[0] * per_m, key, signed(0))
    y, y_key = _along_axis(point_m[1] * per_m, key, signed(1))
    z, z_key = _along_axis(point_m[2] * per_m, key, signed(2))
    most, least = max(x, y, z), min(x, y, z)
    middle = x + y + z - most - least
    first = key + x_key + y_key + z_key
    last = first + STRIDES[0] + STRIDES[1] + STRIDES[2]
    second = first + (STRIDES[0] if x == most else STRIDES[1] if y == most else STRIDES[2])
    third = last - (STRIDES[2] if z == least else STRIDES[1] if y == least else STRIDES[0])
    scale = 1 / math.sqrt((1 - most) ** 2 + (most - middle) ** 2 + (middle - least) ** 2 + least**2)
    return (
        (_hashed(first), scale * (1 - most)),
        (_hashed(second), scale * (most - middle)),
        (_hashed(third), scale * (middle - least)),
        (_hashed(last), scale * least),
    )


@inline_kernel
def _along_axis(place: float, key: Key, axis: int) -> tuple[float, Key]:
    """How far across its cell a place lies, and that cell's part of a corner's key."""
    place += signed((key * STRIDES[axis]) >> np.uint64(48)) * 2.0**-16
    cell = np.floor(place)
    return place - cell, np.uint64(signed(cell)) * STRIDES[axis]


@inline_kernel
def _hashed(corner: Key) -> Key:
    """An odd number. One round of mixing is enough, since a pair's two hashes are multiplied."""
    corner = (corner ^ (corner >> np.uint64(32))) * STRIDES[0]
    return corner | np.uint64(1)
