"""All that can stand between two nodes, and the loss that it causes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.geography.bullington import terrain_loss
from uavnet.geography.footprints import Array, Footprints
from uavnet.geography.knife_edge import building_loss, building_table, fill_roofs
from uavnet.geography.terrain import Terrain, cell_at, height_at
from uavnet_channels.toolkit.compiled import kernel

# A table of obstacles starts with these numbers. The table of the buildings follows, and then that of the terrain.
_WAVELENGTH_M, _CURVATURE, _TERRAIN_AT, _BUILDINGS = range(4)


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The buildings, the terrain and the bulge of the Earth, for one wavelength."""

    wavelength_m: float
    footprints: Footprints | None = None
    max_loss_db: float = 0.0
    """Of the buildings."""
    terrain: Terrain | None = None
    curvature: float = 0.0
    """One over the effective radius of the Earth in metres; 0 where it is flat."""

    @property
    def is_curved(self) -> bool:
        return self.curvature > 0

    @property
    def has_terrain(self) -> bool:
        return self.terrain is not None

    @cached_property
    def roofs_m(self) -> Array:
        """The `up` of each roof. A building stands on the ground at its centre."""
        if self.footprints is None:
            return np.zeros(0)
        return self.footprints.heights_m + self.ground_m(*self.footprints.centres_m.T)

    @cached_property
    def table(self) -> Array:
        """What `obstruction` reads."""
        buildings = building_table(self.footprints, self.roofs_m, self.max_loss_db) if self.footprints else np.zeros(0)
        header = self.wavelength_m, self.curvature, _BUILDINGS + buildings.size
        return np.concatenate([header, buildings, self.terrain.table if self.terrain else ()])

    def ground_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The `up` of the ground."""
        return self.terrain.height_m(east_m, north_m) if self.terrain else np.zeros(np.broadcast(east_m, north_m).shape)

    def roof_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The `up` of the roof at each place, and −∞ where there is none."""
        places = np.array(np.broadcast_arrays(east_m, north_m, -np.inf), float)
        if self.footprints:
            fill_roofs(self.table[_BUILDINGS:], *places.reshape(3, -1))
        return places[2]

    def between(self, a_m: ArrayLike, b_m: ArrayLike) -> tuple[Array, NDArray[np.bool_]]:
        """The loss in dB and whether the line of sight is cut, for [east, north, up] along the last axis."""
        ends = np.concatenate(np.broadcast_arrays(np.asarray(a_m, float), np.asarray(b_m, float)), axis=-1)
        losses_db, blocked = np.empty(ends.shape[:-1]), np.empty(ends.shape[:-1], bool)
        _fill_obstructions(self.table, np.ascontiguousarray(ends.reshape(-1, 6)), losses_db.ravel(), blocked.ravel())
        return losses_db, blocked


@kernel
def obstruction(table: Array, ax: float, ay: float, az: float, bx: float, by: float, bz: float) -> tuple[float, bool]:
    """The loss in dB between two points, and whether the line of sight is cut. It is the same both ways."""
    a, b = (ax, ay, az), (bx, by, bz)
    if b < a:
        a, b = b, a
    wavelength_m, curvature, terrain_at = table[_WAVELENGTH_M], table[_CURVATURE], int(table[_TERRAIN_AT])
    loss_db, is_blocked = 0.0, False
    if terrain_at > _BUILDINGS:
        loss_db, is_blocked = building_loss(table[_BUILDINGS:], a, b, wavelength_m, curvature)
    if terrain_at < table.size or curvature > 0:
        ground_db, is_behind_ground = terrain_loss(table[terrain_at:], a, b, wavelength_m, curvature)
        loss_db, is_blocked = loss_db + ground_db, is_blocked or is_behind_ground
    return loss_db, is_blocked


@kernel
def ground_height(table: Array, east_m: float, north_m: float) -> float:
    """The `up` of the ground, which is 0 without terrain."""
    terrain = table[int(table[_TERRAIN_AT]) :]
    if not terrain.size:
        return 0.0
    column, row = cell_at(terrain, east_m, north_m)
    return height_at(terrain, column, row)


@kernel
def _fill_obstructions(table: Array, ends: Array, losses_db: Array, blocked: NDArray[np.bool_]) -> None:
    for k in range(len(ends)):
        ax, ay, az, bx, by, bz = ends[k, 0], ends[k, 1], ends[k, 2], ends[k, 3], ends[k, 4], ends[k, 5]
        losses_db[k], blocked[k] = obstruction(table, ax, ay, az, bx, by, bz)
