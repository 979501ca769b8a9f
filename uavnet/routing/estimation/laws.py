"""Channel laws as the chance of each level on a fine grid, from which every average is one matrix product."""

import math
from functools import cache, cached_property

import numpy as np

from uavnet.radio.frame_loss import GAINS_DB, STEP_DB, Array, Fading
from uavnet.units import NEPERS_PER_DB
from uavnet_channels import Channel, create
from uavnet_channels.process.recipe import Constant, LineOfSight, LogNormal

K_STEP_DB, SIGMA_STEP_DB = 1.0, 0.5
KS_DB = np.arange(-4, 30.5, K_STEP_DB)
SIGMAS_DB = np.arange(0, 11.25, SIGMA_STEP_DB)

_RAYS_DB = np.arange(-25, 50, STEP_DB)
"""Levels of the direct ray over the scattered power. Below them the fading is as good as Rayleigh."""


class LawGrid:
    """Loo's law for each of `KS_DB` × `SIGMAS_DB`, or one channel's law as a grid of 1 × 1."""

    def __init__(self, chances: Array, crossings_per_cycle: Array) -> None:
        self.chances = chances
        """By K, σ and each of `GAINS_DB`."""
        self.crossings_per_cycle = crossings_per_cycle
        """The level crossing rate over the maximum Doppler, on the same axes."""
        self.mean_db = chances @ GAINS_DB
        """The mean of the gain in dB, which fading puts below the dB of the mean gain."""

    @cached_property
    def moments(self) -> Array:
        """The standard deviation of the level, and the cube root of its third central moment."""
        about_mean = GAINS_DB - self.mean_db[..., None]
        weighted = self.chances * about_mean * about_mean
        return np.stack([np.sqrt(weighted.sum(-1)), np.cbrt((weighted * about_mean).sum(-1))], axis=-1)


@cache
def loo_laws() -> LawGrid:
    """The library's Rice laws, mixed over the shadowed direct ray.

    That takes a twentieth of the time that the library's quadrature would take for so many Loo laws.
    """
    levels_db = np.arange(GAINS_DB[0], GAINS_DB[-1] + KS_DB[-1] + 2, STEP_DB)  # over the scattered power
    rice = np.empty((_RAYS_DB.size, levels_db.size))
    for row, ray_db in enumerate(_RAYS_DB):
        gains = 10 ** (levels_db / 10) / (1 + 10 ** (ray_db / 10))
        rice[row] = gains * create("rician", k_db=ray_db).pdf(gains) + 1e-90
    rice /= rice.sum(-1, keepdims=True)
    chances, crossings = np.empty((2, KS_DB.size, SIGMAS_DB.size, GAINS_DB.size))
    rays_db = np.arange(-80, 80, STEP_DB)
    rice = rice[np.searchsorted(_RAYS_DB, rays_db).clip(max=_RAYS_DB.size - 1)]
    for row, k_db in enumerate(KS_DB):
        medians_db = k_db - SIGMAS_DB**2 * NEPERS_PER_DB
        scatter = 1 / (1 + 10 ** (k_db / 10))
        spreads = (rays_db - medians_db[:, None]) / np.maximum(SIGMAS_DB, 1e-3)[:, None]
        for column, mixed in enumerate(np.exp(-0.5 * np.minimum(spreads**2, 400)) @ rice):
            chances[row, column] = np.exp(np.interp(GAINS_DB - 10 * math.log10(scatter), levels_db, np.log(mixed)))
        chances[row] /= chances[row].sum(-1, keepdims=True)
        # Rice's formula, for shadowing that is much slower than the multipath.
        densities = chances[row] / (2 * NEPERS_PER_DB * STEP_DB)
        crossings[row] = densities * np.sqrt(math.tau * scatter / 10 ** (GAINS_DB / 10))
    return LawGrid(chances, crossings)


def law_of(channel: Channel, doppler_hz: float, shadow_doppler_hz: float) -> LawGrid:
    """One channel's law, on links whose two Dopplers are in this ratio."""
    fading = Fading.of(channel, doppler_hz or 1.0, shadow_doppler_hz)
    return LawGrid(fading.chances[None, None], fading.crossings_hz[None, None] / (doppler_hz or 1.0))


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
    return 10 * math.log10(power / recipe.scatter_power), spread / NEPERS_PER_DB


def nearest_loo(law: LawGrid) -> tuple[float, float]:
    """K and σ of the Loo law whose level in dB is nearest to this one's in spread and skew."""
    distances = np.square(loo_laws().moments - law.moments).sum(-1)
    row, column = np.unravel_index(distances.argmin(), distances.shape)
    return float(KS_DB[row]), float(SIGMAS_DB[column])
