"""One fit to both the log's distribution and its changes, which parts multipath from shadowing and times the latter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from operator import attrgetter

import numpy as np
from scipy.optimize import brentq, least_squares

from uavnet.fitting.changes import Changes, log_normal_pairs_db, pairs_db
from uavnet.fitting.families import FAMILIES, Array
from uavnet.fitting.likelihood import MaximumLikelihood

_ROUGH_MODEL = 0.1  # the relative error in the changes that a model of a real channel is taken to have
_CLEAR_RATIO = 0.8
_CLEAR_GAIN = 6.0  # in the misfit, a chi-square: what a second scale or another model must earn
_misfit = attrgetter("misfit")


@dataclass(frozen=True)
class Shadowing:
    """The correlation of the shadowing in dB. Each part falls to 1/e within its distance on `Record.clock`."""

    correlation: str
    distance: float
    short_distance: float | None = None
    short_share: float = 0.0

    def at(self, lag: Array) -> Array:
        """The correlation over each lag."""
        if self.correlation == "gaussian":
            return np.exp(-((lag / self.distance) ** 2))
        short = np.exp(-lag / (self.short_distance or self.distance))
        return (1 - self.short_share) * np.exp(-lag / self.distance) + self.short_share * short

    @property
    def overall_distance(self) -> float:
        """The lag at which the parts together fall to 1/e."""
        return float(brentq(lambda lag: self.at(lag) - 1 / math.e, 0, 2 * self.distance))


@dataclass(frozen=True)
class _Match:
    """A point of a model that gives pairs of levels, with a correlation. `bounds` are those of the point."""

    pairs_db: Callable[[Array], Array]
    bounds: tuple[Array, Array]
    point: Array
    shadowing: Shadowing
    misfit: float = math.inf


def find_shadowing(changes: Changes, starts: Sequence[MaximumLikelihood]) -> Shadowing:
    """The correlation that fits best, under Rice fading with a log-normal shadow or else under one of `starts`."""
    low, high = FAMILIES["loo"].bounds
    bounds = np.append(-np.inf, low), np.append(np.inf, high)
    point = np.array([changes.median_db, 1.5, 1.0])  # K = 15 dB and σ = 5 dB
    guess = Shadowing("exponential", changes.rough_distance)
    models = [_Match(partial(_log_normal_db, all_rays), bounds, point, guess) for all_rays in (False, True)]
    models += [_of_family(start, guess) for start in starts]
    rough: list[_Match] = []
    smooth: list[_Match] = []
    for model in models:
        rough.append(_refine(changes, model))
        smooth.append(_from(changes, rough[-1], Shadowing("gaussian", rough[-1].shadowing.distance / 2)))
        one = min(*rough, *smooth, key=_misfit)
        if one.misfit < 2 * _CLEAR_GAIN and one.point[1] > 0:  # below K = 0 dB, the multipath may be beyond Rice's
            return one.shadowing
    distance = one.shadowing.distance
    guess = Shadowing("exponential", 3 * distance, distance / 3, 0.3)
    two = min((_from(changes, start, guess) for start in rough[:2]), key=_misfit)
    if min(one.misfit, two.misfit) < changes.measured.size:
        return (two if _clearly_better(two, one) else one).shadowing
    # No model is exact. The precise short lags must not buy their fit with the long ones, and there is no true single
    # scale that a test of significance would protect.
    changes.tolerate(_ROUGH_MODEL)
    one = min((_refine(changes, min(kind, key=_misfit)) for kind in (rough, smooth)), key=_misfit)
    two = _refine(changes, two)
    return (two if two.misfit < _CLEAR_RATIO * one.misfit else one).shadowing


def best_point(changes: Changes, shadowing: Shadowing, starts: Sequence[MaximumLikelihood]) -> MaximumLikelihood:
    """The family that fits best with this shadowing, at its best point. A tie goes to the earlier one."""
    matches = [_refine(changes, _of_family(start, shadowing), hold_shadowing=True) for start in starts]
    best = 0
    for place, match in enumerate(matches):
        if _clearly_better(match, matches[best]):
            best = place
    return replace(starts[best], point=matches[best].point)


def _log_normal_db(all_rays: bool, point: Array) -> Array:
    return point[0] + log_normal_pairs_db(**FAMILIES["loo"].params(point[1:]), all_rays=all_rays)


def _of_family(start: MaximumLikelihood, shadowing: Shadowing) -> _Match:
    likelihood = start.likelihood

    def family_db(point: Array) -> Array:
        channel = likelihood.family.channel(point[1:])
        return likelihood.offset_db(point, channel) + pairs_db(channel)

    return _Match(family_db, (likelihood.low, likelihood.high), start.point, shadowing)


def _clearly_better(one: _Match, other: _Match) -> bool:
    """Where no model fits well, the misfits are larger than chance makes them, and so must the gain be."""
    return one.misfit < _CLEAR_RATIO * other.misfit - _CLEAR_GAIN


def _from(changes: Changes, start: _Match, shadowing: Shadowing) -> _Match:
    return _refine(changes, replace(start, shadowing=shadowing))


def _refine(changes: Changes, start: _Match, hold_shadowing: bool = False) -> _Match:
    """Least squares from `start`. The point is followed by ln D, and for two scales by ln D_short and its share."""
    size = len(start.point)
    guess = start.shadowing

    @lru_cache(maxsize=16)
    def of_model(*point: float) -> tuple[Array, Array]:
        return changes.of_model(start.pairs_db(np.array(point)))

    def shadowing(x: Array) -> Shadowing:
        if hold_shadowing:
            return guess
        if guess.short_distance is None:
            return Shadowing(guess.correlation, math.exp(x[size]))
        (short, share), (long, _) = sorted([(x[size + 1], x[-1]), (x[size], 1 - x[-1])])
        return Shadowing("exponential", math.exp(long), math.exp(short), float(share))

    def residuals(x: Array) -> Array:
        return changes.residuals(of_model(*x[:size]), shadowing(x).at(changes.lags))

    rows: list[tuple[float, ...]] = [*zip(start.point, *start.bounds, strict=True)]
    if not hold_shadowing:
        limits = np.log([1.5 * np.median(changes.lags[0]), changes.span / 2])  # anything shorter is multipath
        rows.append((math.log(guess.distance), *limits))
        if guess.short_distance:
            rows += [(math.log(guess.short_distance), *limits), (guess.short_share, 0.01, 0.99)]
    x, low, high = np.transpose(rows)
    scale = np.append(5.0, np.full(len(x) - 1, 0.5))
    found = least_squares(residuals, x.clip(low, high), bounds=(low, high), x_scale=scale, ftol=3e-3, max_nfev=25)
    return replace(start, point=found.x[:size], shadowing=shadowing(found.x), misfit=2 * found.cost)
