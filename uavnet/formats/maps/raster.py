"""Elevations from a GeoTIFF or an ESRI ASCII grid."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.extras import from_geo_extra
from uavnet.formats.maps.coordinates import DEGREES, Array
from uavnet.formats.source import InputFile
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError

MAX_CELLS = 16_000_000
LOWEST_M, HIGHEST_M = -500.0, 9000.0
"""No land lies beyond these, so such a value marks a hole even where the file does not say so."""

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WIDEST_CELL_DEG = 0.1
_UNITS_M = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}
_HEADER_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata_value)[ \t]+(\S+)[^\S\n]*\n", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Raster:
    elevations_m: NDArray[np.float32]
    """By row and column. The holes are filled."""
    holes: NDArray[np.bool_]
    transform: Array
    """The 2 × 3 matrix that takes (column, row, 1) to x and y. Whole numbers are the centres of cells."""
    crs: str | None


def read_raster(file: InputFile) -> Raster:
    """The messages of its errors leave the file's name to the caller."""
    values, transform, crs = _geotiff(file.data) if file.data.startswith(_TIFF_MARKS) else _ascii_grid(file.data)
    holes = ~((values >= LOWEST_M) & (values <= HIGHEST_M))
    if holes.all():
        raise InputError(f"holds no elevations: every cell is empty, or outside {LOWEST_M:g} to {HIGHEST_M:g} m")
    if holes.any():
        values = from_geo_extra("rasterio.fill").fillnodata(
            np.where(holes, 0, values), ~holes, float(sum(values.shape))
        )
    transform[:, 2] += transform[:, :2].sum(axis=1) / 2
    rows, columns = values.shape
    reach = np.abs(transform @ [[0, columns - 1], [0, rows - 1], [1, 1]]).max()
    if crs is None and reach <= 360 and np.abs(transform[:, :2]).max() <= _WIDEST_CELL_DEG:
        crs = DEGREES
    return Raster(values, holes, transform, crs)


def _check_size(rows: float, columns: float) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"has {rows * columns:,.0f} cells; the limit is {MAX_CELLS:,}. Crop it, as with `gdal_translate -projwin`"
        )
    if min(rows, columns) < 2:
        raise InputError(f"has {rows:g} row(s) and {columns:g} column(s), but needs two of each")


def _geotiff(data: bytes) -> tuple[NDArray[np.float32], Array, str | None]:
    rasterio = from_geo_extra("rasterio")
    try:
        with warnings.catch_warnings(), rasterio.MemoryFile(data) as memory:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with memory.open(driver="GTiff") as tiff:
                _check_size(tiff.height, tiff.width)
                if tiff.transform.is_identity or tiff.transform.is_degenerate:
                    raise InputError("has no coordinates: it is a plain TIFF image. Export it as a GeoTIFF")
                if tiff.count >= 3 and tiff.dtypes[0] == "uint8":
                    raise InputError("is a colour picture, not a grid of elevations")
                unit_m = _UNITS_M.get((tiff.units[0] or "").lower(), 1.0)
                with np.errstate(over="ignore"):
                    stored = tiff.read(1, masked=True).astype(np.float32).filled(np.nan)
                    values = (stored * tiff.scales[0] + tiff.offsets[0]) * unit_m
                crs = DEGREES if tiff.crs == DEGREES else tiff.crs.to_wkt() if tiff.crs else None
                return values, np.reshape(tiff.transform[:6], (2, 3)), crs
    except rasterio.errors.RasterioError:
        raise InputError("is a TIFF file that is damaged or cut short") from None


def _ascii_grid(data: bytes) -> tuple[NDArray[np.float32], Array, None]:
    """GDAL reads this format too, but takes any word among the numbers for an elevation of 0."""
    text = decode(data, "it").text.replace("−", "-")
    first = re.search(r"(?im)^[^\S\n]*n(?:cols|rows)\b", text[:2000])
    header, at = {}, first.start() if first else 0
    while line := _HEADER_LINE.match(text, at):
        header[line[1].lower()], at = float(_numbers(line[2])[0]), line.end()
    if not {"ncols", "nrows"} <= set(header):
        raise InputError("is neither a GeoTIFF nor an ESRI ASCII grid, which starts with `ncols` and `nrows`")
    rows, columns = header["nrows"], header["ncols"]
    _check_size(rows, columns)
    width, height = (header.get(key, header.get("cellsize", np.nan)) for key in ("dx", "dy"))
    west = header.get("xllcorner", header.get("xllcenter", np.nan) - width / 2)
    south = header.get("yllcorner", header.get("yllcenter", np.nan) - height / 2)
    if not (np.isfinite([west, south, width, height]).all() and width > 0 and height > 0):
        raise InputError("has no coordinates: its header needs `xllcorner`, `yllcorner` and a positive `cellsize`")
    values = np.concatenate([_numbers(line) for line in text[at:].split("\n")])
    if values.size != rows * columns or rows % 1 or columns % 1:
        raise InputError(f"has {values.size:,} elevations, but its header promises {rows:g} rows of {columns:g}")
    values[(values == header.get("nodata_value")) | (np.abs(values) > 1e30)] = np.nan
    transform = np.array([[width, 0, west], [0, -height, south + rows * height]])
    return values.astype(np.float32).reshape(int(rows), int(columns)), transform, None


def _numbers(line: str) -> Array:
    try:
        return np.array(line.replace(",", ".").replace("\x1a", " ").split(), float)
    except ValueError as error:
        raise InputError(f"holds something that is not a number: {str(error).partition(': ')[2][:40]}") from None
