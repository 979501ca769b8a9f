"""Diffraction over buildings, whose walls are knife edges."""

import math

from uavnet.geography.box_tree import crossing
from uavnet.geography.layout import NO_BOX, ROOT, Box, Landscape, Point
from uavnet_channels.toolkit.compiled import inline_kernel

LEAST_NU = -0.78
"""An edge with a lower diffraction parameter ν causes no loss."""
_DB_PER_NEPER = 20 / math.log(10)


@inline_kernel
def knife_edge_db(nu: float) -> float:
    """J(ν) of ITU-R P.526."""
    return 6.9 + _DB_PER_NEPER * math.asinh(nu - 0.1) if nu > LEAST_NU else 0.0


def nu_of_loss(loss_db: float) -> float:
    """The inverse of `knife_edge_db`."""
    return 0.1 + math.sinh((loss_db - 6.9) / _DB_PER_NEPER)


@inline_kernel
def building_loss(land: Landscape, a: Point, b: Point, wavelength_m: float) -> tuple[float, bool]:
    """The loss in dB, and whether a building cuts the line from `a` to `b`.

    Each wall that the link passes over or through is a knife edge. On a clear link, the edge that comes nearest
    counts. On a blocked link, they form one equivalent edge where the lines from both ends over the roofs meet.
    """
    site = land.site[0]
    east = b[0] - a[0] or 1e-9  # never 0, since `_passes` divides by it
    north = b[1] - a[1] or 1e-9
    up = b[2] - a[2]
    level_squared = east * east + north * north
    length_m = math.sqrt(level_squared + up * up)
    bulge_m = level_squared * site.curvature / 2
    # An edge matters while the way over it is less than this much longer, which is within `margin_m` of the line.
    least_detour_m = LEAST_NU**2 * wavelength_m / 4
    margin_m = math.sqrt(least_detour_m * (length_m + least_detour_m) / (2 * level_squared)) * length_m + bulge_m / 4
    lowest_m = min(a[2], b[2]) - margin_m

    nu = LEAST_NU
    slope_a = slope_b = 0.0  # of the lines from each end over the roofs, against the link
    at = ROOT
    while at != NO_BOX:
        box = land.boxes[at]
        if box.top_m <= lowest_m or not _passes(box, a, 1 / east, 1 / north, up, margin_m):
            at = box.if_far
            continue
        at = box.if_near
        if box.first_wall == box.end_wall:
            continue
        holds_a = holds_b = False  # an end is inside if an odd number of walls lie beyond it
        for wall in range(box.first_wall, box.end_wall):
            crosses, share = crossing(land.walls[wall], a[0], a[1], east, north)
            if not crosses:
                continue
            holds_a ^= share <= 0
            holds_b ^= share >= 1
            above_m = box.top_m + bulge_m * share * (1 - share) - (a[2] + up * share)
            if not (0 < share < 1 and above_m > -margin_m):
                continue
            if above_m > 0:
                slope_a = max(slope_a, above_m / share)
                slope_b = max(slope_b, above_m / (1 - share))
                share = slope_b / (slope_a + slope_b)
                above_m = slope_a * share
            over_m = math.sqrt(share**2 * level_squared + (up * share + above_m) ** 2)
            over_m += math.sqrt((1 - share) ** 2 * level_squared + (up * (1 - share) - above_m) ** 2)
            nu = max(nu, math.copysign(2 * math.sqrt(abs(over_m - length_m) / wavelength_m), above_m))
        is_indoors = (holds_a and a[2] < box.top_m) or (holds_b and b[2] < box.top_m)
        if is_indoors or (slope_a > 0 and nu >= site.max_nu):
            return site.max_loss_db, True
    return min(knife_edge_db(nu), site.max_loss_db), slope_a > 0


@inline_kernel
def _passes(box: Box, a: Point, per_east: float, per_north: float, up: float, margin_m: float) -> bool:
    """Whether the link from `a` goes through the box, or less than `margin_m` over it."""
    # These are shares of the way.
    at_west = (box.west_m - a[0]) * per_east
    at_east = (box.east_m - a[0]) * per_east
    at_south = (box.south_m - a[1]) * per_north
    at_north = (box.north_m - a[1]) * per_north
    enters = max(min(at_west, at_east), min(at_south, at_north), 0.0)
    exits = min(max(at_west, at_east), max(at_south, at_north), 1.0)
    return (enters <= exits) & (box.top_m > a[2] + min(up * enters, up * exits) - margin_m)
