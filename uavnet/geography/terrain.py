"""The ground, as heights in a scenario's frame."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from uavnet.formats.geodesy import Place
from uavnet.formats.maps.coordinates import DEGREES, LOCAL, REACH_M, Array, from_frame, to_frame
from uavnet.formats.maps.raster import Raster, read_raster
from uavnet.geography.layout import Grid, Ground
from uavnet.geography.settings import MapFile
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.errors import InputError

_FOLLOWS_WITHIN_M = 0.05

Cell = tuple[float, float]
"""A column and a row of the map, with their fractions."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """Heights are bilinear between the centres of the map's cells. Beyond its edge, the height at the edge holds."""

    ground: Ground = field(repr=False)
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
        grid = self.ground.grid[0]
        return np.array([grid.west_m, grid.south_m, grid.east_m, grid.north_m])

    def height_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Array:
        """The `up` of the ground."""
        return self._look_up(east_m, north_m)[2]

    def covers(self, east_m: Array, north_m: Array) -> np.ndarray:
        """Whether each place is on the map."""
        column, row, _ = self._look_up(east_m, north_m)
        west, south, east, north = self.box_m
        in_box = (west <= east_m) & (east_m <= east) & (south <= north_m) & (north_m <= north)
        rows, columns = self.holes.shape
        return in_box & (np.abs(column - (columns - 1) / 2) <= columns / 2) & (np.abs(row - (rows - 1) / 2) <= rows / 2)

    def is_hole(self, east_m: Array, north_m: Array) -> np.ndarray:
        """Whether the map left the cell nearest to each place empty."""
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
        _fill_cells(self.ground, places.reshape(3, -1))
        return places


def load_terrain(file: MapFile, origin: Place | None) -> Terrain:
    """Where the origin has no altitude, it is put on the ground."""
    return file.load("area.terrain", lambda: _load(file, origin))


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
    """The part of the map that the frame at `origin` reaches."""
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
    heights_m = raster.elevations_m.astype(float, order="C") - ((origin and origin.altitude_m) or 0.0)
    grid = Grid.zeros(1)
    grid["west_m"], grid["south_m"] = low_m
    grid["east_m"], grid["north_m"] = high_m
    grid["highest_m"] = heights_m.max()
    grid["to_column"], grid["to_row"] = projection.reshape(2, 4, 4)
    return Terrain(Ground(grid, heights_m), raster.holes, float(cell_m), origin)


@inline_kernel
def cell_at(ground: Ground, east_m: float, north_m: float) -> Cell:
    """Where a place lies on the map, or else the nearest place that does."""
    grid = ground.grid[0]
    u = min(max((east_m - grid.west_m) / (grid.east_m - grid.west_m), 0.0), 1.0)
    v = min(max((north_m - grid.south_m) / (grid.north_m - grid.south_m), 0.0), 1.0)
    return _bicubic(grid.to_column, u, v), _bicubic(grid.to_row, u, v)


@inline_kernel
def _bicubic(c: Array, u: float, v: float) -> float:
    total = 0.0
    for k in range(3, -1, -1):
        total = total * u + c[k, 0] + v * (c[k, 1] + v * (c[k, 2] + v * c[k, 3]))
    return total


@inline_kernel
def height_at(ground: Ground, cell: Cell) -> float:
    """Bilinear between the four nearest heights."""
    heights_m = ground.heights_m
    rows, columns = heights_m.shape
    x = min(max(cell[0], 0.0), columns - 1.0)
    y = min(max(cell[1], 0.0), rows - 1.0)
    left = min(int(x), columns - 2)
    top = min(int(y), rows - 2)
    near = heights_m[top, left] + (x - left) * (heights_m[top, left + 1] - heights_m[top, left])
    far = heights_m[top + 1, left] + (x - left) * (heights_m[top + 1, left + 1] - heights_m[top + 1, left])
    return near + (y - top) * (far - near)


@kernel
def ground_at(ground: Ground, east_m: float, north_m: float) -> float:
    """The `up` of the ground, which is 0 without a map."""
    return height_at(ground, cell_at(ground, east_m, north_m)) if ground.grid.size else 0.0


@kernel
def _fill_cells(ground: Ground, places: Array) -> None:
    """Replace the rows of easts and norths by columns and rows, and put the heights in a third."""
    for k in range(places.shape[1]):
        cell = cell_at(ground, places[0, k], places[1, k])
        places[0, k], places[1, k] = cell
        places[2, k] = height_at(ground, cell)
