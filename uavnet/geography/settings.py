"""What the tables of map files share, and `area.terrain`."""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from uavnet.formats.source import InputFile
from uavnet_channels.toolkit.errors import InputError, InputWarning, blaming
from uavnet_channels.toolkit.registry import Params

T = TypeVar("T")


def _crs(text: Any) -> Any:
    name = str(text).strip().upper().removeprefix("EPSG:")
    if name != "LOCAL" and not name.isdecimal():
        raise InputError(f'must be an EPSG code such as "EPSG:25832", or "local" (got {str(text)[:60]})')
    return "local" if name == "LOCAL" else f"EPSG:{name}"


def _height_unit(text: Any) -> Any:
    from uavnet.formats.maps.lengths import height_unit  # which scenarios without a map need not import

    if unit := height_unit(str(text)):
        return unit
    raise InputError(f"must be a unit of length, such as m, cm, ft or us-ft (got {str(text)[:60]})")


class MapFile(Params):
    """A GeoTIFF, SRTM or ESRI ASCII file of elevations. A path alone will do in place of this table."""

    path: InputFile = Field(description="The file, relative to the scenario")
    crs: Annotated[str, BeforeValidator(_crs)] | None = Field(
        default=None,
        description="Its coordinates, if it does not say: an EPSG code, or `local` for metres from the origin",
    )
    height_unit: Annotated[str, BeforeValidator(_height_unit)] | None = Field(
        default=None, description="Unit of its heights, such as m, cm, ft or us-ft; by default its own, or else metres"
    )

    def load(self, key: str, read: Callable[[], tuple[T, Sequence[str]]]) -> T:
        """What `read` makes of the file. Its errors and its doubts are raised with the key and the file's name."""
        with blaming(key), blaming(self.path.path):
            found, doubts = read()
        for doubt in doubts:
            warnings.warn(f"{key}: {self.path.path}: {doubt}", InputWarning, stacklevel=1)
        return found


def _as_table(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if word in ("none", "itu"):
        return None if word == "none" else {"model": word}
    return {"path": value} if isinstance(value, str | os.PathLike | InputFile) else value


PATH_ALONE = BeforeValidator(_as_table)
"""Lets a map's table be given as its path, and no map as "none", which `[compare]` needs."""
