"""Forecasts each link's rate log2(1 + SNR) from a terminal's readings, with a Kalman filter that learns its own model.

A rate is the sum of a constant level, shadowing with an exponential correlation, and multipath with the smooth
correlation (1 + x)·exp(−x) of Matérn. A reading adds white noise. The filter's state is these three and the slope of
the multipath. Distances are wavelengths flown, and rates are bit/s/Hz, of which one is about 3 dB.

The links share a model of five numbers. Ten more filters run beside its own, each with one number larger or smaller.
When Page's cumulative sum shows that one of those explains the readings better, it becomes the model.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from uavnet_channels.toolkit.compiled import bind, kernel
from uavnet_channels.toolkit.records import Floats, Record

_LEVEL, _SHADOW, _MULTIPATH, _SLOPE = range(4)
_LASTING, _RATE, _LASTING_VARIANCE, _NEWS_VARIANCE = range(4)
"""The rows of the outlooks. The news is the change that a reading now would make to the rate."""
_LEVEL_SPREAD = 3.0
"""What is known of a level before its first reading: nothing, to within about 9 dB."""
_EVIDENCE = 3.0
"""The logarithm of the likelihood ratio, 20 to 1, at which another model is taken."""
_COLLISION_CHANCE = 0.1
"""The share of frames that are taken to be missed although their link is sound."""


class Fading(NamedTuple):
    """The model of the links. Spreads are standard deviations."""

    shadow_spread: float
    shadow_length: float
    fast_spread: float
    """Of the multipath and the noise together. Only readings close together can tell the two apart."""
    multipath_length: float
    noise_ratio: float
    """The variance of the noise over that of the multipath."""


_STEPS = Fading(2**0.5, 2.0, 2**0.25, 2**0.5, 4.0)
"""The factor between a model and its neighbours. It is 2 in a variance, or more where readings tell little."""
_LEAST = Fading(0.05, 10.0, 0.05, 0.02, 1e-3)
_MOST = Fading(8.0, 1e5, 8.0, 100.0, 100.0)
_LONGEST_STEP = _MOST.shadow_length


class _Filter(Record):
    estimate: Annotated[Floats, 4]
    covariance: Annotated[Floats, (4, 4)]


class Forecast:
    """The filters of one terminal's links. `fading` is the first guess, and then the model learnt so far."""

    def __init__(self, links: int, fading: Fading, usual_rate: float, least_rate: float) -> None:
        """Below `least_rate`, no frame is decoded."""
        self._least_rate = least_rate
        self._moves = np.power(_STEPS, np.vstack([np.zeros(5), np.eye(5), -np.eye(5)]))  # the model itself comes first
        self._adopt(fading)
        self._filters = np.zeros((links, len(self._models)), _Filter.dtype)
        self._filters["estimate"][..., _LEVEL] = usual_rate
        spreads = _LEVEL_SPREAD, fading.shadow_spread, fading.fast_spread, fading.fast_spread
        self._filters["covariance"] = np.diag(spreads) ** 2
        self._leads = np.zeros(len(self._models))
        self._read_at = np.full(links, -math.inf)
        self._scratch = _Filter.zeros(1)
        self._outlooks = np.zeros((4, links))
        self._learn = bind(_learn, self._filters, self._models, self._read_at, self._leads, 0, 0.0, 0.0, 0.0)
        self._look = bind(
            _look, self._filters, self._models, self._read_at, self._scratch, self._outlooks, 0.0, 0.0, 0.0
        )
        self._gains = bind(_gains, self._outlooks, self._read_at, 0.0)

    def add(self, link: int, flown: float, rate: float) -> None:
        """Take in a reading made at this distance. A rate of 0 is a frame that was missed."""
        better = self._learn(
            self._filters, self._models, self._read_at, self._leads, link, flown, rate, self._least_rate
        )
        if better:
            self._adopt(Fading(*self._models[better].tolist()))

    def outlook(self, flown: float, lag: float, stay: float) -> tuple[list[float], list[float]]:
        """Each link's lasting rate, which is its level and shadowing, and its mean rate over a coming stretch.

        Both are as seen at the distance `flown`. The stretch begins `lag` later, and lasts for `stay`.
        """
        self._look(self._filters, self._models, self._read_at, self._scratch, self._outlooks, flown, lag, stay)
        lasting, rates, _, _ = self._outlooks.tolist()
        return lasting, rates

    def gains(self, worths: list[float], stay: float) -> tuple[float, float]:
        """By how much knowing more would raise the best rate of the latest outlook, on average.

        The first is for a reading of each link now, where the choice goes by `worths`, the data that each would yield
        in the stay. The second is for exact knowledge of the lasting rates.
        """
        return self._gains(self._outlooks, np.array(worths), stay)

    def _adopt(self, fading: Fading) -> None:
        self.fading = fading
        self._models = (self._moves * fading).clip(_LEAST, _MOST)


