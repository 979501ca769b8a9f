"""The packages that only some formats need."""

from importlib import import_module
from typing import Any

from uavnet_channels.toolkit.errors import InputError

_EXTRAS = {"openpyxl": "logs", "pymavlink": "logs", "pyulog": "logs", "rasterio": "geo", "shapely": "geo"}


def from_extra(module: str, kind_of_file: str | None = None) -> Any:
    """Import `module`, or say how to install it. Without `kind_of_file`, it is a map that needs it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        task = f"is {kind_of_file}, and reading it" if kind_of_file else "reading this map"
        raise InputError(f'{task} needs {package}: pip install "uavnet[{_EXTRAS[package]}]"') from None
