import math
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from uavnet import streams
from uavnet.formats.geodesy import Place
from uavnet.formats.maps.geojson import MAX_BUILDINGS
from uavnet.geography.buildings.base import Buildings
from uavnet.geography.footprints import Footprints
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import register

# α, β and γ, as Al-Hourani, Kandeepan and Lardner use them in "Optimal LAP altitude for maximum coverage"
_ENVIRONMENTS = {
    "suburban": (0.1, 750.0, 8.0),
    "urban": (0.3, 500.0, 15.0),
    "dense-urban": (0.5, 300.0, 20.0),
    "high-rise": (0.5, 300.0, 50.0),
}
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]])
_ANY_SPELLING = BeforeValidator(lambda word: "-".join(str(word).lower().replace("_", " ").split()))


@register("itu")
class Itu(Buildings):
    """A synthetic city from the three parameters of ITU-R P.1410: equal squares on a grid, with Rayleigh heights.

    It fills the area. The middles of the streets lie at whole multiples of 1000/√β metres, east and north.
    """

    environment: Annotated[Literal["suburban", "urban", "dense-urban", "high-rise"], _ANY_SPELLING] = Field(
        default="urban", description="`suburban`, `urban`, `dense-urban` or `high-rise`; it sets the next three keys"
    )
    built_share: float | None = Field(default=None, gt=0, lt=1, description="α, the share of the land under buildings")
    buildings_per_km2: float | None = Field(default=None, ge=1, le=100_000, description="β, their density")
    height_scale_m: float | None = Field(default=None, gt=0, le=300, description="γ, their most likely height")
    seed: int | None = Field(default=None, ge=0, description="Fixes the heights; by default each run draws its own")

    @property
    def _parameters(self) -> list[float]:
        """α, β and γ."""
        given = self.built_share, self.buildings_per_km2, self.height_scale_m
        return [own or usual for own, usual in zip(given, _ENVIRONMENTS[self.environment], strict=True)]

    def way_out(self) -> str:
        return f"The streets lie at multiples of {1000 / math.sqrt(self._parameters[1]):.2f} m, east and north"

    def footprints(self, size_m: tuple[float, float], origin: Place | None, seed: int) -> Footprints:
        alpha, beta, gamma = self._parameters
        pitch_m = 1000 / math.sqrt(beta)
        columns, rows = (math.ceil(side_m / pitch_m) for side_m in size_m)
        if (count := rows * columns) > MAX_BUILDINGS:
            raise InputError(
                f"area.buildings: this city needs {count:,} buildings; the limit is {MAX_BUILDINGS:,}. "
                "Make area.size_m smaller"
            )
        # A stream for each row, so that a larger area extends the same city.
        seed = seed if self.seed is None else self.seed
        heights_m = [streams.generator(seed, "city", str(row)).rayleigh(gamma, columns) for row in range(rows)]
        centres = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 1, 2) + 0.5
        corners_m = pitch_m * (centres + math.sqrt(alpha) * _SQUARE)
        buildings = np.arange(count)
        return Footprints(corners_m.reshape(-1, 2), buildings.repeat(len(_SQUARE)), buildings, np.ravel(heights_m))
