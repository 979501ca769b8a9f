from pydantic import Field

from uavnet_channels._gamma import Shape
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Factor, Product
from uavnet_channels.toolkit.registry import register


@register("nakagami")
class Nakagami(Channel):
    """A Nakagami-m envelope: g = G(m), a gamma variable of shape m and mean 1.

    >>> round(Nakagami(m=2).cdf(1.0), 6)  # 1 − 3/e²
    0.593994
    """

    m: Shape = Field(default=2.0, description="Shape; 1 is Rayleigh fading, and larger is milder")

    def recipe(self) -> Product:
        return Product(1.0, (Factor(self.m, 1.0, shadowing=False),))
