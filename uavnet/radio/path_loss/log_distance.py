from pydantic import Field

from uavnet.radio.path_loss.base import PathLoss, PowerLaw
from uavnet_channels.toolkit.registry import register


@register("log-distance")
class LogDistance(PathLoss):
    """Free space up to `reference_m`, and 10·exponent·log10(d/reference_m) more beyond it."""

    exponent: float = Field(default=2.5, gt=0, le=10, description="Path-loss exponent; 2 is free space")
    reference_m: float = Field(default=1.0, ge=1, le=1e6, description="Distance up to which the loss is free space")

    def _law(self, frequency_hz: float) -> PowerLaw:
        return PowerLaw(self.exponent, self.reference_m)
