"""The law of y = ln g. Given its density, everything else follows by quadrature."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from uavnet_channels.laws.curves import Curve, ladder, smoothly
from uavnet_channels.laws.quadrature import integral, log_integral
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

Function = Callable[[Floats], Floats]

WIDEST = 700.0
"""The largest |ln g| that tables cover, which leaves g a finite number."""


class Law:
    """Arguments are 1-D arrays of finite y. Results are logarithms, so that the tails keep their relative accuracy."""

    centre: float
    spread: float
    """Roughly where y lies, and how widely."""
    has_multipath = True
    has_shadowing = False
    floor = -330.0
    """The table of the density ends where its logarithm has fallen to this."""

    def exact_log_density(self, y: Floats) -> Floats:
        """ln of the density of y, computed at every point, however costly that is."""
        raise NotImplementedError

    def mean(self) -> float:
        """E[g], which may be infinite."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Independent gains, and the local mean under which each fell."""
        raise NotImplementedError

    def log_lcr(self, y: Floats, doppler_hz: float, shadow_doppler_hz: float) -> Floats:
        """ln of the upward crossings of each level per second, at these maximum Dopplers."""
        raise NotImplementedError

    def log_pdf_at_zero(self) -> float:
        """ln of the limit of the density of g itself, as g falls to 0."""
        raise NotImplementedError

    def log_mass_at_zero(self) -> float:
        """ln P(g = 0)."""
        return -np.inf

    def log_density(self, y: Floats) -> Floats:
        """As `exact_log_density`, but interpolated where there are many points."""
        return smoothly(self.exact_log_density, y, self.centre, self.spread)

    def log_cdf(self, y: Floats) -> Floats:
        """ln P(ln g ≤ y)."""
        return np.minimum(smoothly(lambda x: self._log_side(x, upper=False), y, self.centre, self.spread), 0.0)

    def log_sf(self, y: Floats) -> Floats:
        """ln P(ln g > y)."""
        return np.minimum(smoothly(lambda x: self._log_side(x, upper=True), y, self.centre, self.spread), 0.0)

    def _log_side(self, y: Floats, upper: bool) -> Floats:
        """Each probability is computed in the tail where it is small, and from its complement in the other."""
        result = np.empty(y.size)
        for side, chosen in ((False, y <= self.centre), (True, y > self.centre)):
            if chosen.any():
                tail = np.minimum(self.log_tail(y[chosen], side), 0.0)
                result[chosen] = tail if side == upper else np.log1p(-np.exp(tail))
        return result

    def log_tail(self, y: Floats, upper: bool) -> Floats:
        """ln of the probability above or below y."""
        table = self.density_table
        edges, slope = (table.edges[::-1], table.slopes[1]) if upper else (table.edges, table.slopes[0])
        passed = np.searchsorted(-edges, -y) if upper else np.searchsorted(edges, y)
        inside = passed > 0
        spans = np.column_stack([np.append(edges[:-1], edges[passed[inside] - 1]), np.append(edges[1:], y[inside])])
        masses = log_integral(lambda _, x: table(x), spans)
        beyond = table(edges[:1]) - np.log(abs(slope))
        before = np.logaddexp.accumulate(np.append(beyond, masses[: len(edges) - 1]))
        result = np.empty(y.size)
        result[inside] = np.logaddexp(before[passed[inside] - 1], masses[len(edges) - 1 :])
        if not inside.all():  # so far out, the tail is locally exponential in y
            far = y[~inside]
            step = 1e-4 * self.spread
            here = self.exact_log_density(far)
            rate = np.abs(self.exact_log_density(far + step) - self.exact_log_density(far - step)) / (2 * step)
            result[~inside] = here - np.log(np.where(rate > 0, rate, abs(slope)))
        return result

    def log_quantile(self, p: Floats) -> Floats:
        """The y at which the CDF reaches each probability."""
        result = np.where(p > 0.5, np.inf, -np.inf)
        inside = (p > 0) & (p < 1)
        if inside.any():
            result[inside] = smoothly(self._solve, ndtri(p[inside]), 0.0, 2.0)
        return result

    def _solve(self, z: Floats) -> Floats:
        """The y whose CDF is that of a normal variable at z: Newton's method on the nearer tail, kept in a bracket."""
        result = np.empty(z.size)
        for sign, log_tail, chosen in ((1, self.log_cdf, z <= 0), (-1, self.log_sf, z > 0)):
            target = np.log(ndtr(-np.abs(z[chosen])))
            y = self.centre + self.spread * np.clip(z[chosen], -3, 3)
            low, high, active = np.full(y.size, -np.inf), np.full(y.size, np.inf), np.arange(y.size)
            for _ in range(200):
                if not active.size:
                    break
                x = y[active]
                tail = log_tail(x)
                miss = sign * (tail - target[active])
                low[active], high[active] = np.where(miss < 0, x, low[active]), np.where(miss > 0, x, high[active])
                reach = self.spread + np.abs(x - self.centre)
                step = np.nan_to_num(-miss * np.exp(tail - self.log_density(x)), nan=0.0)
                step = np.where(np.isfinite(miss), np.clip(step, -reach, reach), -np.sign(miss) * reach)
                settled = np.abs(step) < 1e-9 * reach
                within = settled | ((x + step > low[active]) & (x + step < high[active]))
                y[active] = np.where(within, x + step, (low[active] + high[active]) / 2)
                settled |= (high[active] - low[active] < 1e-14 * reach) | (high[active] < -760) | (low[active] > 760)
                active = active[~settled]
            result[chosen] = y
        return result

    def expect(self, func: Function) -> Floats:
        """E[func(g)] over the last axis of func's result."""

        def weighted(y: Floats) -> Floats:
            values = func(np.exp(y))
            if values.ndim and values.shape[-1] != y.size:
                raise InputError("the function must return one value per gain, along its last axis")
            return values * np.exp(self.density_table(y))

        with np.errstate(all="ignore"):
            return integral(weighted, self._panels)

    def average(self, curve: Function, snr: Floats) -> Floats:
        """E[curve(snr·g)] at each of `snr`, for a positive curve."""

        def log_average(log_snr: Floats) -> Floats:
            pieces = np.array_split(np.exp(log_snr), -(-log_snr.size // 64))
            return np.log(np.concatenate([self._average(curve, piece) for piece in pieces]))

        return np.exp(smoothly(log_average, np.log(snr), -self.centre, 2.0))

    def _average(self, curve: Function, snr: Floats) -> Floats:
        return self.expect(lambda g: curve(np.minimum(snr[:, None] * g, 1e308)))

    @cached_property
    def _panels(self) -> Floats:
        """Where an expectation first looks: closely in the bulk, so that a narrow function is not stepped over."""
        edges = self.density_table.edges
        bulk = self.centre + self.spread * np.arange(-6, 6.1, 0.5)
        return np.union1d(edges, bulk[(bulk > edges[0]) & (bulk < edges[-1])])

    @cached_property
    def density_table(self) -> Curve:
        """ln of the density as a curve that is cheap to evaluate, down to `floor`."""
        return Curve(self.exact_log_density, ladder(self.centre, self.spread, *self._ends()))

    @cached_property
    def _cdf_table(self) -> Curve:
        return Curve(self.log_cdf, self.density_table.edges)

    def tabled_log_cdf(self, y: Floats) -> Floats:
        """ln CDF on an array of any shape, for use inside an integral."""
        return np.minimum(self._cdf_table(np.minimum(y, self._cdf_table.edges[-1])), 0.0)

    def _ends(self) -> Floats:
        """On each side, a y a little beyond the point where the density falls to the floor."""
        inner, outer = np.zeros(2), np.full(2, np.inf)
        limit = np.array([WIDEST + self.centre, WIDEST - self.centre])
        sides = np.array([-1.0, 1.0])
        searching = np.ones(2, bool)
        while searching.any():
            trial = np.minimum(np.where(outer < np.inf, (inner + outer) / 2, 3 * inner + 3 * self.spread), limit)
            value = np.zeros(2)
            value[searching] = self.exact_log_density((self.centre + sides * trial)[searching])
            above = value > self.floor
            inner = np.where(searching & above, trial, inner)
            outer = np.where(searching & (~above | (trial == limit)), trial, outer)
            searching &= (above | ~(value > 2.5 * self.floor)) & (outer - inner > 1e-3 * inner)
        return self.centre + sides * outer


class Shadowed(Law):
    """A law that selection by shadowing can rank.

    Its local mean is W = S + `local_floor`, where the shadowing S has the law `shadow`, and E[g | S] = `local_ratio`·W.
    """

    local_floor = 0.0
    local_ratio = 1.0

    @property
    def shadow(self) -> Law:
        """The law of S, which is `Fixed` if there is no shadowing."""
        raise NotImplementedError

    def weighted_log_density(self, y: Floats, log_weight: Function) -> Floats:
        """ln E[weight(ln S) · density(y | S)]."""
        raise NotImplementedError


class Fixed(Shadowed):
    """A gain that never changes. Its density is infinite at that gain and zero elsewhere."""

    has_multipath = False
    spread = 1.0

    def __init__(self, gain: float) -> None:
        self.gain = gain
        self.centre = float(np.log(gain))

    @property
    def shadow(self) -> Law:
        return self

    def mean(self) -> float:
        return self.gain

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        return np.full(count, self.gain), np.full(count, self.gain)

    def log_lcr(self, y: Floats, doppler_hz: float, shadow_doppler_hz: float) -> Floats:
        return np.full(y.size, -np.inf)

    def log_pdf_at_zero(self) -> float:
        return -np.inf

    def log_density(self, y: Floats) -> Floats:
        return np.where(y == self.centre, np.inf, -np.inf)

    def log_cdf(self, y: Floats) -> Floats:
        return np.where(y >= self.centre, 0.0, -np.inf)

    def log_sf(self, y: Floats) -> Floats:
        return np.where(y >= self.centre, -np.inf, 0.0)

    def tabled_log_cdf(self, y: Floats) -> Floats:
        return self.log_cdf(y)

    def log_quantile(self, p: Floats) -> Floats:
        return np.full(p.size, self.centre)

    def expect(self, func: Function) -> Floats:
        return (func(np.array([self.gain])) * np.ones(1))[..., 0]

    def average(self, curve: Function, snr: Floats) -> Floats:
        return curve(snr * self.gain)
