"""The measured law in bins, so that a likelihood costs the same for any number of samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.fitting.correlation import Dependence
from uavnet.fitting.families import DB, Array
from uavnet_channels.channel import Channel

_BODY_BINS = 40
_FEWEST_IN_A_BIN = 5


def rounding_step_db(level_db: Array) -> float:
    """The step to which the levels were rounded; 0 if it is too fine to matter."""
    values = np.unique(level_db)
    if not 1 < len(values) <= len(level_db) / 2:
        return 0.0
    step = float(np.quantile(np.diff(values), 0.25, method="lower"))
    return step if step > 0.02 * level_db.std() else 0.0


def empirical_cdf(level_db: Array, floored: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The distinct levels, and the share at or below each. A floored sample is only known to lie at or below its value.

    This is the Kaplan-Meier estimate, run from the top down. With nothing floored it is the plain empirical CDF.
    """
    values, which = np.unique(level_db, return_inverse=True)
    at_or_below = np.cumsum(np.bincount(which))
    seen = np.bincount(which, weights=~floored)
    if not floored.any():
        return values, at_or_below / len(level_db)
    cdf = np.append(np.cumprod((1 - seen / at_or_below)[:0:-1])[::-1], 1.0)
    keep = seen > 0
    first = int(keep.argmax())
    keep[max(0, first - 1)] = True  # all that lies below the lowest level seen
    return values[keep], cdf[keep]


def _block_shares(bins: NDArray[np.intp], floored: NDArray[np.bool_], shares: Array, dependence: Dependence) -> Array:
    """Each block's own estimate of the shares, to first order in its distance from the whole record's.

    A level is seen in its bin, or lies lower, with a chance that does not depend on the floors. The shares are products
    of those chances, so a bin that the floors often hide has a more uncertain share.
    """
    size, blocks = len(shares), dependence.blocks(len(bins))
    cells = np.arange(len(bins)) * blocks // len(bins) * size + bins
    seen, hidden = (np.bincount(cells, mask, blocks * size).reshape(blocks, size) for mask in (~floored, floored))
    exposed = np.cumsum(seen + hidden, axis=1) - hidden / 2
    total = exposed.sum(axis=0).clip(1e-9)
    chances = seen.sum(axis=0) / total
    change = (blocks * (seen - chances * exposed) / total / (1 - chances).clip(1e-9))[:, 1:]
    cdf = np.cumsum(shares)[:-1] * (1 - np.cumsum(change[:, ::-1], axis=1)[:, ::-1])
    return np.diff(cdf, prepend=0, append=1)


@dataclass(frozen=True)
class Histogram:
    """Bins with open ends. An edge lies halfway between two levels that occur, which is where rounding puts it."""

    samples: int
    edges_db: Array
    shares: Array
    block_shares: Array | None
    """The shares within each of some nearly independent stretches of the record; None for independent samples."""
    values_db: Array
    cdf: Array
    step_db: float
    """The levels lie on a grid of this step."""
    rounding_noise_db: float
    """The levels were rounded to this step and then lost their trend, which turns the rounding into uniform noise."""
    censored: bool

    @classmethod
    def of(
        cls,
        level_db: Array,
        floored: NDArray[np.bool_],
        step_db: float,
        rounding_noise_db: float,
        dependence: Dependence,
    ) -> "Histogram":
        """Equally full bins, with the outer ones halved to follow the tails."""
        samples = len(level_db)
        values, cdf = empirical_cdf(level_db - floored * step_db / 2, floored)  # floored ones back onto the grid
        body = min(_BODY_BINS, max(4, samples // (2 * _FEWEST_IN_A_BIN)))
        halvings = max(0, math.floor(math.log2(samples / body / _FEWEST_IN_A_BIN)))
        tail = 0.5 ** np.arange(1, min(halvings, 10) + 1) / body
        wanted = np.concatenate([tail, np.arange(1, body) / body, 1 - tail])
        cuts = np.unique(np.searchsorted(cdf, wanted).clip(0, len(values) - 2))
        edges = (values[cuts] + values[cuts + 1]) / 2
        block_shares = None
        shares = np.diff(cdf[cuts], prepend=0, append=1)
        if dependence.memory:
            block_shares = _block_shares(np.searchsorted(edges, level_db - 1e-9), floored, shares, dependence)
        return cls(samples, edges, shares, block_shares, values, cdf, step_db, rounding_noise_db, bool(floored.any()))

    def model_cdf(self, channel: Channel, offset_db: float, at_db: Array) -> Array:
        """The CDF of the level that would be recorded if the true one were `offset_db` + 10·log10(g)."""
        if not self.rounding_noise_db:
            return channel.cdf(np.exp(np.clip((at_db - offset_db) / DB, -600, 600)))
        narrow = np.ptp(self.edges_db) < 8 * self.rounding_noise_db
        nodes, weights = np.polynomial.legendre.leggauss(5 if narrow else 2)
        shifted = at_db[:, None] + nodes * self.rounding_noise_db / 2 - offset_db
        return channel.cdf(np.exp(np.clip(shifted / DB, -600, 600))) @ weights / 2

    def probabilities(self, channel: Channel, offset_db: float) -> Array:
        """Each bin's. The least of them keeps a model that rules out a sample from an infinite cost."""
        return np.diff(self.model_cdf(channel, offset_db, self.edges_db), prepend=0, append=1).clip(0) + 1e-13

    def ks_distance(self, channel: Channel, offset_db: float) -> float:
        """The largest gap between the CDFs. For rounded levels it is taken where rounding leaves the CDF known."""
        values, cdf = self.values_db, self.cdf
        at = (values[:-1] + values[1:]) / 2 if self.step_db or self.censored else values
        knots = at[np.unique(np.linspace(0, len(at) - 1, 300).round().astype(int))]
        if len(knots) < len(at):
            knots = np.union1d(knots, self.edges_db)
        model = np.interp(at, knots, self.model_cdf(channel, offset_db, knots))
        if len(at) < len(values):
            return float(np.abs(model - cdf[:-1]).max())
        return float(max((cdf - model).max(), (model - np.append(0, cdf[:-1])).max()))

    def kl_divergence(self, probabilities: Array) -> float:
        """½·(KL(data, model) + KL(model, data)) over the bins, in nats."""
        return float(((self.shares - probabilities) * np.log(self.shares / probabilities)).sum() / 2)

    def variance_of_mean(self, per_bin: Array) -> Array:
        """The sampling variance of the mean of a function of the bin, for each row of `per_bin`."""
        independent = (per_bin**2 @ self.shares - (per_bin @ self.shares) ** 2).clip(0) / self.samples
        if self.block_shares is None:
            return independent
        by_block = (per_bin @ self.block_shares.T).var(axis=-1, ddof=1) / len(self.block_shares)
        return np.maximum(independent, by_block)
