"""The ground, as heights in a scenario's frame."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from uavnet.formats.geodesy import Place
from uavnet.formats.maps.coordinates import DEGREES, LOCAL, REACH_M, Array, from_frame, to_frame
from uavnet.formats.maps.raster import Raster, read_raster
from uavnet.geography.settings import MapFile
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.errors import InputError

_FOLLOWS_WITHIN_M = 0.05

# A table of terrain starts with these numbers. For the column and then the row, 16 coefficients of a bicubic
# polynomial in east and north follow, which stands for the map's projection. Then come the heights, row by row.
ROWS, COLUMNS, HIGHEST_M, _WEST, _SOUTH, _EAST, _NORTH, _PROJECTION = range(8)
_HEIGHTS = _PROJECTION + 32


@dataclass(frozen=True, eq=False)
class Terrain:
    """Heights are bilinear between the centres of the map's cells. Beyond its edge, the height at the edge holds."""

    table: Array = field(repr=False)
    """What the compiled functions read."""
    holes: np.ndarray = field(repr=False)
    """The cells that the map left empty."""
    cell_m: float
    """The shorter side of a cell."""
    origin: Place | None
    """With the altitude that the heights count from."""

    @property
    def box_m(self) -> Array:
        """West, south, east and north of the map."""
        return self.table[_WEST : _NORTH + 1]

    def height_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The `up` of the ground."""
        return self._look_up(east_m, north_m)[2]

    def covers(self, east_m: Array, north_m: Array) -> np.ndarray:
        column, row, _ = self._look_up(east_m, north_m)
        west, south, east, north = self.box_m
        in_box = (west <= east_m) & (east_m <= east) & (south <= north_m) & (north_m <= north)
        rows, columns = self.holes.shape
        return in_box & (np.abs(column - (columns - 1) / 2) <= columns / 2) & (np.abs(row - (rows - 1) / 2) <= rows / 2)

    def is_hole(self, east_m: Array, north_m: Array) -> np.ndarray:
        column, row = np.rint(self._look_up(east_m, north_m)[:2]).astype(int)
        return self.holes[row.clip(0, self.holes.shape[0] - 1), column.clip(0, self.holes.shape[1] - 1)]

    def follow(self, times_s: Array, positions_m: Array, max_points: int) -> tuple[Array, Array]:
        """The path that keeps these heights above the ground. Legs are halved until they follow it to about 5 cm."""
        path = np.column_stack([times_s, positions_m, self.height_m(positions_m[:, 0], positions_m[:, 1])])
        while True:
            middles = (path[:-1] + path[1:]) / 2
            ground_m = self.height_m(middles[:, 1], middles[:, 2])
            lengths_m = np.hypot(*np.diff(path[:, 1:3], axis=0).T)
            is_coarse = (lengths_m > self.cell_m / 2) | (np.abs(ground_m - middles[:, 4]) > _FOLLOWS_WITHIN_M / 2)
            (split,) = np.nonzero(is_coarse & (np.diff(path[:, 0]) > 1e-3))
            if not split.size:
                return path[:, 0], np.column_stack([path[:, 1:3], path[:, 3] + path[:, 4]])
            if len(path) + split.size > max_points:
                raise InputError(
                    f"following the terrain needs more than {max_points:,} points, the limit for each of these nodes. "
                    "Shorten duration_s, or use a coarser map"
                )
            middles[:, 4] = ground_m
            path = np.insert(path, split + 1, middles[split], axis=0)

    def _look_up(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The column, the row and the height, along a first axis."""
        places = np.array(np.broadcast_arrays(east_m, north_m, 0.0), float)
        _fill_cells(self.table, places.reshape(3, -1))
        return places


def load_terrain(file: MapFile, origin: Place | None) -> Terrain:
    """Where the origin has no altitude, it is put on the ground."""
    with file.blamed("area.terrain"):
        terrain, messages = _load(file, origin)
    file.warn("area.terrain", messages)
    return terrain