@kernel
def _learn(
    filters: Any, models: Floats, read_at: Floats, leads: Floats, link: int, flown: float, rate: float, least: float
) -> int:
    """Update a link's filter under each model. Returns the number of a model that is clearly better, or else 0."""
    step = _since(read_at[link], flown)
    read_at[link] = flown
    own = 0.0
    for n in range(leads.size):
        _advance(filters[link, n], models[n], step)
        log_likelihood = _observe(filters[link, n], models[n], rate, least)
        if n == 0:
            own = log_likelihood
        leads[n] = max(0.0, leads[n] + log_likelihood - own)
    best = int(leads.argmax())
    if not leads[best] > _EVIDENCE:
        return 0
    number = (best - 1) % 5
    for renewed in 0, 1 + number, 6 + number:  # the evidence on the other four numbers stands
        leads[renewed] = 0.0
        for each in range(read_at.size):
            filters[each, renewed] = filters[each, best]
    return best


@kernel
def _look(
    filters: Any, models: Floats, read_at: Floats, scratch: Any, outlooks: Floats, flown: float, lag: float, stay: float
) -> None:
    """Fill in each link's column of the outlooks."""
    first, last = lag / models[0, 3], (lag + stay) / models[0, 3]
    value_kept = ((2 + first) * math.exp(-first) - (2 + last) * math.exp(-last)) / (last - first)
    slope_kept = ((1 + first) * math.exp(-first) - (1 + last) * math.exp(-last)) / (last - first)
    for link in range(read_at.size):
        scratch[0] = filters[link, 0]
        _advance(scratch[0], models[0], _since(read_at[link], flown))
        mean, covariance = scratch[0].estimate, scratch[0].covariance
        shared, variance = _with_reading(covariance, models[0])
        news = shared[_LEVEL] + shared[_SHADOW] + value_kept * shared[_MULTIPATH] + slope_kept * shared[_SLOPE]
        lasting = outlooks[_LASTING, link] = mean[_LEVEL] + mean[_SHADOW]
        outlooks[_RATE, link] = lasting + value_kept * mean[_MULTIPATH] + slope_kept * mean[_SLOPE]
        outlooks[_LASTING_VARIANCE, link] = (
            covariance[_LEVEL, _LEVEL] + 2 * covariance[_LEVEL, _SHADOW] + covariance[_SHADOW, _SHADOW]
        )
        outlooks[_NEWS_VARIANCE, link] = news**2 / variance


@kernel
def _gains(outlooks: Floats, worths: Floats, stay: float) -> tuple[float, float]:
    from_reading = _gain(worths, outlooks[_NEWS_VARIANCE], stay**2) / stay
    return from_reading, _gain(outlooks[_LASTING], outlooks[_LASTING_VARIANCE], 1.0)


