from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Factor, Product
from uavnet_channels.toolkit.registry import register


@register("rayleigh")
class Rayleigh(Channel):
    """Scatter with no direct ray: g is exponential with mean 1.

    >>> round(Rayleigh().ber(10.0), 6)  # (1 − √(10/11)) / 2
    0.023269
    """

    def recipe(self) -> Product:
        return Product(1.0, (Factor(1.0, 1.0, shadowing=False),))
