"""All that can stand between two nodes, and the loss that it causes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.geography.box_tree import build_tree, fill_roofs
from uavnet.geography.bullington import terrain_loss
from uavnet.geography.footprints import Array, Footprints
from uavnet.geography.knife_edge import building_loss, nu_of_loss
from uavnet.geography.layout import Landscape, Point, open_sky
from uavnet.geography.profile import room_for_profile
from uavnet.geography.terrain import Terrain
from uavnet_channels.toolkit.compiled import kernel


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The buildings, the terrain and the bulge of the Earth."""

    wavelength_m: float
    """The one that `between` answers for. Links bring their own."""
    footprints: Footprints | None = None
    max_loss_db: float = 0.0
    """Of the buildings."""
    terrain: Terrain | None = None
    curvature: float = 0.0
    """One over the effective radius of the Earth in metres; 0 where it is flat."""

    @property
    def is_curved(self) -> bool:
        """Whether the Earth bulges."""
        return self.curvature > 0

    @property
    def has_terrain(self) -> bool:
        """Whether a map gives the height of the ground."""
        return self.terrain is not None

    @cached_property
    def roofs_m(self) -> Array:
        """The `up` of each roof. A building stands on the ground at its centre."""
        if self.footprints is None:
            return np.zeros(0)
        return self.footprints.heights_m + self.ground_m(*self.footprints.centres_m.T)

    @cached_property
    def landscape(self) -> Landscape:
        """What `obstruction` reads."""
        parts = open_sky().members()
        parts["site"]["curvature"] = self.curvature
        parts["site"]["max_loss_db"] = self.max_loss_db
        parts["site"]["max_nu"] = nu_of_loss(self.max_loss_db)
        if self.footprints:
            parts["boxes"], parts["walls"] = build_tree(self.footprints, self.roofs_m)
        if self.terrain:
            parts |= self.terrain.ground.members()
        parts["profile"] = room_for_profile(*parts["heights_m"].shape)
        return Landscape(**parts)

    def ground_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The `up` of the ground."""
        return self.terrain.height_m(east_m, north_m) if self.terrain else np.zeros(np.broadcast(east_m, north_m).shape)

    def roof_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The `up` of the roof at each place, and −∞ where there is none."""
        places = np.array(np.broadcast_arrays(east_m, north_m, -np.inf), float)
        if self.footprints:
            fill_roofs(self.landscape, *places.reshape(3, -1))
        return places[2]

    def between(self, a_m: ArrayLike, b_m: ArrayLike) -> tuple[Array, NDArray[np.bool_]]:
        """The loss in dB and whether the line of sight is cut, for [east, north, up] along the last axis."""
        ends_m = np.array(np.broadcast_arrays(a_m, b_m), float, order="C")
        losses_db = np.empty(ends_m.shape[1:-1])
        blocked = np.empty(losses_db.shape, bool)
        firsts_m, seconds_m = ends_m.reshape(2, -1, 3)
        _fill_obstructions(self.landscape, firsts_m, seconds_m, self.wavelength_m, losses_db.ravel(), blocked.ravel())
        return losses_db, blocked


@kernel
def obstruction(land: Landscape, a: Point, b: Point, wavelength_m: float) -> tuple[float, float, bool]:
    """The losses in dB to buildings and to the ground, and whether the line of sight is cut. Alike both ways."""
    first = b if b < a else a
    second = a if b < a else b
    buildings_db = ground_db = 0.0
    behind_building = behind_ground = False
    if land.boxes.size:
        buildings_db, behind_building = building_loss(land, first, second, wavelength_m)
    if land.grid.size or land.site[0].curvature > 0:
        ground_db, behind_ground = terrain_loss(land, first, second, wavelength_m)
    return buildings_db, ground_db, behind_building or behind_ground


@kernel
def _fill_obstructions(
    land: Landscape, a_m: Array, b_m: Array, wavelength_m: float, losses_db: Array, blocked: NDArray[np.bool_]
) -> None:
    for k in range(losses_db.size):
        a = a_m[k, 0], a_m[k, 1], a_m[k, 2]
        b = b_m[k, 0], b_m[k, 1], b_m[k, 2]
        buildings_db, ground_db, blocked[k] = obstruction(land, a, b, wavelength_m)
        losses_db[k] = buildings_db + ground_db
