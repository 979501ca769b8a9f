"""Which of a log's columns hold the position, and which tells vehicles apart."""

import re
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from uavnet.formats.flights.flight import first_few
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.table.columns import Table
from uavnet.formats.table.names import METRES
from uavnet.formats.table.names import key as words_of
from uavnet_channels.toolkit.errors import InputError

_NAMES = {  # in order of preference
    "lat": "latitude lat lat_e7 lat_int breitengrad latitud",
    "lon": "longitude lon lng long lon_e7 lon_int längengrad longitud",
    "east": "east easting x e pe x_ned x_enu",
    "north": "north northing y n pn y_ned y_enu",
    "up": "height_above_takeoff rel_alt relative_alt relative_altitude rel_altitude relhomealt ralt alt_rel "
    "altitude_relative altitude_rel height_rel up height alt_agl altitude_agl height_agl agl",
    "down": "down pd",
    "altitude": "altitude_above_sealevel altitude_msl altitude_amsl alt_msl alt_amsl "
    "height_msl hmsl amsl msl altitude alt elevation ele",
    "node": "node node_id uav uav_id drone drone_id vehicle vehicle_id agent agent_id track_id sysid id name",
}
_PREFIXES = ("", "osd_", "gps_", "pos_", "position_", "pose_position_", "uav_", "drone_", "aircraft_")
_ELSEWHERE = re.compile(r"home|max|min|ref|rc_|app|pilot|target|station|setpoint|err|std|acc|vel|speed|gyro|mag|rate")
ABOVE_SEA, ABOVE_HOME = ("msl", "amsl", "asl", "wgs84"), ("agl", "rel", "relative")
_BOTH = re.compile(
    r"gps|gnss|(gps_?)?(pos|position|location|coords?|coordinates?)|geometry|wkt"
    r"|lat[a-z]*_?lo?ng?[a-z]*|lo?ng?[a-z]*_?lat[a-z]*"
)
_DEGREES = r"([-+]?\d{1,3}[.,]\d+|0)°? ?([NSEW]\b)?"
_PAIR = re.compile(
    rf"(?:POINT ?Z? ?)?[(\[]?{_DEGREES}(?:[ ;/|]+|, *){_DEGREES}(?:(?:[ ;/|]+|, *)([-+]?[\d.]+))?[)\]]?", re.IGNORECASE
)
_LOCAL = ("east", "north")
_HEIGHTS = ("up", "down", "altitude")
_ANGLES = ("deg", "rad")
_PX4 = ("timestamp_sample", "time_utc", "timestamp_time_relative", "eph", "xy_valid", "ref_lat", "s_variance")


@dataclass
class Columns:
    """Numbers from 1. There is either `lat` and `lon`, or `east` and `north`."""

    lat: int | None = None
    lon: int | None = None
    east: int | None = None
    north: int | None = None
    up: int | None = None
    down: int | None = None
    altitude: int | None = None
    node: int | None = None


Chosen = dict[str, int | None]
"""The columns that the user gave, by role; None for a role given as `none`."""


def is_px4(table: Table) -> bool:
    """Whether the table is a topic of a PX4 log."""
    return "timestamp" in table.keys and table.find(*_PX4) is not None


def find_columns(table: Table, options: FlightOptions) -> Columns:
    """The columns that the options name, and the others by their names or else by their places."""
    given = {role: value for role in _NAMES if (value := getattr(options, f"{role}_column")) is not None}
    chosen = {role: None if str(value).lower() == "none" else table.number(value) for role, value in given.items()}
    found = Columns(node=chosen["node"] if "node" in chosen else _guess_node(table))
    _find_position(table, chosen, found)
    if chosen.keys() & _HEIGHTS:
        found.up, found.down, found.altitude = (chosen.get(role) for role in _HEIGHTS)
    else:
        found.up, found.down, found.altitude = _guess_heights(table, local=not found.lat)
    if found.east and not chosen.keys() & _LOCAL:
        _turn_if_pointing_down(table, chosen, found)
    if not (found.east or found.lat or chosen) and (part := _tuple_parts(table)):
        found = Columns(east=part[0], north=part[1], up=part[2] if len(part) == 3 else None, node=found.node)
    if not (found.lat or (found.east and found.north)):
        found = _by_place(table, bool(chosen))
    numbers = {role: number for role, number in vars(found).items() if number}
    if len(set(numbers.values())) < len(numbers):
        raise InputError("one column is given for two things")
    table.note(", ".join(f"{role} from '{table.names[number - 1]}'" for role, number in numbers.items()))
    return found


