"""Channel laws as the chance of each level on a fine grid, from which every average is one matrix product."""

import math
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Constant, LineOfSight, LogNormal

Array = NDArray[np.float64]

STEP_DB = 0.25
GAINS_DB = np.arange(-90, 50, STEP_DB)
K_FIRST_DB, K_STEP_DB, SIGMA_STEP_DB = -4.0, 1.0, 0.5
KS_DB = np.arange(K_FIRST_DB, 30.5, K_STEP_DB)
SIGMAS_DB = np.arange(0, 11.25, SIGMA_STEP_DB)

_NEPERS_PER_DB = math.log(10) / 20


class Laws:
    """Loo's law for each of `KS_DB` × `SIGMAS_DB`, or one channel's law as a grid of 1 × 1."""

    def __init__(self, chances: Array) -> None:
        self.chances = chances
        """By K, σ and each of `GAINS_DB`."""
        self.mean_db = chances @ GAINS_DB
        """The mean of the gain in dB, which fading puts below the dB of the mean gain."""

    @cached_property
    def outline(self) -> Array:
        """The standard deviation of the level, and the cube root of its third central moment."""
        about_mean = GAINS_DB - self.mean_db[..., None]
        weighted = self.chances * about_mean * about_mean
        return np.stack([np.sqrt(weighted.sum(-1)), np.cbrt((weighted * about_mean).sum(-1))], axis=-1)


@cache
def loo_laws() -> Laws:
    """Loo's law is a mixture of Rice laws, over a direct ray whose level in dB is Gaussian."""
    rays_db = np.arange(-70, 75, STEP_DB)  # over the scattered power, as are the levels
    chances = np.zeros((KS_DB.size, SIGMAS_DB.size, GAINS_DB.size))
    levels_db = np.arange(GAINS_DB[0], GAINS_DB[-1] + KS_DB[-1] + 2, STEP_DB)
    rice = _rice(rays_db, levels_db)
    for row, k_db in enumerate(KS_DB):
        medians_db = k_db - SIGMAS_DB**2 * _NEPERS_PER_DB
        spreads_db = np.maximum(SIGMAS_DB, 1e-3)[:, None]
        weights = np.exp(-0.5 * np.minimum(((rays_db - medians_db[:, None]) / spreads_db) ** 2, 400))
        wanted_db = GAINS_DB + 10 * math.log10(1 + 10 ** (k_db / 10))
        for column, mixed in enumerate(weights @ rice):
            chances[row, column] = np.exp(np.interp(wanted_db, levels_db, np.log(mixed)))
    return Laws(chances / chances.sum(-1, keepdims=True))


def _rice(rays_db: Array, levels_db: Array) -> Array:
    """The chance of each level of |a + w|², for w of unit power, with a row for each level of a²."""
    a, r = 10 ** (rays_db[:, None] / 20), 10 ** (levels_db / 20)
    z = 2 * a * r
    small = z < 50
    scaled_bessel = (1 + 1 / (8 * z) + 9 / (128 * z * z)) / np.sqrt(2 * math.pi * z)
    scaled_bessel[small] = np.i0(z[small]) * np.exp(-z[small])
    chances = r * r * np.exp(-np.minimum((r - a) ** 2, 200)) * scaled_bessel
    return chances / chances.sum(-1, keepdims=True)


def law_of(channel: Channel) -> Laws:
    below = channel.cdf(10 ** ((GAINS_DB[1:] - STEP_DB / 2) / 10))
    return Laws(np.diff(np.maximum.accumulate(below), prepend=0.0, append=1.0).clip(0)[None, None])


def loo_parameters(channel: Channel) -> tuple[float, float] | None:
    """K and σ in dB, if the channel follows Loo's law."""
    recipe = channel.recipe()
    if not isinstance(recipe, LineOfSight) or recipe.scatter_power <= 0:
        return None
    ray = recipe.amplitude
    if isinstance(ray, LogNormal):
        power, spread = math.exp(2 * ray.mu + 2 * ray.d0), math.sqrt(ray.d0)
    elif isinstance(ray, Constant) and ray.a > 0:
        power, spread = ray.a**2, 0.0
    else:
        return None
    return 10 * math.log10(power / recipe.scatter_power), spread / _NEPERS_PER_DB


def nearest_loo(law: Laws) -> tuple[float, float]:
    """K and σ of the Loo law whose level in dB is nearest to this one's in spread and skew."""
    distances = np.square(loo_laws().outline - law.outline).sum(-1)
    row, column = np.unravel_index(distances.argmin(), distances.shape)
    return float(KS_DB[row]), float(SIGMAS_DB[column])
