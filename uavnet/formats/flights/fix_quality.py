"""Which rows of a table of positions were written without a fix, by whatever column tells."""

import re

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.table.columns import Table
from uavnet.formats.table.numbers import is_number
from uavnet.formats.telemetry.log import FIX_3D

_FIX = re.compile(
    r"(.*(gps|gnss).*_|osd_)?fix_?(type|quality|status|mode)?|(.*_)?((gps|gnss)_?(fix|status|qual|quality)|xy_valid)"
)
_SATELLITES = re.compile(r"(.*_)?(n_?sats?|num_?(sats?|sv|satellites)|sats|satellites(_visible|_used)?|gps_?num)")
_NO_FIX = re.compile(r"no(ne|t)?([ _-]?(fix|gps|lock)(ed)?)?|invalid|void|v|false|2d([ _-]?fix)?", re.IGNORECASE)
_FEWEST_SATELLITES = 4


def is_ardupilot_gps(table: Table) -> bool:
    """Whether the table holds the `GPS` messages of an ArduPilot log."""
    return table.find("nsats", "gps_nsats") is not None and table.find("status", "gps_status") is not None


def _by_status(table: Table, number: int) -> NDArray[np.bool_] | None:
    """The rows to which this column gives no fix. None if it is a flag that was never filled in."""
    has_numbers = any(is_number(cell) and not cell[-1].isalpha() for cell in table.sample(number))  # 3D is not 3 days
    if not has_numbers:
        return np.array([bool(_NO_FIX.fullmatch(cell)) for cell in table.cells(number)])
    key = table.keys[number - 1]
    values = table.column(number).values
    if "type" in key or is_ardupilot_gps(table) or ("qual" not in key and (values == FIX_3D).any()):
        return values < FIX_3D  # autopilots count 1 for no fix and 3 for a full one
    lowest_fix = 0 if (values < 0).any() else 1  # ROS writes −1 for no fix; NMEA's quality and a flag write 0
    lacking = values < lowest_fix
    return None if lacking.all() else lacking


def without_fix(table: Table) -> tuple[NDArray[np.bool_], str] | None:
    """The rows, and the name of the column that tells."""
    held = [number for number in range(1, len(table.names) + 1) if table.sample(number)]
    fixes = [number for number in held if _FIX.fullmatch(table.keys[number - 1])]
    if is_ardupilot_gps(table):
        fixes = [table.find("status", "gps_status") or 0]
    if fixes and (lacking := _by_status(table, fixes[0])) is not None:
        return lacking, table.names[fixes[0] - 1]
    for number in held:
        if _SATELLITES.fullmatch(table.keys[number - 1]) and any(map(is_number, table.sample(number))):
            few = table.column(number).values < _FEWEST_SATELLITES
            return None if few.all() else (few, table.names[number - 1])  # a column that was never filled in
    return None
