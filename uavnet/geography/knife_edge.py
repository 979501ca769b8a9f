"""Diffraction over buildings, which are found through a tree of bounding boxes."""

import math

import numpy as np
from numpy.typing import NDArray

from uavnet.geography.footprints import Array, Footprints
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

Point = tuple[float, float, float]

LEAST_NU = -0.78
"""An edge with a lower diffraction parameter ν causes no loss."""
_DB_PER_NEPER = 20 / math.log(10)

# A table of buildings starts with these numbers. The tree follows, with the root as node 1 and the children of node n
# as 2n and 2n + 1. Then come the number of each leaf's first wall, and the walls.
_LEAVES, _MAX_LOSS_DB, _MAX_NU, _TREE = range(4)
_WEST, _SOUTH, _EAST, _NORTH, _TOP, _NODE_WIDTH = range(6)
_WALL_WIDTH = 4


def building_table(footprints: Footprints, roofs_m: Array, max_loss_db: float) -> Array:
    """What `building_loss` and `roof_m` read."""
    count = roofs_m.size
    leaves = 1 << (count - 1).bit_length()
    order = _split_by_medians(footprints.centres_m, leaves)
    empty = [np.inf, np.inf, -np.inf, -np.inf, -np.inf]
    tree = np.tile(empty, (2 * leaves, 1))
    tree[leaves : leaves + count] = np.column_stack([footprints.boxes_m, roofs_m])[order]
    for level in 2 ** np.arange(leaves.bit_length() - 1)[::-1]:
        children = tree[2 * level : 4 * level].reshape(level, 2, _NODE_WIDTH)
        tree[level : 2 * level] = np.hstack([children[..., :_EAST].min(axis=1), children[..., _EAST:].max(axis=1)])
    walls, building_of_wall = footprints.walls()
    leaf_of_wall = np.argsort(order)[building_of_wall]
    by_leaf = np.argsort(leaf_of_wall, kind="stable")
    first_walls = np.searchsorted(leaf_of_wall[by_leaf], np.arange(leaves + 1))
    max_nu = 0.1 + math.sinh((max_loss_db - 6.9) / _DB_PER_NEPER)
    return np.concatenate([[leaves, max_loss_db, max_nu], tree.ravel(), first_walls, walls[by_leaf].ravel()])


def _split_by_medians(centres_m: Array, leaves: int) -> NDArray[np.intp]:
    """The order of a k-d tree's leaves: each half, quarter and so on is sorted along its longer side."""
    padded = np.vstack([centres_m, np.full((leaves - len(centres_m), 2), np.nan)])  # NaN sorts last
    order = np.arange(leaves)
    for groups in 2 ** np.arange(leaves.bit_length() - 1):
        points = padded[order].reshape(groups, -1, 2)
        sides = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
        keys = np.where(sides[:, :1] >= sides[:, 1:], points[..., 0], points[..., 1])
        order = np.take_along_axis(order.reshape(groups, -1), keys.argsort(axis=1, kind="stable"), axis=1).ravel()
    return order[: len(centres_m)]


@inline_kernel
def knife_edge_db(nu: float) -> float:
    """J(ν) of ITU-R P.526."""
    return 6.9 + _DB_PER_NEPER * math.asinh(nu - 0.1) if nu > LEAST_NU else 0.0


