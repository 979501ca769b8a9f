"""The packages that only some formats need."""

from importlib import import_module
from typing import Any

from uavnet_channels.toolkit.errors import InputError


def from_logs_extra(module: str, what: str) -> Any:
    """Import `module`, or say how to install it. `what` is the kind of file that needs it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f'is {what}, and reading it needs {package}: pip install "uavnet[logs]"') from None
