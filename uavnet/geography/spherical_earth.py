"""Diffraction over a smooth sphere, by section 3 of ITU-R P.526, for vertical polarisation over land."""

import math

from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

# Of land, as ITU-R P.1812 takes it
_PERMITTIVITY = 22.0
_CONDUCTIVITY_S_PER_M = 0.003

_CLEAR_ZONES = 0.552
"""A ray that clears the ground by this share of the first Fresnel zone's radius has no loss."""


@kernel
def spherical_earth_db(length_m: float, a_m: float, b_m: float, wavelength_m: float, radius_m: float) -> float:
    """The loss over that of free space, between antennas at the heights `a_m` and `b_m`.

    Beyond the horizon, it is the first term of the residue series. Within it, it is that term for the smaller Earth
    on which the ray would just graze, scaled down by the ray's clearance at the point of reflection.
    """
    grazing_radius_m = (length_m / (math.sqrt(a_m) + math.sqrt(b_m))) ** 2 / 2
    if grazing_radius_m >= radius_m:
        return max(_first_term_db(length_m, a_m, b_m, wavelength_m, radius_m), 0.0)

    # The point of reflection is the root of a cubic.
    c = (a_m - b_m) / (a_m + b_m)
    m = length_m**2 / (4 * radius_m * (a_m + b_m))
    offset = 2 * math.sqrt((m + 1) / (3 * m)) * math.sin(math.asin(1.5 * c * math.sqrt(3 * m / (m + 1) ** 3)) / 3)
    from_a_m = length_m * (1 + offset) / 2
    from_b_m = length_m - from_a_m
    over_tangent_a_m = a_m - from_a_m**2 / (2 * radius_m)
    over_tangent_b_m = b_m - from_b_m**2 / (2 * radius_m)
    clearance_m = (over_tangent_a_m * from_b_m + over_tangent_b_m * from_a_m) / length_m
    needed_m = _CLEAR_ZONES * math.sqrt(wavelength_m * from_a_m * from_b_m / length_m)
    if not clearance_m < needed_m:
        return 0.0
    return (1 - clearance_m / needed_m) * max(_first_term_db(length_m, a_m, b_m, wavelength_m, grazing_radius_m), 0.0)


@kernel
def _first_term_db(length_m: float, a_m: float, b_m: float, wavelength_m: float, radius_m: float) -> float:
    """−F(X) − G(Y₁) − G(Y₂), in the Recommendation's units and with its letters."""
    ghz = SPEED_OF_LIGHT_MPS / wavelength_m / 1e9
    radius_km = radius_m / 1000
    conduction = (18 * _CONDUCTIVITY_S_PER_M / ghz) ** 2
    horizontal_k = 0.036 * (radius_km * ghz) ** (-1 / 3) * ((_PERMITTIVITY - 1) ** 2 + conduction) ** -0.25
    k = horizontal_k * math.sqrt(_PERMITTIVITY**2 + conduction)  # the surface admittance
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * (ghz / radius_km**2) ** (1 / 3) * length_m / 1000
    y_per_m = 0.9575 * beta * (ghz**2 / radius_km) ** (1 / 3)
    distance_db = 11 + 10 * math.log10(x) - 17.6 * x if x >= 1.6 else -20 * math.log10(x) - 5.6488 * x**1.425
    return -distance_db - _height_gain_db(beta * y_per_m * a_m, k) - _height_gain_db(beta * y_per_m * b_m, k)


@inline_kernel
def _height_gain_db(b: float, k: float) -> float:
    gain_db = 17.6 * math.sqrt(b - 1.1) - 5 * math.log10(b - 1.1) - 8 if b > 2 else 20 * math.log10(b + 0.1 * b**3)
    return max(gain_db, 2 + 20 * math.log10(k))
