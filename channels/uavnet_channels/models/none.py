from uavnet_channels._models import register
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Product


@register("none")
class NoFading(Channel):
    """No fading: g = 1 at all times."""

    def recipe(self) -> Product:
        return Product(1.0, ())
