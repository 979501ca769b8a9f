"""The packages that only some formats need."""

from importlib import import_module
from typing import Any

from uavnet_channels.toolkit.errors import InputError


def from_logs_extra(module: str, what: str) -> Any:
    """Import `module`, or say how to install it. `what` is the kind of file that needs it."""
    return _from_extra("logs", module, f"is {what}, and reading it")


def from_geo_extra(module: str) -> Any:
    """Import a module that reading a map needs, or say how to install it."""
    return _from_extra("geo", module, "reading this map")


def _from_extra(extra: str, module: str, task: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f'{task} needs {module.partition(".")[0]}: pip install "uavnet[{extra}]"') from None
