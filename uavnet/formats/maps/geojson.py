"""Buildings from GeoJSON, as OpenStreetMap's tools export it."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.extras import from_geo_extra
from uavnet.formats.maps.coordinates import DEGREES, Array
from uavnet.formats.source import InputFile
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError

MAX_BYTES = 100_000_000
MAX_BUILDINGS = 200_000
MAX_HEIGHT_M, MAX_LEVELS = 1000.0, 250.0

_FOOT_M, _INCH_M = 0.3048, 0.0254
_NUMBER = r"(\d+(?:[.,]\d*)?|\.\d+)"
_METRES = re.compile(rf"{_NUMBER}\s*(?:m|met(?:er|re)s?)?\.?")
_FEET = re.compile(rf"{_NUMBER}\s*(?:'|′|’|ft\.?|feet|foot)\s*(?:{_NUMBER}\s*(?:\"|″|”|''|in)?)?")
_OTHER_TAG = re.compile(r'"([^"]+)"=>"((?:[^"\\]|\\.)*)"')
_LEVEL_KEYS = ("building:levels", "building_levels", "levels")
_HEIGHT_KEYS = ("height", "building:height")

_UNREADABLE, _REPAIRED, _SKIPPED, _NO_OUTLINE = (
    "have a height or a number of levels that cannot be read, and it was ignored",
    "have a broken polygon, such as one that crosses itself, and were repaired",
    "have a broken polygon that encloses no area, and were skipped",
    "are only a point or a line, and were skipped",
)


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


def read_geojson(file: InputFile) -> BuildingMap:
    """The messages of its errors leave the file's name to the caller."""
    shapely = from_geo_extra("shapely")
    document = _document(file)
    faults: dict[str, list[str]] = defaultdict(list)
    polygons, sizes = [], []
    for name, tags, geometry in _buildings(document):
        parts, fault = _polygons(geometry, shapely)
        if fault:
            faults[fault].append(name)
        size = _height_m(tags), _levels(tags)
        if None in size:
            faults[_UNREADABLE].append(name)
        polygons += parts
        sizes += [size] * len(parts)
    messages = tuple(f"{len(names):,} building(s) {fault} (the first is {names[0]})" for fault, names in faults.items())
    if not polygons:
        raise InputError(
            f"holds no buildings: {'; '.join(messages) or 'no feature has a `building` tag or a `height`'}"
        )
    rings, building_of_ring = shapely.get_rings(polygons, return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    heights_m, levels = np.array(sizes, float).T
    return BuildingMap(corners, ring_of_corner, building_of_ring, heights_m, levels, _crs(document), messages)


def _document(file: InputFile) -> dict[str, Any]:
    if len(file.data) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES / 1e6:g} MB. Export a smaller area")
    text = decode(file.data, "it").text.strip()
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


def _buildings(document: dict[str, Any]) -> list[tuple[str, dict[str, Any], Any]]:
    """The name, tags and geometry of each. In a file without `building` tags, whatever has a height is one."""
    features = [
        (number, _tags(feature), feature.get("geometry"))
        for number, feature in enumerate(document["features"], 1)
        if isinstance(feature, dict)
    ]
    is_tagged = any("building" in tags for _, tags, _ in features)

    def is_building(tags: dict[str, Any]) -> bool:
        if is_tagged:
            is_buried = str(tags.get("location")).lower() == "underground"
            return str(tags.get("building", "no")).lower() not in ("no", "false") and not is_buried
        return "barrier" not in tags and any(key in tags for key in (*_HEIGHT_KEYS, *_LEVEL_KEYS))

    found = [
        (f"feature {number}" + (f", {str(tags['@id'])[:30]}" if "@id" in tags else ""), tags, geometry)
        for number, tags, geometry in features
        if is_building(tags)
    ]
    if len(found) > MAX_BUILDINGS:
        raise InputError(f"has {len(found):,} buildings; the limit is {MAX_BUILDINGS:,}. Export a smaller area")
    return found


def _tags(feature: dict[str, Any]) -> dict[str, Any]:
    """Exporters put them among the properties, under `tags`, or into the text `other_tags`."""
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        return {}
    nested = properties["tags"] if isinstance(properties.get("tags"), dict) else {}
    given = [*_OTHER_TAG.findall(str(properties.get("other_tags", ""))), *nested.items(), *properties.items()]
    return {key.strip().lower(): value for key, value in given if value is not None and str(value).strip()}


def _height_m(tags: dict[str, Any]) -> float | None:
    """NaN if there is none, and None if it cannot be read."""
    text = _first(tags, _HEIGHT_KEYS)
    if text is None:
        return math.nan
    if metres := _METRES.fullmatch(text):
        height_m = _float(metres[1])
    elif feet := _FEET.fullmatch(text):
        height_m = _float(feet[1]) * _FOOT_M + _float(feet[2] or "0") * _INCH_M
    else:
        return None
    return height_m if 0 < height_m <= MAX_HEIGHT_M else None


def _levels(tags: dict[str, Any]) -> float | None:
    """As `_height_m`. Of a list or a range, such as 3;4 or 3-4, the largest."""
    text = _first(tags, _LEVEL_KEYS)
    if text is None:
        return math.nan
    parts = re.split(r"\s*[;-]\s*", text)
    if not all(re.fullmatch(_NUMBER, part) for part in parts):
        return None
    levels = max(map(_float, parts))
    return levels if levels <= MAX_LEVELS else None


def _first(tags: dict[str, Any], keys: tuple[str, ...]) -> str | None:
    return next((str(tags[key]).replace('\\"', '"').strip().lower()[:40] for key in keys if key in tags), None)


def _float(text: str) -> float:
    return float(text.replace(",", "."))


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
