"""What a mobility model is given, and the one method it writes."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, field_validator, model_validator

from uavnet.formats.geodesy import Place
from uavnet.geography.buildings.base import Buildings
from uavnet.geography.settings import PATH_ALONE, MapFile
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.registry import ANY_CASE, Model, Params

if TYPE_CHECKING:
    from uavnet.geography.terrain import Terrain

GROUND_HEIGHT_M = 1.5
MAX_COORDINATE_M = 1e8
MAX_SPEED_MPS = 1e4


def _pair(value: Any) -> Any:
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2 or not all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in pair):
        raise InputError(f"must be a number, or a list of two (got {str(value)[:60]})")
    return pair


def _range(value: Any) -> Any:
    low, high = _pair(value)
    if low > high:
        raise InputError(f"must be [min, max], the smaller first (got {value})")
    return low, high


Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Length = Annotated[float, Field(ge=1e-3, le=MAX_COORDINATE_M)]
Speed = Annotated[float, Field(ge=1e-6, le=MAX_SPEED_MPS)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]
Offset = Annotated[tuple[Coordinate, ...], Field(min_length=3, max_length=3)]
Point = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
"""[east, north, up], or [east, north] at the node's own height."""
RANGE = BeforeValidator(_range)
"""Lets a [min, max] parameter be given as one number."""


class Area(Params):
    """The box in which nodes are placed and move at random, where on the Earth it lies, and what stands there."""

    size_m: Annotated[tuple[Length, Length], BeforeValidator(_pair)] = Field(
        default=(1000, 1000), description="Extent [east, north] from the origin, or the side of a square"
    )
    altitude_m: Annotated[tuple[Coordinate, Coordinate], RANGE] = Field(
        default=(50, 150), description="UAVs' heights: [min, max], or one number"
    )
    origin: Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)] | None = Field(
        default=None,
        description="[latitude, longitude, altitude] of [0, 0, 0]; by default the first file's home. "
        "Without the altitude, it lies on the ground",
    )
    buildings: Annotated[Buildings | None, PATH_ALONE] = Field(
        default=None, description="A GeoJSON file, or the synthetic city `itu`"
    )
    terrain: Annotated[MapFile | None, PATH_ALONE] = Field(
        default=None, description="A GeoTIFF, SRTM or ESRI ASCII file, or a table with `path`, `crs` and `height_unit`"
    )
    earth: Annotated[Literal["flat", "curved"], ANY_CASE] = Field(
        default="flat", description="`flat`, or `curved` for diffraction over the bulge of the Earth"
    )
    k_factor: float | None = Field(
        default=None, ge=0.1, le=1e6, description="Effective over true radius of a curved Earth; by default 4/3"
    )

    @property
    def has_obstacles(self) -> bool:
        """Whether anything can block a link: buildings, terrain or the bulge of the Earth."""
        return bool(self.buildings or self.terrain or self.earth == "curved")

    @field_validator("origin")
    @classmethod
    def _on_earth(cls, origin: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if origin and (abs(origin[0]) > 90 or abs(origin[1]) > 180):
            hint = ". Latitude and longitude seem swapped" if abs(origin[1]) <= 90 < abs(origin[0]) <= 180 else ""
            raise InputError(f"must be [latitude, longitude, altitude], within ±90 and ±180 degrees{hint}")
        return origin

    @model_validator(mode="after")
    def _k_factor_acts(self) -> Self:
        if self.k_factor is not None and self.earth == "flat":
            warnings.warn('area.k_factor has no effect unless area.earth is "curved"', InputWarning, stacklevel=1)
        return self


@dataclass(frozen=True)
class Context:
    """One node, as its mobility model sees it."""

    duration_s: float
    area: Area
    start_m: NDArray[np.float64]
    """The node's `position_m`; without one (`placed` is false), a random place in the area."""
    rng: np.random.Generator
    """The node's own stream. Draw in time order, so that a longer run extends the same path."""
    is_ground: bool = False
    placed: bool = False
    index: int = 0
    count: int = 1
    """The node is number `index` of `count` in its group."""
    group: str = ""
    origin: Place | None = None
    """Where on the Earth [0, 0, 0] lies, if that is known."""
    leader: Trajectory | None = None
    """The path of what `Mobility.follows` named."""
    max_points: int = 2_000_000
    terrain: "Terrain | None" = None
    """The ground, if it is not flat. A ground node's path is given above it, and is lifted onto it afterwards."""

    @property
    def height_m(self) -> float:
        """The height for a path given in two dimensions: the node's own, or else the middle of the area's."""
        return float(self.start_m[2]) if self.placed or self.is_ground else sum(self.area.altitude_m) / 2

    def box_m(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lowest and highest corners of the space open to this node. A ground node keeps its height."""
        low, high = (self.start_m[2],) * 2 if self.is_ground else self.area.altitude_m
        return np.array([0, 0, low], float), np.array([*self.area.size_m, high], float)

    def allow(self, points: float) -> None:
        """Refuse a path of so many points, before it is built."""
        if points > self.max_points:
            raise InputError(
                f"the path needs {points:,.0f} points or more, over the limit of {self.max_points:,} for each of these "
                "nodes. Shorten duration_s, or use fewer nodes or longer legs"
            )

    def warn(self, message: str) -> None:
        """Warn once for the group."""
        if self.index == 0:
            warnings.warn(f"nodes.{self.group}: {message}", InputWarning, stacklevel=1)


class Mobility(Model):
    """How a node moves. A model declares its parameters and writes `trajectory`."""

    kind: ClassVar[str] = "mobility"
    home: ClassVar[str] = "uavnet.mobility.models"

    @abstractmethod
    def trajectory(self, node: Context) -> Trajectory:
        """The path of one node, up to `node.duration_s` at least. After its last point the node rests."""

    def follows(self) -> "str | Mobility | None":
        """The node, or the motion shared by the group, whose path this model needs as `node.leader`."""
        return None

    def anchor(self) -> Place | None:
        """Where on the Earth this motion starts, if it is tied to a place."""
        return None

    def top_speed_mps(self) -> float | None:
        """The speed limit, if commands can steer the node during a run."""
        return None
