import numpy as np
from pydantic import Field

from uavnet.radio.antennas.base import Antenna, Array
from uavnet_channels.toolkit.registry import register


@register("sector")
class Sector(Antenna):
    """The element pattern of 3GPP TR 38.901, Table 7.3-1: 8 dBi and 65° wide, unless you change those.

    The gain is `max_gain_dbi` − min(12·(φ/φ₃)² + 12·(θ/θ₃)², `max_attenuation_db`), where φ and θ are the azimuth
    and the elevation from the boresight, and φ₃ and θ₃ are the beamwidths.
    """

    max_gain_dbi: float = Field(default=8, ge=-30, le=60, description="Gain along the boresight")
    horizontal_beamwidth_deg: float = Field(default=65, ge=2, le=360, description="Between the −3 dB directions")
    vertical_beamwidth_deg: float = Field(default=65, ge=2, le=180, description="Between the −3 dB directions")
    max_attenuation_db: float = Field(default=30, ge=0, le=100, description="Front-to-back ratio and side-lobe level")

    def gain_dbi(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        across, up = azimuth_deg / self.horizontal_beamwidth_deg, elevation_deg / self.vertical_beamwidth_deg
        return self.max_gain_dbi - np.minimum(12 * (across**2 + up**2), self.max_attenuation_db)
