"""The base class of path-loss models, and the two forms of law that compiled code evaluates exactly."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Model

Array = NDArray[np.float64]
Term = tuple[float, float, float]
"""(A, B, C) of a loss in dB of A + (B + C·log10 h)·log10 d, for a distance d and the aerial end's height h."""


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

    @classmethod
    def between(cls, a_m: ArrayLike, b_m: ArrayLike, frequency_hz: float, aerial: int | None = None) -> "Path":
        """From positions [east, north, up] along the last axis. On a link to a ground node, `aerial` is 0 if the first
        end is the UAV, and 1 if the second is."""
        a, b = np.asarray(a_m, float), np.asarray(b_m, float)
        horizontal_m = np.hypot(a[..., 0] - b[..., 0], a[..., 1] - b[..., 1])
        low_m, high_m = np.minimum(a[..., 2], b[..., 2]), np.maximum(a[..., 2], b[..., 2])
        return cls(horizontal_m, low_m, high_m, frequency_hz, None if aerial is None else (a, b)[aerial][..., 2])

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
        return np.degrees(np.arctan2(self.high_m - self.low_m, self.horizontal_m))

    @property
    def free_space_db(self) -> Array:
        return friis_at_1_m_db(self.frequency_hz) + 20 * np.log10(self.distance_m)


def friis_at_1_m_db(frequency_hz: float) -> float:
    return 20 * math.log10(4 * math.pi * frequency_hz / SPEED_OF_LIGHT_MPS)


@dataclass(frozen=True)
class PowerLaw:
    """Free space up to `reference_m`, and `exponent` beyond it."""

    exponent: float
    reference_m: float

    def loss_db(self, path: Path) -> Array:
        return path.free_space_db + 10 * (self.exponent - 2) * np.log10(
            np.maximum(path.distance_m / self.reference_m, 1)
        )


@dataclass(frozen=True)
class ByElevation:
    """P(line of sight) = 1 / (1 + a·exp(−b·(θ − a))), for the elevation θ in degrees."""

    a: float
    b: float

    def chance(self, path: Path, height_m: Array) -> Array:
        return 1 / (1 + self.a * np.exp(np.minimum(-self.b * (path.elevation_deg - self.a), 600)))


@dataclass(frozen=True)
class ByDistance:
    """P(line of sight) = 1 up to d1, then d1/d + exp(−d/p1)·(1 − d1/d), for the horizontal distance d.

    Each of d1 and p1 is given as (slope, offset, least), for max(slope·log10 h + offset, least).
    """

    d1: tuple[float, float, float]
    p1: tuple[float, float, float]
    always_above_m: float

    def chance(self, path: Path, height_m: Array) -> Array:
        d1, p1 = (np.maximum(slope * np.log10(height_m) + offset, least) for slope, offset, least in (self.d1, self.p1))
        near = d1 / np.maximum(path.horizontal_m, d1)
        return np.where(height_m > self.always_above_m, 1.0, near + np.exp(-path.horizontal_m / p1) * (1 - near))


@dataclass(frozen=True)
class SightLaw:
    """One loss with a line of sight and one without, each the largest of up to three terms."""

    clear: tuple[Term, ...]
    blocked: tuple[Term, ...]
    sight: ByElevation | ByDistance
    heights_m: tuple[float, float]
    """The aerial end's height is held within these."""
    state: str
    """`random`, `average`, `always` or `never`."""
    persistence_m: float

    def loss_db(self, path: Path) -> Array:
        """The mean over both states, in dB."""
        height_m, log_d = np.clip(path.aerial_height_m, *self.heights_m), np.log10(path.distance_m)
        clear, blocked = (
            np.max([a + (b + c * np.log10(height_m)) * log_d for a, b, c in terms], axis=0)
            for terms in (self.clear, self.blocked)
        )
        chance = {"always": 1.0, "never": 0.0}.get(self.state, self.sight.chance(path, height_m))
        return blocked + chance * (clear - blocked)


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

    def loss_db(self, path: Path) -> Array:
        """The loss of each link in `path`. Where a line of sight comes and goes, its mean in dB."""
        law = self._law(path.frequency_hz)
        if law is None:
            raise InputError(f"the path loss '{self.name or type(self).__name__}' must define loss_db(path)")
        return law.loss_db(path)

    def outside_range(self, lowest_m: float, highest_m: float, base_m: float) -> str | None:
        """What to warn of, if the links' aerial ends lie between two heights and their other ends reach `base_m`."""
        return None

    def _law(self, frequency_hz: float) -> PowerLaw | SightLaw | None:
        return None
