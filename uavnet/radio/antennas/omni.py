"""An omnidirectional antenna, from the gain on its data sheet."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from uavnet.radio.antennas.base import Antenna, Array
from uavnet.units import from_db
from uavnet_channels.toolkit.registry import register

_NULL_DBI = -40.0
_EDGE_OF_MAIN_LOBE = 3 * np.pi / 4
"""The x at which sin²x has fallen to ½, its mean over the side lobes."""


@register("omni")
class Omni(Antenna):
    """A vertical whip or collinear antenna. The higher its gain, the narrower its beam around the horizon.

    The pattern is that of a uniform line of short dipoles, L wavelengths long: cos²θ·sin²x/x² at the elevation θ, with
    x = πL·sin θ. L is such that the antenna radiates all the power that it gets. A data sheet does not say where the
    nulls between the side lobes lie, so there sin²x is replaced by its mean. The null along the axis is held at
    −40 dBi. Below 1.76 dBi, the antenna is a short dipole with a loss.
    """

    peak_dbi: float = Field(alias="gain_dbi", default=2.15, ge=-30, le=15, description="Gain toward the horizon")

    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        """The same at every azimuth."""
        shape = _shape(_length_for(self.peak_dbi), np.sin(np.radians(elevation_deg)))
        return 10 * np.log10(np.maximum(from_db(self.peak_dbi) * shape, from_db(_NULL_DBI)))


def _shape(wavelengths: Array | float, sine: Array) -> Array:
    """The gain over its peak, of a line so many wavelengths long, at the elevation with this sine."""
    x = np.pi * wavelengths * np.abs(sine)
    side_lobes = 0.5 / np.maximum(x, _EDGE_OF_MAIN_LOBE) ** 2
    return (1 - sine**2) * np.where(x < _EDGE_OF_MAIN_LOBE, np.sinc(x / np.pi) ** 2, side_lobes)


@lru_cache(maxsize=16)
def _length_for(gain_dbi: float) -> float:
    """In wavelengths. The directivity is one over the mean of the shape, and a sphere's area is uniform in sin θ."""
    lengths = np.geomspace(0.01, 20, 200)
    sines = (np.arange(1000) + 0.5) / 1000
    directivities = 1 / _shape(lengths[:, None], sines).mean(axis=1)
    return float(np.interp(from_db(gain_dbi), directivities, lengths))
