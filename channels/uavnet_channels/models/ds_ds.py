from typing import Self

from pydantic import Field, model_validator

from uavnet_channels._gamma import Shape, UnitMean, require_finite_mean
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Factor, Product, mean_of
from uavnet_channels.toolkit.registry import register


@register("ds-ds")
class DsDs(Channel):
    """Double scattering with the power shadowed at both ends: g = G(m1)·G(m2) / (α1·G(α1) · α2·G(α2)).

    Bithas, Nikolaidis, Kanatas and Karagiannidis, "UAV-to-Ground Communications: Channel Modeling and UAV
    Selection", (1).

    >>> round(DsDs(alpha1=2, alpha2=3, unit_mean=False).mean(), 12)  # 1 / ((α1 − 1)(α2 − 1))
    0.5
    """

    m1: Shape = Field(default=1.5, description="Nakagami shape of the scatter at one end")
    m2: Shape = Field(default=1.8, description="Nakagami shape of the scatter at the other end")
    alpha1: Shape = Field(default=2.0, description="Inverse-gamma shape of the shadowing at one end; lower is heavier")
    alpha2: Shape = Field(default=2.5, description="Inverse-gamma shape of the shadowing at the other end")
    unit_mean: UnitMean = True

    @model_validator(mode="after")
    def _finite_mean(self) -> Self:
        require_finite_mean(self.unit_mean, 1, alpha1=self.alpha1, alpha2=self.alpha2)
        return self

    def recipe(self) -> Product:
        factors = (
            Factor(self.m1, 1.0, shadowing=False),
            Factor(self.m2, 1.0, shadowing=False),
            Factor(self.alpha1, -1.0, shadowing=True),
            Factor(self.alpha2, -1.0, shadowing=True),
        )
        return Product(1 / (mean_of(factors) if self.unit_mean else self.alpha1 * self.alpha2), factors)
