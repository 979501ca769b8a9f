"""Flight on command."""

from typing import Any, cast

import numpy as np
from pydantic import Field

from uavnet.mobility.base import MAX_SPEED_MPS, Context, Mobility
from uavnet.mobility.controllers.base import Controller
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.registry import register

TICK_S = 2.0**-4
SPEED_STEP_MPS = 2.0**-20
_POSITION_STEP_M = SPEED_STEP_MPS * TICK_S / 2
"""Times, velocities and positions lie on these binary grids, so all sums are exact. A leg that a later command cuts
short then keeps its velocity to the last bit."""


@register("steered")
class Steered(Mobility):
    """Starts at rest, and flies as its controller or your program commands, within limits of speed and acceleration."""

    controller: Controller = Field(default=cast(Any, "hold"), description="What gives the commands")
    max_speed_mps: float = Field(default=15, ge=0.01, le=MAX_SPEED_MPS, description="The highest speed")
    max_acceleration_mps2: float = Field(default=4, ge=0.01, le=1e6, description="The highest acceleration or braking")

    def trajectory(self, node: Context) -> Trajectory:
        return Trajectory.at_rest(np.rint(node.start_m / _POSITION_STEP_M) * _POSITION_STEP_M)

    def top_speed_mps(self) -> float:
        return self.max_speed_mps
