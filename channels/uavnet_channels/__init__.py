"""Fading channels of UAV links: exact statistics and time-correlated processes."""

from typing import TYPE_CHECKING

from uavnet_channels.toolkit.lazy import lazy_names

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel, create
    from uavnet_channels.contract import check_contract
    from uavnet_channels.process.recipe import (
        Constant,
        Cylinder,
        Factor,
        Flight,
        LineOfSight,
        LogNormal,
        NakagamiAmplitude,
        Product,
        Rays,
        Recipe,
    )
    from uavnet_channels.selection import best_of
    from uavnet_channels.toolkit.errors import InputError, InputWarning
    from uavnet_channels.toolkit.registry import register

__all__ = ["Channel", "InputError", "InputWarning", "best_of", "check_contract", "create", "register"]
__all__ += ["Constant", "Cylinder", "Factor", "Flight", "LineOfSight", "LogNormal", "NakagamiAmplitude", "Product"]
__all__ += ["Rays", "Recipe"]

_HOMES = dict.fromkeys(__all__, ".process.recipe") | {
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
