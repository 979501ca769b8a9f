from uavnet.radio.path_loss.base import PathLoss, PowerLaw
from uavnet_channels.toolkit.registry import register


@register("free-space")
class FreeSpace(PathLoss):
    """Friis's loss between isotropic antennas: 20·log10(4π·d/λ)."""

    def _law(self, frequency_hz: float) -> PowerLaw:
        return PowerLaw(2.0, 1.0)
