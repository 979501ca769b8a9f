"""A pattern in three dimensions, from the two cuts of a manufacturer's file."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from uavnet.formats.msi import Cut, MsiPattern, read_msi
from uavnet.formats.source import InputFile
from uavnet.radio.antennas.base import Antenna, Array
from uavnet_channels.toolkit.registry import register

_ALIKE_DB = 0.5
"""Attenuations that differ by less may be two measurements of one direction."""
_STEEPEST_CONE_DEG = 60.0
_YIELDS_WITHIN_DEG = 5.0
"""Where the cuts disagree about a direction that they share, the vertical one yields over this angle."""

_read = lru_cache(maxsize=64)(read_msi)


@register("file")
class File(Antenna):
    """A manufacturer's pattern in the MSI (Planet) format, which holds one horizontal and one vertical cut.

    The vertical cut holds in the plane of the main lobe, and the horizontal one on the cone through that lobe, which
    is the horizon unless the beam is tilted. Toward the sides, the front and the back of the vertical cut are blended.
    What the horizontal cut adds to that blend fades out toward the poles. No direction is weaker than both cuts ever
    are.
    """

    path: InputFile = Field(description="The .msi or .pln file, relative to the scenario")

    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        """It meets both cuts, and is continuous at the poles."""
        pattern = _read(self.path)
        horizontal, vertical = pattern.horizontal, pattern.vertical
        plane_deg, cone_deg = _crossing_deg(pattern)
        off_lobe_deg = np.abs((azimuth_deg - plane_deg + 180) % 360 - 180)
        off_cone_deg = -elevation_deg - cone_deg
        behind = off_lobe_deg / 180
        to_pole_deg = 90 - np.sign(off_cone_deg) * cone_deg
        fade = np.cos(np.pi / 2 * off_cone_deg / to_pole_deg) ** 2

        on_cone_db = _blend_db(vertical, cone_deg, 180 - cone_deg, behind)
        added_db = horizontal.attenuation_db(azimuth_deg) - on_cone_db
        disagreement_db = _blend_db(horizontal, plane_deg, plane_deg + 180, behind) - on_cone_db
        added_db -= disagreement_db * _vertical_share(np.minimum(off_lobe_deg, 180 - off_lobe_deg), off_cone_deg)
        attenuation_db = _blend_db(vertical, -elevation_deg, 180 + elevation_deg, behind) + fade * added_db
        deepest_db = max(horizontal.attenuations_db.max(), vertical.attenuations_db.max())
        return pattern.gain_dbi - np.clip(attenuation_db, 0, deepest_db)


def _blend_db(cut: Cut, front_deg: Array | float, back_deg: Array | float, behind: Array) -> Array:
    return (1 - behind) * cut.attenuation_db(front_deg) + behind * cut.attenuation_db(back_deg)


def _vertical_share(off_plane_deg: Array, off_cone_deg: Array) -> Array:
    """How far the vertical cut has its way in a disagreement: 1 on its own plane, and 0 on the horizontal cut."""
    nearness = off_cone_deg**2 / np.maximum(off_cone_deg**2 + off_plane_deg**2, 1e-12)
    return nearness * np.sin(np.pi / 2 * np.minimum(np.abs(off_cone_deg) / _YIELDS_WITHIN_DEG, 1)) ** 2


def _crossing_deg(pattern: MsiPattern) -> tuple[float, float]:
    """The azimuth of the vertical cut's plane, and the angle of the horizontal cut's cone below the horizon.

    A file does not give them. Most makers cut through the main lobe. Some cut at 0° wherever the lobe is, and then
    the two cuts agree there and not at their peaks.
    """
    lobe_deg = _peak_deg(pattern.horizontal, 180)
    tilt_deg = _peak_deg(pattern.vertical, _STEEPEST_CONE_DEG)
    for plane_deg, cone_deg in (lobe_deg, tilt_deg), (lobe_deg, 0.0), (0.0, tilt_deg), (0.0, 0.0):
        if abs(pattern.horizontal.attenuation_db(plane_deg) - pattern.vertical.attenuation_db(cone_deg)) <= _ALIKE_DB:
            return plane_deg, cone_deg
    return lobe_deg, tilt_deg


def _peak_deg(cut: Cut, within_deg: float) -> float:
    """The strongest direction within this angle of 0°; or 0° itself, if that is about as strong."""
    angles_deg = ((cut.angles_deg + 180) % 360 - 180).clip(-within_deg, within_deg)
    angles_deg = angles_deg[np.argsort(np.abs(angles_deg), kind="stable")]
    peak_deg = float(angles_deg[cut.attenuation_db(angles_deg).argmin()])
    return 0.0 if cut.attenuation_db(0.0) - cut.attenuation_db(peak_deg) <= _ALIKE_DB else peak_deg
