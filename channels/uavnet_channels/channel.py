"""The base class of every fading model."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from uavnet_channels.process.exponential import Exponential
from uavnet_channels.process.recipe import Recipe
from uavnet_channels.statistics import Statistics
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import ANY_CASE, Model

if TYPE_CHECKING:
    from uavnet_channels.laws.base import Law

_MOST_ROUGH_CROSSINGS = 0.05
"""The share that an exponential shadowing may add to a crossing rate, for the formula to be given."""


class Channel(Model, Statistics):
    """The law, and the time process, of a power gain g.

    A model of your own overrides `series`; its statistics then come from simulation, with a warning that says so.
    """

    kind = "channel"
    home = "uavnet_channels.models"

    doppler_hz: float | None = Field(
        default=None, ge=0, le=1e6, description="Maximum Doppler of the multipath; unset, it follows the motion"
    )
    shadow_doppler_hz: float | None = Field(
        default=None, ge=0, le=1e6, description="Equivalent Doppler of the shadowing; unset, it follows the motion"
    )
    ambient_speed_mps: float = Field(
        default=0.5, ge=0, le=1e3, description="Speed of the surroundings, which keeps a hovering link fading"
    )
    shadow_distance_m: float = Field(
        default=30.0,
        ge=0.01,
        le=1e6,
        description="Distance flown over which an exponential shadowing in dB decorrelates to 1/e. A Gaussian one does "
        "so in 1 times this if log-normal (loo), and in 0.45 to 0.71 times this if made of gamma factors (0.65 for "
        "ds-ds)",
    )
    shadow_correlation: Annotated[Literal["gaussian", "exponential"], ANY_CASE] = Field(
        default="gaussian",
        description="How the shadowing decorrelates with distance: `gaussian` is smooth, and `exponential` is rough, "
        "as measured shadowing is",
    )
    shadow_short_distance_m: float | None = Field(
        default=None,
        ge=0.01,
        le=1e6,
        description="The 1/e distance of a second, shorter scale of exponential shadowing",
    )
    shadow_short_share: float = Field(
        default=0.0, ge=0, le=1, description="The shorter scale's share of the variance of the shadowing in dB"
    )

    @model_validator(mode="after")
    def _short_scale_can_act(self) -> Self:
        if self.shadow_short_distance_m and "shadow_short_share" not in self.model_fields_set:
            raise InputError("shadow_short_distance_m needs shadow_short_share, the shorter scale's share")
        if not self.shadow_short_share:
            return self
        if self.shadow_correlation != "exponential":
            raise InputError('shadow_short_share acts only with shadow_correlation = "exponential"')
        if self.shadow_short_distance_m is None:
            raise InputError("shadow_short_share needs shadow_short_distance_m, the distance of the shorter scale")
        if self.shadow_short_distance_m > self.shadow_distance_m:
            raise InputError(
                f"shadow_short_distance_m = {self.shadow_short_distance_m:g} must not exceed "
                f"shadow_distance_m = {self.shadow_distance_m:g}"
            )
        return self

    def recipe(self) -> Recipe | None:
        """What the gain is made of, from which both its trace and its exact statistics follow."""
        return None

    def series(self, times_s: ArrayLike, seed: Any = None) -> Floats:
        """The gain at each of `times_s`, along the one fading trace that `seed` picks."""
        from uavnet_channels.process.series import series

        return series(self, times_s, seed)

    @property
    def exact(self) -> bool:
        """Whether the statistics are computed, and not estimated from simulated traces."""
        return self.recipe() is not None

    def _law(self) -> "Law":
        from uavnet_channels.laws.choose import law_of

        return law_of(self)

    def _log_lcr(self, y: Floats, method: str) -> Floats:
        self._check_method(method)
        law = self._law()
        return self._where_it_holds(lambda *dopplers_hz: law.log_lcr(y, *dopplers_hz))

    def _where_it_holds(self, log_lcr: Callable[[float, float], Floats]) -> Floats:
        """Rice's formula at the two Dopplers. A rough shadowing has no slope to put into it, and crosses a level the
        more often the closer one looks. So the formula is kept only where the multipath makes nearly all crossings."""
        law = self._law()
        doppler_hz, shadow_hz = self._dopplers(law)
        exponential = Exponential.of(self)
        if not (exponential and law.has_shadowing and shadow_hz):
            return log_lcr(doppler_hz, shadow_hz)
        least = log_lcr(doppler_hz, 0.0)
        holds = log_lcr(doppler_hz, shadow_hz * exponential.roughness) <= least + np.log1p(_MOST_ROUGH_CROSSINGS)
        if not holds.all():
            warnings.warn(
                "crossing rates and fade durations are NaN at levels where the exponential shadowing adds more than "
                f"{_MOST_ROUGH_CROSSINGS:.0%} to the multipath's crossings. They depend on the sampling rate there, so "
                "count them on a series",
                InputWarning,
                stacklevel=2,
            )
        return np.where(holds, least, np.nan)

    def _dopplers(self, law: "Law") -> tuple[float, float]:
        """The multipath's and the shadowing's Doppler. A channel that stands alone has no motion to take them from."""
        needed = {"doppler_hz": law.has_multipath, "shadow_doppler_hz": law.has_shadowing}
        missing = [key for key, used in needed.items() if used and getattr(self, key) is None]
        if missing:
            raise InputError(
                f"crossing rates and fade durations of '{self.name or type(self).__name__}' need "
                f"{' and '.join(missing)}: outside a network there is no motion to follow"
            )
        return self.doppler_hz or 0.0, self.shadow_doppler_hz or 0.0


def create(model: str, /, **params: Any) -> Channel:
    """The channel model called `model`, with these parameters.

    >>> round(create("rayleigh").cdf(1.0), 6)
    0.632121
    """
    return Channel.lookup(str(model)).parse(params)
