"""Buildings from GeoJSON, as OpenStreetMap's tools, Overture and city portals export it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.extras import from_extra
from uavnet.formats.maps import building_tags, lengths
from uavnet.formats.maps.building_tags import Tags
from uavnet.formats.maps.coordinates import DEGREES, Array
from uavnet.formats.source import InputFile
from uavnet.formats.table.names import split_unit
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError, unknown

MAX_BYTES = 100_000_000
MAX_BUILDINGS = 200_000

_LIKE_A_HEIGHT = re.compile(r"height|hgt|h(ö|oe)he|hauteur|altura|altezza|hoogte")
_UNREADABLE = "building(s) have a height or a number of levels that cannot be read, and it was ignored"
_REPAIRED = "building(s) have a broken polygon, such as one that crosses itself, and were repaired"
_SKIPPED = "building(s) have a broken polygon that encloses no area, and were skipped"
_NO_OUTLINE = "building(s) are only a point or a line, and were skipped"
_NO_BUILDING = "feature(s) are not tagged as buildings above the ground, and were left out"


@dataclass(frozen=True, eq=False)
class BuildingMap:
    """Each polygon of a multipolygon counts as a building of its own."""

    corners: Array
    """x and y of the corners of every ring in turn. A ring ends with its first corner."""
    ring_of_corner: NDArray[np.intp]
    building_of_ring: NDArray[np.intp]
    heights_m: Array
    """By building, as are the levels; NaN where the file gives none."""
    levels: Array
    crs: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Feature:
    name: str
    tags: Tags
    geometry: Any


def read_geojson(
    file: InputFile, crs: str | None = None, height_property: str | None = None, height_unit: str | None = None
) -> BuildingMap:
    """The arguments replace what the file says. The messages of its errors leave the file's name to the caller."""
    shapely = from_extra("shapely")
    document = _document(file)
    crs = crs or _crs(document)
    faults: dict[str, list[str]] = defaultdict(list)
    buildings = _buildings(document, faults)
    properties = {name for building in buildings for name in building.tags}
    keys = building_tags.HEIGHT_KEYS if height_property is None else (height_property.strip().lower(),)
    if height_property is not None and keys[0] not in properties:
        raise InputError(f"height_property: {unknown('property', height_property, properties)}")
    unit, doubts = (height_unit, []) if height_unit else _unit_of_heights(properties, keys, crs)
    polygons, sizes = [], []
    for building in buildings:
        parts, fault = _polygons(building.geometry, shapely)
        if fault:
            faults[fault].append(building.name)
        height_m = building_tags.height_m(building.tags, keys, lengths.HEIGHT_UNITS_M[unit])
        size = height_m, building_tags.levels(building.tags)
        if None in size:
            faults[_UNREADABLE].append(building.name)
        polygons += parts
        sizes += [size] * len(parts)
    messages = [f"{len(names):,} {fault} (the first is {names[0]})" for fault, names in faults.items()]
    if not polygons:
        raise InputError(f"holds no buildings: {'; '.join(messages) or 'it has no features'}")
    rings, building_of_ring = shapely.get_rings(polygons, return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    heights_m, levels = np.array(sizes, float).T
    others = sorted(filter(_LIKE_A_HEIGHT.search, properties.difference(keys)))
    if others and np.isnan(heights_m).all():
        listed = " or ".join(f"'{name[:40]}'" for name in others[:5])
        doubts.append(f"no building has a '{keys[0]}'. If {listed} holds the heights, name it as height_property")
    return BuildingMap(corners, ring_of_corner, building_of_ring, heights_m, levels, crs, (*messages, *doubts))


def _document(file: InputFile) -> dict[str, Any]:
    if len(file.data) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES / 1e6:g} MB. Export a smaller area")
    text = decode(file.data, file.path).text.strip()
    if text.startswith("<"):
        raise InputError("is XML, not GeoJSON. Convert an .osm file with `osmium export` or `osmtogeojson`")
    try:
        try:
            document = json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" and not text.startswith("\x1e"):
                raise
            document = [json.loads(line.strip("\x1e")) for line in text.split("\n") if line.strip()]  # one on each line
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid GeoJSON: {error}") from None
    if isinstance(document, list):
        return {"features": document}
    if isinstance(document, dict) and "geometry" in document:
        return {"features": [document]}
    if not (isinstance(document, dict) and isinstance(document.get("features"), list)):
        is_overpass = isinstance(document, dict) and "elements" in document
        raise InputError("is not a GeoJSON FeatureCollection" + ". It is Overpass's own JSON" * is_overpass)
    return document


