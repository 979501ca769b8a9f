import numpy as np

from uavnet.radio.antennas.base import Antenna, Array
from uavnet_channels.toolkit.registry import register


@register("isotropic")
class Isotropic(Antenna):
    """0 dBi in every direction."""

    @property
    def is_isotropic(self) -> bool:
        return True

    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        return np.zeros_like(elevation_deg)
