"""Buildings from a GeoJSON file."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from uavnet.formats.geodesy import Place
from uavnet.formats.maps.building_tags import MAX_HEIGHT_M
from uavnet.formats.maps.coordinates import to_frame
from uavnet.formats.maps.geojson import read_geojson
from uavnet.geography.buildings.base import Buildings
from uavnet.geography.footprints import Footprints
from uavnet.geography.settings import MapFile
from uavnet_channels.toolkit.registry import register

DEFAULT_HEIGHT_M = 10.0


@register("file")
class File(Buildings, MapFile):
    """Buildings from a GeoJSON file of OpenStreetMap, Overture or a city. A path will do in place of this table.

    A building is as tall as its `height`, or else as its `building:levels` or `num_floors`, or else as
    `default_height_m`.
    """

    height_property: str | None = Field(default=None, description="The property that holds heights, if not `height`")
    level_height_m: float = Field(default=3, gt=0, le=20, description="Height of each of a building's levels")
    default_height_m: float | None = Field(
        default=None, ge=0, le=MAX_HEIGHT_M, description="For buildings that give none; if absent, 10 with a warning"
    )

    def footprints(self, size_m: tuple[float, float], origin: Place | None, seed: int) -> Footprints:
        return self.load("area.buildings", lambda: _load(self, origin))


@lru_cache(maxsize=4)
def _load(table: File, origin: Place | None) -> tuple[Footprints, list[str]]:
    found = read_geojson(table.path, table.crs, table.height_property, table.height_unit)
    corners_m = to_frame(found.corners[:, 0], found.corners[:, 1], found.crs, origin)
    heights_m = np.where(np.isnan(found.heights_m), found.levels * table.level_height_m, found.heights_m)
    unknown = np.isnan(heights_m)
    messages = list(found.warnings)
    heights_m[unknown] = DEFAULT_HEIGHT_M if table.default_height_m is None else table.default_height_m
    if unknown.any() and table.default_height_m is None:
        messages.append(
            f"{unknown.sum():,} of {unknown.size:,} buildings have neither a height nor levels, and are taken as "
            f"{DEFAULT_HEIGHT_M:g} m tall. To choose, set default_height_m"
        )
    return Footprints(corners_m, found.ring_of_corner, found.building_of_ring, heights_m), messages
