"""A channel's statistics counted on simulated gains, with standard errors, to lay over the theory."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uavnet_channels.channel import Channel
from uavnet_channels.sampling import crossing_rate, traces
from uavnet_channels.selection import Selection
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

BATCHES = 20
_TRACES_PER_BATCH = 16
_SAMPLES_PER_CROSSING = 256
"""Samples in the mean time between crossings of the median."""
_SAMPLES_PER_FADE = 8
"""A level whose fades, or whose spells above it, are shorter than this on average is not counted."""


class Estimate(NamedTuple):
    """Simulated values, each with its standard error."""

    value: Floats
    error: Floats

    @classmethod
    def over(cls, batches: Floats) -> "Estimate":
        """From independent batches, one a row."""
        return cls(batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(len(batches)))

    def times(self, factor: float | Floats) -> "Estimate":
        """In another unit: the errors scale with the values."""
        return Estimate(self.value * factor, self.error * factor)


class Simulation:
    """Independent draws for the statistics of one moment, and traces for those of time. Each is made once."""

    def __init__(self, source: Channel | Selection, seed: int, draws: int = 10**6, samples: int = 8 * 10**6) -> None:
        self._source, self._seed, self._draws, self._samples = source, seed, draws, samples

    @cached_property
    def _gains(self) -> Floats:
        return np.sort(self._source.rvs((BATCHES, self._draws // BATCHES), seed=self._seed), axis=1)

    def _shares(self, levels: Floats) -> Floats:
        return np.array([np.searchsorted(batch, levels, side="right") / batch.size for batch in self._gains])

    def cdf(self, levels: Floats) -> Estimate:
        """The share of the draws at or below each linear level."""
        return Estimate.over(self._shares(levels))

    def sf(self, levels: Floats) -> Estimate:
        """The share of the draws above each linear level."""
        return Estimate.over(1 - self._shares(levels))

    def pdf(self, levels: Floats) -> Estimate:
        """From bins a twentieth of the interquartile range wide, in dB."""
        low, high = np.quantile(self._gains[0], [0.25, 0.75])
        ratio = max((high / low) ** 0.025, 1 + 1e-9) if low > 0 else 1.05
        counted = self._shares(levels * ratio) - self._shares(levels / ratio)
        return Estimate.over(counted / (2 * np.log(ratio) * levels))

    def quantile(self, chances: Floats) -> Estimate:
        """NaN where a batch has fewer than ten draws beyond the quantile."""
        error = Estimate.over(np.quantile(self._gains, chances, axis=1).T).error
        enough = np.minimum(chances, 1 - chances) * self._gains.shape[1] >= 10
        return Estimate(np.where(enough, np.quantile(self._gains, chances), np.nan), error)

    def average(self, curve: Callable[[Floats], Floats], snrs: Floats) -> Estimate:
        """The mean of curve(snr·g) over the draws, for each linear SNR."""
        return Estimate.over(np.array([curve(snr * self._gains).mean(axis=1) for snr in snrs]).T)

    def crossings(self, levels: Floats) -> tuple[Estimate, Estimate]:
        """The LCR and the AFD, NaN at a level that the sampling does not resolve."""
        pace_hz = self._source.lcr(self._source.quantile(0.5))
        if np.isnan(pace_hz):
            raise InputError("this shadowing is so rough that a count depends on the sampling: leave out --simulate")
        if not pace_hz > 0:
            raise InputError("this channel does not change with time, so there are no crossings to count")
        step_s = 1 / (_SAMPLES_PER_CROSSING * pace_hz)
        length = self._samples // (BATCHES * _TRACES_PER_BATCH)
        windows = _TRACES_PER_BATCH if self._source.exact else 1
        rates, shares = np.empty((2, BATCHES, levels.size))
        for k in range(BATCHES):
            first_seed = ((self._seed + 1) * BATCHES + k) * _TRACES_PER_BATCH
            gains = traces(self._source, _TRACES_PER_BATCH // windows, length, step_s, first_seed, windows)
            rates[k] = crossing_rate(gains, step_s, levels)
            shares[k] = np.searchsorted(np.sort(gains, axis=None), levels, side="right") / gains.size
        rate, share = rates.mean(axis=0), shares.mean(axis=0)
        resolved = (rate > 0) & (np.minimum(share, 1 - share) >= _SAMPLES_PER_FADE * step_s * rate)
        rate = np.where(resolved, rate, np.nan)
        duration = share / rate
        spread = Estimate.over(shares - duration * rates).error / rate  # the error of a ratio, to first order
        # A handful of fades says little of their spread, so take it to be at least that of exponential durations.
        spread = np.maximum(spread, duration / np.sqrt(rate * self._samples * step_s))
        return Estimate(rate, Estimate.over(rates).error), Estimate(duration, spread)
