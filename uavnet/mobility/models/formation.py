"""Nodes that keep their places around a leader."""

import math
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from uavnet.formats.geodesy import ARC_STEP_RAD
from uavnet.mobility.base import Context, Length, Mobility, Offset
from uavnet.mobility.paths import polyline
from uavnet.mobility.trajectory import HOVER_MPS, Trajectory
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import ANY_CASE, register

BEND_RAD, BEND_S = 2 * ARC_STEP_RAD, 10.0
"""A turn this small is part of a curve, and is spread over its leg, for this long at most."""


@register("formation")
class Formation(Mobility):
    """Keeps an offset from another node, or from a path of the group's own, and turns with its heading."""

    leader: str | None = Field(default=None, description="The node to follow; give this or path")
    path: Mobility | None = Field(default=None, description="Any mobility model, flown by the formation as a whole")
    shape: Annotated[Literal["v", "line", "column", "grid", "circle"], ANY_CASE] = Field(
        default="v", description="Layout of the places"
    )
    spacing_m: Length = Field(default=30, description="Distance between neighbouring places")
    offset_m: Offset = Field(default=(0, 0, 0), description="[forward, left, up] added to every place")
    offsets_m: tuple[Offset, ...] | None = Field(
        default=None, description="[forward, left, up] for each member, in place of a shape"
    )
    turn_rate_dps: float = Field(
        default=15, ge=0, le=3600, description="Fastest turn in degrees a second; at 0, forward is always east"
    )

    @model_validator(mode="after")
    def _one_leader(self) -> Self:
        if (self.leader is None) == (self.path is None):
            raise InputError("give either leader, the name of a node, or path, a mobility model")
        return self

    def follows(self) -> str | Mobility | None:
        return self.path or self.leader

    def trajectory(self, node: Context) -> Trajectory:
        assert node.leader is not None
        if self.offsets_m is not None and len(self.offsets_m) != node.count:
            raise InputError(f"offsets_m has {len(self.offsets_m)} offsets for {node.count} nodes")
        if node.placed and self.leader and not node.is_ground:
            node.warn("position_m is not used: the formation's places are set by its leader")
        place = self.offsets_m[node.index] if self.offsets_m else self._place(node)
        forward, left, up = np.add(place, self.offset_m)
        times, center, heading = _headings(
            node.leader, math.radians(self.turn_rate_dps), node.duration_s, node.max_points
        )
        node.allow(times.size)
        aside = complex(forward, left) * np.exp(1j * heading)
        height = np.full(times.size, node.height_m) if node.is_ground and self.leader else center[:, 2]
        return polyline(times, np.column_stack([center[:, 0] + aside.real, center[:, 1] + aside.imag, height + up]))

    def _place(self, node: Context) -> tuple[float, float, float]:
        """Place 0 is the leader's; a group on its own path gives it to its first member. A circle surrounds it."""
        taken = int(self.leader is not None)
        slot = node.index + taken
        if self.shape == "circle":
            radius = self.spacing_m / (2 * math.sin(math.pi / node.count)) if node.count > 1 else self.spacing_m
            angle = math.tau * node.index / node.count
            return radius * math.cos(angle), radius * math.sin(angle), 0.0
        if self.shape == "column":
            return -slot * self.spacing_m, 0.0, 0.0
        width = math.ceil(math.sqrt(node.count + taken)) if self.shape == "grid" else node.count + taken
        row, file = divmod(slot, width)
        side = (file + 1) // 2 * (1 if file % 2 else -1)  # 0, then left and right by turns
        back = abs(side) / math.sqrt(2) if self.shape == "v" else row
        left = side / math.sqrt(2) if self.shape == "v" else side
        return -back * self.spacing_m, left * self.spacing_m, 0.0


@lru_cache(maxsize=1)  # the members of a group ask in turn
def _headings(leader: Trajectory, rate: float, duration_s: float, max_points: int) -> tuple[Floats, Floats, Floats]:
    """Times, the leader's positions, and a heading that chases the leader's at no more than `rate`."""
    east, north, _ = leader.leg_velocities_mps().T
    moving = np.hypot(east, north) >= HOVER_MPS
    courses = np.arctan2(north, east)
    times = leader.times_s[: leader.times_s.searchsorted(duration_s) + 1].tolist()
    heading = course = float(courses[moving.argmax()]) if rate and moving.any() else 0.0
    knots, headings = times[:1], [heading]
    for leg in range(len(times) - 1):
        start, span = times[leg], times[leg + 1] - times[leg]
        course = float(courses[leg]) if moving[leg] else course
        turn = math.remainder(course - heading, math.tau)
        turn = math.copysign(min(abs(turn), rate * span), turn)
        if abs(turn) > 1e-9 and len(knots) <= max_points:  # past the limit, the caller refuses the path
            turn_s = min(span, max(abs(turn) / rate, BEND_S if abs(turn) <= BEND_RAD else 0))
            steps = max(1, math.ceil(abs(turn) / ARC_STEP_RAD - 1e-6))
            ends_early = turn_s < span * (1 - 1e-9)  # or else the end of the leg is the turn's last knot
            inner = range(1, steps + 1 if ends_early else steps)
            knots += [start + turn_s * step / steps for step in inner]
            headings += [heading + turn * step / steps for step in inner]
            heading += turn
        knots.append(times[leg + 1])
        headings.append(heading)
    return np.array(knots), leader.position_m(knots), np.array(headings)
