"""How the level is spread, and how much it changes over each lag, in a log and in a model.

The measure is the mean absolute change within a band of levels. It equals the chance of crossing a level between the
two samples, summed over the band, so a model that matches it has the log's crossing rates. Unlike a variogram it is
not ruled by a few deep fades, and rounding does not bias it.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from uavnet.fitting.families import DB, Array
from uavnet.fitting.record import Record
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import LineOfSight, LogNormal, NakagamiAmplitude, Product

DECORRELATIONS = np.array([0, 0.05, 0.15, 0.35, 0.6, 0.8, 1]) ** 2
"""The values of 1 − ρ of the shadowing at which a model's changes are worked out."""
_BANDS = (0.01, 0.25, 0.75, 0.99)  # their edges, as quantiles: fades, the middle and peaks
_KNOTS = (0.002, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # the quantiles at which the laws are compared
_MOST_PAIRS = 50_000
_DRAWS = 4096
_LEAST_WORTH = 100  # in independent samples: however short a log is, its block must have about its distribution
_TOLERANCE = 0.02  # a relative error that never counts against a model


class Changes:
    """A log's changes, as `measured[band, lag]`. `lags[lag]` holds quantiles of the distances between its pairs."""

    def __init__(self, record: Record) -> None:
        clock = record.clock()
        level_db = record.fading_db
        floors_db = record.floor_db - record.trend_db
        seen_db = level_db[~record.fading.data.floored]
        self._edges_db = np.unique(np.quantile(seen_db, _BANDS))
        self._knots_db = np.unique(np.quantile(seen_db, _KNOTS))
        self.median_db = float(np.median(level_db))
        self._shares = self._spread(level_db)
        self._worth = max(_LEAST_WORTH, len(level_db) / record.inflation)
        self._floors_db = np.sort(floors_db)[(ndtr(_normals()[-1]) * len(floors_db)).astype(int)]
        measured, lags, floor_shifts_db = [], [], []
        for rows in record.fading.stride * np.unique(np.rint(1.5 ** np.arange(35)).astype(int)):
            first = np.arange(0, len(clock) - rows, 1 + len(clock) // _MOST_PAIRS)
            first = first[clock[first + rows] - clock[first] >= record.period]  # where the multipath has changed
            if len(first) > min(len(clock), _MOST_PAIRS) / 4 and rows < len(clock) / 4:
                pair = np.array([first, first + rows])
                measured.append(self._in_bands(np.maximum(level_db[pair], floors_db[pair].max(axis=0)))[:, 0])
                floor_shifts_db.append(self._in_bands(floors_db[pair]).sum())
                lags.append(np.quantile(clock[first + rows] - clock[first], (np.arange(8) + 0.5) / 8))
        self.measured = np.reshape(measured, (len(lags), len(self._edges_db) - 1)).T + 1e-4
        self.lags = np.reshape(lags, (-1, 8))
        self.span = float(clock[-1])
        self.rough_distance = self.span / len(clock) * record.inflation / 2
        """The distance of an exponential correlation with the log's sum of correlations."""
        total = self.measured.sum(axis=0)
        self._slow_share = float(np.max(1 - (total[:1] / total) ** 2, initial=0.1))
        self._sampling = self._covariance(record, np.array(floor_shifts_db))
        self.tolerate(_TOLERANCE)

    def tolerate(self, error: float) -> None:
        """Let a model be off by this relative error: its shadowing at each lag, and its multipath at all alike."""
        of_model = self._slow_share**2 * np.eye(len(self.lags)) + (1 - self._slow_share) ** 2
        self._whitening = np.linalg.inv(np.linalg.cholesky(self._sampling + error**2 * of_model))

    def _covariance(self, record: Record, floor_shifts_db: Array) -> Array:
        """Of the relative errors in one band.

        They grow from lag to lag as a random walk, because ever fewer stretches of that length fit into the log. At
        short lags there is also what is left of the multipath's correlation, within the envelope of J0. At long
        ones the floor, which moves with the trend, differs between the two samples, where a model's pair has one.
        """
        lags = np.median(self.lags, axis=1)
        total = self.measured.sum(axis=0)
        ripple = (total[:1] / total) ** 2 / (2 * math.pi * np.sqrt(lags / record.period))
        pairs = min(len(record.fading_db) / record.fading.stride, _MOST_PAIRS)
        own = 2 / pairs + ripple**2 + (floor_shifts_db / total) ** 2
        return np.diag(own) + self._slow_share**2 * np.minimum.outer(lags, lags) / self.span

    def _in_bands(self, level_db: Array) -> Array:
        """The mean absolute change from the first row to each of the others, for each band."""
        bands = (level_db.clip(low, high) for low, high in pairwise(self._edges_db))
        return np.array([np.abs(band[1:] - band[0]).mean(axis=1) for band in bands]).reshape(-1, len(level_db) - 1)

    def _spread(self, level_db: Array) -> Array:
        """The shares of the levels in bins whose edges are blurred from knot to knot, and so are smooth in them."""
        above = [(level_db.clip(low, high).mean() - low) / (high - low) for low, high in pairwise(self._knots_db)]
        return -np.diff([1, *above, 0]).clip(max=0)

    def of_model(self, pairs: Array) -> tuple[Array, Array]:
        """Under the log's floor: the errors of the model's law, and its changes for each band and `DECORRELATIONS`."""
        level_db = np.maximum(pairs, self._floors_db)
        roots = np.sqrt(self._worth * np.array([self._spread(level_db[[0, -1]]), self._shares]) + 0.375)
        return 2 * (roots[0] - roots[1]), self._in_bands(level_db) + 1e-4  # Anscombe's root gives counts one variance

    def residuals(self, of_model: tuple[Array, Array], correlation: Array) -> Array:
        """In standard errors, for shadowing that has this correlation at `lags`."""
        of_law, bands = of_model
        modelled = [np.sqrt(np.interp(1 - correlation, DECORRELATIONS, band**2)).mean(axis=1) for band in bands]
        return np.append(of_law, self._whitening @ np.log(modelled / self.measured).T)


@cache
def _normals() -> Array:
    """Rows of evenly spread normal numbers (a Kronecker sequence), so that a mean over them is smooth and precise."""
    primes = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41]
    return ndtri(np.outer(np.sqrt(primes), np.arange(1, _DRAWS + 1)) % 1)


@cache
def _normal_pairs(number: int, slow: bool) -> Array:
    """A row of normal numbers, and a partner for each of `DECORRELATIONS`, which a fast one is independent of."""
    first, other = _normals()[2 * number : 2 * number + 2]
    rho = np.append(1, 1 - DECORRELATIONS if slow else 0 * DECORRELATIONS)[:, None]
    return rho * first + np.sqrt(1 - rho**2) * other


def _log_gamma(shape: float, normal: Array) -> Array:
    """ln G(shape), at the same quantile."""
    nodes = np.linspace(-5, 5, 41)
    return np.interp(normal, nodes, np.log(gammaincinv(shape, ndtr(nodes)) / shape))


def pairs_db(channel: Channel) -> Array:
    """Levels of the channel, in the form of `_normal_pairs`."""
    recipe = channel.recipe()
    if isinstance(recipe, Product):
        logs = (f.power * _log_gamma(f.shape, _normal_pairs(k, f.shadowing)) for k, f in enumerate(recipe.factors))
        return DB * sum(logs, np.log(recipe.scale / recipe.interferer_scale))
    assert isinstance(recipe, LineOfSight)
    ray, slow = recipe.amplitude, _normal_pairs(0, True)
    if isinstance(ray, LogNormal):
        direct = np.exp(ray.mu + math.sqrt(ray.d0) * slow)
    else:
        assert isinstance(ray, NakagamiAmplitude)
        direct = math.sqrt(ray.omega) * np.exp(_log_gamma(ray.m, slow) / 2)
    return _with_scatter_db(direct, recipe.scatter_power)


def log_normal_pairs_db(k_db: float, sigma_db: float, all_rays: bool) -> Array:
    """The same for Rice fading at its median shadow, which acts on all rays or on the direct one alone."""
    shadow_db = sigma_db * _normal_pairs(0, True)
    if all_rays:
        return shadow_db + _with_scatter_db(1.0, 10 ** (-k_db / 10))
    return _with_scatter_db(np.exp(shadow_db / DB / 2), 10 ** (-k_db / 10))


def _with_scatter_db(direct: Array | float, scatter_power: float) -> Array:
    in_phase, quadrature = (math.sqrt(scatter_power / 2) * _normal_pairs(k, False) for k in (1, 2))
    return DB * np.log((direct + in_phase) ** 2 + quadrature**2)
