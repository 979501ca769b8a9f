"""Fading channels of UAV links: exact statistics and time-correlated processes."""

from typing import TYPE_CHECKING

from uavnet_channels.toolkit.lazy import lazy_names

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel, create
    from uavnet_channels.contract import check_contract
    from uavnet_channels.selection import best_of
    from uavnet_channels.toolkit.errors import InputError, InputWarning
    from uavnet_channels.toolkit.registry import register

__all__ = ["Channel", "InputError", "InputWarning", "best_of", "check_contract", "create", "register"]

_HOMES = {
    "Channel": ".channel",
    "InputError": ".toolkit.errors",
    "InputWarning": ".toolkit.errors",
    "best_of": ".selection",
    "check_contract": ".contract",
    "create": ".channel",
    "register": ".toolkit.registry",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
