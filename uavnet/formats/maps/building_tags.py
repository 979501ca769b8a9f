"""What a feature's properties say: whether it is a building, and how tall."""

import math
import re
from typing import Any

from uavnet.formats.text import to_float

MAX_HEIGHT_M = 1000.0
MAX_LEVELS = 250.0
HEIGHT_KEYS = ("height", "building:height")
LEVEL_KEYS = ("building:levels", "building_levels", "levels", "num_floors", "numfloors", "floors", "stories", "storeys")

Tags = dict[str, Any]

_FOOT_M = 0.3048
_NUMBER = r"(\d+(?:[.,]\d*)?|\.\d+)"
_METRES = re.compile(rf"{_NUMBER}\s*(?:m|met(?:er|re)s?)\.?")
_FEET = re.compile(rf"{_NUMBER}\s*(?:'|′|’|ft\.?|feet|foot)\s*(?:{_NUMBER}\s*(?:\"|″|”|''|in)?)?")
_THOUSANDS = re.compile(r"^([1-3])[,\s](?=\d{3}(?!\d))")  # no building reaches 4,000 ft
_OTHER_TAG = re.compile(r'"([^"]+)"=>"((?:[^"\\]|\\.)*)"')
_OTHER_THINGS = ("barrier", "boundary", "highway", "natural", "railway", "waterway")


def tags_of(feature: dict[str, Any]) -> Tags:
    """The tags that have a value. Exporters put them among the properties, under `tags`, or into `other_tags`."""
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        return {}
    nested = properties["tags"] if isinstance(properties.get("tags"), dict) else {}
    given = [*_OTHER_TAG.findall(str(properties.get("other_tags", ""))), *nested.items(), *properties.items()]
    return {key.strip().lower(): value for key, value in given if value is not None and str(value).strip()}


def is_building(tags: Tags, file_has_building_tags: bool) -> bool:
    """In an OpenStreetMap export the `building` tag decides. Any other file is taken as a layer of footprints."""
    if str(tags.get("location")).lower() == "underground" or str(tags.get("is_underground")).lower() == "true":
        return False
    if file_has_building_tags:
        return str(tags.get("building", "no")).lower() not in ("no", "false")
    if str(tags.get("fclass", "building")).lower() != "building":
        return False
    return not any(key in tags for key in _OTHER_THINGS)


def height_m(tags: Tags, keys: tuple[str, ...], unit_m: float) -> float | None:
    """NaN if there is none, and None if it cannot be read. A number without a unit of its own counts in `unit_m`."""
    text = _first(tags, keys)
    if text is None:
        return math.nan
    ungrouped = _THOUSANDS.sub(r"\1", text)
    if metres := _METRES.fullmatch(text):
        height = to_float(metres[1])
    elif feet := _FEET.fullmatch(ungrouped):
        height = (to_float(feet[1]) + to_float(feet[2] or "0") / 12) * _FOOT_M
    elif bare := re.fullmatch(_NUMBER, text if unit_m == 1 else ungrouped):
        height = to_float(bare[1]) * unit_m
    else:
        return None
    return height if 0 < height <= MAX_HEIGHT_M else None


def levels(tags: Tags) -> float | None:
    """NaN if there are none, and None if they cannot be read. Of a list or a range, such as 3;4 or 3-4, the largest."""
    text = _first(tags, LEVEL_KEYS)
    if text is None:
        return math.nan
    parts = re.split(r"\s*[;-]\s*", text)
    if not all(re.fullmatch(_NUMBER, part) for part in parts):
        return None
    most = max(map(to_float, parts))
    return most if most <= MAX_LEVELS else None


def _first(tags: Tags, keys: tuple[str, ...]) -> str | None:
    return next((str(tags[key]).replace('\\"', '"').strip().lower()[:40] for key in keys if key in tags), None)