@kernel
def _gain(means: Floats, variances: Floats, scale: float) -> float:
    """By how much the largest of independent Gaussians, of `scale` times these variances, exceeds the largest mean.

    The method is that of Clark, "The greatest of a finite set of random variables".
    """
    mean = largest = means[0]
    variance = scale * variances[0]
    for n in range(1, means.size):
        other_variance = scale * variances[n]
        spread = math.sqrt(max(variance + other_variance, 1e-30))
        lead = mean - means[n]
        chance = math.erfc(-lead / spread / math.sqrt(2)) / 2
        density = math.exp(-((lead / spread) ** 2) / 2) / math.sqrt(2 * math.pi)
        excess = lead * chance + spread * density
        variance = (lead**2 + variance) * chance + other_variance * (1 - chance) + lead * spread * density - excess**2
        mean = means[n] + excess
        largest = max(largest, means[n])
    return mean - largest


@kernel
def _since(read_at: float, flown: float) -> float:
    return min(max(0.0, flown - read_at), _LONGEST_STEP)


@kernel
def _advance(state: _Filter, model: Floats, step: float) -> None:
    """Kalman's prediction. What is known of the state decays, and the covariance returns to the model's own."""
    shadow_kept = math.exp(-step / model[1])
    x = step / model[3]
    decay = math.exp(-x)
    covariance = state.covariance
    multipath = model[2] ** 2 / (1 + model[4])
    steady = 0.0, model[0] ** 2, multipath, multipath
    for i in range(4):
        covariance[i, i] -= steady[i]
    _carry(state.estimate, shadow_kept, x, decay)
    for i in range(4):
        _carry(covariance[i], shadow_kept, x, decay)
    for i in range(4):
        _carry(covariance[:, i], shadow_kept, x, decay)
    for i in range(4):
        covariance[i, i] += steady[i]


@kernel
def _carry(vector: Floats, shadow_kept: float, x: float, decay: float) -> None:
    """Multiply by the transition matrix, for a step of x multipath lengths."""
    drift = x * (vector[_MULTIPATH] + vector[_SLOPE])
    vector[_SHADOW] *= shadow_kept
    vector[_MULTIPATH] = decay * (vector[_MULTIPATH] + drift)
    vector[_SLOPE] = decay * (vector[_SLOPE] - drift)


@kernel
def _observe(state: _Filter, model: Floats, rate: float, least: float) -> float:
    """Kalman's update. Returns the reading's log-likelihood, up to a constant.

    A missed frame was below `least`, or collided. The state then takes the mean and covariance that this implies.
    """
    mean, covariance = state.estimate, state.covariance
    shared, variance = _with_reading(covariance, model)
    spread = math.sqrt(variance)
    expected = mean[_LEVEL] + mean[_SHADOW] + mean[_MULTIPATH]
    if rate > 0:
        surprise = (rate - expected) / spread
        explained = 1.0
        log_likelihood = -(surprise**2) / 2 - math.log(spread)
    else:
        z = (least - expected) / spread
        chance = _COLLISION_CHANCE + (1 - _COLLISION_CHANCE) * math.erfc(-z / math.sqrt(2)) / 2
        surprise = -(1 - _COLLISION_CHANCE) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / chance
        explained = surprise * (surprise - z)
        log_likelihood = math.log(chance)
    for i in range(4):
        mean[i] += shared[i] * surprise / spread
        for j in range(4):
            covariance[i, j] -= shared[i] * shared[j] * explained / variance
    return log_likelihood


@kernel
def _with_reading(covariance: Floats, model: Floats) -> tuple[tuple[float, float, float, float], float]:
    """The covariance of each part of the state with a reading, and the reading's variance."""
    shared = (
        covariance[_LEVEL, :_SLOPE].sum(),
        covariance[_SHADOW, :_SLOPE].sum(),
        covariance[_MULTIPATH, :_SLOPE].sum(),
        covariance[_SLOPE, :_SLOPE].sum(),
    )
    return shared, shared[_LEVEL] + shared[_SHADOW] + shared[_MULTIPATH] + model[2] ** 2 * model[4] / (1 + model[4])