def _find_position(table: Table, chosen: Chosen, found: Columns) -> None:
    """Latitude and longitude if the table has them, or else east and north."""

    def pick(role: str) -> int | None:
        return chosen[role] if role in chosen else _guess(table, role)

    if not chosen.keys() & _LOCAL:
        degrees = pick("lat"), pick("lon")
        if None in degrees or degrees[0] == degrees[1]:
            degrees = _split_coordinates(table, chosen.get("lat")) or degrees
        lat, lon = degrees
        if lat and lon:
            north_south = _column_of_letters(table, {"N", "S", "NORTH", "SOUTH"}, lat)
            east_west = _column_of_letters(table, {"E", "W", "EAST", "WEST"}, lon)
            if not (north_south and east_west):  # one alone may be the wind's direction
                north_south = east_west = None
            found.lat = _with_signs(table, lat, "N", "S", north_south)
            found.lon = _with_signs(table, lon, "E", "W", east_west)
            return
    if not chosen.keys() & {"lat", "lon"}:
        found.east = pick("east")
        found.north = pick("north")


def _column_of_letters(table: Table, letters: set[str], after: int) -> int | None:
    """Of the columns that hold only these letters or words, the first after the column `after`, or else before it."""
    numbers = [*range(after + 1, len(table.names) + 1), *range(after - 1, 0, -1)]
    return next((n for n in numbers if table.sample(n) and letters.issuperset(map(str.upper, table.sample(n)))), None)


def _with_signs(table: Table, number: int, plus: str, minus: str, side_column: int | None) -> int:
    """The column of degrees, or a new one if another column, its cells or its unit give the hemisphere as a letter."""
    name = table.names[number - 1]
    letters = plus + minus
    if side_column:
        sides = table.cells(side_column)
    elif any(re.fullmatch(rf"[{letters}] ?\d.*|.*[\d°] ?[{letters}]", cell.upper()) for cell in table.sample(number)):
        sides = table.cells(number)
    elif re.search(rf"[(\[°] ?(deg[a-z]* )?{minus}(outh|est)?[)\]]?$", name, re.IGNORECASE):
        sides = repeat(minus)
    else:
        return number
    digits = [cell.upper().strip(letters + " ") for cell in table.cells(number)]
    is_signed = any(cell.startswith(("-", "−")) for cell in digits)
    signs = ("-" if minus in side.upper() and not is_signed else "" for side in sides)
    table.note(f"in '{name}', the hemisphere {minus} counts as negative")
    return table.add_column(name, (sign + cell.lstrip("+") for sign, cell in zip(signs, digits, strict=False)))


def _turn_if_pointing_down(table: Table, chosen: Chosen, found: Columns) -> None:
    """In the north-east-down frame, the column found as east holds north, and z is a depth."""
    x = found.east or 0
    if not (frame := _points_down(table, x)):
        return
    found.east = found.north
    found.north = x
    z = find_nonblank(table, re.sub(r"(?<![a-z])x(?![a-z])", "z", table.keys[x - 1]))
    if z and not chosen.keys() & _HEIGHTS:
        found.up = found.altitude = None
        found.down = z
    table.note(f"{frame} x, y and z point north, east and down")


def _points_down(table: Table, east: int) -> str | None:
    """Whose x, y and z these are, if they are known to point north, east and down."""
    words = words_of(table.names[east - 1]).split("_")
    if "x" not in words or "enu" in words:
        return None
    if "ned" in words:
        return "in the NED frame,"
    if table.find("time_boot") and words == ["x"]:
        return "MAVLink's"
    if table.find("q_w") and table.find("timestamp") and table.names[east - 1] == "POS_X":
        return "AirSim's"
    return "PX4's" if is_px4(table) and words == ["x"] else None


def _split_coordinates(table: Table, given: int | None) -> tuple[int, int] | None:
    """Latitude and longitude as new columns, from one that holds both, such as `47.3977 8.5456`."""
    for number in [given] if given else [n for n, name in enumerate(table.keys, 1) if _BOTH.fullmatch(name)]:
        name, cells = table.keys[number - 1], table.sample(number)
        precise = any(re.search(r"[.,]\d{4}", cell) for cell in cells) or not name.startswith(("pos", "loc", "coord"))
        if not (given or (precise and not _tuple_parts(table))) or not any(map(_coordinates, cells)):
            continue
        lon_first = bool(re.search(r"lo?ng?.*lat", name)) or any(cell.upper().startswith("POINT") for cell in cells)
        rows = [_coordinates(cell, lon_first) or ("", "", "") for cell in table.cells(number)]
        table.note(f"'{table.names[number - 1]}' holds {'longitude' if lon_first else 'latitude'} first")
        latitude, longitude, altitude = zip(*rows, strict=True)
        if any(altitude) and not _named(table, ["altitude", "alt"]):
            table.add_column("altitude", altitude)
        return table.add_column("latitude", latitude), table.add_column("longitude", longitude)
    return None


def _coordinates(cell: str, lon_first: bool = False) -> tuple[str, str, str] | None:
    match = _PAIR.fullmatch(cell.replace("−", "-")) if len(cell) < 100 else None
    if match is None:
        return None
    first, first_side, second, second_side, altitude = (text.upper() for text in match.groups(""))
    first, second = "-" * (first_side in ("S", "W")) + first, "-" * (second_side in ("S", "W")) + second
    lon_first = first_side in ("E", "W") or (lon_first and not first_side)
    return (second, first, altitude) if lon_first else (first, second, altitude)


