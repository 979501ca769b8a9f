"""Elevations from a GeoTIFF, an SRTM tile or an ESRI ASCII grid, which may be packed."""

import math
import re
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.formats import archive
from uavnet.formats.extras import from_extra
from uavnet.formats.maps.coordinates import DEGREES, Array
from uavnet.formats.maps.lengths import HEIGHT_UNITS_M, doubt_of_metres, height_unit
from uavnet.formats.source import InputFile
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError

MAX_CELLS = 16_000_000
LOWEST_M, HIGHEST_M = -500.0, 9000.0
"""No land lies beyond these, so such a value marks a hole even where the file does not say so."""

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WIDEST_CELL_DEG = 0.1
_PACKED_MAPS = (".hgt", ".tif", ".tiff", ".asc")
_TILE_SIDES = (1201, 3601)
_TILE_NAME = re.compile(r"([NS])(\d\d)_?([EW])(\d\d\d)(?!\d)[^/\\]*$", re.IGNORECASE)
_HEADER_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata_value)[ \t]+(\S+)[^\S\n]*\n", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid of elevations, in the map's own coordinates."""

    elevations_m: NDArray[np.float32]
    """By row and column. The holes are filled."""
    holes: NDArray[np.bool_]
    transform: Array
    """The 2 × 3 matrix that takes (column, row, 1) to x and y. Whole numbers are the centres of cells."""
    crs: str | None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Grid:
    """A map as its file has it."""

    values: NDArray[np.float32]
    """NaN where the file says that it has none."""
    transform: Array
    """Whole numbers are the corners of cells."""
    crs: str | None = None
    unit: str | None = None


def read_raster(file: InputFile, crs: str | None = None, unit: str | None = None) -> Raster:
    """The arguments replace what the file says. The messages of its errors leave the file's name to the caller."""
    grid = _read_grid(*_unpacked(file))
    transform = grid.transform.copy()
    transform[:, 2] += transform[:, :2].sum(axis=1) / 2
    crs = crs or grid.crs or (DEGREES if _looks_like_degrees(transform, *grid.values.shape) else None)
    doubts = [] if unit or grid.unit else doubt_of_metres(crs)
    unit = unit or height_unit(grid.unit or "m")
    if unit is None:
        raise InputError(f"gives its elevations in '{str(grid.unit)[:40]}', which is no known unit. Set height_unit")
    with np.errstate(over="ignore"):
        values = grid.values * HEIGHT_UNITS_M[unit]
    holes = ~((values >= LOWEST_M) & (values <= HIGHEST_M))
    if holes.all():
        raise InputError(
            f"holds no elevations: every cell is empty, or outside {LOWEST_M:g} to {HIGHEST_M:g} m. "
            f"If they are not in {unit}, set height_unit"
        )
    too_high = np.unique(values[values > HIGHEST_M])
    if too_high.size > 1:  # a single value is a mark for "no data"
        doubts.append(
            f"has elevations of up to {too_high[-1]:,.0f} m. Those above {HIGHEST_M:,.0f} m are taken as holes. "
            f"If the map is not in {unit}, set height_unit"
        )
    if holes.any():
        fill = from_extra("rasterio.fill").fillnodata
        values = fill(np.where(holes, 0, values), ~holes, float(sum(values.shape)))
    return Raster(values, holes, transform, crs, tuple(doubts))


def _looks_like_degrees(transform: Array, rows: int, columns: int) -> bool:
    reach = np.abs(transform @ [[0, columns - 1], [0, rows - 1], [1, 1]]).max()
    return bool(reach <= 360 and np.abs(transform[:, :2]).max() <= _WIDEST_CELL_DEG)


def _unpacked(file: InputFile) -> tuple[str, bytes]:
    """The name and the content of the map, which may be alone in a ZIP or gzip file."""
    if file.data.startswith(archive.GZIP_MAGIC):
        return file.path, archive.gunzip(file.data)
    if not file.data.startswith(archive.MAGIC):
        return file.path, file.data
    packed = archive.open_archive(file.data)
    names = [name for name in packed.namelist() if name.lower().endswith(_PACKED_MAPS) and "__MACOSX" not in name]
    if len(names) != 1:
        raise InputError(f"is a ZIP archive with {len(names)} maps ({', '.join(_PACKED_MAPS)}), but must hold one")
    return names[0], archive.unpack(packed, names[0])


def _read_grid(name: str, data: bytes) -> _Grid:
    if data.startswith(_TIFF_MARKS):
        return _geotiff(data)
    is_like_a_tile = ".hgt" in name.lower() or math.sqrt(len(data) / 2) in _TILE_SIDES
    if is_like_a_tile and b"ncols" not in data[:2000].lower():
        return _srtm_tile(name, data)
    return _ascii_grid(decode(data, name).text.replace("−", "-"))


