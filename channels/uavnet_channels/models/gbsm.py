import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from uavnet_channels._line_of_sight import RiceFactorDb
from uavnet_channels.channel import Channel
from uavnet_channels.process import rays
from uavnet_channels.process.recipe import Cylinder, Flight, Rays
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import register

Share = Annotated[float, Field(ge=0, le=1)]
Radius = Annotated[float, Field(gt=0, le=1e5)]
Kappa = Annotated[float, Field(ge=0, le=1e6)]
Azimuth = Annotated[float, Field(ge=-360, le=360)]
Elevation = Annotated[float, Field(gt=-90, lt=90)]
Spread = Annotated[float, Field(ge=0, le=90)]
Speed = Annotated[float, Field(ge=-1e4, le=1e4)]
Velocity = tuple[Speed, Speed, Speed]

_LONGEST_LAG_CYCLES = 100
_BANDS = 16384


@register("gbsm")
class TwoCylinder(Channel):
    """A Rician channel of rays: one direct, and others bounced near the UAV, near the ground end, or at both.

    Scatterers sit at end + R·(cos α, sin α, tan β), with α von Mises and β cosine-distributed. In a network the flight
    gives the geometry. A channel that stands alone, or whose `doppler_hz` is fixed, takes it from its last five keys.
    A fixed `doppler_hz` scales all speeds so that √(v_uav² + v_ground² + v_ambient²)/λ equals it. At equal heights, the
    node that is declared first is the UAV end. On a vertical link, azimuth 0 is east.
    Zeng, Cheng, Wang and Yin, "Second order statistics of non-isotropic UAV Ricean fading channels".

    >>> round(TwoCylinder().lcr(10**-0.5), 2)
    9.67
    """

    ambient_speed_mps: float | None = Field(  # type: ignore[assignment]
        default=None, ge=0, le=1e3, description="Speed of the scatterers; unset, 0.5 in flight and 0 standing alone"
    )
    k_db: RiceFactorDb = Field(default=-5.229, description="Rice factor K: direct over scattered power")
    eta_sbt: Share = Field(default=0.1, description="Share of the scattered power that bounces once, near the UAV")
    eta_sbr: Share = Field(default=0.7, description="Share that bounces once, near the ground end")
    eta_db: Share = Field(default=0.2, description="Share that bounces at both ends (not decibels)")
    radius_uav_m: Radius = Field(default=5.0, description="Radius of the UAV's cylinder of scatterers")
    radius_ground_m: Radius = Field(default=3.0, description="Radius of the ground end's cylinder")
    kappa_uav: Kappa = Field(default=10.0, description="Concentration in azimuth at the UAV; 0 is all around")
    kappa_ground: Kappa = Field(default=3.0, description="Concentration in azimuth at the ground end")
    azimuth_uav_deg: Azimuth = Field(default=0.0, description="Mean azimuth at the UAV; 0 points to the ground end")
    azimuth_ground_deg: Azimuth = Field(default=180.0, description="Mean azimuth at the ground end; 180 is to the UAV")
    elevation_uav_deg: Elevation = Field(default=0.0, description="Mean elevation of the scatterers at the UAV")
    elevation_ground_deg: Elevation = Field(default=45.0, description="Mean elevation at the ground end")
    spread_uav_deg: Spread = Field(default=30.0, description="Largest departure from the mean elevation at the UAV")
    spread_ground_deg: Spread = Field(default=30.0, description="Largest departure from it at the ground end")
    distance_m: float = Field(default=100.0, ge=0, le=1e8, description="Standing alone: horizontal distance")
    height_m: float = Field(default=50.0, ge=0, le=1e8, description="Standing alone: height of the UAV")
    velocity_uav_mps: Velocity = Field(
        default=(10.0, 0.0, 0.0), description="Standing alone: [towards the ground end, to the left, up]"
    )
    velocity_ground_mps: Velocity = Field(default=(2.0, 0.0, 0.0), description="Standing alone: on the same axes")
    wavelength_m: float = Field(default=0.1, ge=1e-4, le=1e3, description="Standing alone: the carrier's wavelength")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if abs((total := self.eta_sbt + self.eta_sbr + self.eta_db) - 1) > 2e-3:
            raise InputError(f"eta_sbt, eta_sbr and eta_db are shares, and must add up to 1 (got {total:g})")
        for end in ("uav", "ground"):
            if abs(getattr(self, f"elevation_{end}_deg")) + getattr(self, f"spread_{end}_deg") > 90:
                raise InputError(f"elevation_{end}_deg ± spread_{end}_deg must stay within ±90")
        if self.distance_m == self.height_m == 0:
            raise InputError("distance_m and height_m cannot both be 0")
        if self.doppler_hz and not rays.maximum_doppler_hz(self.recipe().alone):
            raise InputError("doppler_hz scales velocity_uav_mps and velocity_ground_mps, so they cannot both be 0")
        return self

    @property
    def methods(self) -> tuple[str, ...]:
        """`printed` leaves the direct ray's Doppler in the moments, as the paper's (25) to (27) do."""
        return "exact", "printed"

    def recipe(self) -> Rays:
        k = 10 ** (self.k_db / 10)
        per_share = 1 / (1 + k) / (self.eta_sbt + self.eta_sbr + self.eta_db)
        velocities = self.velocity_uav_mps, self.velocity_ground_mps
        return Rays(
            k / (1 + k),
            self.eta_sbt * per_share,
            self.eta_sbr * per_share,
            self.eta_db * per_share,
            self._cylinder("uav"),
            self._cylinder("ground"),
            Flight(self.distance_m, self.height_m, *velocities, self.wavelength_m, self.ambient_speed_mps or 0.0),
        )

    def autocorrelation(self, lags_s: ArrayLike) -> NDArray[np.complex128]:
        """E[h(t + lag)·h*(t)] of the complex gain h, for lags of up to 100 cycles of the maximum Doppler."""
        from scipy.special import j0

        recipe = self.recipe()
        lags = np.asarray(lags_s, float) * self._pace(recipe)
        cycles = np.abs(lags).max(initial=0) * rays.maximum_doppler_hz(recipe.alone)
        if not cycles <= _LONGEST_LAG_CYCLES:
            raise InputError(f"lags_s reaches {cycles:.4g} Doppler cycles; the limit is {_LONGEST_LAG_CYCLES}")
        bands = (rays.gathered(*part, _BANDS) for part in rays.doppler_parts(recipe, 48 + int(6 * cycles)))
        uav, ground, leaving, arriving = (
            np.reshape([power @ np.exp(2j * math.pi * lag * mean_hz) for lag in lags.ravel()], lags.shape)
            for power, mean_hz, _ in bands
        )
        scattered = recipe.uav_power * uav + recipe.ground_power * ground + recipe.double_power * leaving * arriving
        direct = recipe.direct_power * np.exp(2j * math.pi * lags * rays.direct_doppler_hz(recipe.alone))
        return direct + scattered * j0(2 * math.pi * lags * rays.ambient_hz(recipe.alone))

    def _log_lcr(self, y: Floats, method: str) -> Floats:
        """The paper's (20), in logarithms and with its exponentials joined, so that neither tail overflows."""
        from scipy.special import erf

        self._check_method(method)
        recipe, k = self.recipe(), 10 ** (self.k_db / 10)
        mean_hz, variance = rays.doppler_moments(recipe)
        mean_hz -= rays.direct_doppler_hz(recipe.alone) if method == "exact" else 0.0
        spread_hz = max(math.sqrt(variance), 1e-100)
        log_rho = (y + math.log1p(k)) / 2
        rho = np.exp(np.minimum(log_rho, 300))[:, None]
        z = 2 * math.sqrt(k) * rho
        span = np.minimum(math.pi / 2, 12 / np.sqrt(z + 1))
        x, weights = rays.legendre(96)
        theta = span * x
        drift_hz = math.sqrt(k) * abs(mean_hz) * np.sin(theta)
        chi = drift_hz / spread_hz
        slope_hz = spread_hz * np.exp(-(chi**2)) + math.sqrt(math.pi) * drift_hz * erf(chi)
        ends = np.exp(-2 * z * np.sin(theta / 2) ** 2) + np.exp(-2 * z * np.cos(theta / 2) ** 2)
        pace = self._pace(recipe) if rays.maximum_doppler_hz(recipe.alone) else 0.0
        with np.errstate(divide="ignore"):
            log_integral = np.log(2 / math.sqrt(math.pi) * pace * (span * ends * slope_hz) @ weights)
        return log_rho - (rho[:, 0] - math.sqrt(k)) ** 2 + log_integral

    def _pace(self, recipe: Rays) -> float:
        """A fixed `doppler_hz` speeds every motion up by this factor."""
        return 1.0 if self.doppler_hz is None else self.doppler_hz / (rays.maximum_doppler_hz(recipe.alone) or 1.0)

    def _cylinder(self, end: str) -> Cylinder:
        angles = (math.radians(getattr(self, f"{angle}_{end}_deg")) for angle in ("azimuth", "elevation", "spread"))
        return Cylinder(getattr(self, f"radius_{end}_m"), getattr(self, f"kappa_{end}"), *angles)
