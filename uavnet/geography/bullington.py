"""Diffraction over the ground, by the method for a general path of ITU-R P.526 (section 4.5) and P.1812."""

import math

from uavnet.geography.knife_edge import LEAST_NU, knife_edge_db
from uavnet.geography.layout import Landscape, Point
from uavnet.geography.profile import trace_profile
from uavnet.geography.spherical_earth import spherical_earth_db
from uavnet.geography.terrain import ground_at
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

_LEAST_HEIGHT_M = 0.1
"""An end that is lower, or under the ground, counts as this high above it."""


@inline_kernel
def terrain_loss(land: Landscape, a: Point, b: Point, wavelength_m: float) -> tuple[float, bool]:
    """The loss in dB, and whether the ground cuts the line from `a` to `b`.

    It is Bullington's loss over the profile. A curved Earth adds the amount by which the loss over a sphere exceeds
    Bullington's, both for the smooth surface that fits the profile.
    """
    curvature = land.site[0].curvature
    east = b[0] - a[0]
    north = b[1] - a[1]
    length_m = math.sqrt(east * east + north * north)
    bulge_m = length_m * length_m * curvature / 2
    clearance_m = min(a[2], b[2]) - bulge_m / 4 - (land.grid[0].highest_m if land.grid.size else 0.0)
    if length_m < 1e-3 or clearance_m > -LEAST_NU * math.sqrt(wavelength_m * length_m / 8):
        return 0.0, False

    count = trace_profile(land, a, b, length_m)
    a_m = max(a[2], _LEAST_HEIGHT_M + ground_at(land, a[0], a[1]))
    b_m = max(b[2], _LEAST_HEIGHT_M + ground_at(land, b[0], b[1]))
    loss_db, is_blocked = _bullington(land, count, length_m, a_m, b_m, wavelength_m)
    if curvature == 0:
        return loss_db, is_blocked
    if not land.grid.size:  # the profile is its own smooth surface
        return max(loss_db, spherical_earth_db(length_m, a_m, b_m, wavelength_m, 1 / curvature)), is_blocked

    a_m, b_m = _over_smooth_surface(land, count, a_m, b_m)
    sphere_db = spherical_earth_db(length_m, a_m, b_m, wavelength_m, 1 / curvature)
    if sphere_db > 0:
        for k in range(count):
            land.profile[k].ground_m = 0.0
        smooth_db, _ = _bullington(land, count, length_m, a_m, b_m, wavelength_m)
        loss_db += max(sphere_db - smooth_db, 0.0)
    return loss_db, is_blocked


@kernel
def _bullington(
    land: Landscape, count: int, length_m: float, a_m: float, b_m: float, wavelength_m: float
) -> tuple[float, bool]:
    """The loss in dB over the profile, and whether it cuts the line between ends at the heights `a_m` and `b_m`.

    On a blocked link, the edge is where the lines from both ends over their horizons meet. On a clear link, it is the
    point with the largest ν. Either way ν² = 2·slope_a·slope_b/(λd), with the slopes in metres for the whole length.
    """
    bulge_m = length_m * length_m * land.site[0].curvature / 2  # four times that in the middle
    slope_a = slope_b = -math.inf
    least_product = math.inf
    for k in range(count):
        share = land.profile[k].share
        if 0 < share < 1:
            both = share * (1 - share)
            above_m = land.profile[k].ground_m + bulge_m * both - (a_m + (b_m - a_m) * share)
            scaled_m = above_m / both
            slope_a = max(slope_a, scaled_m * (1 - share))
            slope_b = max(slope_b, scaled_m * share)
            least_product = min(least_product, scaled_m * above_m)
    is_blocked = slope_a > 0
    nu = math.sqrt(2 * (slope_a * slope_b if is_blocked else least_product) / (wavelength_m * length_m))
    edge_db = knife_edge_db(nu if is_blocked else -nu)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1000), is_blocked


@inline_kernel
def _over_smooth_surface(land: Landscape, count: int, a_m: float, b_m: float) -> tuple[float, float]:
    """The ends' heights over the straight line that fits the profile by least squares.

    The line is lowered by the height of the highest obstacle, and never lies above the ground at an end.
    """
    mean_m = moment_m = 0.0  # the integrals of the height, and of the height times the share
    obstacle_m = slope_a = slope_b = 0.0
    last = land.profile[0]
    for k in range(1, count):
        point = land.profile[k]
        step = point.share - last.share
        if step > 0:  # the points that come in order are enough for the fit: there is one in each cell
            mean_m += step * (point.ground_m + last.ground_m) / 2
            moment_m += step * point.ground_m * (2 * point.share + last.share) / 6
            moment_m += step * last.ground_m * (point.share + 2 * last.share) / 6
            last = point
        above_m = point.ground_m - (a_m + (b_m - a_m) * point.share)
        if above_m > 0 and 0 < point.share < 1:
            obstacle_m = max(obstacle_m, above_m)
            slope_a = max(slope_a, above_m / point.share)
            slope_b = max(slope_b, above_m / (1 - point.share))
    under_a_m = 4 * mean_m - 6 * moment_m
    under_b_m = 6 * moment_m - 2 * mean_m
    if obstacle_m > 0:
        under_a_m -= obstacle_m * slope_a / (slope_a + slope_b)
        under_b_m -= obstacle_m * slope_b / (slope_a + slope_b)
    return a_m - min(under_a_m, land.profile[0].ground_m), b_m - min(under_b_m, land.profile[count - 1].ground_m)
