"""The ground and the buildings, as compiled code reads them. Lengths are in metres, in the scenario's frame."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.records import Floats, Record, Records

Point = tuple[float, float, float]
"""East, north and up."""

ROOT = 1
"""The box that holds all buildings."""
NO_BOX = 0


class Grid(Record):
    """Where a map of heights lies."""

    west_m: float
    south_m: float
    east_m: float
    north_m: float
    highest_m: float
    # A place's column and row, as bicubic polynomials in its shares of the way east and north across the map. They
    # stand for the map's projection.
    to_column: Annotated[Floats, (4, 4)]
    to_row: Annotated[Floats, (4, 4)]


class ProfilePoint(Record):
    """The ground under a link."""

    share: float  # of the way from the first end
    ground_m: float


class Box(Record):
    """A node of the tree of bounding boxes. A leaf holds one building, and a branch holds two smaller boxes."""

    west_m: float
    south_m: float
    east_m: float
    north_m: float
    top_m: float
    if_near: Annotated[int, np.int32]  # the box to try next: the first one inside this, or for a leaf `if_far`
    if_far: Annotated[int, np.int32]  # the next box that is not inside this one, or NO_BOX
    first_wall: Annotated[int, np.int32]  # a leaf's walls, as a range; a branch has none
    end_wall: Annotated[int, np.int32]


class Wall(Record):
    """East and north of a wall's two ends."""

    x0: float
    y0: float
    x1: float
    y1: float


class Site(Record):
    """What holds for the whole area."""

    curvature: float  # one over the effective radius of the Earth; 0 where it is flat
    max_loss_db: float  # of the buildings
    max_nu: float  # the diffraction parameter of an edge with that loss


@dataclass(frozen=True, eq=False)
class Ground(Arrays):
    """A map of heights."""

    grid: Records[Grid]
    """One record, or none without a map."""
    heights_m: Floats
    """By row and column."""


@dataclass(frozen=True, eq=False)
class Landscape(Ground):
    """The ground, and the buildings on it."""

    site: Records[Site]
    """One record."""
    boxes: Records[Box]
    walls: Records[Wall]
    profile: Records[ProfilePoint]
    """Room for the profile of one link."""


def open_sky() -> Landscape:
    """A flat Earth with nothing on it."""
    return Landscape(Grid.zeros(0), np.zeros((0, 0)), Site.zeros(1), Box.zeros(0), Wall.zeros(0), ProfilePoint.zeros(0))
