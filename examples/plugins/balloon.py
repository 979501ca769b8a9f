"""A motion: uavnet run swarm --plugin balloon.py --set nodes.uav.mobility=balloon"""

import numpy as np

import uavnet


@uavnet.register("balloon")
class Balloon(uavnet.Mobility):
    """Drifts with the wind in a random direction."""

    wind_mps: float = 3

    def trajectory(self, node):
        angle = node.rng.uniform(0, 2 * np.pi)
        drift = self.wind_mps * node.duration_s * np.array([np.cos(angle), np.sin(angle), 0])
        return uavnet.Trajectory([0, node.duration_s], [node.start_m, node.start_m + drift])
