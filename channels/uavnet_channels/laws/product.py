"""Products of powers of gamma variables."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from uavnet_channels.laws.base import Fixed, Function, Law, Shadowed
from uavnet_channels.laws.curves import ladder
from uavnet_channels.laws.mellin import Mellin, log_gamma_density
from uavnet_channels.laws.product_crossings import log_crossing_rate, velocities
from uavnet_channels.laws.quadrature import log_integral
from uavnet_channels.process.recipe import Factor, mean_of
from uavnet_channels.toolkit.records import Floats


def product(scale: float, factors: tuple[Factor, ...]) -> Shadowed:
    """The law of `scale` times the factors, which is fixed if there are none."""
    return ProductLaw(scale, factors) if factors else Fixed(scale)


class ProductLaw(Shadowed):
    """g = scale · ∏ G(m)^p."""

    def __init__(self, scale: float, factors: tuple[Factor, ...]) -> None:
        self.scale = scale
        self.factors = factors
        self.shift = math.log(scale)
        with np.errstate(all="ignore"):
            self.mellin = Mellin([f.shape for f in factors], [f.power for f in factors])
        self.centre, self.spread = self.shift + self.mellin.mean, self.mellin.spread
        self._fast = tuple(f for f in factors if not f.shadowing)
        self._slow = tuple(f for f in factors if f.shadowing)
        self.has_multipath, self.has_shadowing = bool(self._fast), bool(self._slow)
        # The local mean is the signal's mean power over the interferer's, both averaged over the multipath alone.
        self._multipath_mean = mean_of(f for f in self._fast if not f.interferer) / mean_of(
            replace(f, power=-f.power) for f in self._fast if f.interferer
        )
        self.local_ratio = mean_of(self._fast) / self._multipath_mean

    def exact_log_density(self, y: Floats) -> Floats:
        if len(self.factors) == 1:
            m, p = self.mellin.terms[0]
            return log_gamma_density(m, (y - self.shift) / p) - math.log(abs(p))
        return self.mellin.invert(y - self.shift)

    def log_density(self, y: Floats) -> Floats:
        return self.exact_log_density(y) if len(self.factors) == 1 else super().log_density(y)

    def log_tail(self, y: Floats, upper: bool) -> Floats:
        return self.mellin.invert(y - self.shift, 1 if upper else -1)

    def mean(self) -> float:
        return self.scale * mean_of(self.factors)

    def log_pdf_at_zero(self) -> float:
        """Near 0 the PDF goes as g^(m/p − 1) for the least m/p, with a logarithm where two factors tie."""
        first = [f for f in self.factors if 0 < f.shape <= f.power * (1 + 1e-12)]
        if not first:
            return -np.inf
        if len(first) > 1 or first[0].shape < first[0].power * (1 - 1e-12):
            return np.inf
        m = first[0].shape
        others = mean_of(replace(f, power=-f.power) for f in self.factors if f is not first[0])
        return m * math.log(m) - math.lgamma(m + 1) + math.log(others) - self.shift

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        fast, slow = np.ones(count), np.full(count, self.scale)
        for f in self.factors:
            part = slow if f.shadowing else fast
            part *= rng.gamma(f.shape, 1 / f.shape, count) ** f.power
        return fast * slow, slow * self._multipath_mean

    def log_lcr(self, y: Floats, doppler_hz: float, shadow_doppler_hz: float) -> Floats:
        rates = velocities(self.factors, doppler_hz, shadow_doppler_hz)
        if not rates.any():
            return np.full(y.size, -np.inf)
        if len(self.factors) == 1:
            m, p = self.mellin.terms[0]
            return self.log_density(y) + 0.5 * (np.log(rates[0] / (math.tau * m)) - (y - self.shift) / p)
        return log_crossing_rate(self.mellin, rates, y - self.shift, lambda x: self.log_density(x + self.shift))

    @cached_property
    def shadow(self) -> Law:
        return product(self.scale * self._multipath_mean, self._slow)

    @cached_property
    def _multipath(self) -> Law:
        return product(1 / self._multipath_mean, self._fast)

    def weighted_log_density(self, y: Floats, log_weight: Function) -> Floats:
        if not self._fast:
            return self.log_density(y) + log_weight(y)
        slow, fast = self.shadow.density_table, self._multipath.density_table
        fixed, moving = (
            ladder(law.centre, 2 * law.spread, *law.density_table.edges[[0, -1]])
            for law in (self.shadow, self._multipath)
        )
        edges = np.hstack([np.tile(fixed, (y.size, 1)), y[:, None] - moving])
        return log_integral(lambda rows, s: slow(s) + log_weight(s) + fast(y[rows] - s), edges)
