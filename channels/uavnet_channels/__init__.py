"""Fading channels of UAV links: exact statistics and time-correlated processes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavnet_channels._errors import InputError, InputWarning
    from uavnet_channels._models import register
    from uavnet_channels.channel import Channel, create
    from uavnet_channels.contract import check_contract
    from uavnet_channels.selection import best_of

__all__ = ["Channel", "InputError", "InputWarning", "best_of", "check_contract", "create", "register"]

_HOMES = {
    "Channel": "channel",
    "InputError": "_errors",
    "InputWarning": "_errors",
    "best_of": "selection",
    "check_contract": "contract",
    "create": "channel",
    "register": "_models",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
