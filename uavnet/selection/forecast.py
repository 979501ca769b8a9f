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
from uavnet_channels.toolkit.records import Floats, Record, Records

_LEVEL, _SHADOW, _MULTIPATH, _SLOPE = range(4)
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


class Outlook(NamedTuple):
    """What is expected of one link."""

    lasting: float
    """Its level and shadowing."""
    lasting_variance: float
    rate: float
    """The mean over a coming stretch, with the multipath."""
    news_variance: float
    """The variance of the change that a reading now would make to `rate`."""


class _Filter(Record):
    estimate: Annotated[Floats, 4]
    covariance: Annotated[Floats, (4, 4)]


class Forecast:
    """The filters of one terminal's links. `fading` is the first guess, and then the model learnt so far."""

    def __init__(self, links: int, fading: Fading, usual_rate: float, least_rate: float) -> None:
        """Below `least_rate`, no frame is decoded."""
        self._least_rate = least_rate
        self._adopt(fading)
        self._filters = np.zeros((links, len(self._models)), _Filter.dtype)
        self._filters["estimate"][..., _LEVEL] = usual_rate
        spreads = _LEVEL_SPREAD, fading.shadow_spread, fading.fast_spread, fading.fast_spread
        self._filters["covariance"] = np.diag(spreads) ** 2
        self._links: list[Any] = list(self._filters)
        self._leads = np.zeros(len(self._models))
        self._read_at = [-math.inf] * links
        self._scratch = _Filter.zeros(1)
        self._learn = bind(_learn, self._links[0], self._models, self._leads, 0.0, 0.0, 0.0)
        self._look = bind(_look, self._links[0], self._models, self._scratch, 0.0, 0.0, 0.0)

    def add(self, link: int, flown: float, rate: float) -> None:
        """Take in a reading made at this distance. A rate of 0 is a frame that was missed."""
        step = self._since(link, flown)
        self._read_at[link] = flown
        better = self._learn(self._links[link], self._models, self._leads, step, rate, self._least_rate)
        if better:
            number = (better - 1) % 5
            renewed = [0, 1 + number, 6 + number]  # the evidence on the other four numbers stands
            self._filters[:, renewed] = self._filters[:, [better]]
            self._leads[renewed] = 0.0
            self._adopt(Fading(*self._models[better].tolist()))

    def outlook(self, link: int, flown: float, lag: float, stay: float) -> Outlook:
        """As seen at the distance `flown`, for the stretch that begins `lag` later and lasts for `stay`."""
        return Outlook(*self._look(self._links[link], self._models, self._scratch, self._since(link, flown), lag, stay))

    def _since(self, link: int, flown: float) -> float:
        return min(max(0.0, flown - self._read_at[link]), _MOST.shadow_length)

    def _adopt(self, fading: Fading) -> None:
        self.fading = fading
        moves = np.vstack([np.zeros(5), np.eye(5), -np.eye(5)])
        self._models = np.clip(fading * np.power(_STEPS, moves), _LEAST, _MOST)  # the model itself comes first


@kernel
def _learn(filters: Records[_Filter], models: Floats, leads: Floats, step: float, rate: float, least: float) -> int:
    """Update a link's filter under each model. Returns the number of a model that is clearly better, or else 0."""
    own = 0.0
    for n in range(leads.size):
        _advance(filters[n], models[n], step)
        log_likelihood = _observe(filters[n], models[n], rate, least)
        if n == 0:
            own = log_likelihood
        leads[n] = max(0.0, leads[n] + log_likelihood - own)
    best = leads.argmax()
    return int(best) if leads[best] > _EVIDENCE else 0


@kernel
def _look(
    filters: Records[_Filter], models: Floats, scratch: Records[_Filter], step: float, lag: float, stay: float
) -> tuple[float, float, float, float]:
    """The fields of an `Outlook`."""
    scratch[0] = filters[0]
    _advance(scratch[0], models[0], step)
    mean, covariance = scratch[0].estimate, scratch[0].covariance
    first, last = lag / models[0, 3], (lag + stay) / models[0, 3]
    value_kept = ((2 + first) * math.exp(-first) - (2 + last) * math.exp(-last)) / (last - first)
    slope_kept = ((1 + first) * math.exp(-first) - (1 + last) * math.exp(-last)) / (last - first)
    lasting = mean[_LEVEL] + mean[_SHADOW]
    lasting_variance = covariance[_LEVEL, _LEVEL] + 2 * covariance[_LEVEL, _SHADOW] + covariance[_SHADOW, _SHADOW]
    shared, variance = _with_reading(covariance, models[0])
    news = shared[_LEVEL] + shared[_SHADOW] + value_kept * shared[_MULTIPATH] + slope_kept * shared[_SLOPE]
    rate = lasting + value_kept * mean[_MULTIPATH] + slope_kept * mean[_SLOPE]
    return lasting, lasting_variance, rate, news**2 / variance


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
