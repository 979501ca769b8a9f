"""What a channel's gain is made of. A channel gives a recipe, and the compiled process turns it into a trace."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Factor:
    """G(shape) ** power, where G is a unit-mean gamma process. A shadowing factor runs on the slow clock."""

    shape: float
    power: float
    shadowing: bool
    interferer: bool = False


@dataclass(frozen=True)
class Product:
    """g = scale · ∏ factors / interferer_scale. The interferer's factors have negative powers.

    On a link the two halves stay apart. The signal fades by scale · ∏ of its own factors, and the receiver also hears
    `interference_dbm` times interferer_scale / ∏ of the interferer's factors.
    """

    scale: float
    factors: tuple[Factor, ...]
    interferer_scale: float = 1.0
    interference_dbm: float | None = None


@dataclass(frozen=True)
class Constant:
    """A direct ray of fixed amplitude."""

    a: float


@dataclass(frozen=True)
class LogNormal:
    """A shadowed direct ray: ln A is Gaussian with mean `mu` and variance `d0`."""

    mu: float
    d0: float


@dataclass(frozen=True)
class NakagamiAmplitude:
    """A shadowed direct ray: A² = omega · G(m)."""

    m: float
    omega: float


@dataclass(frozen=True)
class LineOfSight:
    """g = |A + w|², where w is complex Gaussian of power `scatter_power`."""

    scatter_power: float
    amplitude: Constant | LogNormal | NakagamiAmplitude


@dataclass(frozen=True)
class Cylinder:
    """Scatterers around one end: von Mises in azimuth, cosine-distributed in elevation."""

    radius_m: float
    kappa: float
    azimuth_rad: float
    elevation_rad: float
    spread_rad: float


@dataclass(frozen=True)
class Flight:
    """Where the two ends of a link that stands alone are, and how they move."""

    distance_m: float
    height_m: float
    velocity_uav_mps: Vector
    velocity_ground_mps: Vector
    wavelength_m: float
    ambient_speed_mps: float


@dataclass(frozen=True)
class Rays:
    """A direct ray, and rays bounced near the UAV, near the ground end, or at both. The four powers add up to 1."""

    direct_power: float
    uav_power: float
    ground_power: float
    double_power: float
    uav: Cylinder
    ground: Cylinder
    alone: Flight


Recipe = Product | LineOfSight | Rays


def mean_of(factors: Iterable[Factor]) -> float:
    """E[∏ G(m)^p] = ∏ Γ(m + p) / (Γ(m)·m^p), or infinity."""
    mean = 1.0
    for factor in factors:
        m, p = factor.shape, factor.power
        if m + p <= 0:
            return math.inf
        if p == int(p):  # a finite product, which keeps every digit
            mean *= math.prod((m + k) / m for k in range(int(p))) / math.prod((m + k) / m for k in range(int(p), 0))
        else:
            mean *= math.exp(math.lgamma(m + p) - math.lgamma(m) - p * math.log(m))
    return mean
