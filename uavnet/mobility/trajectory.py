"""A flight path: straight legs at constant speed between timed points."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet_channels.toolkit.errors import InputError

HOVER_MPS = 0.5
"""Below this ground speed a node has no heading of its own, and keeps the one that it had."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """East, north and up at rising times. The node rests at the first point before it, and at the last after it.

    A run takes its paths when it starts, so editing one later does not move a node. Use `steered` mobility for that.

    Attributes:
        times_s: The times, of shape (n,).
        positions_m: The positions, of shape (n, 3).
    """

    times_s: NDArray[np.float64]
    positions_m: NDArray[np.float64]

    def __post_init__(self) -> None:
        times, positions = np.array(self.times_s, float), np.array(self.positions_m, float)
        if times.ndim != 1 or not times.size or positions.shape != (times.size, 3):
            raise InputError("a trajectory needs one [east, north, up] position for each of one or more times")
        if not (np.isfinite(times).all() and np.isfinite(positions).all() and (np.diff(times) > 0).all()):
            raise InputError("a trajectory needs finite positions and strictly rising times")
        object.__setattr__(self, "times_s", times)
        object.__setattr__(self, "positions_m", positions)

    @classmethod
    def at_rest(cls, position_m: ArrayLike) -> "Trajectory":
        """A path of one point, at which the node stays for all time."""
        return cls(np.zeros(1), np.array([position_m], float))

    def read_only(self) -> "Trajectory":
        """The same path, in arrays that raise when they are written to."""
        path = copy.copy(self)
        for name, array in vars(self).items():
            object.__setattr__(path, name, np.broadcast_to(array, array.shape))
        return path

    def position_m(self, time_s: ArrayLike) -> NDArray[np.float64]:
        """The position at each time, along a last axis of length 3."""
        return np.stack([np.interp(np.asarray(time_s, float), self.times_s, x) for x in self.positions_m.T], axis=-1)

    def leg_velocities_mps(self) -> NDArray[np.float64]:
        """One velocity per leg."""
        return np.diff(self.positions_m, axis=0) / np.diff(self.times_s)[:, None]
