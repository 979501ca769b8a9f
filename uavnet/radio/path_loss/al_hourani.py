import math
from typing import Annotated, Literal

from pydantic import Field

from uavnet.radio.path_loss.base import friis_at_1_m_db
from uavnet.radio.path_loss.sight import AnySpelling, SightLaw, WithSight
from uavnet_channels.toolkit.registry import register

# a, b, and the loss in excess of free space with and without a line of sight, in dB
_ENVIRONMENTS = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense-urban": (12.08, 0.11, 1.6, 23.0),
    "high-rise": (27.23, 0.08, 2.3, 34.0),
}
_HIGHEST_GROUND_END_M = 50.0


@register("al-hourani")
class AlHourani(WithSight):
    """Air to ground: free space plus an excess loss, with P(line of sight) = 1/(1 + a·exp(−b(θ − a))) at elevation θ.

    Al-Hourani, Kandeepan and Lardner, "Optimal LAP altitude for maximum coverage". Its excess losses are for 2 GHz.
    """

    frequencies_hz = (1e9, 4e9)  # an octave on each side of 2 GHz
    needs_aerial_end = True

    environment: Annotated[Literal["suburban", "urban", "dense-urban", "high-rise"], AnySpelling] = Field(
        default="urban", description="`suburban`, `urban`, `dense-urban` or `high-rise`"
    )

    def outside_range(self, lowest_m: float, highest_m: float, base_m: float) -> str | None:
        """Warns of a lower end that is far above the ground."""
        if base_m <= _HIGHEST_GROUND_END_M:
            return None
        return (
            f"is for links to the ground, but on one of its links that end is at {base_m:.0f} m, and will seldom get a "
            "line of sight; if that is a UAV, set the model under [link.air_ground]"
        )

    def _law(self, frequency_hz: float) -> SightLaw:
        a, b, *excess_db = _ENVIRONMENTS[self.environment]
        clear, blocked = ((friis_at_1_m_db(frequency_hz) + excess, 20.0, 0.0) for excess in excess_db)
        return self._sight_law((clear,), (blocked,), (1, math.inf), (a, b))
