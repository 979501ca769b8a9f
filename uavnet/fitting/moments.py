"""Starting points for the likelihood search, from the cumulants of the level in dB (the log-moments)."""

import math

import numpy as np
from scipy.optimize import least_squares
from scipy.special import digamma, zeta

from uavnet.fitting.families import DB, Array, Family
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Product

_ORDERS = np.array([2, 3, 4])
_WEIGHTS = np.array([10, 2, 0.5])  # about as the inverses of their standard errors


def sample_cumulants(level_db: Array) -> Array:
    """The mean, and the second to fourth cumulants."""
    centred = level_db - level_db.mean()
    square = centred * centred
    second = square.mean()
    return np.array([level_db.mean(), second, (square * centred).mean(), (square * square).mean() - 3 * second**2])


def centre_db(channel: Channel) -> float:
    """A level that moves smoothly with the parameters, also where the mean gain becomes infinite."""
    recipe = channel.recipe()
    if not isinstance(recipe, Product):
        return 0.0
    logs = sum(factor.power * (digamma(factor.shape) - math.log(factor.shape)) for factor in recipe.factors)
    return float(DB * (math.log(recipe.scale / recipe.interferer_scale) + logs))


def cumulants(channel: Channel) -> Array:
    """Those of 10·log10(g): from the polygamma functions for a product of gamma factors, else from fixed draws."""
    recipe = channel.recipe()
    if not isinstance(recipe, Product):
        return sample_cumulants(DB * np.log(channel.rvs(2000, seed=0)))
    higher = sum((-DB * factor.power) ** _ORDERS * [1, 2, 6] * zeta(_ORDERS, factor.shape) for factor in recipe.factors)
    return np.append(centre_db(channel), higher)


def starts(family: Family, measured: Array) -> list[Array]:
    """Points (location, coordinates...) whose cumulants are near the `measured` ones, from far apart."""

    def gaps(x: Array) -> Array:
        own = cumulants(family.channel(x))
        shape = own[2:] / own[1] ** (_ORDERS[1:] / 2) - measured[2:] / measured[1] ** (_ORDERS[1:] / 2)
        return _WEIGHTS * np.append(math.log(own[1] / measured[1]), shape)

    low, high = family.bounds
    size = len(low)
    if not size:
        points = [low]
    elif isinstance(family.channel(high).recipe(), Product):
        # Factors that start alike would stay alike, so every seed makes them differ.
        seeds = [np.linspace(*ends, size) for ends in ((0.6, 0.3), (0.9, 0.1), (0.3, 0.5))][:size]
        points = [least_squares(gaps, seed, bounds=(low, high), max_nfev=12, ftol=1e-3).x for seed in seeds]
    else:
        axes = [np.linspace(-0.5, 3, 8), np.array([0.01, 0.1, 0.3, 0.7, 1.5, 3])][:size]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, size)
        points = sorted(grid, key=lambda x: float(np.square(gaps(x)).sum()))[:4]
    channels = map(family.channel, points)
    return [np.append(measured[0] - cumulants(c)[0] + centre_db(c), x) for c, x in zip(channels, points, strict=True)]
