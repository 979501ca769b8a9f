"""The units in which maps give heights."""

import re

from uavnet.formats.extras import from_extra
from uavnet.formats.maps.coordinates import DEGREES, LOCAL
from uavnet.formats.table.names import METRES, canonical_unit
from uavnet_channels.toolkit.errors import InputError

HEIGHT_UNITS_M = {**METRES, "dm": 0.1, "us-ft": 1200 / 3937}

_SURVEY_FOOT = re.compile(r"(us|survey|us survey) ?(ft|foot|feet)|(ft|foot|feet) ?(us|survey)")
_BESIDE_THE_UNIT = re.compile(r"\b(above (mean )?sea level|a ?s ?l|a?msl|intl?|international)\b")


def height_unit(text: str) -> str | None:
    """The key in `HEIGHT_UNITS_M` of a unit as maps spell it, such as `ftUS` or `metres above sea level`."""
    words = " ".join(re.findall(r"[a-z]+", text.lower()))
    words = _BESIDE_THE_UNIT.sub("", words).strip()
    if _SURVEY_FOOT.fullmatch(words):
        return "us-ft"
    unit = "dm" if re.fullmatch("dm|decimet(er|re)s?", words) else canonical_unit(words)
    return unit if unit in HEIGHT_UNITS_M else None


def doubt_of_metres(crs: str | None) -> list[str]:
    """The warning, if one is due, for heights that state no unit in a map whose coordinates are not in metres."""
    if crs in (None, DEGREES, LOCAL):
        return []
    rasterio = from_extra("rasterio")
    try:
        with rasterio.Env():
            system = rasterio.crs.CRS.from_user_input(crs)
    except rasterio.errors.CRSError:
        raise InputError(f"its coordinates cannot be read as '{crs}'") from None
    if not system.is_projected or system.linear_units_factor[1] == 1:
        return []
    return [
        f"its coordinates are in the unit '{system.linear_units}', but its heights state none and are taken as metres. "
        'Set height_unit to "ft", "us-ft" or "m"'
    ]
