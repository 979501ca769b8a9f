"""A map's own coordinates, and where they lie in a scenario's frame."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.formats.extras import from_extra
from uavnet.formats.geodesy import Place, to_local
from uavnet.units import EARTH_RADIUS_M
from uavnet_channels.toolkit.errors import InputError

Array = NDArray[np.float64]

DEGREES = "EPSG:4326"
"""Longitude and latitude, in that order."""
LOCAL = "local"
"""East and north in the scenario's own frame."""
REACH_M = 150_000.0
"""A map is used only this far from the origin."""


def reproject(x: ArrayLike, y: ArrayLike, source: str, target: str) -> tuple[Array, Array]:
    """Flat arrays of coordinates, from one coordinate reference system to another."""
    if source != target:
        rasterio, warp = from_extra("rasterio"), from_extra("rasterio.warp")
        try:
            with rasterio.Env():  # which keeps GDAL's own messages off the terminal
                x, y = warp.transform(source, target, x, y)
        except Exception as error:  # GDAL's errors have no public base class
            system = source if target == DEGREES else target
            raise InputError(f"its coordinates cannot be read as '{system[:60]}' ({str(error)[:120]})") from None
    return np.asarray(x, float), np.asarray(y, float)


def to_frame(x: Array, y: Array, crs: str, origin: Place | None) -> Array:
    """East and north, along a last axis, of a map's points. A map that is nowhere near the origin is refused."""
    if crs == LOCAL:
        return np.column_stack([x, y])
    longitudes, latitudes = reproject(x, y, crs, DEGREES)
    if not (np.abs(longitudes) <= 360).all() or not (np.abs(latitudes) <= 180).all():
        raise InputError(
            f"has coordinates such as ({x[0]:.10g}, {y[0]:.10g}), which are not longitude and latitude. Name their "
            'system, as in crs = "EPSG:25832", or give crs = "local" for metres east and north of the origin'
        )
    if (np.abs(latitudes) > 90).any():
        raise InputError(
            f"has a latitude of {latitudes[np.abs(latitudes).argmax()]:.6g}°, so latitude and longitude seem swapped. "
            "A map gives the longitude first"
        )
    corner = f"[{latitudes.min():.5f}, {longitudes.min():.5f}]"
    if origin is None:
        raise InputError(
            f"the scenario has no place on the Earth. For the map's south-west corner, set area.origin = {corner}"
        )
    if (away_m := _distance_m(latitudes, longitudes, origin.latitude_deg, origin.longitude_deg)) > REACH_M:
        is_swapped = _distance_m(latitudes, longitudes, origin.longitude_deg, origin.latitude_deg) <= REACH_M
        raise InputError(
            f"misses the flight: its south-west corner is {corner}, and it lies {away_m / 1e3:,.0f} km from the origin "
            f"[{origin.latitude_deg:.5f}, {origin.longitude_deg:.5f}]"
            + ". Latitude and longitude seem swapped: area.origin gives the latitude first, and a map the longitude"
            * is_swapped
        )
    return to_local(latitudes, longitudes, np.zeros(x.size), origin)[:, :2]


def from_frame(east_m: Array, north_m: Array, crs: str, origin: Place | None) -> tuple[Array, Array]:
    """The inverse of `to_frame`."""
    if crs == LOCAL or origin is None:
        return east_m, north_m
    from pymap3d import enu2geodetic

    drop_m = (east_m**2 + north_m**2) / (2 * EARTH_RADIUS_M)
    latitudes, longitudes, _ = enu2geodetic(east_m, north_m, -drop_m, *origin[:2], origin.altitude_m or 0.0)
    return reproject(longitudes, latitudes, DEGREES, crs)


def _distance_m(latitudes: Array, longitudes: Array, latitude: float, longitude: float) -> float:
    """From a place to the box around the points, along a great circle."""
    eastward = (longitudes - longitudes[0] + 180) % 360 - 180
    offset = (longitude - longitudes[0] + 180) % 360 - 180
    across = np.radians(offset - np.clip(offset, eastward.min(), eastward.max()))
    own, nearest = np.radians([latitude, np.clip(latitude, latitudes.min(), latitudes.max())])
    cosine = np.sin(own) * np.sin(nearest) + np.cos(own) * np.cos(nearest) * np.cos(across)
    return float(EARTH_RADIUS_M * np.arccos(np.clip(cosine, -1, 1)))