def find_nonblank(table: Table, *names: str) -> int | None:
    """The column with the first of these names, however its words are joined, that is not blank throughout."""
    keys = [name.replace("_", "") for name in table.keys]
    for wanted in (name.replace("_", "") for name in names):
        numbers = [number for number, name in enumerate(keys, 1) if name == wanted and any(table.cells(number))]
        if numbers:
            return next((number for number in numbers if table.units[number - 1]), numbers[0])
    return None


def _named(table: Table, names: list[str]) -> int | None:
    return find_nonblank(table, *(prefix + name for name in names for prefix in _PREFIXES))


def _guess(table: Table, role: str, also: str = "") -> int | None:
    """By name, or else the only column that ends in one, such as `tx_lat`."""
    names = f"{_NAMES[role]} {also}".split()
    if number := _named(table, names):
        twins = [n for n, name in enumerate(table.names, 1) if name == table.names[number - 1]]
    else:
        endings = tuple(f"_{name}" for name in names if name not in ("e", "n", "up", "down", "long"))
        keys = enumerate(table.keys, 1)
        twins = [n for n, key in keys if key.endswith(endings) and not _ELSEWHERE.search(key) and any(table.cells(n))]
    if len(twins) > 1:
        listed = first_few([f"{n} ('{table.names[n - 1]}')" for n in twins])
        raise InputError(f"the columns {listed} could each be {role}. Give --{role}-column")
    return twins[0] if len(twins) == 1 else None


def _is_edgetx(table: Table) -> bool:
    """Whether an EdgeTX or OpenTX transmitter wrote it. Such a log holds the sticks, of which `Ele` is the elevator."""
    return "ele" in table.keys and len({"rud", "thr", "ail"}.intersection(table.keys)) >= 2


def _height_named(table: Table, role: str) -> int | None:
    """As `_named`, but passing over the angles that share a name with a height."""
    for name in _NAMES[role].split():
        if number := _named(table, [name]):
            unit = table.units[number - 1]
            is_bearing = name.startswith("ele") and unit not in METRES and table.find("azimuth", "azi", "az")
            if not (is_bearing or unit in _ANGLES):
                return number
            table.note(f"'{table.names[number - 1]}' is taken as an angle, and not as a height (--altitude-column)")
    return None


def _guess_heights(table: Table, local: bool) -> tuple[int | None, int | None, int | None]:
    """Up, down and altitude. Brackets may say from where a height counts, as in `alt (AGL)` and `height (MSL)`."""
    if _is_edgetx(table):  # `GAlt` is the receiver's altitude, and `Alt` beside it the barometer's height
        alt = find_nonblank(table, "alt")
        gps_alt = find_nonblank(table, "galt")
        return (alt, None, gps_alt) if gps_alt else (None, None, alt)
    up, down, altitude = (_height_named(table, role) for role in ("up", "down", "altitude"))
    if local and not (up or down):
        up, down = _named(table, ["z", "u", "h", "z_enu"]), table.find("d")
    if not (up or down or altitude):
        up = _guess(table, "up", "z" if local else "")
        altitude = None if up or _named(table, _NAMES["altitude"].split()) else _guess(table, "altitude")
    if up and not altitude and table.units[up - 1] in ABOVE_SEA:
        up, altitude = None, up
    elif altitude and not up and table.units[altitude - 1] in ABOVE_HOME:
        up, altitude = altitude, None
    return up, None if up else down, altitude


def _guess_node(table: Table) -> int | None:
    """A column such as `id` or `name` may also number or name the rows."""
    for name in _NAMES["node"].split():
        if number := find_nonblank(table, name):
            labels = set(table.cells(number))
            if name not in ("id", "name") or ("" not in labels and 2 * len(labels) <= len(table)):
                return number
    return None


def _tuple_parts(table: Table) -> list[int]:
    """The columns made of a `position` written as (x, y) or (x, y, z)."""
    parts = [number for number, key in enumerate(table.keys, 1) if re.fullmatch(r"(pos|position|xyz)(_m)?_\d", key)]
    return parts if len(parts) in (2, 3) else []


def _by_place(table: Table, any_given: bool) -> Columns:
    """With no header, time followed by two or three columns is x, y and z, unless they could be degrees."""
    if not (table.has_header or any_given) and len(table.names) in (3, 4) and table.time_column == 1:
        values = np.column_stack([table.column(n).values for n in (2, 3)])
        low, middle, high = np.nanpercentile(values, [25, 50, 75], axis=0)
        if (high - low).max() > 1 and np.abs(middle).max() < 1e7:
            return Columns(east=2, north=3, up=4 if len(table.names) == 4 else None)
    listed = f"Its columns are {first_few(table.names, 12)}" if table.has_header else "It has no header"
    raise InputError(
        f"no position was found in the table. {listed}. "
        "Give --lat-column and --lon-column, or --east-column and --north-column, by name or number"
    )
