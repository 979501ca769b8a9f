from typing import Self

from pydantic import Field, model_validator

from uavnet_channels._gamma import Shape, UnitMean, WithLaplace, require_finite_mean
from uavnet_channels.process.recipe import Factor, Product, mean_of
from uavnet_channels.toolkit.registry import register


@register("ds-ds-envelope")
class DsDsEnvelope(WithLaplace):
    """Double scattering with the envelope shadowed at both ends: g = G(m1)·G(m3) / (G(m2)·G(m4))².

    Stefanovic, Panic, Bhatia, Kumar and Sharma, "On Higher-Order Statistics of the Channel Model for UAV-to-Ground
    Communications", (1).
    """

    eliminated = (0, "m1")

    m1: Shape = Field(default=3.0, description="Nakagami shape of the scatter at one end")
    m2: Shape = Field(default=3.0, description="Inverse-gamma shape of the shadowing at that end; lower is heavier")
    m3: Shape = Field(default=3.0, description="Nakagami shape of the scatter at the other end")
    m4: Shape = Field(default=3.0, description="Inverse-gamma shape of the shadowing at the other end")
    unit_mean: UnitMean = True

    @model_validator(mode="after")
    def _finite_mean(self) -> Self:
        require_finite_mean(self.unit_mean, 2, m2=self.m2, m4=self.m4)
        return self

    def recipe(self) -> Product:
        factors = (
            Factor(self.m1, 1.0, shadowing=False),
            Factor(self.m2, -2.0, shadowing=True),
            Factor(self.m3, 1.0, shadowing=False),
            Factor(self.m4, -2.0, shadowing=True),
        )
        return Product(1 / mean_of(factors) if self.unit_mean else 1.0, factors)
