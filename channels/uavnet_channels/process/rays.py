"""The rays of the two-cylinder model, in its exact geometry, and the bundles that they are gathered into.

Countless rays of similar Doppler add up to Gaussian noise that turns at their mean Doppler and fluctuates with their
spread. A sum of such bundles is exactly Rician, with the Doppler moments of all the rays. A finite sum of single rays
is neither.
"""

import math
from functools import lru_cache

import numpy as np

from uavnet_channels.process.recipe import Cylinder, Flight, Rays
from uavnet_channels.toolkit.records import Floats

Nodes = tuple[Floats, Floats]
"""Points, and their weights."""

CELLS = 4
RAYS_PER_CELL = 8
RAY_WIDTH = 7
"""The numbers that `moving_bundles` gives for each ray."""
_STEADY_BUNDLES = 40


def maximum_doppler_hz(flight: Flight) -> float:
    """The link's pace: the root of the summed squares of both ends' and the ambient speeds, in wavelengths."""
    speeds = *flight.velocity_uav_mps, *flight.velocity_ground_mps, flight.ambient_speed_mps
    return math.hypot(*speeds) / flight.wavelength_m


def direct_doppler_hz(flight: Flight) -> float:
    """The shift of the direct ray, which is positive while the ends draw nearer."""
    towards_ground = _unit(np.array([flight.distance_m, 0, -flight.height_m]))
    return (
        float(towards_ground @ np.subtract(flight.velocity_uav_mps, flight.velocity_ground_mps)) / flight.wavelength_m
    )


def doppler_parts(recipe: Rays, points: int = 48) -> tuple[Nodes, Nodes, Nodes, Nodes]:
    """Dopplers in Hz of the rays bounced near the UAV, of those bounced near the ground end, and the two independent
    terms whose sum is that of a ray bounced at both."""
    flight = recipe.alone
    uav_hz, ground_hz = np.array([flight.velocity_uav_mps, flight.velocity_ground_mps]) / flight.wavelength_m
    to_ground = np.array([flight.distance_m, 0, -flight.height_m])
    near_uav, uav_weights = _scatterers(recipe.uav, *_half_angles(recipe.uav, points))
    near_ground, ground_weights = _scatterers(recipe.ground, *_half_angles(recipe.ground, points))
    leaving, arriving = _unit(near_uav) @ uav_hz, _unit(near_ground) @ ground_hz
    return (
        (leaving + _unit(near_uav - to_ground) @ ground_hz, uav_weights),
        (arriving + _unit(near_ground + to_ground) @ uav_hz, ground_weights),
        (leaving, uav_weights),
        (arriving, ground_weights),
    )


def doppler_moments(recipe: Rays) -> tuple[float, float]:
    """The mean and the variance of the scattered rays' Doppler, in Hz and Hz²."""
    uav, ground, leaving, arriving = (np.array(_moments(*part)) for part in doppler_parts(recipe))
    means, variances = np.transpose([uav, ground, leaving + arriving])
    mean, variance = _moments(means, shares(recipe))
    return mean, variance + shares(recipe) @ variances + ambient_hz(recipe.alone) ** 2 / 2


def shares(recipe: Rays) -> Floats:
    """How the scattered power divides between rays bounced near the UAV, near the ground end, and at both."""
    powers = np.array([recipe.uav_power, recipe.ground_power, recipe.double_power])
    return powers / powers.sum()


def ambient_hz(flight: Flight) -> float:
    """The maximum Doppler that moving scatterers add, even while both ends are at rest."""
    return flight.ambient_speed_mps / flight.wavelength_m


@lru_cache(maxsize=16)
def steady_bundles(recipe: Rays) -> Floats:
    """For a link that stands alone: rows of amplitude, mean Doppler less the direct ray's, and equivalent maximum
    Doppler of the spread. Both are shares of the link's maximum Doppler."""
    uav, ground, leaving, arriving = doppler_parts(recipe)
    first, second = (gathered(*part, 200) for part in (leaving, arriving))
    double = np.add.outer(first[1], second[1]).ravel(), np.outer(first[0], second[0]).ravel()
    dopplers_hz = np.concatenate([uav[0], ground[0], double[0]]) - direct_doppler_hz(recipe.alone)
    powers = recipe.uav_power * uav[1], recipe.ground_power * ground[1], recipe.double_power * double[1]
    power, mean_hz, variance = gathered(dopplers_hz, np.concatenate(powers), _STEADY_BUNDLES)
    spread_hz = np.sqrt(2 * variance + ambient_hz(recipe.alone) ** 2)
    unit_hz = maximum_doppler_hz(recipe.alone) or 1.0
    return np.column_stack([np.sqrt(power), mean_hz / unit_hz, spread_hz / unit_hz])


