"""g = |A + w|²: a direct ray of fixed or shadowed amplitude A, and complex Gaussian scatter w."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import i0e, log_ndtr

from uavnet_channels.laws.base import Fixed, Function, Law, Shadowed
from uavnet_channels.laws.curves import ladder, smoothly
from uavnet_channels.laws.product import ProductLaw
from uavnet_channels.laws.quadrature import Rows, log_integral
from uavnet_channels.process.recipe import Constant, Factor, LineOfSight, LogNormal
from uavnet_channels.toolkit.records import Floats

_PHASES, _PHASE_WEIGHTS = leggauss(40)
_AROUND = np.array([-50.0, -9.0, -3.5, 0.0, 3.5, 9.0, 50.0])
"""Where the quadrature first cuts a peak, in standard deviations."""


class _LogNormalPower(Law):
    def __init__(self, centre: float, spread: float) -> None:
        self.centre, self.spread = centre, spread

    def exact_log_density(self, y: Floats) -> Floats:
        return -0.5 * ((y - self.centre) / self.spread) ** 2 - math.log(self.spread * math.sqrt(math.tau))

    def tabled_log_cdf(self, y: Floats) -> Floats:
        return log_ndtr((y - self.centre) / self.spread)

    def mean(self) -> float:
        return math.exp(self.centre + self.spread**2 / 2)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        powers = rng.lognormal(self.centre, self.spread, count)
        return powers, powers


class LineOfSightLaw(Shadowed):
    """Rice's law, averaged over the direct ray's power S = A²."""

    def __init__(self, recipe: LineOfSight) -> None:
        self.amplitude = recipe.amplitude
        self.local_floor = self.scatter = recipe.scatter_power
        self.has_shadowing = not isinstance(self.amplitude, Constant)
        direct = math.exp(self.shadow.centre)
        share = direct / (direct + self.scatter)
        self.centre = math.log(direct + 0.6 * self.scatter)
        self.spread = math.sqrt(1.6 * (1 - share) + self.has_shadowing * share * self.shadow.spread**2)

    @cached_property
    def shadow(self) -> Law:
        ray = self.amplitude
        if isinstance(ray, Constant):
            return Fixed(ray.a**2)
        if isinstance(ray, LogNormal):
            return _LogNormalPower(2 * ray.mu, 2 * math.sqrt(ray.d0))
        return ProductLaw(ray.omega, (Factor(ray.m, 1.0, shadowing=True),))

    def mean(self) -> float:
        return self.shadow.mean() + self.scatter

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        direct = self.shadow.draw(rng, count)[0]
        real, imaginary = rng.normal(0.0, math.sqrt(self.scatter / 2), (2, count))
        return (np.sqrt(direct) + real) ** 2 + imaginary**2, direct + self.scatter

    def log_pdf_at_zero(self) -> float:
        y = np.array([math.log(self.scatter) - 100])
        return float((self.exact_log_density(y) - y)[0])

    def exact_log_density(self, y: Floats) -> Floats:
        return self.weighted_log_density(y, np.zeros_like)

    def weighted_log_density(self, y: Floats, log_weight: Function) -> Floats:
        def given(y: Floats, ratio: Floats) -> Floats:
            return self._log_rice(y, ratio) + _log_i0e(self._log_kappa(y, ratio)) + log_weight(y + ratio)

        return self._over_shadow(y, given)

    def log_lcr(self, y: Floats, doppler_hz: float, shadow_doppler_hz: float) -> Floats:
        """Given A and the phase θ, the envelope's slope is Gaussian with variance steady + swing·cos²θ."""
        steady = (math.pi * doppler_hz) ** 2 * self.scatter
        ray = self.amplitude
        if isinstance(ray, Constant) or shadow_doppler_hz == 0:
            return self.log_density(y) + math.log(2) - y / 2 + 0.5 * np.log(steady / math.tau)

        def given(y: Floats, ratio: Floats) -> Floats:
            power = 2 * ray.d0 * np.exp(np.minimum(y + ratio, 600)) if isinstance(ray, LogNormal) else ray.omega / ray.m
            swing = (math.pi * shadow_doppler_hz) ** 2 * power
            kappa = np.exp(np.minimum(self._log_kappa(y, ratio), 600))
            # θ and π − θ go together, and the range ends where the von Mises weight has fallen to e^−30.
            widest = 2 * np.arcsin(np.sqrt(np.minimum(15 / kappa, 0.5)))
            total = np.zeros(kappa.shape)
            for node, weight in zip(_PHASES, _PHASE_WEIGHTS, strict=True):
                fall = 2 * np.sin(widest * (node + 1) / 4) ** 2
                density = np.exp(-kappa * fall) + np.exp(-kappa * (2 - fall))
                total += weight * density * np.sqrt(steady + swing * (1 - fall) ** 2)
            return self._log_rice(y, ratio) - y / 2 + np.log(total * widest / (math.pi * math.sqrt(math.tau)))

        return smoothly(lambda x: self._over_shadow(x, given), y, self.centre, self.spread)

    def _log_rice(self, y: Floats, ratio: Floats) -> Floats:
        """ln of Rice's density of y without its Bessel factor, where `ratio` is ln(A²/g)."""
        distance = np.where(ratio < 1, np.exp(y / 2) * np.expm1(ratio / 2), np.exp((y + ratio) / 2) - np.exp(y / 2))
        return y - math.log(self.scatter) - distance**2 / self.scatter

    def _log_kappa(self, y: Floats, ratio: Floats) -> Floats:
        return y + ratio / 2 + math.log(2 / self.scatter)

    def _over_shadow(self, y: Floats, given: Callable[[Floats, Floats], Floats]) -> Floats:
        """ln E[exp(given)]. The variable is ln(A²/g), which resolves A − √g however large both are."""
        shadow = self.shadow
        if not self.has_shadowing:
            return given(y, shadow.centre - y)
        low = shadow.centre - 9 * shadow.spread
        if not isinstance(self.amplitude, LogNormal):
            low -= 40 / self.amplitude.m  # type: ignore[union-attr]
        own = ladder(shadow.centre, 3 * shadow.spread, low, shadow.centre + 9 * shadow.spread) - y[:, None]
        # Rice's density peaks where A is within a few standard deviations of √g.
        steps = _AROUND * math.sqrt(self.scatter / 2) * np.exp(-y[:, None] / 2)
        rice = np.where(steps > -0.95, 2 * np.log1p(steps), np.nan)
        rice[:, 3] = np.where(steps[:, 4] < 3, 0.0, np.nan)
        edges = np.hstack([own, np.where(np.isnan(rice), own[:, :1], rice)])
        # Far in a tail the peak lies between the two, and may lean past either.
        lean = 9 * shadow.spread
        edges = np.column_stack([edges, edges.min(axis=1) - 4 * lean, edges.max(axis=1) + lean])

        def log_f(rows: Rows, ratio: Floats) -> Floats:
            return shadow.exact_log_density(y[rows] + ratio) + given(y[rows], ratio)

        return log_integral(log_f, edges)


def _log_i0e(log_x: Floats) -> Floats:
    """ln(exp(−x)·I0(x)), from ln x."""
    return np.log(i0e(np.exp(np.minimum(log_x, 600)))) - 0.5 * np.maximum(log_x - 600, 0)
