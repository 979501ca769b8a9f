"""Turns the commands to one steered node into its flight."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uavnet.mobility.base import MAX_COORDINATE_M
from uavnet.mobility.guidance import POSITION, TIME, VELOCITY, plan_flight
from uavnet.mobility.models.steered import TICK_S, Steered
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats


class Autopilot:
    """A command takes effect at the next tick, and holds until the next command.

    `replanned` is called with each new path, which starts at that tick.
    """

    def __init__(
        self, limits: Steered, start_m: Floats, is_ground: bool, end_s: float, replanned: Callable[[Trajectory], None]
    ) -> None:
        self.limits = limits
        self._is_ground = is_ground
        self._end_s = end_s
        self._replanned = replanned
        self._plan = np.array([[0, *start_m, 0, 0, 0]], float)
        self._is_landing = False

    def velocity_mps(self, time_s: float) -> Floats:
        """The velocity that the plan has at this time."""
        return self._row_at(time_s)[VELOCITY]

    def fly_to(self, now_s: float, position_m: Any, error_m: Sequence[float] = (0, 0, 0)) -> None:
        """Fly to where a fix that is out by `error_m` shows this position."""
        goal = [wanted - error for wanted, error in zip(_vector(position_m, "fly_to"), error_m, strict=False)]
        self._command(now_s, goal, is_point=True)

    def set_velocity(self, now_s: float, velocity_mps: Any) -> None:
        """Accelerate to this velocity, and keep it."""
        self._command(now_s, _vector(velocity_mps, "set_velocity"), is_point=False)

    def land(self, now_s: float, surface_m: Callable[[float, float], Any]) -> None:
        """Come down where it can stop, and take no more commands."""
        row = self._row_at(now_s)
        braking_s = np.linalg.norm(row[VELOCITY]) / self.limits.max_acceleration_mps2
        east, north, _ = row[POSITION] + row[VELOCITY] * braking_s / 2
        self.fly_to(now_s, [east, north, min(row[POSITION][2], surface_m(east, north))])
        self._is_landing = True

    def _command(self, now_s: float, goal: list[float], is_point: bool) -> None:
        start_s = (now_s // TICK_S + 1) * TICK_S  # never the present, whose gains may have been read
        if self._is_landing or start_s >= self._end_s:
            return
        first = self._row_at(start_s)
        limits = self.limits
        if len(goal) == 2 or self._is_ground:
            goal[2:] = [first[POSITION][2] if is_point else 0.0]
        rows = plan_flight(
            first, np.array(goal), is_point, limits.max_speed_mps, limits.max_acceleration_mps2, self._end_s
        )
        earlier = self._plan[: self._plan[:, TIME].searchsorted(start_s)]
        self._plan = np.concatenate([earlier[-1:], rows])
        self._replanned(Trajectory(rows[:, TIME], rows[:, POSITION]))

    def _row_at(self, time_s: float) -> Floats:
        after = self._plan[:, TIME].searchsorted(time_s, side="right")
        row = self._plan[after - 1].copy()
        if after < len(self._plan):
            change = self._plan[after] - row
            row += change / change[TIME] * (time_s - row[TIME])
        row[TIME] = time_s
        return row


def _vector(value: Any, command: str) -> list[float]:
    try:
        vector = [] if isinstance(value, str) else [float(part) for part in value]
    except (TypeError, ValueError):
        vector = []
    if len(vector) not in (2, 3) or not all(abs(part) <= MAX_COORDINATE_M for part in vector):
        raise InputError(
            f"{command} takes [east, north, up] or [east, north], as finite numbers up to {MAX_COORDINATE_M:g} "
            f"(got {str(value)[:60]})"
        )
    return vector
