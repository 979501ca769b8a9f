"""One node's estimates: a filter for each link, and what its links have in common."""

import math
from collections.abc import Collection

import numpy as np

from uavnet.routing.estimation.laws import LawGrid, loo_laws
from uavnet.routing.estimation.posterior import LEVELS, MIDDLE, shapes_of, update
from uavnet_channels.toolkit.compiled import bind

_PRIOR_LINKS = 2
"""The cautious priors count as this many links."""
_EXPONENT, _EXPONENT_SPREAD = 2.5, 0.7
_AT_1_M_SPREAD_DB = 10.0
_LINK_SPREAD_DB = 4.0
_DRIFT_PER_DB = 0.05
"""Variance, in dB², that a level gains for each dB by which the trend moves it."""
_MOST_MISSES = 8
_OFF_CENTRE_DB = 6


class NodePrior:
    """What a node has learnt from all its links, and expects of the next: the trend with distance, and the shapes."""

    def __init__(self, snr_at_1_m_db: float) -> None:
        self._expected_db = self.at_1_m_db = snr_at_1_m_db
        self.exponent = _EXPONENT
        self.spread_db = 100.0
        """How far a link's level is from the trend."""
        self.pool = _PRIOR_LINKS * shapes_of(loo_laws()).prior
        self._collided = 0.5
        self._counted = 10.0

    @property
    def collision(self) -> float:
        """The chance of missing a beacon for a reason other than fading."""
        return min(0.9, max(0.01, self._collided / self._counted))

    def count_collisions(self, missed: int, heard: int) -> None:
        """Count beacons on a link that is too strong to lose them in fades."""
        self._collided = 0.998 * self._collided + missed
        self._counted = 0.998 * self._counted + missed + heard

    def learn(self, links: Collection["LinkFilter"]) -> None:
        """Fit the trend to the links' levels by Bayesian regression, and pool their shapes afresh."""
        self.pool = sum((t.beliefs for t in links if t.is_pooled), _PRIOR_LINKS * shapes_of(loo_laws()).prior)
        if not links:
            return
        weight = min(self.spread_db, 2 * _LINK_SPREAD_DB) ** -2
        # The normal equations of level = at_1_m_db − exponent · distance_db.
        aa, ab, bb = _AT_1_M_SPREAD_DB**-2, 0.0, _EXPONENT_SPREAD**-2
        ay, by = aa * self._expected_db, bb * _EXPONENT
        for link in links:
            x, y = -link.distance_db, link.level_db
            aa, ab, bb = aa + weight, ab + weight * x, bb + weight * x * x
            ay, by = ay + weight * y, by + weight * x * y
        self.exponent = min(6.0, max(1.5, (aa * by - ab * ay) / (aa * bb - ab * ab)))
        self.at_1_m_db = (ay - ab * self.exponent) / aa
        squares = sum((t.level_db - self.trend_db(t.distance_db)) ** 2 + t.variance for t in links)
        self.spread_db = math.sqrt((squares + _PRIOR_LINKS * _LINK_SPREAD_DB**2) / len(links))

    def trend_db(self, distance_db: float) -> float:
        """The level that the node expects of a link of this length, given as 10·log10 of metres."""
        return self.at_1_m_db - self.exponent * distance_db


class LinkFilter:
    """One link's mean level (the mean of its SNR in dB) and shape. Distances are 10·log10 of metres.

    The grid of levels moves along the node's trend with distance. At each step the level may drift, and with a chance
    of Δt / `memory_s` the link starts afresh, so a jump is followed within a few beacons.
    """

    def __init__(self, laws: LawGrid, first_db: float, distance_db: float, time_s: float) -> None:
        self.laws = laws
        self._shapes = shapes_of(laws)
        count = self._shapes.prior.size
        self.is_pooled = count > 1
        """Whether the shape is unknown, and so shares a prior with the node's other links."""
        self.beliefs = np.zeros(count)
        """The probability of each shape."""
        self.level_db = first_db
        self.variance = 0.0
        self.distance_db = distance_db
        self.samples = 0
        self.is_safe = False
        """Whether the link is too strong to lose beacons in fades."""
        self.rise_db = 0
        """How far outside interference lifts the noise floor."""
        self._time_s = time_s
        self._middle_db = first_db - 3  # the first frame to be heard is likely to be a strong one
        self._grid = np.ones((LEVELS, count), np.float32)
        arrays = self._grid, self._shapes.below, self.beliefs, self.beliefs
        pair = 0.0, 0.0
        self._update = bind(update, *arrays, pair, (0, *pair), 0.0, pair)

    def observe(
        self,
        prior: NodePrior,
        time_s: float,
        distance_db: float,
        *,
        missed: int,
        snr_db: float,
        threshold_db: float,
        memory_s: float,
    ) -> None:
        """Take in some missed beacons, and then one heard at `snr_db`, unless that is NaN."""
        moved_db = prior.exponent * (self.distance_db - distance_db)
        age = (time_s - self._time_s) / memory_s
        self._time_s = time_s
        self.distance_db = distance_db
        middle_db = self._middle_db = self._middle_db + moved_db
        offset_db, self.variance = self._update(
            self._grid,
            self._shapes.below,
            self.beliefs,
            prior.pool if self.is_pooled else 1 + self.beliefs,
            (age + _DRIFT_PER_DB * abs(moved_db), -math.expm1(-age)),
            (int(min(missed, _MOST_MISSES)), threshold_db - middle_db, prior.collision),
            snr_db - middle_db,
            (prior.trend_db(distance_db) - middle_db, prior.spread_db),
        )
        self.level_db = middle_db + offset_db
        self.samples += not math.isnan(snr_db)
        if abs(offset_db) > _OFF_CENTRE_DB:
            self._move_grid(round(offset_db))
        elif abs(snr_db - middle_db) > 2 * MIDDLE and snr_db > middle_db:
            self._move_grid(MIDDLE)

    def level_at(self, prior: NodePrior, distance_db: float) -> float:
        """The latest level, moved along the node's trend to another distance."""
        return self.level_db + prior.exponent * (self.distance_db - distance_db)

    def shape(self) -> tuple[float, float]:
        """K and σ in dB."""
        return float(self.beliefs.dot(self._shapes.k_db)), float(self.beliefs.dot(self._shapes.sigma_db))

    def _move_grid(self, levels: int) -> None:
        self._grid = self._grid[np.clip(np.arange(LEVELS) + levels, 0, LEVELS - 1)]
        self._middle_db += levels
