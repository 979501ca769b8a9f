"""Laplace's approximation of the CDF and the LCR of a gamma product, as Stefanovic and others set it up.

One factor's envelope x_k is expressed by the level and the other envelopes x_j, and the integrand over those is
replaced by a Gaussian at the minimum of f = Σ (m·x² − n·ln x). At that minimum every x_j follows from x_k, so finding
it is a search in one dimension.
"""

import math
import warnings

import numpy as np
from scipy.special import expit, gammaln

from uavnet_channels.laws.product_crossings import velocities
from uavnet_channels.process.recipe import Product
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.records import Floats

_MOST_TERMS = 200


def log_cdf(recipe: Product, pivot: int, name: str, y: Floats) -> Floats:
    """1 − Σ_k E[(m·G)^k·exp(−m·G) / k!] over k < m. Where the approximation falls below 0, the result is NaN."""
    shape = recipe.factors[pivot].shape
    if shape != int(shape) or shape > _MOST_TERMS:
        raise InputError(
            f"the Laplace form of the CDF and the AFD needs a whole {name} up to {_MOST_TERMS} (got {shape:g})"
        )
    orders = np.array([2 * f.shape - 1 for f in recipe.factors])
    above = np.zeros(y.size)
    for k in range(int(shape)):
        orders[pivot] = 2 * k
        above += np.exp(_integral(recipe, pivot, orders, y)[0] + k * math.log(shape) - math.lgamma(k + 1))
    if np.any(above > 1):
        warnings.warn("the Laplace form of the CDF is negative at the lowest levels, which get NaN", InputWarning, 2)
    return np.log1p(-above)


def log_lcr(recipe: Product, pivot: int, y: Floats, doppler_hz: float, shadow_doppler_hz: float) -> Floats:
    """Both papers put the first factor's share of √S into the exponent, and take the rest of √S at the minimum."""
    shapes = np.array([f.shape for f in recipe.factors])
    orders = 2 * shapes - 1
    orders[pivot] += 1  # from |dx_k/dy|
    orders[0] -= 1
    logs, squares = _integral(recipe, pivot, orders, y)
    rates = velocities(recipe.factors, doppler_hz, shadow_doppler_hz) / shapes
    variance = (rates[:, None] * squares[0] / squares).sum(axis=0)
    m, p = shapes[pivot], recipe.factors[pivot].power
    return logs + m * math.log(m) - math.lgamma(m) - math.log(abs(p)) + 0.5 * np.log(variance / math.tau)


def _integral(recipe: Product, pivot: int, orders: Floats, y: Floats) -> tuple[Floats, Floats]:
    """ln ∫ exp(−f) over the x_j, with the constants of their densities; and every x² at the minimum of f."""
    m, p = (np.array([[getattr(f, key)] for f in recipe.factors]) for key in ("shape", "power"))
    n = orders[:, None]
    e = -p / p[pivot]
    others = np.arange(len(m)) != pivot
    # With w = 2·m_k·x_k², the minimum has 2·m_j·x_j² = e_j·(limit_j − w), and all of these must be positive.
    limit = n[pivot] + n / e
    low = max(0.0, limit[others & (e[:, 0] < 0)].max())
    high = limit[others & (e[:, 0] > 0)].min()
    if not low < high:
        raise InputError("with shapes this small the integrand has no peak, so there is no Laplace approximation")
    target = y - math.log(recipe.scale / recipe.interferer_scale)
    left, right = np.full(y.size, -700.0), np.full(y.size, 700.0)
    for _ in range(62):
        middle = (left + right) / 2
        from_low, to_high = (high - low) * expit(middle), (high - low) * expit(-middle)
        doubled = np.where(e > 0, e * (limit - high + to_high), -e * (low - limit + from_low))
        doubled[pivot] = low + from_low
        squares = doubled / (2 * m)
        short = (p * np.log(squares)).sum(axis=0) < target
        left, right = np.where(short, middle, left), np.where(short, right, middle)
    f = (m * squares - n / 2 * np.log(squares)).sum(axis=0)
    # The Hessian is diag(4·m_j) plus a matrix of rank one.
    log_det = np.log(4 * m[others]).sum() + np.log1p(doubled[pivot] * (e**2 / doubled)[others].sum(axis=0))
    constants = (math.log(2) + m * np.log(m) - gammaln(m))[others].sum()
    return constants - f + 0.5 * (others.sum() * math.log(math.tau) - log_det), squares
