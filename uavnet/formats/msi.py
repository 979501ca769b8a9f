"""Antenna patterns in the MSI (Planet) format."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.formats.source import InputFile
from uavnet.formats.text import decode, to_float
from uavnet_channels.toolkit.errors import InputError, blaming

MAX_BYTES = 1_000_000
_DIPOLE_DBI = 2.15
_WIDEST_GAP_DEG = 90.0
_CUTS = ("HORIZONTAL", "VERTICAL")

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,2})?"
_POINT = re.compile(rf"({_NUMBER})(?:\s*;\s*|,?\s+)({_NUMBER})|([^,]+),([^,]+)", re.IGNORECASE)
_HEADING = re.compile(r"(HORIZONTAL|VERTICAL)[\s,;:=]*(\d{0,9})", re.IGNORECASE)
_GAIN = re.compile(rf"GAIN[\s,;:=(\[]*(dB[id])?[\s,;:=)\]]*({_NUMBER})[\s,;(\[]*(dB[id]?)?[)\]]?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Cut:
    """The pattern around one circle, in dB below the antenna's gain."""

    angles_deg: NDArray[np.float64]
    attenuations_db: NDArray[np.float64]

    def attenuation_db(self, angle_deg: ArrayLike) -> NDArray[np.float64]:
        """At any angle, by straight lines in dB between the file's points, round the full circle."""
        return np.interp(np.asarray(angle_deg, float), self.angles_deg, self.attenuations_db, period=360)


@dataclass(frozen=True, eq=False)
class MsiPattern:
    """An antenna's peak gain, and its pattern in two planes."""

    gain_dbi: float
    horizontal: Cut
    """Clockwise from the boresight, as seen from above."""
    vertical: Cut
    """From the horizon in front: 90° is straight down, and 180° is the horizon behind."""


def read_msi(file: InputFile) -> MsiPattern:
    """Read the file in whatever encoding it has. An error names the file."""
    with blaming(file.path):
        if len(file.data) > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES / 1e6:g} MB for an antenna pattern")
        return _parse(decode(file.data, file.path).text)


def _parse(text: str) -> MsiPattern:
    gain_dbi, cut = None, None
    points: dict[str, list[tuple[float, float]]] = {}
    promised: dict[str, int] = {}
    for number, written in enumerate(text.split("\n"), 1):
        line = written.replace("−", "-").replace('"', "").strip().strip(",;")[:200].strip()
        if heading := _HEADING.fullmatch(line):
            cut = heading[1].upper()
            if cut in points:
                raise InputError(f"line {number}: a second {cut} cut; give a file that holds one pattern")
            points[cut], promised[cut] = [], int(heading[2] or 0)
        elif re.match(r"GAIN\b", line, re.IGNORECASE):
            gain_dbi = _gain_dbi(line, number)
        elif cut and re.match(r"[-+.\d]", line):
            points[cut].append(_point(line, number))
    if missing := [name for name in _CUTS if name not in points]:
        raise InputError(f"is not an MSI antenna pattern: it has no line '{missing[0]} 360'")
    if gain_dbi is None:
        raise InputError("has no GAIN line. Add one, such as 'GAIN 9.8 dBi'")
    return MsiPattern(gain_dbi, *(_cut(name, points[name], promised[name]) for name in _CUTS))


def _gain_dbi(line: str, number: int) -> float:
    """By the format's convention, a gain without a unit is in dBd."""
    found = _GAIN.fullmatch(line)
    if not found or abs(to_float(found[2])) > 70:
        raise InputError(f"line {number}: '{line[:40]}' is not a gain such as 'GAIN 9.8 dBi' or 'GAIN 7.7 dBd'")
    unit = (found[1] or found[3] or "").lower()
    return to_float(found[2]) + (0.0 if unit == "dbi" else _DIPOLE_DBI)


def _point(line: str, number: int) -> tuple[float, float]:
    found = _POINT.fullmatch(line)
    cells = [cell.strip() for cell in found.groups() if cell] if found else []
    if not cells or not all(re.fullmatch(_NUMBER, cell, re.IGNORECASE) for cell in cells):
        raise InputError(f"line {number}: '{line[:40]}' is not an angle and an attenuation in dB")
    return to_float(cells[0]), to_float(cells[1])


def _cut(name: str, points: list[tuple[float, float]], promised: int) -> Cut:
    if len(points) < max(promised, 1):
        raise InputError(f"the {name} cut has {len(points)} of its {promised or 360} points")
    angles_deg, values_db = np.array(points).T
    angles_deg, first = np.unique(angles_deg % 360, return_index=True)
    if (gap_deg := np.diff(angles_deg, append=angles_deg[0] + 360).max()) > _WIDEST_GAP_DEG:
        raise InputError(f"the {name} cut must go round the whole circle, but has a gap of {gap_deg:g}°")
    if values_db.max() <= 0:  # some makers write gains relative to the peak
        values_db = -values_db
    if values_db.min() < -0.5:
        raise InputError(f"the {name} cut has values of both signs, but must hold attenuations in dB from the GAIN")
    return Cut(angles_deg, values_db[first])
