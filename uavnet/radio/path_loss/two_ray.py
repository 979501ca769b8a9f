import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from uavnet.radio.path_loss.base import Array, CompiledLaw, PathLoss, friis_at_1_m_db
from uavnet.units import SPEED_OF_LIGHT_MPS, to_db
from uavnet_channels.toolkit.compiled import kernel
from uavnet_channels.toolkit.registry import ANY_CASE, register

_WAVENUMBER, _PERMITTIVITY, _IS_VERTICAL = range(3)
_LEAST_HEIGHT_M = 0.1


@register("two-ray")
class TwoRay(PathLoss):
    """The direct ray plus one reflected by flat ground, added with their phases.

    The gain is (λ/4π)²·|1/d + Γ·exp(−2πj·(r − d)/λ)/r|², for rays of lengths d and r. It swings between nulls and
    6 dB above free space. Beyond 4π·h₁·h₂/λ the loss tends to 40·log10 d − 20·log10(h₁·h₂).
    """

    permittivity: float | None = Field(
        default=None, gt=1, le=1e6, description="Relative permittivity of the ground, such as 15; if absent, Γ = −1"
    )
    polarization: Annotated[Literal["vertical", "horizontal"], ANY_CASE] = Field(
        default="vertical", description="`vertical` or `horizontal`; it acts only with a permittivity"
    )

    def _law(self, frequency_hz: float) -> CompiledLaw:
        wavenumber = math.tau * frequency_hz / SPEED_OF_LIGHT_MPS
        parameters = np.array([wavenumber, self.permittivity or 0.0, self.polarization == "vertical"])
        least_loss_db = friis_at_1_m_db(frequency_hz) - to_db(4)
        return CompiledLaw(two_ray_gain, parameters, least_loss_db, least_exponent=2.0, has_ground_ray=True)


@kernel
def two_ray_gain(parameters: Array, horizontal_m: float, low_m: float, high_m: float) -> float:
    """The linear path gain between two heights above the ground."""
    low_m = max(low_m, _LEAST_HEIGHT_M)
    high_m = max(high_m, _LEAST_HEIGHT_M)
    direct_m = math.sqrt(horizontal_m**2 + (high_m - low_m) ** 2)
    reflected_m = math.sqrt(horizontal_m**2 + (high_m + low_m) ** 2)
    permittivity = parameters[_PERMITTIVITY]
    reflection = -1.0
    if permittivity:  # Fresnel's coefficient at the grazing angle
        sine = (high_m + low_m) / reflected_m
        root = math.sqrt(permittivity - 1 + sine**2)
        scaled = sine * (permittivity if parameters[_IS_VERTICAL] else 1)
        reflection = (scaled - root) / (scaled + root)
    # Both lines are written so that nothing cancels on a long link.
    phase = parameters[_WAVENUMBER] * 4 * low_m * high_m / (direct_m + reflected_m)
    first = 1 / max(direct_m, 1.0)
    second = reflection / max(reflected_m, 1.0)
    return ((first + second) ** 2 - 4 * first * second * math.sin(phase / 2) ** 2) / (2 * parameters[_WAVENUMBER]) ** 2
