from functools import lru_cache

import numpy as np
from pydantic import Field

from uavnet.formats.msi import read_msi
from uavnet.formats.source import InputFile
from uavnet.radio.antennas.base import Antenna, Array
from uavnet_channels.toolkit.registry import register

_read = lru_cache(maxsize=64)(read_msi)


@register("file")
class File(Antenna):
    """A manufacturer's pattern in the MSI (Planet) format, which holds one horizontal and one vertical cut.

    The vertical cut holds exactly in front and behind. Toward the sides its two halves are blended, and the horizontal
    cut is added.
    """

    path: InputFile = Field(description="The .msi or .pln file, relative to the scenario")

    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        pattern = _read(self.path)
        horizontal, vertical = pattern.horizontal.attenuation_db, pattern.vertical.attenuation_db
        front_db = vertical(-elevation_deg) - horizontal(0.0)
        back_db = vertical(180 + elevation_deg) - horizontal(180.0)
        behind = np.abs(azimuth_deg) / 180
        attenuation_db = horizontal(azimuth_deg) + (1 - behind) * front_db + behind * back_db
        return pattern.gain_dbi - np.maximum(attenuation_db, 0)
