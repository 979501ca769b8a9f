"""What the tables of map files share, and `area.terrain`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from uavnet.formats.source import InputFile
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params


def _crs(text: Any) -> Any:
    name = str(text).strip().upper().removeprefix("EPSG:")
    if name != "LOCAL" and not name.isdecimal():
        raise InputError(f'must be an EPSG code such as "EPSG:25832", or "local" (got {str(text)[:60]})')
    return "local" if name == "LOCAL" else f"EPSG:{name}"


class MapFile(Params):
    """A GeoTIFF or ESRI ASCII file of elevations in metres. A path alone will do in place of this table."""

    path: InputFile = Field(description="The file, relative to the scenario")
    crs: Annotated[str, BeforeValidator(_crs)] | None = Field(
        default=None,
        description="Its coordinates, if it does not say: an EPSG code, or `local` for metres from the origin",
    )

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
