"""The `[energy]` table, and the power that a rotary-wing UAV needs to fly."""

import math
import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from uavnet_channels.toolkit.errors import InputWarning
from uavnet_channels.toolkit.registry import Params

# The power of each airframe key in P0 ∝ ρ·s·A·U³, Pi ∝ W^1.5/√(ρ·A) and v0 ∝ √(W/(ρ·A)).
_HOVER_LAWS: dict[str, dict[str, float]] = {
    "blade_profile_w": {"air_density_kg_m3": 1, "rotor_solidity": 1, "rotor_area_m2": 1, "tip_speed_mps": 3},
    "induced_w": {"weight_n": 1.5, "air_density_kg_m3": -0.5, "rotor_area_m2": -0.5},
    "induced_speed_mps": {"weight_n": 0.5, "air_density_kg_m3": -0.5, "rotor_area_m2": -0.5},
}


class EnergySettings(Params):
    """The `[energy]` table.

    Level flight and its defaults are from Zeng, Xu and Zhang, "Energy minimization for wireless communication with
    rotary-wing UAV". A climb adds its potential energy, and a descent returns none.
    """

    idle_w: float = Field(default=0.8, gt=0, description="Radio, on but neither sending nor receiving")
    receive_w: float = Field(default=0.95, ge=0, description="Radio, receiving")
    send_w: float = Field(default=0.8, ge=0, description="Radio, sending, without its amplifier")
    amplifier_efficiency: float = Field(default=0.25, gt=0, le=1, description="Transmit power over the power drawn")
    blade_profile_w: float = Field(default=79.86, ge=0, description="P0, the blades' profile power in hover")
    induced_w: float = Field(default=88.63, ge=0, description="Pi, the induced power in hover")
    induced_speed_mps: float = Field(default=4.03, gt=0, description="v0, the mean induced speed in hover")
    tip_speed_mps: float = Field(default=120, gt=0, description="U, the speed of the blade tips; not used in hover")
    weight_n: float = Field(default=20, ge=0, description="W, the weight; used for climbing only")
    drag_ratio: float = Field(default=0.6, ge=0, description="d0, the fuselage drag ratio")
    air_density_kg_m3: float = Field(default=1.225, ge=0, description="ρ, the air density; used for drag only")
    rotor_solidity: float = Field(default=0.05, ge=0, description="s, the rotor solidity; used for drag only")
    rotor_area_m2: float = Field(default=0.503, ge=0, description="A, the rotor disc area; used for drag only")

    def flight_power_w(self, speed_mps: ArrayLike, climb_mps: ArrayLike = 0.0) -> NDArray[np.float64]:
        """P0·(1 + 3V²/U²) + Pi·√(√(1 + V⁴/4v0⁴) − V²/2v0²) + ½·d0·ρ·s·A·V³ + W·max(climb, 0), V being horizontal."""
        speed = np.asarray(speed_mps, float)
        ratio = speed**2 / (2 * self.induced_speed_mps**2)
        drag = 0.5 * self.drag_ratio * self.air_density_kg_m3 * self.rotor_solidity * self.rotor_area_m2
        profile_w = self.blade_profile_w * (1 + 3 * (speed / self.tip_speed_mps) ** 2)
        induced_w = self.induced_w / np.sqrt(np.hypot(1, ratio) + ratio)
        return profile_w + induced_w + drag * speed**3 + self.weight_n * np.maximum(climb_mps, 0)

    @model_validator(mode="after")
    def _warn_of_default_hover(self) -> Self:
        """A changed airframe or air does not move the hover keys, so say what they would be."""
        ratios = {key: getattr(self, key) / field.default for key, field in type(self).model_fields.items()}
        causes, advice = set(), []
        for key, law in _HOVER_LAWS.items():
            changed = [cause for cause in law if ratios[cause] not in (0, 1)]
            if changed and ratios[key] == 1:
                causes.update(changed)
                advice.append(f"{key} = {getattr(self, key) * math.prod(ratios[c] ** law[c] for c in changed):.4g}")
        if advice:
            message = (
                f"energy: the power in hover does not follow {', '.join(sorted(causes))}. "
                f"To match by momentum and blade-element theory, also set {', '.join(advice)}"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
        return self
