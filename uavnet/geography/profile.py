"""The profile of the ground under a link."""

import math

from uavnet.geography.layout import Landscape, Point, ProfilePoint
from uavnet.geography.terrain import Cell, cell_at, height_at
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.records import Records

_PIECE_M = 2000.0
"""Over this length, a link is a straight line on the map too."""
_MOST_PIECES = 1000
_SMOOTH_PIECES = 128
"""Of a profile where there is no map, and the Earth is smooth."""


def room_for_profile(rows: int, columns: int) -> Records[ProfilePoint]:
    """Enough for any link on a map of this size, on which a projection may bend it back over the same rows."""
    return ProfilePoint.zeros(4 * (rows + columns) + _MOST_PIECES + 1)


@inline_kernel
def trace_profile(land: Landscape, a: Point, b: Point, length_m: float) -> int:
    """Write the profile from `a` to `b` into `land.profile`, with both ends, and count its points.

    It has a point wherever the link crosses a row or a column of the map, so that it misses no ridge. In each piece,
    the columns come first if the link crosses more of them, and otherwise the rows. Merging the two would cost 40%.
    """
    if not land.grid.size:
        for count in range(_SMOOTH_PIECES + 1):
            _put(land, count, count / _SMOOTH_PIECES, 0.0)
        return _SMOOTH_PIECES + 1

    rows, columns = land.heights_m.shape
    pieces = min(math.ceil(length_m / _PIECE_M), _MOST_PIECES)
    start = cell_at(land, a[0], a[1])
    count = _put(land, 0, 0.0, height_at(land, start))
    for piece in range(pieces):
        share = (piece + 1) / pieces
        end = cell_at(land, a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]))
        busier = 0 if abs(end[0] - start[0]) >= abs(end[1] - start[1]) else 1
        for axis in (busier, 1 - busier):
            per_line = 1 / (end[axis] - start[axis])
            lines = _lines_between(start[axis], end[axis], rows if axis else columns)
            if count + len(lines) + pieces + 1 > land.profile.size:
                break
            for line in lines:
                part = (line - start[axis]) * per_line
                count = _put(land, count, (piece + part) / pieces, height_at(land, _along(start, end, part)))
        count = _put(land, count, share, height_at(land, end))
        start = end
    return count


@inline_kernel
def _lines_between(start: float, end: float, lines: int) -> range:
    """Those of a map's rows or columns that lie between two places, in the order in which they are crossed."""
    lowest = math.floor(max(min(start, end), -1.0)) + 1
    highest = math.ceil(min(max(start, end), float(lines))) - 1
    return range(lowest, highest + 1, 1) if start < end else range(highest, lowest - 1, -1)


@inline_kernel
def _along(start: Cell, end: Cell, part: float) -> Cell:
    return start[0] + part * (end[0] - start[0]), start[1] + part * (end[1] - start[1])


@inline_kernel
def _put(land: Landscape, count: int, share: float, ground_m: float) -> int:
    """Add a point to a profile that has `count`, and return its new count."""
    point = land.profile[count]
    point.share = share
    point.ground_m = ground_m
    return count + 1
