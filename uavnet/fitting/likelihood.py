"""Maximum likelihood on the bins, and how well it pins each parameter down.

A point is (location in dB, the family's coordinates...). The squares of the deviance residuals add up to −2·ln L less
a constant, so least squares on them maximises the multinomial likelihood, by steps that are Fisher scoring.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from uavnet.fitting.families import Array, Family
from uavnet.fitting.histogram import Histogram
from uavnet.fitting.moments import centre_db, starts
from uavnet_channels.channel import Channel

TOLERANCE = 0.15
"""A parameter is identified if its 99% interval lies within this share of its value."""
_Z = 2.576
_CHI2_95 = 3.84
_SETTLED = 0.02  # a gain in deviance that no conclusion depends on


class Likelihood:
    """Of one family, on one histogram. If `normalised`, the offset is held at 0 dB."""

    def __init__(self, family: Family, histogram: Histogram, normalised: bool = False) -> None:
        self.family, self.histogram, self.normalised = family, histogram, normalised
        low, high = family.bounds
        self.low, self.high = np.append(-np.inf, low), np.append(np.inf, high)
        self.free = np.arange(1 if normalised else 0, len(self.low))
        self._known: dict[bytes, Array] = {}

    def offset_db(self, point: Array, channel: Channel) -> float:
        """The level at which g = 1."""
        return 0.0 if self.normalised else float(point[0]) - centre_db(channel)

    def probabilities(self, point: Array) -> Array:
        """Of the bins."""
        if (key := point.tobytes()) not in self._known:
            channel = self.family.channel(point[1:])
            self._known[key] = self.histogram.probabilities(channel, self.offset_db(point, channel))
        return self._known[key]

    def residuals(self, point: Array) -> Array:
        """The bins' deviance residuals."""
        shares, model = self.histogram.shares, self.probabilities(point)
        excess = model / shares - 1
        return np.sign(excess) * np.sqrt(
            2 * self.histogram.samples * shares * (excess - np.log(model / shares)).clip(0)
        )

    def deviance(self, point: Array) -> float:
        """−2·ln L, less that of a perfect fit."""
        return float(np.square(self.residuals(point)).sum())

    def steps(self, point: Array, free: NDArray[np.intp]) -> Array:
        """One row per free coordinate: a small step along it, inside the bounds."""
        sizes = np.append(1e-3, 1e-4 * (np.abs(point[1:]) + 0.01))
        return np.diag(np.where(point + sizes > self.high, -sizes, sizes))[free]

    def minimise(self, start: Array, hold: int | None = None, enough: float = 0.0, most: int = 40) -> Array:
        """The best point downhill of `start`, with one coordinate held; or the first whose deviance is `enough`."""
        free = self.free[self.free != hold]
        start = start.clip(self.low, self.high)
        if not len(free):
            return start
        best, history = start, [self.deviance(start)]

        def at(x: Array) -> Array:
            point = start.copy()
            point[free] = x
            return point

        def residuals(x: Array) -> Array:
            return self.residuals(at(x))

        def slopes(x: Array) -> Array:
            nonlocal best
            best = at(x)  # slopes are asked for only at points that were accepted
            history.append(self.deviance(best))
            if history[-1] < enough or (len(history) > 4 and history[-4] - history[-1] < _SETTLED):
                raise StopIteration
            here = self.residuals(best)
            return np.column_stack([(self.residuals(best + h) - here) / h.sum() for h in self.steps(best, free)])

        bounds = self.low[free], self.high[free]
        scale = np.append(5.0, np.full(len(start) - 1, 0.3))[free]
        try:
            return at(least_squares(residuals, start[free], slopes, bounds, x_scale=scale, ftol=1e-5, max_nfev=most).x)
        except StopIteration:
            return best


