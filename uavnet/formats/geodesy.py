"""WGS84 latitude, longitude and altitude, and the east-north-up frames that stand on them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ARC_STEP_RAD = math.tau / 72
"""The largest turn between the straight legs that stand for a curve."""


class Place(NamedTuple):
    """A point on the Earth. A file that gives only heights above its take-off point has no `altitude_m`."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None


def to_local(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike, home: Place
) -> NDArray[np.float64]:
    """East, north and up from `home`, along a last axis, of points `height_m` above its altitude."""
    from pymap3d import geodetic2enu

    base = home.altitude_m or 0.0
    point = np.asarray(latitude_deg, float), np.asarray(longitude_deg, float), base + np.asarray(height_m, float)
    return np.stack(geodetic2enu(*point, home.latitude_deg, home.longitude_deg, base), axis=-1)


def move_frame(positions_m: NDArray[np.float64], home: Place, origin: Place) -> NDArray[np.float64]:
    """Positions in the frame at `home`, seen from that at `origin`. A home with no altitude is level with it."""
    if home[:2] == origin[:2] and home.altitude_m in (None, origin.altitude_m):
        return positions_m
    from pymap3d import ecef2enu, enu2ecef

    base = origin.altitude_m or 0.0
    earth = enu2ecef(*positions_m.T, *home[:2], base if home.altitude_m is None else home.altitude_m)
    return np.stack(ecef2enu(*earth, *origin[:2], base), axis=-1)
