"""The three models of 3GPP TR 36.777 for the link from a base station to an aerial vehicle.

L is log10 of the aerial end's height, D is log10 of the distance, F = 20·log10(f in GHz), G = F + 20·log10(40π/3).
"""

import math
from abc import abstractmethod
from typing import ClassVar

from uavnet.radio.path_loss.base import friis_at_1_m_db
from uavnet.radio.path_loss.sight import SightLaw, Terms, WithSight
from uavnet_channels.toolkit.registry import register

_G_LESS_F_DB = 20 * math.log10(40 * math.pi / 3)
_HIGHEST_BASE_M = 50.0


class _Aerial(WithSight):
    heights_m: ClassVar[tuple[float, float]]
    sight: ClassVar[tuple[float, ...]]  # the coefficients of d1 and of p1, and the height that is always in sight
    frequencies_hz = (0.5e9, 100e9)  # those of TR 38.901, which the models extend
    farthest_m = 4e3

    @abstractmethod
    def _terms(self, f_db: float) -> tuple[Terms, Terms]:
        """The terms of the loss with a line of sight, and without one."""

    def outside_range(self, lowest_m: float, highest_m: float, base_m: float) -> str | None:
        """Warns of a UAV outside the model's heights, and of a base station far above its mast."""
        low, high = self.heights_m
        if lowest_m < low - 1e-6 or highest_m > high + 1e-6:
            return (
                f"holds for heights of {low:g} to {high:g} m, but the aerial end of its links is at {lowest_m:.4g} to "
                f"{highest_m:.4g} m; outside its range the formula takes the nearest height within it"
            )
        if base_m > (highest_base_m := min(2 * self.mast_m, _HIGHEST_BASE_M)):
            return (
                f"is for links to a base station at most {highest_base_m:g} m high, but on one of its links that end "
                f"is at {base_m:.0f} m; if that is a UAV, set the model under [link.air_ground]"
            )
        return None

    def _law(self, frequency_hz: float) -> SightLaw:
        clear, blocked = self._terms(20 * math.log10(frequency_hz / 1e9))
        return self._sight_law(clear, blocked, self.heights_m, self.sight)


@register("3gpp-rma-av")
class RuralMacro(_Aerial):
    """3GPP rural macro cell, 10 to 300 m: max(23.9 − 1.8L, 20)·D + G; if blocked, at least −12 + (35 − 5.3L)·D + G."""

    heights_m = (10.0, 300.0)
    mast_m = 35.0
    frequencies_hz = (0.5e9, 30e9)
    farthest_m = 10e3
    sight = (1350.8, -1602, 18, 15021, -16053, 1000, 40)

    def _terms(self, f_db: float) -> tuple[Terms, Terms]:
        g_db = f_db + _G_LESS_F_DB
        clear = (g_db, 23.9, -1.8), (g_db, 20.0, 0.0)
        return clear, (*clear, (g_db - 12, 35.0, -5.3))


@register("3gpp-uma-av")
class UrbanMacro(_Aerial):
    """3GPP urban macro cell, 22.5 to 300 m: 28 + 22D + F, or if blocked −17.5 + (46 − 7L)·D + G."""

    heights_m = (22.5, 300.0)
    mast_m = 25.0
    sight = (460, -700, 18, 4300, -3800, 1, 100)

    def _terms(self, f_db: float) -> tuple[Terms, Terms]:
        return ((28 + f_db, 22.0, 0.0),), ((-17.5 + f_db + _G_LESS_F_DB, 46.0, -7.0),)


@register("3gpp-umi-av")
class UrbanMicro(_Aerial):
    """3GPP urban micro cell, 22.5 to 300 m: free space, and at least 30.9 + (22.25 − 0.5L)·D + F.

    If blocked, also at least 32.4 + (43.2 − 7.6L)·D + F.
    """

    heights_m = (22.5, 300.0)
    mast_m = 10.0
    sight = (294.05, -432.94, 18, 233.98, -0.95, 1, math.inf)

    def _terms(self, f_db: float) -> tuple[Terms, Terms]:
        clear = (friis_at_1_m_db(1e9) + f_db, 20.0, 0.0), (30.9 + f_db, 22.25, -0.5)
        return clear, (*clear, (32.4 + f_db, 43.2, -7.6))