def _srtm_tile(name: str, data: bytes) -> _Grid:
    """A square degree of big-endian metres from north to south. Its name is the centre of its south-west cell."""
    side = math.sqrt(len(data) / 2)
    if side not in _TILE_SIDES:
        raise InputError(f"has {len(data):,} bytes, so it is not a whole SRTM tile of 1201 or 3601 rows and columns")
    if not (corner := _TILE_NAME.search(name)):
        raise InputError("is an SRTM tile, which only its name places. Give it back a name such as N47E008.hgt")
    south = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    west = int(corner[4]) * (1 if corner[3] in "Ee" else -1)
    cell = 1 / (side - 1)
    transform = np.array([[cell, 0, west - cell / 2], [0, -cell, south + 1 + cell / 2]])
    return _Grid(np.frombuffer(data, ">i2").reshape(int(side), -1).astype(np.float32), transform, DEGREES, "m")


def _check_size(rows: float, columns: float) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"has {rows * columns:,.0f} cells; the limit is {MAX_CELLS:,}. Crop it, as with `gdal_translate -projwin`"
        )
    if min(rows, columns) < 2:
        raise InputError(f"has {rows:g} row(s) and {columns:g} column(s), but needs two of each")


def _geotiff(data: bytes) -> _Grid:
    rasterio = from_extra("rasterio")
    try:
        with warnings.catch_warnings(), rasterio.MemoryFile(data) as memory:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with memory.open(driver="GTiff") as tiff:
                _check_size(tiff.height, tiff.width)
                if tiff.transform.is_identity or tiff.transform.is_degenerate:
                    raise InputError("has no coordinates: it is a plain TIFF image. Export it as a GeoTIFF")
                if tiff.count >= 3 and tiff.dtypes[0] == "uint8":
                    raise InputError("is a colour picture, not a grid of elevations")
                tags = {name.lower(): text for name, text in (tiff.tags() | tiff.tags(1)).items()}
                unit = tiff.units[0] or tags.get("units") or tags.get("unit")
                with np.errstate(over="ignore"):
                    stored = tiff.read(1, masked=True).astype(np.float32).filled(np.nan)
                    values = stored * tiff.scales[0] + tiff.offsets[0]
                crs = DEGREES if tiff.crs == DEGREES else tiff.crs.to_wkt() if tiff.crs else None
                return _Grid(values, np.reshape(tiff.transform[:6], (2, 3)), crs, unit)
    except rasterio.errors.RasterioError:
        raise InputError("is a TIFF file that is damaged or cut short") from None


def _ascii_grid(text: str) -> _Grid:
    """GDAL reads this format too, but takes any word among the numbers for an elevation of 0."""
    first = re.search(r"(?im)^[^\S\n]*n(?:cols|rows)\b", text[:2000])
    header, at = {}, first.start() if first else 0
    while line := _HEADER_LINE.match(text, at):
        header[line[1].lower()], at = float(_numbers(line[2])[0]), line.end()
    if not {"ncols", "nrows"} <= set(header):
        raise InputError(
            "is neither a GeoTIFF nor an ESRI ASCII grid, which starts with `ncols` and `nrows`, nor an SRTM tile"
        )
    rows, columns = header["nrows"], header["ncols"]
    _check_size(rows, columns)
    width, height = (header.get(key, header.get("cellsize", np.nan)) for key in ("dx", "dy"))
    west = header.get("xllcorner", header.get("xllcenter", np.nan) - width / 2)
    south = header.get("yllcorner", header.get("yllcenter", np.nan) - height / 2)
    if not (np.isfinite([west, south, width, height]).all() and width > 0 and height > 0):
        raise InputError("has no coordinates: its header needs `xllcorner`, `yllcorner` and a positive `cellsize`")
    _check_commas(text)
    values = np.concatenate([_numbers(line) for line in text[at:].split("\n")])
    if values.size != rows * columns or rows % 1 or columns % 1:
        raise InputError(f"has {values.size:,} elevations, but its header promises {rows:g} rows of {columns:g}")
    values[(values == header.get("nodata_value")) | (np.abs(values) > 1e30)] = np.nan
    transform = np.array([[width, 0, west], [0, -height, south + rows * height]])
    return _Grid(values.astype(np.float32).reshape(int(rows), int(columns)), transform)


def _check_commas(text: str) -> None:
    """A comma is taken for a decimal mark, so some number such as 12,5 or 0,125 must show that it is one."""
    grouped = re.search(r"\d+,\d{3}", text) if "," in text else None
    if grouped and not re.search(r",\d{1,2}\b|,\d{4}|\b0,\d|\d{4},\d", text):
        raise InputError(f"the comma in '{grouped[0]}' may stand between thousands. Save the numbers without commas")


def _numbers(line: str) -> Array:
    try:
        return np.array(line.replace(",", ".").replace("\x1a", " ").split(), float)
    except ValueError as error:
        raise InputError(f"holds something that is not a number: {str(error).partition(': ')[2][:40]}") from None