@lru_cache(maxsize=16)
def moving_bundles(recipe: Rays) -> Floats:
    """For a link in flight: the amplitudes of a cell's bundle bounced near the UAV, near the ground end and at both;
    then for the UAV's cylinder and for the other, cell by cell, each ray's scatterer, direction and weight."""
    powers = np.array([recipe.uav_power, recipe.ground_power, recipe.double_power])
    parts = [np.sqrt(powers / CELLS)]
    for cylinder in (recipe.uav, recipe.ground):
        azimuths, elevations = _half_angles(cylinder, 48)
        azimuths, elevations = _gauss_rule(*azimuths, RAYS_PER_CELL // 2), _gauss_rule(*elevations, 2)
        points, weights = _scatterers(cylinder, azimuths, elevations)
        parts.append(np.column_stack([points, _unit(points), weights * CELLS]).ravel())
    return np.concatenate(parts)


def _half_angles(cylinder: Cylinder, points: int) -> tuple[Nodes, Nodes]:
    """Quadrature for the distance of the azimuth from its mean, and of the elevation in units of its spread."""
    x, weights = legendre(points)
    # Beyond this angle the von Mises density is below e⁻³⁶ of its peak.
    azimuths = x * (math.acos(1 - 36 / cylinder.kappa) if cylinder.kappa > 18 else math.pi)
    azimuth_weights = weights * np.exp(-2 * cylinder.kappa * np.sin(azimuths / 2) ** 2)
    elevation_weights = weights * np.cos(math.pi / 2 * x)
    return (azimuths, azimuth_weights / azimuth_weights.sum()), (x, elevation_weights / elevation_weights.sum())


@lru_cache(maxsize=4)
def legendre(points: int) -> Nodes:
    """Gauss–Legendre quadrature from 0 to 1."""
    x, weights = np.polynomial.legendre.leggauss(points)
    return (x + 1) / 2, weights / 2


def _scatterers(cylinder: Cylinder, azimuths: Nodes, elevations: Nodes) -> Nodes:
    """Places relative to the cylinder's end. They come in four cells: left or right of the mean, below or above it."""
    side, level, azimuth, elevation = np.meshgrid([-1, 1], [-1, 1], azimuths[0], elevations[0], indexing="ij")
    alpha = (cylinder.azimuth_rad + side * azimuth).ravel()
    beta = (cylinder.elevation_rad + level * elevation * cylinder.spread_rad).ravel()
    points = cylinder.radius_m * np.column_stack([np.cos(alpha), np.sin(alpha), np.tan(beta)])
    return points, np.tile(np.outer(azimuths[1], elevations[1]).ravel(), CELLS) / CELLS


def _gauss_rule(x: Floats, weights: Floats, count: int) -> Nodes:
    """The `count` points and weights that keep the first 2·count moments: Golub and Welsch's method."""
    basis, _ = np.linalg.qr(np.sqrt(weights)[:, None] * np.vander(x / x.max(), count, increasing=True))
    points, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    return points, vectors[0] ** 2


def gathered(dopplers_hz: Floats, powers: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Power, mean and variance of at most `count` bands of Doppler, none of which is both wide and strong."""
    order = np.argsort(dopplers_hz)
    dopplers_hz, powers = dopplers_hz[order], powers[order]
    along = np.cumsum(powers) / powers.sum()
    low, high = np.interp([1e-3, 1 - 1e-3], along, dopplers_hz)
    along = (2 * along + np.clip((dopplers_hz - low) / (high - low + 1e-12), 0, 1)) / 3
    band = np.minimum(along * count, count - 1).astype(int)
    power = np.bincount(band, powers).astype(float) + 1e-300
    mean = np.bincount(band, powers * dopplers_hz) / power
    variance = np.bincount(band, powers * (dopplers_hz - mean[band]) ** 2) / power
    used = power > 1e-200
    return power[used], mean[used], variance[used]


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(weights @ values)
    return mean, float(weights @ (values - mean) ** 2)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
