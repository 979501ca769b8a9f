"""Diffraction over the ground, by the Bullington construction of ITU-R P.526 and P.1812."""

import math

from uavnet.geography.knife_edge import LEAST_NU, Array, Point, knife_edge_db
from uavnet.geography.terrain import COLUMNS, HIGHEST_M, ROWS, cell_at, height_at
from uavnet_channels.toolkit.compiled import inline_kernel

_LEAST_HEIGHT_M = 0.1
"""An end that is lower, or under the ground, counts as this high above it."""
_PIECE_M = 2000.0
"""Over this length, a link is a straight line on the map too."""
_SMOOTH_PIECES = 128
"""The points of the profile where there is no map, and the Earth is smooth."""

Horizons = tuple[float, float, float]
"""Over the profile so far, with h a point's height above the line and s its share of the way: the largest h/s, the
largest h/(1 − s), and the least product of the two."""


@inline_kernel
def terrain_loss(table: Array, a: Point, b: Point, wavelength_m: float, curvature: float) -> tuple[float, bool]:
    """The loss in dB, and whether the ground cuts the line from `a` to `b`. An empty table is ground at height 0.

    The profile has a point wherever the link crosses a row or a column of the map, so that it misses no ridge.
    """
    east, north, has_map = b[0] - a[0], b[1] - a[1], table.size > 0
    length_m = math.sqrt(east * east + north * north)
    bulge_m = length_m * length_m * curvature / 2
    clearance_m = min(a[2], b[2]) - bulge_m / 4 - (table[HIGHEST_M] if has_map else 0.0)
    if length_m < 1e-3 or clearance_m > -LEAST_NU * math.sqrt(wavelength_m * length_m / 8):
        return 0.0, False

    start = cell_at(table, a[0], a[1]) if has_map else (0.0, 0.0)
    last = cell_at(table, b[0], b[1]) if has_map else (0.0, 0.0)
    a_m = max(a[2], _LEAST_HEIGHT_M + (height_at(table, start[0], start[1]) if has_map else 0.0))
    b_m = max(b[2], _LEAST_HEIGHT_M + (height_at(table, last[0], last[1]) if has_map else 0.0))
    line, horizons = (a_m, b_m - a_m, bulge_m), (-math.inf, -math.inf, math.inf)
    pieces = min(math.ceil(length_m / _PIECE_M), 1000) if has_map else _SMOOTH_PIECES
    for piece in range(pieces):
        share, ground_m = (piece + 1) / pieces, 0.0
        if has_map:
            end = cell_at(table, a[0] + share * east, a[1] + share * north)
            for axis in range(2):
                low, high = min(start[axis], end[axis]), max(start[axis], end[axis])
                per_cell, size = 1 / (end[axis] - start[axis]), table[ROWS if axis else COLUMNS]
                for crossed in range(math.floor(max(low, -1.0)) + 1, math.ceil(min(high, size))):
                    part = (crossed - start[axis]) * per_cell
                    column, row = start[0] + part * (end[0] - start[0]), start[1] + part * (end[1] - start[1])
                    horizons = _with_point(horizons, line, (piece + part) / pieces, height_at(table, column, row))
            start, ground_m = end, height_at(table, end[0], end[1])
        horizons = _with_point(horizons, line, share, ground_m)

    is_blocked = horizons[0] > 0
    nu = math.sqrt(2 * (horizons[0] * horizons[1] if is_blocked else horizons[2]) / (wavelength_m * length_m))
    edge_db = knife_edge_db(nu if is_blocked else -nu)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1000), is_blocked


@inline_kernel
def _with_point(horizons: Horizons, line: Point, share: float, ground_m: float) -> Horizons:
    """`line` holds the height at `a`, the rise from there to `b`, and four times the Earth's bulge in the middle."""
    if not 0 < share < 1:
        return horizons
    both = share * (1 - share)
    above_m = ground_m + line[2] * both - (line[0] + line[1] * share)
    scaled = above_m / both
    return max(horizons[0], scaled * (1 - share)), max(horizons[1], scaled * share), min(horizons[2], scaled * above_m)
