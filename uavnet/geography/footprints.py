"""Buildings as upright prisms with flat roofs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Footprints:
    """The corners are in the order of their rings, and the rings in that of their buildings."""

    corners_m: Array
    """East and north. A ring ends with its first corner."""
    ring_of_corner: NDArray[np.intp]
    building_of_ring: NDArray[np.intp]
    """A building's first ring is its outline, and the others are courtyards."""
    heights_m: Array
    """Of each roof above the ground."""

    @cached_property
    def building_of_corner(self) -> NDArray[np.intp]:
        """The building that each corner belongs to."""
        return self.building_of_ring[self.ring_of_corner]

    @cached_property
    def boxes_m(self) -> Array:
        """West, south, east and north of each building."""
        first = np.searchsorted(self.building_of_corner, np.arange(self.heights_m.size))
        return np.hstack([np.minimum.reduceat(self.corners_m, first), np.maximum.reduceat(self.corners_m, first)])

    @property
    def centres_m(self) -> Array:
        """East and north of the middle of each building's box."""
        return (self.boxes_m[:, :2] + self.boxes_m[:, 2:]) / 2

    def walls(self) -> tuple[Array, NDArray[np.intp]]:
        """East and north of both ends of each wall, and its building."""
        is_wall = self.ring_of_corner[:-1] == self.ring_of_corner[1:]
        return np.hstack([self.corners_m[:-1], self.corners_m[1:]])[is_wall], self.building_of_corner[:-1][is_wall]

    def rings_m(self, building: int) -> list[Array]:
        """The corners of a building's outline, and of each of its courtyards."""
        first, end = np.searchsorted(self.building_of_corner, [building, building + 1])
        return np.split(self.corners_m[first:end], np.flatnonzero(np.diff(self.ring_of_corner[first:end])) + 1)
