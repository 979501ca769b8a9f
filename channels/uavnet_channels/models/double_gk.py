from pydantic import Field

from uavnet_channels._gamma import Shape
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Factor, Product
from uavnet_channels.toolkit.registry import register


@register("double-gk")
class DoubleGk(Channel):
    """Double scattering with gamma shadowing at both ends (double generalised-K): g = G(m1)·G(m2)·G(k1)·G(k2).

    The rival model in Bithas, Nikolaidis, Kanatas and Karagiannidis, "UAV-to-Ground Communications: Channel Modeling
    and UAV Selection", section V. Its mean is 1. The order of the four shapes does not change the distribution, so
    only their behaviour over time tells the multipath from the shadowing.
    """

    m1: Shape = Field(default=1.5, description="Nakagami shape of the scatter at one end")
    m2: Shape = Field(default=1.8, description="Nakagami shape of the scatter at the other end")
    k1: Shape = Field(default=2.0, description="Gamma shape of the shadowing at one end; lower is heavier")
    k2: Shape = Field(default=2.5, description="Gamma shape of the shadowing at the other end")

    def recipe(self) -> Product:
        multipath = (Factor(m, 1.0, shadowing=False) for m in (self.m1, self.m2))
        shadowing = (Factor(k, 1.0, shadowing=True) for k in (self.k1, self.k2))
        return Product(1.0, (*multipath, *shadowing))
