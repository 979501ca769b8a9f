import numpy as np

from uavnet.radio.antennas.base import Antenna, Array
from uavnet_channels.toolkit.registry import register

_DIRECTIVITY = 1.641
_NULL_DBI = -40.0


@register("dipole")
class Dipole(Antenna):
    """A vertical half-wave dipole: 1.641·(cos(π/2·cos θ)/sin θ)², with θ measured from its axis.

    It has 2.15 dBi toward the horizon. The null along its axis is held at −40 dBi.
    """

    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        theta = np.radians(np.clip(90 - elevation_deg, 0.01, 179.99))
        gain = _DIRECTIVITY * (np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta)) ** 2
        return np.maximum(10 * np.log10(gain), _NULL_DBI)