@dataclass(frozen=True)
class MaximumLikelihood:
    """A family at its best point, or at one from which that is sought."""

    likelihood: Likelihood
    point: Array

    @property
    def probabilities(self) -> Array:
        """Of the bins."""
        return self.likelihood.probabilities(self.point)

    @cached_property
    def _sensitivity(self) -> tuple[Array, Array, Array]:
        """The singular value decomposition of the bins' response to the free coordinates, in units of their noise."""
        likelihood, root = self.likelihood, np.sqrt(self.likelihood.histogram.shares)
        steps = likelihood.steps(self.point, likelihood.free)
        slopes = [(likelihood.probabilities(self.point + h) - self.probabilities) / h.sum() / root for h in steps]
        left, singular, right = np.linalg.svd(np.reshape(slopes, (len(steps), len(root))), full_matrices=False)
        return left, singular.clip(1e-9), right / root

    @cached_property
    def aic(self) -> float:
        """−2·ln L + 2·k. With correlated samples each parameter counts for its own inflation of variance, not for 1."""
        histogram = self.likelihood.histogram
        count = float(len(self.likelihood.free))
        if histogram.block_shares is not None:
            count = max(count, histogram.samples * histogram.variance_of_mean(self._sensitivity[2]).sum())
        return float(-2 * histogram.samples * (histogram.shares @ np.log(self.probabilities)) + 2 * count)

    @cached_property
    def _influence(self) -> Array:
        """How each coordinate's estimate moves with the share of each bin."""
        left, singular, right = self._sensitivity
        influence = np.zeros((len(self.point), len(self.probabilities)))
        influence[self.likelihood.free] = left / singular @ right
        return influence

    def standard_errors(self) -> dict[str, float]:
        """Of the parameters, by the sandwich formula, which holds for correlated samples too."""
        spreads = np.sqrt(self.likelihood.histogram.variance_of_mean(self._influence))
        axes = zip(self.likelihood.family.axes.items(), self.point[1:], spreads[1:], strict=True)
        return {name: abs(axis.value(x + 1e-7) - axis.value(x)) * 1e7 * float(s) for (name, axis), x, s in axes}

    def unidentified(self, thorough: bool) -> list[str]:
        """The parameters that could be `TOLERANCE` higher or lower: by curvature, and if `thorough` by profile."""
        likelihood, errors = self.likelihood, self.standard_errors()
        histogram = likelihood.histogram
        if len(histogram.edges_db) <= len(likelihood.free):
            return list(errors)
        independent = (self._influence**2 @ histogram.shares).clip(1e-300) / histogram.samples
        inflation = np.maximum(1, histogram.variance_of_mean(self._influence) / independent)
        names = []
        for place, (name, axis) in enumerate(likelihood.family.axes.items(), 1):
            value = axis.value(self.point[place])
            margin = max(TOLERANCE * abs(value), axis.least_tolerance)
            # So that the value is within the tolerance of the truth, and not only the truth within that of the value.
            ends = [value - margin / (1 + TOLERANCE), value + margin]
            limit = likelihood.deviance(self.point) + _Z**2 * inflation[place]
            profiles = (self._fits(place, axis.coordinate(end), limit) for end in ends)
            at_limit = any(abs(value - axis.value(end)) < 0.01 * abs(value) for end in (axis.low, axis.high))
            if at_limit or _Z * errors[name] > value - ends[0] or (thorough and any(profiles)):
                names.append(name)
        return names

    def _fits(self, place: int, coordinate: float, limit: float) -> bool:
        """Whether the profile deviance is below `limit` there. Where factors can trade places, curvature misleads."""
        likelihood = self.likelihood
        if not likelihood.family.interchangeable or not likelihood.low[place] <= coordinate <= likelihood.high[place]:
            return False
        start = self.point.copy()
        start[place] = coordinate
        return likelihood.deviance(likelihood.minimise(start, hold=place, enough=limit, most=12)) < limit


def estimate(family: Family, histogram: Histogram, cumulants: Array, maybe_normalised: bool) -> MaximumLikelihood:
    """The family's maximum-likelihood fit.

    Independent levels that may be gains already (`maybe_normalised`) keep an offset of 0 dB unless the data reject it.
    """
    likelihood = Likelihood(family, histogram)
    points = sorted(starts(family, cumulants), key=likelihood.deviance)
    point = likelihood.minimise(points[0])
    if likelihood.deviance(point) > 1.5 * len(histogram.shares) and len(point) > 2:  # a poor fit may be a local one
        point = min(point, likelihood.minimise(points[-1], most=15), key=likelihood.deviance)
    near_zero = abs(likelihood.offset_db(point, family.channel(point[1:]))) < (6 if family.ratio else 1.5)
    if maybe_normalised and near_zero and histogram.block_shares is None:
        fixed, limit = Likelihood(family, histogram, normalised=True), likelihood.deviance(point) + _CHI2_95
        if fixed.deviance(other := fixed.minimise(point)) < limit:
            likelihood, point = fixed, other
    return MaximumLikelihood(likelihood, np.append(point[0], family.in_order(point[1:])))
