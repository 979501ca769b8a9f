"""Fading channels of UAV links: exact statistics and time-correlated processes."""

from typing import TYPE_CHECKING

from uavnet_channels.toolkit.lazy import lazy_names

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel as Channel
    from uavnet_channels.channel import create as create
    from uavnet_channels.contract import check_contract as check_contract
    from uavnet_channels.process.recipe import Constant as Constant
    from uavnet_channels.process.recipe import Cylinder as Cylinder
    from uavnet_channels.process.recipe import Factor as Factor
    from uavnet_channels.process.recipe import Flight as Flight
    from uavnet_channels.process.recipe import LineOfSight as LineOfSight
    from uavnet_channels.process.recipe import LogNormal as LogNormal
    from uavnet_channels.process.recipe import NakagamiAmplitude as NakagamiAmplitude
    from uavnet_channels.process.recipe import Product as Product
    from uavnet_channels.process.recipe import Rays as Rays
    from uavnet_channels.process.recipe import Recipe as Recipe
    from uavnet_channels.selection import best_of as best_of
    from uavnet_channels.toolkit.errors import InputError as InputError
    from uavnet_channels.toolkit.errors import InputWarning as InputWarning
    from uavnet_channels.toolkit.registry import register as register

__all__, __getattr__, __dir__ = lazy_names(__name__, __file__)
