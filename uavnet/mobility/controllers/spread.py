import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from uavnet.mobility.controllers.base import Controller, Interval, Process
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.simulation.node import Node

_SAME_SPOT_M = 0.1


@register("spread")
class Spread(Controller):
    """Spreads a swarm out by virtual forces, each UAV at its own height.

    A spring of length `spacing_m` joins a UAV to each heard neighbour that has no third node between them (the Gabriel
    graph). Springs pull as well as push, so the swarm stays connected if the spacing is well inside the radio range.
    """

    spacing_m: float = Field(default=200, gt=0, le=1e6, description="The horizontal distance to keep from neighbours")
    interval_s: Interval = Field(default=1, description="Time between commands")
    response_s: Interval = Field(
        default=8,
        description="It flies at the springs' mean stretch over this time; keep it above two beacon intervals",
    )

    def run(self, uav: "Node") -> Process:
        while True:
            heard_m = np.array([one.position_m for one in uav.neighbours.values()]).reshape(-1, 3)
            offsets_m = (heard_m - uav.position_m)[np.isfinite(heard_m).all(axis=1), :2]
            for row in np.flatnonzero(np.hypot(*offsets_m.T) < _SAME_SPOT_M):
                angle = uav.rng.uniform(0, math.tau)
                offsets_m[row] = _SAME_SPOT_M * math.cos(angle), _SAME_SPOT_M * math.sin(angle)
            uav.set_velocity(self._stretch_m(offsets_m) / self.response_s)
            yield uav.wait(self.interval_s)

    def _stretch_m(self, offsets_m: NDArray[np.float64]) -> NDArray[np.float64]:
        products = offsets_m @ offsets_m.T
        squares = products.diagonal()
        joined = ~(products > squares).any(axis=1)  # node k lies in the circle on the way to j if j·k > k·k
        stretches = 1 - self.spacing_m / np.sqrt(squares[joined])
        return stretches @ offsets_m[joined] / max(1, stretches.size)
