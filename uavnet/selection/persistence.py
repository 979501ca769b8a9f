"""How long a difference between links lasts, as a terminal measures it on its own probes."""

import math

import numpy as np

from uavnet.selection.signals import Floats

_LAGS = np.append(0.0, 2 ** (np.arange(-16, 17) / 4))
"""In wavelengths, up to 16."""
_BINS = 2 ** (np.arange(-4, 9) / 2)
_MOST_ROUNDS_APART = 16
_FEWEST_PAIRS = 24
_MEMORY_WAVELENGTHS = 600.0
_CLARKE = np.exp(-2 * (math.pi * _LAGS) ** 2)


class Persistence:
    """A link's rate log2(1 + SNR) is taken as a lasting level plus a remainder that fades away."""

    def __init__(self) -> None:
        self.mean_trust = 1.0
        """How much of a difference between two running means is real: a regression on the rates that followed."""
        self._trust_sums = np.zeros(2)
        self._sums = np.zeros((4, _BINS.size))  # by lag: pairs, their lags, products and squares
        self._correlations = _CLARKE

    def levels(self, means: Floats) -> Floats:
        """The lasting levels, from running means that have the candidates along their last axis."""
        common = means.mean(axis=-1, keepdims=True)
        levels: Floats = common + self.mean_trust * (means - common)
        return levels

    def learn(self, flown: Floats, rates: Floats, means: Floats, fresh: int, noise: float) -> None:
        """From rounds in rows, the last `fresh` of which are new. `noise` is the variance of a probe's error."""
        kept = math.exp((flown[-fresh] - flown[-1]) / _MEMORY_WAVELENGTHS)
        later, apart = np.meshgrid(np.arange(flown.size - fresh, flown.size), np.arange(_MOST_ROUNDS_APART) + 1)
        later, earlier = later[later >= apart], (later - apart)[later >= apart]
        far = later - earlier == _MOST_ROUNDS_APART
        leads = means[earlier[far]] - means[earlier[far]].mean(axis=1, keepdims=True)
        self._trust_sums = kept * self._trust_sums + [np.sum(leads * rates[later[far]]), np.sum(leads**2)]
        if self._trust_sums[1] > 0:
            self.mean_trust = float(np.clip(self._trust_sums[0] / self._trust_sums[1], 0, 1))

        levels = self.levels(means)[earlier]
        before, after, lags = rates[earlier] - levels, rates[later] - levels, flown[later] - flown[earlier]
        bins = np.minimum(np.searchsorted(_BINS * 2**0.25, lags), _BINS.size - 1)
        terms = np.ones(lags.size), lags, (before * after).mean(axis=1), (before**2).mean(axis=1)
        self._sums = kept * self._sums + [np.bincount(bins, term, _BINS.size) for term in terms]
        pairs, lag_sums, products, squares = self._sums[:, (self._sums[0] >= _FEWEST_PAIRS) & (self._sums[3] > 0)]
        if pairs.size:
            real = max(0.0, 1 - noise * pairs.sum() / squares.sum())
            self._correlations = _correlations(lag_sums / pairs, products / squares, real)

    def survival(self, lag: float, lengths: Floats) -> Floats:
        """The share of a remainder that is left on average, over each of these lengths after a lag."""
        steps = np.diff(_LAGS) * (self._correlations[1:] + self._correlations[:-1]) / 2
        integral = np.append(0.0, steps.cumsum())
        shares: Floats = (np.interp(lag + lengths, _LAGS, integral) - np.interp(lag, _LAGS, integral)) / lengths
        return shares

    def renewal(self, lengths: Floats) -> Floats:
        """The chance that two remainders change places over each length, relative to that for independent ones."""
        chances: Floats = np.arccos(np.interp(lengths, _LAGS, self._correlations)) / (math.pi / 2)
        return chances


def _correlations(lags: Floats, measured: Floats, real: float) -> Floats:
    """The correlation at each of `_LAGS`. Below the shortest lag probed it is a Gaussian, no steeper than Clarke's."""
    measured = np.minimum.accumulate(np.clip(measured, 0, real))
    at_first = measured[0] / real if real else 0.0
    near = real * np.maximum(_CLARKE, (at_first if at_first > 0.1 else 0.0) ** ((_LAGS / (lags[0] or 1.0)) ** 2))
    return np.where(lags[0] > _LAGS, np.maximum(near, measured[0]), np.interp(_LAGS, lags, measured, right=0.0))
