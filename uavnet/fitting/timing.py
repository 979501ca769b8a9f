"""How fast the level changes: the multipath's Doppler, the shadowing's time, and the window that parts the two."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize, nnls
from scipy.special import gammaln, j0

from uavnet.fitting.correlation import lagged_sums
from uavnet.fitting.families import DB, Array
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import LineOfSight, NakagamiAmplitude, Product

SAMPLES_PER_PERIOD = 5
"""The fewest samples in a Doppler period that show the multipath."""
SLOWEST_DOPPLER_HZ = 0.8
_QUICKEST = 0.15  # the least shadowing time, in Doppler periods: about that of shadowing as fast as the multipath


@dataclass(frozen=True)
class SampleGrid:
    """The samples' places on an even grid of time."""

    interval_s: float
    slots: NDArray[np.int64]

    @classmethod
    def of(cls, time_s: Array) -> "SampleGrid":
        """From times in rising order."""
        steps = np.diff(time_s)
        interval = float(np.median(steps[steps > 0]))
        usual = steps[steps < 1.5 * interval]
        if (np.abs(steps / interval - np.maximum(1, np.rint(steps / interval))) < 0.35).mean() > 0.9:
            interval = float(usual.mean())
            advances = np.rint(steps / interval)  # a steady rate: the stamps' jitter is not the samples'
        else:
            advances = np.diff(np.rint(time_s / interval))
        longest = max(10, 2 * len(time_s) // max(1, int((advances > 10).sum())))  # bounds the grid's size
        return cls(interval, np.append(0, np.cumsum(advances.clip(0, longest))).astype(np.int64))


@dataclass(frozen=True)
class TimeScales:
    """What the autocorrelation of the level shows. None where it does not show it."""

    doppler_hz: float | None
    shadow_time_s: float | None
    """Roughly, the lag at which the shadowing's correlation falls to 1/e. It sets the sliding window."""
    shadow_variance: float
    """In dB²."""


def spread_stamps(time_s: Array) -> Array:
    """Samples that share a coarse stamp, spaced evenly until the next one."""
    stamps, first, counts = np.unique(time_s, return_index=True, return_counts=True)
    steps = np.diff(stamps)
    lasting = np.append(steps, np.inf).clip(max=np.median(steps))
    return time_s + (np.arange(len(time_s)) - np.repeat(first, counts)) * np.repeat(lasting / counts, counts)


def rows_per_reading(level_db: Array, floored: NDArray[np.bool_], step_db: float) -> int:
    """A logger that is faster than its radio repeats readings, which shows as more ties than rounding explains.

    Only what follows a large change counts, since a link that rests has many ties of its own. Changes of one and of two
    steps tell how many of none there would be, if their chances fell off geometrically.
    """
    level_db = np.where(floored, np.nan, level_db)
    for stride in range(1, min(200, len(level_db) // 100)):
        changes = np.abs(level_db[stride:] - level_db[:-stride])
        changes = changes[stride:][changes[:-stride] > 1.5 * step_db]
        one, two = ((np.abs(changes - steps * step_db) < step_db / 2).sum() for steps in (1, 2))
        if (changes == 0).sum() <= one**2 / max(1, two) + 0.05 * len(changes) + math.sqrt(len(changes)):
            return stride
    return 1


def _autocorrelation(level_db: Array, grid: SampleGrid) -> tuple[Array, Array]:
    """Lags in slots, evenly spread on a logarithmic scale, and the correlation at each."""
    centred = level_db - level_db.mean()
    most = max(4, int(grid.slots[-1]) // 6)
    pairs = lagged_sums(np.bincount(grid.slots).astype(float), most)
    sums = lagged_sums(np.bincount(grid.slots, centred).astype(float), most)
    lags = np.unique(np.geomspace(1, most - 1, 150).round().astype(int))
    lags = lags[pairs[lags] > max(5, 0.02 * len(level_db))]
    return lags.astype(float), sums[lags] / pairs[lags] / centred.var()


def _split(lags: Array, rho: Array, doppler: float | None, time: float) -> tuple[float, float, float]:
    """The best mix of fast and slow correlation: its misfit, and the share of the variance in each.

    The level is a function of Gaussian processes with Clarke's correlation J0, so its own is a series in powers of J0.
    """
    columns = [np.exp(-((lags / time) ** 2)), np.exp(-lags / time)]
    if doppler:
        clarke = j0(2 * math.pi * doppler * lags)
        square = clarke * clarke
        columns += [clarke, square, square**2, square**8]
    weights = 1 / np.sqrt(np.maximum(1 - rho, 0.01) * (1 + lags / 20))  # long lags are the noisier
    shares, misfit = nnls(np.column_stack(columns) * weights[:, None], rho * weights, maxiter=200)
    return misfit, float(shares[2:].sum()), float(shares[:2].sum())


def scales(level_db: Array, grid: SampleGrid, expected_doppler_hz: float | None) -> TimeScales:
    """`expected_doppler_hz` comes from the speed and the carrier, where those are known."""
    lags, rho = _autocorrelation(level_db, grid)
    if len(lags) < 8:
        return TimeScales(None, None, 0.0)
    times = np.geomspace(0.5, 2 * lags[-1], 200)
    time = min(times, key=lambda t: _split(lags, rho, None, t)[0])
    slow = _split(lags, rho, None, time)[2]
    doppler, fast_time = None, 1.0
    slowest = max(SLOWEST_DOPPLER_HZ * grid.interval_s, 4 / lags[-1])
    fastest = 1 / SAMPLES_PER_PERIOD
    if slowest < fastest and (expected_doppler_hz or 0) * grid.interval_s < 1.5 * fastest:
        found, its_time = _search(lags, rho, slowest, times)
        _, fast, its_slow = _split(lags, rho, found, its_time)
        unexplained = 1 - fast - its_slow  # what changes faster than the samples come
        near = lags < 8 / found  # there a Doppler must explain what no shadowing alone can
        without = min(_split(lags[near], rho[near], None, t)[0] for t in times)
        needed = _split(lags[near], rho[near], found, its_time)[0] < 0.5 * without
        if needed and fast > max(0.005, unexplained) and slowest < found <= fastest * 1.02:
            doppler, time, slow, fast_time = found / grid.interval_s, its_time, its_slow, 1 / found
    samples = len(level_db)
    if slow < max(0.02, 5 * math.sqrt(fast_time / samples)) or time < 1.5 * fast_time:
        return TimeScales(doppler, None, 0.0)
    return TimeScales(doppler, float(time * grid.interval_s), min(slow, 1) * float(level_db.var()))


def _search(lags: Array, rho: Array, slowest: float, times: Array) -> tuple[float, float]:
    """The Doppler, per slot, and the shadowing time that fit best."""

    def misfit(doppler: float, time: float) -> float:
        return _split(lags, rho, doppler, max(time, _QUICKEST / doppler))[0]

    dopplers = np.exp(np.arange(math.log(0.8 * slowest), math.log(0.5), 0.06))
    grid = [(f, t) for f in dopplers for t in times[::12] if t * f > _QUICKEST]
    start = np.log(min(grid, key=lambda point: misfit(*point)))
    simplex = start + np.array([[0, 0], [0.03, 0], [0, 0.2]])
    limits = [(math.log(dopplers[0]) - 1, 0), (-2, math.log(times[-1]) + 3)]
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-6}
    found = minimize(lambda x: misfit(*np.exp(x)), start, method="Nelder-Mead", bounds=limits, options=options)
    doppler, time = np.exp(found.x)
    return float(doppler), max(float(time), _QUICKEST / doppler)


def local_mean_db(level_db: Array, time_s: Array, window_s: float) -> Array:
    """The mean power over a window centred on each sample."""
    top = level_db.max()
    powers = np.exp((level_db - top) / DB)
    total = np.append(0, np.cumsum(powers))
    rounded_off = np.append(0, np.cumsum(powers - np.diff(total)))  # all of a weak sample that follows strong ones
    first = np.searchsorted(time_s, time_s - window_s / 2)
    last = np.searchsorted(time_s, time_s + window_s / 2, "right")
    mean = ((total[last] - total[first]) + (rounded_off[last] - rounded_off[first])) / (last - first)
    return np.maximum(top + DB * np.log(mean.clip(1e-300)), level_db - DB * np.log(last - first))


def crossing_rates(level_db: Array, grid: SampleGrid, at_db: Array) -> Array:
    """Upward crossings a second, counted between neighbouring samples that have no gap between them."""
    steps = np.diff(grid.slots)
    close = steps <= 3
    rising = close & (level_db[1:] > level_db[:-1])
    starts, ends = np.sort(level_db[:-1][rising]), np.sort(level_db[1:][rising])
    return (np.searchsorted(starts, at_db) - np.searchsorted(ends, at_db)) / (steps[close].sum() * grid.interval_s)


def shadow_stretch(channel: Channel) -> float | None:
    """The model's shadowing distance D over the distance in which its shadowing's correlation, in dB, falls to 1/e.

    A log-normal ray has the correlation exp(−(d/D)²) itself. A gamma factor is made of squares, and loses it sooner.
    None for a model without shadowing.
    """
    recipe = channel.recipe()
    if isinstance(recipe, Product):
        factors = [(factor.shape, factor.power) for factor in recipe.factors if factor.shadowing]
    elif isinstance(recipe, LineOfSight) and isinstance(recipe.amplitude, NakagamiAmplitude):
        factors = [(recipe.amplitude.m, 1.0)]
    else:
        return 1.0 if isinstance(recipe, LineOfSight) and hasattr(recipe.amplitude, "d0") else None
    if not factors:
        return None
    # cov(ln G, ln G′) = Σ r^k·(k − 1)! / (k·(m)_k), where r = exp(−2(d/D)²) is the correlation of G.
    k = np.arange(1, 20_001)
    terms = sum(p**2 * np.exp(gammaln(k) + gammaln(m) - gammaln(m + k)) / k for m, p in factors)
    weights = np.asarray(terms) / np.sum(terms)
    return 1 / brentq(lambda d: weights[:200] @ np.exp(-2 * d * d * k[:200]) - 1 / math.e, 0.1, 2)