def _crs(document: dict[str, Any]) -> str:
    """GeoJSON is in degrees, but QGIS and ogr2ogr name another system in a `crs` member."""
    code = re.search(r"EPSG:[\d.]*?:?(\d+)\b(?![.:])", str(document.get("crs")), re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else DEGREES


def _buildings(document: dict[str, Any], faults: dict[str, list[str]]) -> list[_Feature]:
    """The features that are buildings. The others are added to `faults`."""
    features = [feature if isinstance(feature, dict) else {} for feature in document["features"]]
    all_tags = [building_tags.tags_of(feature) for feature in features]
    is_tagged = any("building" in tags for tags in all_tags)
    buildings = []
    for number, (feature, tags) in enumerate(zip(features, all_tags, strict=True), 1):
        name = f"feature {number}" + (f", {str(tags['@id'])[:30]}" if "@id" in tags else "")
        if building_tags.is_building(tags, is_tagged):
            buildings.append(_Feature(name, tags, feature.get("geometry")))
        else:
            faults[_NO_BUILDING].append(name)
    if len(buildings) > MAX_BUILDINGS:
        raise InputError(f"has {len(buildings):,} buildings; the limit is {MAX_BUILDINGS:,}. Export a smaller area")
    return buildings


def _unit_of_heights(properties: set[str], keys: tuple[str, ...], crs: str) -> tuple[str, list[str]]:
    """The unit of heights that are bare numbers, and the doubts about it. OpenStreetMap and Overture use metres."""
    if keys == building_tags.HEIGHT_KEYS:
        return "m", lengths.doubt_of_metres(crs) if properties.intersection(keys) else []
    if unit := lengths.height_unit(split_unit(keys[0])[1] or ""):
        return unit, []
    return "m", [f"the name '{keys[0][:40]}' states no unit, so its numbers are taken as metres. Set height_unit"]


def _polygons(geometry: Any, shapely: Any) -> tuple[list[Any], str | None]:
    """Valid polygons, and what was wrong with them."""
    try:
        given = [[np.array(ring, float)[:, :2] for ring in rings] for rings in _ring_lists(geometry)]
        if not given:
            return [], _NO_OUTLINE
        if not all(np.isfinite(ring).all() for rings in given for ring in rings):
            return [], _SKIPPED
        polygons = [shapely.Polygon(rings[0], rings[1:]) for rings in given]
    except (TypeError, ValueError, IndexError, KeyError, OverflowError, shapely.errors.ShapelyError):
        return [], _SKIPPED
    if all(polygon.is_valid for polygon in polygons):
        return polygons, None
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygons)))
    repaired = [part for part in parts if part.area > 0]
    return repaired, _REPAIRED if repaired else _SKIPPED


def _ring_lists(geometry: Any) -> Iterator[Any]:
    """For each polygon, its outline and then its holes. A closed line is an outline too."""
    kind = str(geometry["type"]).lower()
    if kind == "geometrycollection":
        for member in geometry["geometries"]:
            yield from _ring_lists(member)
    elif kind == "multipolygon":
        yield from geometry["coordinates"]
    elif kind == "polygon":
        yield geometry["coordinates"]
    elif kind == "linestring" and geometry["coordinates"][0] == geometry["coordinates"][-1]:
        yield [geometry["coordinates"]]