@lru_cache(maxsize=2)
def _load(file: MapFile, origin: Place | None) -> tuple[Terrain, tuple[str, ...]]:
    raster = read_raster(file.path, file.crs, file.height_unit)
    crs = raster.crs
    if crs is None:
        (width, _, x), (_, _, y) = raster.transform
        raise InputError(
            f"has no coordinate system, and its cells of {abs(width):g} from ({x:.10g}, {y:.10g}) are not degrees. "
            "Name the system, as in "
            f'{{ path = "{file.path.path}", crs = "EPSG:25832" }}, or give crs = "local" for metres from the origin'
        )
    terrain = in_frame(raster, crs, origin)
    if origin and origin.altitude_m is None:
        terrain = in_frame(raster, crs, origin._replace(altitude_m=float(terrain.height_m(0.0, 0.0))))
    return terrain, raster.warnings


def in_frame(raster: Raster, crs: str, origin: Place | None) -> Terrain:
    rows, columns = raster.elevations_m.shape
    u, v = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, 1, 9)))
    x, y = raster.transform @ [u * columns - 0.5, v * rows - 0.5, np.ones(u.size)]
    spread_m = to_frame(x, y, crs, origin)
    low_m, high_m = spread_m.min(axis=0), spread_m.max(axis=0)
    if crs != LOCAL:
        is_huge = crs == DEGREES and max(np.ptp(x), np.ptp(y)) > 45  # the frame folds the far side of the Earth back
        low_m, high_m = (
            np.where(is_huge, -REACH_M, low_m.clip(-REACH_M)),
            np.where(is_huge, REACH_M, high_m.clip(None, REACH_M)),
        )
    easts_m, norths_m = low_m[0] + u * (high_m[0] - low_m[0]), low_m[1] + v * (high_m[1] - low_m[1])
    map_x, map_y = from_frame(easts_m, norths_m, crs, origin)
    if crs == DEGREES:  # the map may count longitudes from 0 to 360
        map_x = x.mean() + (map_x - x.mean() + 180) % 360 - 180
    cells = np.linalg.solve(raster.transform[:, :2], np.array([map_x, map_y]) - raster.transform[:, 2:])
    projection = np.linalg.lstsq(np.polynomial.polynomial.polyvander2d(u, v, [3, 3]), cells.T)[0].T
    cell_m = 1 / np.abs(projection[:, [4, 1]] / (high_m - low_m)).max()
    heights_m = raster.elevations_m.ravel().astype(float) - ((origin and origin.altitude_m) or 0.0)
    table = np.concatenate([[rows, columns, heights_m.max()], low_m, high_m, projection.ravel(), heights_m])
    return Terrain(table, raster.holes, float(cell_m), origin)


@inline_kernel
def cell_at(table: Array, east_m: float, north_m: float) -> tuple[float, float]:
    """The column and the row, with their fractions."""
    u = min(max((east_m - table[_WEST]) / (table[_EAST] - table[_WEST]), 0.0), 1.0)
    v = min(max((north_m - table[_SOUTH]) / (table[_NORTH] - table[_SOUTH]), 0.0), 1.0)
    column = row = 0.0
    for at in range(_PROJECTION + 12, _PROJECTION - 1, -4):
        column = column * u + table[at] + v * (table[at + 1] + v * (table[at + 2] + v * table[at + 3]))
        row = row * u + table[at + 16] + v * (table[at + 17] + v * (table[at + 18] + v * table[at + 19]))
    return column, row


@inline_kernel
def height_at(table: Array, column: float, row: float) -> float:
    columns = int(table[COLUMNS])
    x, y = min(max(column, 0.0), table[COLUMNS] - 1), min(max(row, 0.0), table[ROWS] - 1)
    left, top = min(math.floor(x), columns - 2), min(math.floor(y), int(table[ROWS]) - 2)
    at = _HEIGHTS + top * columns + left
    near = table[at] + (x - left) * (table[at + 1] - table[at])
    far = table[at + columns] + (x - left) * (table[at + columns + 1] - table[at + columns])
    return near + (y - top) * (far - near)


@kernel
def _fill_cells(table: Array, places: Array) -> None:
    """Replace the rows of easts and norths by columns and rows, and put the heights in a third."""
    for k in range(places.shape[1]):
        column, row = cell_at(table, places[0, k], places[1, k])
        places[0, k], places[1, k], places[2, k] = column, row, height_at(table, column, row)
