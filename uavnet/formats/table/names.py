"""Column names, and the units written in them."""

import re
import unicodedata

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec msecs milli millis millisec millisecond milliseconds",
    "us": "μs usec usecs micros microsec microsecond microseconds",
    "ns": "nsec nanos nanosec nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "foot feet",
    "mi": "mile miles",
    "m/s": "mps m/sec",
    "km/h": "kmh kph kmph",
    "ft/s": "fps",
    "mph": "",
    "kn": "kt kts knot knots",
    "deg": "° degree degrees",
    "rad": "radian radians",
    "db": "decibel decibels dbfs",
    "dbm": "dbmw",
    "dbw": "",
    "w": "watt watts",
    "mw": "milliwatt milliwatts",
    "uw": "μw",
    "nw": "nanowatt nanowatts",
    "pw": "picowatt picowatts",
    "v": "volt volts",
    "mv": "",
    "uv": "μv",
    "linear": "lin",
    "hz": "",
    "mhz": "",
    "ghz": "",
    "%": "percent",
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())}
_NOT_AS_SUFFIX = {"min", "mins", "h", "d", "day", "v", "mi", "lin", "nw", "pw"}
"""rssi_min, pos_d and acc_h name no unit."""
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _/,]+([^ _,]+)")
_GLUED = re.compile(r"(time|timestamp|rssi|power)(us|ms|ns|millis|micros|nanos|dbm|db)")
_INSIDE = re.compile(r"_(ft|feet|cm|mm|km|ms|us|ns|msec|usec|millis|mw|dbm|dbw)_")  # as in time_ms_utc
_DATUM = "a?msl|agl|rel|relative"
_HEIGHT = re.compile(  # as in AltitudeFt, alt_ft (MSL) and alt (AGL, m)
    rf"(.*(?:alt|altitude|height|elevation))_?({_DATUM})?_?(ft|feet|[cmk]?m|meters|metres)_?({_DATUM})?"
)

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "ft/s": 0.3048, "mph": 0.44704, "kn": 1852 / 3600}


def fold(text: str) -> str:
    """`text` without differences of letter case, width, accent encoding or spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def key(text: str) -> str:
    """A name reduced to its words: `OSD.height` gives `osd_height`."""
    return "_".join(re.findall(r"[^\W_]+", fold(text)))


def canonical_unit(text: str) -> str | None:
    """The short spelling of a known unit: `(Feet)` gives `ft`."""
    return _UNITS.get(fold(text).strip("()[]{} "))


def split_unit(name: str) -> tuple[str, str | None]:
    """A column name's key without its unit, and the unit: `OSD.height [m]` gives `osd_height` and `m`.

    Words in brackets that are no known unit, as in `datetime(utc)`, are returned as the unit all the same.
    """
    text = fold(name)[:200]
    if match := _HEIGHT.fullmatch(key(text)):
        return "_".join(filter(None, match.group(1, 2, 4))), _UNITS[match[3]]
    if (match := _BRACKETED.fullmatch(text)) and key(match[1]) and not match[2].isdigit():
        before_remark = split_unit(match[1])[1] if match[2].isalpha() else None  # as in time_ms (UTC)
        return key(match[1]), canonical_unit(match[2]) or before_remark or match[2].strip() or None
    if text.endswith("_m_s"):
        return key(text[:-4]), "m/s"
    match = _SUFFIXED.fullmatch(text) or _GLUED.fullmatch(text)
    if match and match[2] in _UNITS and match[2] not in _NOT_AS_SUFFIX:
        return key(match[1]), _UNITS[match[2]]
    inside = _INSIDE.search(key(text))
    return key(text), _UNITS[inside[1]] if inside else None
