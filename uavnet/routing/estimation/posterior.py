"""A Bayesian filter for one link, over a grid of mean levels and channel shapes.

A beacon that is heard multiplies each cell by the chance of its level. One that is missed multiplies it by the chance
of a miss, which is what corrects for the frames lost in fades. The grid holds the likelihood, and the prior is applied
at each reading, so that it can improve as the node learns from its other links.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.frame_loss import GAINS_DB, STEP_DB, Array
from uavnet.routing.estimation.laws import KS_DB, SIGMAS_DB, LawGrid
from uavnet_channels.toolkit.compiled import compiled, kernel

Grid = NDArray[np.float32]

LEVELS = 33
"""Mean levels a decibel apart, around the middle one."""
MIDDLE = LEVELS // 2

_KS_DB = (-4, 0, 3, 6, 9, 12, 15, 20, 30)
_SIGMAS_DB = (0, 1, 2, 3, 4, 5, 6, 7.5, 9, 11)
_REACH_DB = 70
_PER_DB = round(1 / STEP_DB)
_OUTLIER = 1e-5
"""The chance of any level whatever the channel, so that no one sample rules a cell out."""
_UNLIKE_OTHERS = 0.1
"""The prior chance that a link's level has nothing to do with the node's other links."""


class Shapes(NamedTuple):
    """The laws that the filter chooses among, each moved to a mean level of 0 dB."""

    below: Grid
    """The CDF, by level and shape."""
    k_db: Array
    sigma_db: Array
    """K and σ of each shape."""
    prior: Array
    """Cautious: it centres on K = 5 dB and σ = 5 dB, a worse channel than most."""


@lru_cache(maxsize=16)
def shapes_of(laws: LawGrid) -> Shapes:
    """A coarse choice of K and σ from a grid of laws; or its one law, if the model is known."""
    cells = [(0, 0)]
    if laws.mean_db.size > 1:
        cells = [(KS_DB.tolist().index(k), SIGMAS_DB.tolist().index(s)) for k in _KS_DB for s in _SIGMAS_DB]
    levels_db = np.arange(-_REACH_DB, _REACH_DB, STEP_DB)
    below = [np.interp(levels_db + laws.mean_db[c], GAINS_DB + STEP_DB / 2, laws.chances[c].cumsum()) for c in cells]
    rows, columns = np.array(cells).T
    k_db, sigma_db = KS_DB[rows], SIGMAS_DB[columns]
    prior = 0.02 + np.exp(-0.5 * ((k_db - 5) / 8) ** 2 - 0.5 * ((sigma_db - 5) / 4) ** 2)
    return Shapes(np.array(np.transpose(below), np.float32, order="C"), k_db, sigma_db, prior / prior.sum())


@kernel
def _row(below: Grid, level_db: float) -> int:
    return min(max(round((level_db + _REACH_DB) * _PER_DB), _PER_DB), below.shape[0] - 1 - _PER_DB)


@compiled
def update(
    grid: Grid,
    below: Grid,
    beliefs: Array,
    pool: Array,
    ageing: tuple[float, float],
    missed: tuple[int, float, float],
    sample_db: float,
    prior: tuple[float, float],
) -> tuple[float, float]:
    """Age the grid, take in some misses and a sample, and return the mean and variance of the level.

    Levels count from the grid's middle. `ageing` is the variance by which the level may have drifted, and the chance
    that the channel has changed altogether. `missed` is a count, the level below which a beacon is lost, and the chance
    of losing one at any level. `sample_db` is NaN if there is none. `prior` is the level's mean and spread.
    `beliefs` gets the chance of each shape. `pool` is the sum of those over the node's links, with the cautious prior.
    """
    f32 = np.float32
    count = grid.shape[1]
    drift = f32(min(ageing[0] / 2, 1 / 3))
    renewal = f32(max(ageing[1], 1e-12))
    side, centre = (f32(1) - renewal) * drift, (f32(1) - renewal) * (f32(1) - f32(2) * drift)
    misses = missed[0]
    threshold_db = missed[1]
    collision = f32(missed[2])
    work = np.empty_like(grid)
    mass = np.zeros(count, f32)
    first = np.zeros(count, f32)
    second = np.zeros(count, f32)
    for level in range(LEVELS):
        offset = f32(level - MIDDLE)
        new = work[level]
        old = grid[level]
        lower = grid[max(level - 1, 0)]
        upper = grid[min(level + 1, LEVELS - 1)]
        for s in range(count):
            new[s] = centre * old[s] + side * (lower[s] + upper[s]) + renewal
        faded = below[_row(below, threshold_db - (level - MIDDLE))]
        for _ in range(misses):
            for s in range(count):
                new[s] *= collision + (f32(1) - collision) * faded[s]
        if not math.isnan(sample_db):
            row = _row(below, sample_db - (level - MIDDLE))
            top, bottom = below[row + _PER_DB // 2], below[row - _PER_DB // 2]
            for s in range(count):
                new[s] *= top[s] - bottom[s] + f32(_OUTLIER)
        bell = math.exp(-0.5 * ((offset - prior[0]) / prior[1]) ** 2) / (prior[1] * math.sqrt(2 * math.pi))
        weight = f32((1 - _UNLIKE_OTHERS) * bell + _UNLIKE_OTHERS / LEVELS)
        for s in range(count):
            mass[s] += weight * new[s]
            first[s] += weight * offset * new[s]
            second[s] += weight * offset * offset * new[s]
    total = others = mean = square = 0.0
    for s in range(count):
        pool[s] -= beliefs[s]  # a link is no evidence for its own prior
        others += pool[s]
        total += pool[s] * mass[s]
        mean += pool[s] * first[s]
        square += pool[s] * second[s]
    for s in range(count):
        beliefs[s] = pool[s] * mass[s] / total
        pool[s] += beliefs[s]
    scale = f32(others / total)
    for level in range(LEVELS):
        new, old = work[level], grid[level]
        for s in range(count):
            old[s] = scale * new[s]
    return mean / total, max(0.0, square / total - (mean / total) ** 2)
