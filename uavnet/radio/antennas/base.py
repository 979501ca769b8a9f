"""The base class of antenna models."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from uavnet_channels.toolkit.registry import Model

Array = NDArray[np.float64]


class Antenna(Model):
    """The gain of a node's antenna in each direction. A model declares its parameters and writes `gain_dbi`.

    The model describes the antenna as it stands upright. uavnet turns it by `azimuth_deg`, by `tilt_deg` and, on a
    UAV, with the heading.
    """

    kind = "antenna"
    home = "uavnet.radio.antennas"

    azimuth_deg: float = Field(
        default=0, ge=-360, le=360, description="Where it points: clockwise from north, or from a UAV's heading"
    )
    tilt_deg: float = Field(default=0, ge=-90, le=90, description="Mechanical tilt; positive is downward")

    @property
    def is_isotropic(self) -> bool:
        """Whether the gain is 0 dBi everywhere, so that links can skip it."""
        return False

    @abstractmethod
    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        """The gain toward each direction, for two arrays of one shape.

        The azimuth runs from −180 to 180, clockwise from the boresight as seen from above. The elevation runs from
        −90 (straight down) to 90 (straight up).
        """
