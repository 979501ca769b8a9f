"""Smooth random flight in three dimensions."""

import math

import numpy as np
from pydantic import Field

from uavnet.mobility.base import MAX_SPEED_MPS, Context, Mobility, Speed
from uavnet.mobility.paths import polyline
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import register


@register("gauss-markov")
class GaussMarkov(Mobility):
    """Speed, heading and pitch each wander about a mean, and the node is reflected at the walls of the area.

    Each follows x[n] = α·x[n−1] + (1 − α)·mean + √(1 − α²)·σ·w[n], started in its steady state, with w standard
    normal. The mean heading is drawn once for each node and mirrored at a wall; the mean pitch is level. A negative
    speed is taken as positive.
    """

    speed_mps: Speed = Field(default=10, description="Mean speed")
    speed_std_mps: float | None = Field(
        default=None, ge=0, le=MAX_SPEED_MPS, description="Standard deviation of speed; by default a tenth of the mean"
    )
    heading_std_deg: float = Field(default=45, ge=0, le=3600, description="Standard deviation of heading")
    pitch_std_deg: float = Field(default=5, ge=0, le=45, description="Standard deviation of the angle of climb")
    alpha: float = Field(default=0.85, ge=0, le=1, description="Memory from step to step: 0 none, 1 a straight line")
    step_s: float = Field(default=1, ge=1e-3, le=1e6, description="Time between changes of velocity")

    def trajectory(self, node: Context) -> Trajectory:
        low, high = node.box_m()
        if (node.start_m < low).any() or (node.start_m > high).any():
            raise InputError(f"position_m must lie in the area, from {low.tolist()} to {high.tolist()}")
        node.allow(node.duration_s / self.step_s + 1)
        steps = max(1, math.ceil(node.duration_s / self.step_s))
        mean_heading = math.tau * node.rng.random()
        wander = _autoregress(node.rng.standard_normal((steps, 3)), self.alpha)
        spread = self.speed_mps / 10 if self.speed_std_mps is None else self.speed_std_mps
        length = np.abs(self.speed_mps + spread * wander[:, 0]) * self.step_s
        heading = mean_heading + math.radians(self.heading_std_deg) * wander[:, 1]
        pitch = (math.radians(self.pitch_std_deg) if high[2] > low[2] else 0) * wander[:, 2]
        level = length * np.cos(pitch)
        moves = np.column_stack([level * np.cos(heading), level * np.sin(heading), length * np.sin(pitch)])
        free = np.vstack([node.start_m - low, moves]).cumsum(axis=0)
        times, inside = _reflect(np.arange(steps + 1, dtype=float) * self.step_s, free, high - low, node)
        return polyline(times, low + inside)


def _autoregress(noise: Floats, alpha: float) -> Floats:
    """Unit-variance first-order autoregression down each column, summed over spans that double."""
    noise[1:] *= math.sqrt(1 - alpha**2)
    lag = 1
    while lag < len(noise):
        noise[lag:] += alpha**lag * noise[:-lag]
        lag *= 2
    return noise


def _reflect(times: Floats, free: Floats, size: Floats, node: Context) -> tuple[Floats, Floats]:
    """Fold a free path into the box from 0 to `size`. A point is added at each wall, so legs keep their speed."""
    size = np.where(size > 0, size, 1.0)  # the path does not move along a flat side
    cells = np.floor(free / size)
    crossed = np.abs(cells[1:] - cells[:-1])
    node.allow(times.size + crossed.sum())
    leg, axis = crossed.nonzero()
    if leg.size:
        counts = crossed[leg, axis].astype(int)
        nth = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        leg, axis = leg.repeat(counts), axis.repeat(counts)
        wall = (np.minimum(cells[leg, axis], cells[leg + 1, axis]) + 1 + nth) * size[axis]
        share = (wall - free[leg, axis]) / (free[leg + 1, axis] - free[leg, axis])
        free = np.vstack([free, free[leg] + share[:, None] * (free[leg + 1] - free[leg])])
        times = np.append(times, times[leg] + share * (times[leg + 1] - times[leg]))
    order = times.argsort(kind="stable")
    return times[order], size - np.abs(free[order] % (2 * size) - size)
