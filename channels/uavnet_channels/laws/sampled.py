"""Statistics estimated from simulated gains, for a model that gives nothing but its trace."""

import math

import numpy as np

from uavnet_channels.laws.base import Function, Law
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats


class Sampled(Law):
    """The empirical law of a sample."""

    def __init__(self, gains: Floats) -> None:
        self.gains = np.sort(gains, axis=None)
        with np.errstate(divide="ignore"):
            self._logs = np.log(self.gains)
        positive = self._logs[self.gains > 0]
        quartiles = np.quantile(positive, [0.25, 0.5, 0.75]) if positive.size else np.zeros(3)
        self.centre, self.spread = float(quartiles[1]), float(quartiles[2] - quartiles[0]) / 1.35 or 1.0

    def _share_below(self, y: Floats) -> Floats:
        return np.searchsorted(self._logs, y, side="right") / self.gains.size

    def log_cdf(self, y: Floats) -> Floats:
        return np.log(self._share_below(y))

    def log_sf(self, y: Floats) -> Floats:
        return np.log1p(-self._share_below(y))

    def log_density(self, y: Floats) -> Floats:
        half = 1.5 * self.spread * self.gains.size**-0.2
        return np.log((self._share_below(y + half) - self._share_below(y - half)) / (2 * half))

    def log_mass_at_zero(self) -> float:
        return float(np.log(np.mean(self.gains == 0)))

    def log_pdf_at_zero(self) -> float:
        return math.nan  # a sample cannot tell

    def log_quantile(self, p: Floats) -> Floats:
        return self._logs[np.maximum(np.ceil(p * self.gains.size).astype(int) - 1, 0)]

    def mean(self) -> float:
        return float(self.gains.mean())

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        return rng.choice(self.gains, count), np.full(count, math.nan)

    def expect(self, func: Function) -> Floats:
        total = np.zeros(())
        for piece in np.array_split(self.gains, -(-self.gains.size // 8192)):
            values = func(piece)
            if values.ndim and values.shape[-1] != piece.size:
                raise InputError("the function must return one value per gain, along its last axis")
            total = total + (values * np.ones(piece.size)).sum(axis=-1)
        return total / self.gains.size
