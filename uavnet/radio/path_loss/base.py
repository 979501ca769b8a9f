"""The base class of path-loss models, and the geometry that they are given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Model

Array = NDArray[np.float64]


class NoPositionsError(LookupError):
    """A model asked for the ends' positions, on a path that stands for any two ends at its distance and heights."""


@dataclass(frozen=True)
class Path:
    """The geometry of one or many links, as arrays of one shape."""

    horizontal_m: Array
    low_m: Array
    """The height of the lower end."""
    high_m: Array
    frequency_hz: float
    aerial_m: Array | None = None
    """The height of the UAV on a link to a ground node, where it may be the lower end."""
    ends_m: Array | None = None
    """The positions of the two ends, in any order, along the first axis."""

    @classmethod
    def between(cls, a_m: ArrayLike, b_m: ArrayLike, frequency_hz: float, aerial: int | None = None) -> "Path":
        """From positions [east, north, up] along the last axis. On a link to a ground node, `aerial` is 0 if the first
        end is the UAV, and 1 if the second is."""
        a, b = ends_m = np.array(np.broadcast_arrays(a_m, b_m), float)
        horizontal_m = np.hypot(a[..., 0] - b[..., 0], a[..., 1] - b[..., 1])
        low_m, high_m = np.minimum(a[..., 2], b[..., 2]), np.maximum(a[..., 2], b[..., 2])
        return cls(
            horizontal_m, low_m, high_m, frequency_hz, None if aerial is None else ends_m[aerial, ..., 2], ends_m
        )

    @property
    def positions_m(self) -> tuple[Array, Array]:
        """The lower end and the higher one, each as [east, north, up] along the last axis.

        Ends at one height are in order of east and then of north, so a loss is the same both ways.
        """
        if self.ends_m is None:
            raise NoPositionsError("this path has no positions; make it with Path.between")
        a, b = self.ends_m
        a_first = (np.sign(b - a) @ [2, 1, 4] >= 0)[..., None]
        return np.where(a_first, a, b), np.where(a_first, b, a)

    @property
    def aerial_height_m(self) -> Array:
        """The height of the UAV on a link to a ground node, and otherwise that of the higher end."""
        return self.high_m if self.aerial_m is None else self.aerial_m

    @property
    def distance_m(self) -> Array:
        """Distances below 1 m count as 1 m."""
        return np.maximum(np.hypot(self.horizontal_m, self.high_m - self.low_m), 1.0)

    @property
    def elevation_deg(self) -> Array:
        """Of the higher end, as the lower one sees it."""
        return np.degrees(np.arctan2(self.high_m - self.low_m, self.horizontal_m))

    @property
    def free_space_db(self) -> Array:
        """Friis's loss between isotropic antennas."""
        return friis_at_1_m_db(self.frequency_hz) + 20 * np.log10(self.distance_m)


def friis_at_1_m_db(frequency_hz: float) -> float:
    """The free-space loss of the first metre."""
    return 20 * math.log10(4 * math.pi * frequency_hz / SPEED_OF_LIGHT_MPS)


class Law(Protocol):
    """A built-in model's loss at one frequency, in a form that compiled code evaluates exactly."""

    def loss_db(self, path: Path) -> Array:
        """The loss of each link in `path`."""


@dataclass(frozen=True)
class PowerLaw:
    """Free space up to `reference_m`, and `exponent` beyond it."""

    exponent: float
    reference_m: float

    def loss_db(self, path: Path) -> Array:
        """The loss of each link in `path`."""
        return path.free_space_db + 10 * (self.exponent - 2) * np.log10(
            np.maximum(path.distance_m / self.reference_m, 1)
        )


@dataclass(frozen=True, eq=False)
class CompiledLaw:
    """A law that a kernel states, as the gain `kernel(parameters, horizontal_m, low_m, high_m)`."""

    kernel: Callable[[Array, float, float, float], float]
    parameters: Array
    least_loss_db: float
    """At a distance d, the loss is at least this plus 10·`least_exponent`·log10 d."""
    least_exponent: float
    has_ground_ray: bool = False
    """Whether it includes the ray that the ground reflects, which the loss over a curved Earth also stands for."""

    def loss_db(self, path: Path) -> Array:
        """The loss of each link in `path`."""
        gain = np.vectorize(partial(self.kernel, self.parameters), [float])
        return -10 * np.log10(np.maximum(gain(path.horizontal_m, path.low_m, path.high_m), 1e-300))


class PathLoss(Model):
    """How the mean power falls along a link. A model of your own overrides `loss_db`."""

    kind = "path loss"
    home = "uavnet.radio.path_loss"

    frequencies_hz: ClassVar[tuple[float, float]] = (0.0, math.inf)
    """The band in which the model holds. A run outside it gets a warning."""
    farthest_m: ClassVar[float] = math.inf
    """The horizontal distance up to which the model holds. A longer link gets a warning."""
    needs_aerial_end: ClassVar[bool] = False
    """Whether the model holds only for a UAV above the other end. Any other link gets a warning."""
    mast_m: ClassVar[float] = 0.0
    """The height of the base station that the model was made for. An end below half of it gets a warning."""

    def loss_db(self, path: Path) -> Array:
        """The loss of each link in `path`. Where a line of sight comes and goes, its mean in dB."""
        law = self._law(path.frequency_hz)
        if law is None:
            raise InputError(f"the path loss '{self.name or type(self).__name__}' must define loss_db(path)")
        return law.loss_db(path)

    def outside_range(self, lowest_m: float, highest_m: float, base_m: float) -> str | None:
        """What to warn of, if the links' aerial ends lie between two heights and their other ends reach `base_m`."""
        return None

    def _law(self, frequency_hz: float) -> Law | None:
        return None
