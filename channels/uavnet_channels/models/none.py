from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Product
from uavnet_channels.toolkit.registry import register


@register("none")
class NoFading(Channel):
    """No fading: g = 1 at all times."""

    def recipe(self) -> Product:
        return Product(1.0, ())
