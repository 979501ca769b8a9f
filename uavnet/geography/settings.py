"""What the tables of map files share, and `area.terrain`."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from uavnet.formats.source import InputFile
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.registry import Params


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

    def warn(self, key: str, messages: Iterable[str]) -> None:
        """Raises each message as a warning that names the key and the file."""
        for message in messages:
            warnings.warn(f"{key}: {self.path.path}: {message}", InputWarning, stacklevel=1)

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        """Names the key and the file in the errors raised inside."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{key}: {self.path.path}: {str(error).removeprefix('it: ')}") from None


def _as_table(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if word in ("none", "itu"):
        return None if word == "none" else {"model": word}
    return {"path": value} if isinstance(value, str | os.PathLike | InputFile) else value


PATH_ALONE = BeforeValidator(_as_table)
"""Lets a map's table be given as its path, and no map as "none", which `[compare]` needs."""
