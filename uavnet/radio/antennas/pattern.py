"""An antenna's pattern as a table, and the compiled function that reads it."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from uavnet.radio.antennas.base import Antenna, Array
from uavnet_channels.toolkit.compiled import kernel
from uavnet_channels.toolkit.errors import InputError, InputWarning

_STEPS_DEG = (1.0, 0.25)
_TOLERATED_DB = 0.25
_MAIN_LOBE_DB = 10.0
_LEAST_DBI, _MOST_DBI = -100.0, 100.0

# A table starts with these numbers. Field amplitudes follow, a row for each elevation from straight down.
_COS_AZIMUTH, _SIN_AZIMUTH, _COS_TILT, _SIN_TILT, _ROWS, _COLUMNS, _AMPLITUDES = range(7)


@dataclass(frozen=True, eq=False)
class Pattern:
    """An antenna as it is mounted."""

    table: Array
    """What `antenna_gain` reads."""
    peak_gain: float
    """No direction has a higher linear gain."""


def tabulate(antenna: Antenna) -> Pattern:
    """The pattern on the coarsest grid that follows its main lobe."""
    for step_deg in _STEPS_DEG:
        amplitudes, error_db = _sample(antenna, step_deg)
        if error_db <= _TOLERATED_DB:
            break
    else:
        warnings.warn(
            f"the antenna '{antenna.name}' has steps or lobes finer than the {step_deg:g}° table that links read it "
            f"from, where it is off by up to {error_db:.1f} dB",
            InputWarning,
            stacklevel=2,
        )
    if (amplitudes == amplitudes[:, :1]).all():  # the same at every azimuth
        amplitudes = amplitudes[:, :1]
    azimuth, tilt = math.radians(antenna.azimuth_deg), math.radians(antenna.tilt_deg)
    header = math.cos(azimuth), math.sin(azimuth), math.cos(tilt), math.sin(tilt), *amplitudes.shape
    return Pattern(np.concatenate([header, amplitudes.ravel()]), float(amplitudes.max() ** 2))


def _sample(antenna: Antenna, step_deg: float) -> tuple[Array, float]:
    """Amplitudes on a grid, and the worst error of interpolating the main lobe at the centres of its cells."""
    azimuths_deg, elevations_deg = np.arange(-180, 180.01, step_deg), np.arange(-90, 90.01, step_deg)
    corners = _amplitudes(antenna, azimuths_deg, elevations_deg)
    centres = _amplitudes(antenna, azimuths_deg[1:] - step_deg / 2, elevations_deg[1:] - step_deg / 2)
    interpolated = (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
    main_lobe = centres >= centres.max() * 10 ** (-_MAIN_LOBE_DB / 20)
    return corners, float(np.abs(20 * np.log10(interpolated[main_lobe] / centres[main_lobe])).max())


def _amplitudes(antenna: Antenna, azimuths_deg: Array, elevations_deg: Array) -> Array:
    azimuth_deg, elevation_deg = np.meshgrid(azimuths_deg, elevations_deg)
    with np.errstate(all="ignore"):
        gains_dbi = np.broadcast_to(np.asarray(antenna.gain_dbi(azimuth_deg, elevation_deg), float), azimuth_deg.shape)
    if (bad := ~(gains_dbi <= _MOST_DBI)).any():
        raise InputError(
            f"the antenna '{antenna.name}' gives {gains_dbi[bad][0]:g} dBi at an azimuth of {azimuth_deg[bad][0]:g}° "
            f"and an elevation of {elevation_deg[bad][0]:g}°"
        )
    return 10 ** (np.maximum(gains_dbi, _LEAST_DBI) / 20)


@kernel
def antenna_gain(
    table: Array, at: int, heading_east: float, heading_north: float, east: float, north: float, up: float
) -> float:
    """The linear gain toward (east, north, up), of the pattern that starts at `at`. The heading is a unit vector."""
    ahead, aside = east * heading_east + north * heading_north, east * heading_north - north * heading_east
    level = ahead * table[at + _COS_AZIMUTH] + aside * table[at + _SIN_AZIMUTH]
    right = aside * table[at + _COS_AZIMUTH] - ahead * table[at + _SIN_AZIMUTH]
    forward = level * table[at + _COS_TILT] - up * table[at + _SIN_TILT]
    above = level * table[at + _SIN_TILT] + up * table[at + _COS_TILT]

    rows, columns = int(table[at + _ROWS]), int(table[at + _COLUMNS])
    sine = above / math.sqrt(max(east * east + north * north + up * up, 1e-30))
    y = (math.asin(min(max(sine, -1.0), 1.0)) / math.pi + 0.5) * (rows - 1)
    row = min(int(y), rows - 2)
    corner = at + _AMPLITUDES + row * columns
    if columns == 1:
        lower, upper = table[corner], table[corner + 1]
    else:
        x = (math.atan2(right, forward + 0.0) / math.tau + 0.5) * (columns - 1)  # + 0.0 turns −0 into 0
        column = min(int(x), columns - 2)
        corner, share = corner + column, x - column
        lower = table[corner] + share * (table[corner + 1] - table[corner])
        upper = table[corner + columns] + share * (table[corner + columns + 1] - table[corner + columns])
    return (lower + (y - row) * (upper - lower)) ** 2