@inline_kernel
def building_loss(table: Array, a: Point, b: Point, wavelength_m: float, curvature: float) -> tuple[float, bool]:
    """The loss in dB, and whether a building cuts the line from `a` to `b`.

    Each wall that the link passes over or through is a knife edge. On a clear link, the edge that comes nearest
    counts. On a blocked link, they form one equivalent edge where the lines from both ends over the roofs meet.
    """
    east, north, up = b[0] - a[0] or 1e-9, b[1] - a[1] or 1e-9, b[2] - a[2]
    level_squared = east * east + north * north
    length_m = math.sqrt(level_squared + up * up)
    bulge_m = level_squared * curvature / 2
    # An edge matters while the way over it is less than this much longer, which is within `margin_m` of the line.
    least_detour_m = LEAST_NU**2 * wavelength_m / 4
    margin_m = math.sqrt(least_detour_m * (length_m + least_detour_m) / (2 * level_squared)) * length_m + bulge_m / 4
    lowest_m = min(a[2], b[2]) - margin_m
    per_east, per_north = 1 / east, 1 / north
    leaves, node = int(table[_LEAVES]), 1
    nu, slope_a, slope_b = LEAST_NU, 0.0, 0.0
    while node:
        box = _TREE + _NODE_WIDTH * node
        roof = table[box + _TOP]
        is_near = roof > lowest_m
        if is_near:  # the shares of the way at which the link enters and leaves the box
            x0, x1 = (table[box + _WEST] - a[0]) * per_east, (table[box + _EAST] - a[0]) * per_east
            y0, y1 = (table[box + _SOUTH] - a[1]) * per_north, (table[box + _NORTH] - a[1]) * per_north
            enters, exits = max(min(x0, x1), min(y0, y1), 0.0), min(max(x0, x1), max(y0, y1), 1.0)
            is_near = (enters <= exits) & (roof > a[2] + min(up * enters, up * exits) - margin_m)
        if is_near and node < leaves:
            node *= 2
            continue
        if is_near:
            holds_a = holds_b = False
            for wall in _walls(table, node):
                crosses, share = _crossing(table, wall, a[0], a[1], east, north)
                if not crosses:
                    continue
                holds_a, holds_b = holds_a ^ (share <= 0), holds_b ^ (share >= 1)
                above_m = roof + bulge_m * share * (1 - share) - (a[2] + up * share)
                if not (0 < share < 1 and above_m > -margin_m):
                    continue
                if above_m > 0:
                    slope_a, slope_b = max(slope_a, above_m / share), max(slope_b, above_m / (1 - share))
                    share = slope_b / (slope_a + slope_b)
                    above_m = slope_a * share
                over_m = math.sqrt(share**2 * level_squared + (up * share + above_m) ** 2)
                over_m += math.sqrt((1 - share) ** 2 * level_squared + (up * (1 - share) - above_m) ** 2)
                nu = max(nu, math.copysign(2 * math.sqrt(abs(over_m - length_m) / wavelength_m), above_m))
            is_indoors = (holds_a and a[2] < roof) or (holds_b and b[2] < roof)
            if is_indoors or (slope_a > 0 and nu >= table[_MAX_NU]):
                return table[_MAX_LOSS_DB], True
        node = _skip(node)
    return min(knife_edge_db(nu), table[_MAX_LOSS_DB]), slope_a > 0


@kernel
def fill_roofs(table: Array, easts_m: Array, norths_m: Array, out: Array) -> None:
    """Raise each height in `out` to the roof over that place, if there is a higher one."""
    for k in range(out.size):
        x, y, node = easts_m[k], norths_m[k], 1
        while node:
            box = _TREE + _NODE_WIDTH * node
            is_near = table[box + _WEST] <= x <= table[box + _EAST] and table[box + _SOUTH] <= y <= table[box + _NORTH]
            is_near = is_near and table[box + _TOP] > out[k]
            if is_near and node < table[_LEAVES]:
                node *= 2
                continue
            if is_near:
                is_inside = False
                for wall in _walls(table, node):
                    crosses, share = _crossing(table, wall, x, y, 1.0, 0.0)
                    is_inside ^= crosses and share <= 0
                if is_inside:
                    out[k] = table[box + _TOP]
            node = _skip(node)


@inline_kernel
def _skip(node: int) -> int:
    """The next node that is not below this one, or 0 at the end of the tree."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@inline_kernel
def _walls(table: Array, leaf: int) -> range:
    """Where each wall of a leaf starts in the table."""
    leaves = int(table[_LEAVES])
    first_walls = _TREE + _NODE_WIDTH * 2 * leaves
    walls, own = first_walls + leaves + 1, first_walls + leaf - leaves
    return range(walls + _WALL_WIDTH * int(table[own]), walls + _WALL_WIDTH * int(table[own + 1]), _WALL_WIDTH)


@inline_kernel
def _crossing(table: Array, wall: int, x: float, y: float, east: float, north: float) -> tuple[bool, float]:
    """Whether the endless line through (x, y) along (east, north) crosses the wall, and at what multiple of that."""
    x0, y0, x1, y1 = table[wall] - x, table[wall + 1] - y, table[wall + 2] - x, table[wall + 3] - y
    side0, side1 = east * y0 - north * x0, east * y1 - north * x1
    if (side0 > 0) == (side1 > 0):
        return False, 0.0
    return True, (x0 * y1 - x1 * y0) / (side1 - side0)
