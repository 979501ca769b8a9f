"""The base class of every fading model."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from pydantic import Field

from uavnet_channels.process.recipe import Recipe
from uavnet_channels.statistics import Statistics
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import Model

if TYPE_CHECKING:
    from uavnet_channels.laws.base import Law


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
        description="Distance flown over which the Gaussian processes behind the shadowing decorrelate to 1/e. The "
        "shadowing in dB does so in 1 times this if log-normal (loo), and in 0.45 to 0.71 times this if made of gamma "
        "factors (0.65 for ds-ds)",
    )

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
        return law.log_lcr(y, *self._dopplers(law))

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
