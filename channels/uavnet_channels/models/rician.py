import math

from pydantic import Field

from uavnet_channels._line_of_sight import RiceFactorDb
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Constant, LineOfSight
from uavnet_channels.toolkit.registry import register


@register("rician")
class Rician(Channel):
    """A steady direct ray and scatter: g = |A + w|², with A² = K/(1 + K) and scatter of power 1/(1 + K)."""

    k_db: RiceFactorDb = Field(default=10.0, description="Rice factor K: direct over scattered power")

    def recipe(self) -> LineOfSight:
        k = 10 ** (self.k_db / 10)
        return LineOfSight(1 / (1 + k), Constant(math.sqrt(k / (1 + k))))
