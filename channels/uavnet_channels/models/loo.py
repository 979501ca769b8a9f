import math
from typing import Any

from pydantic import Field, model_validator

from uavnet_channels._gamma import UnitMean
from uavnet_channels._line_of_sight import RiceFactorDb, loo_parameters, one_form
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Constant, LineOfSight, LogNormal
from uavnet_channels.toolkit.registry import register


@register("loo")
class Loo(Channel):
    """A log-normally shadowed direct ray and scatter: g = |A + w|², ln A Gaussian (μ, d0), w of power 2·b0.

    Give `k_db` and `sigma_db`, or `mu`, `d0` and `b0`. From the first two, at unit mean:
    d0 = (σ·ln 10 / 20)², 2·b0 = 1/(1 + K), μ = ½·ln(K/(1 + K)) − d0.
    For links between UAVs, see Aljuneidi, Jaamour and Khorzom, "Communication Channel Model between two Neighbors in
    UAV Networks".
    """

    k_db: RiceFactorDb | None = Field(default=None, description="Mean Rice factor K; 10 unless mu, d0, b0 are given")
    sigma_db: float | None = Field(
        default=None, ge=0, le=30, description="Spread σ of the direct ray's level; 4 unless mu, d0, b0 are given"
    )
    mu: float | None = Field(default=None, ge=-30, le=30, description="Mean of ln A")
    d0: float | None = Field(default=None, ge=0, le=12, description="Variance of ln A")
    b0: float | None = Field(default=None, ge=1e-12, le=1e12, description="Half the scattered power")
    unit_mean: UnitMean = True

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, data: Any) -> Any:
        return one_form(data, ("mu", "d0", "b0"))

    def recipe(self) -> LineOfSight:
        if self.mu is None or self.d0 is None or self.b0 is None:
            mu, d0, b0 = loo_parameters(self.k_db or 0.0, self.sigma_db or 0.0)
        else:
            mean = math.exp(2 * self.mu + 2 * self.d0) + 2 * self.b0 if self.unit_mean else 1.0
            mu, d0, b0 = self.mu - 0.5 * math.log(mean), self.d0, self.b0 / mean
        # A spread under a millionth of a neper is beyond what the quadrature over ln A resolves, and changes nothing.
        return LineOfSight(2 * b0, LogNormal(mu, d0) if d0 > 1e-12 else Constant(math.exp(mu)))
