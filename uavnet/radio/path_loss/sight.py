"""The law of the models with a line-of-sight state. Its two formulas serve NumPy arrays and compiled code alike."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from uavnet.radio.path_loss.base import Array, Path, PathLoss
from uavnet_channels.toolkit.records import Floats, Record

STATES = ("random", "average", "always", "never")
RANDOM, AVERAGE, ALWAYS, NEVER = range(4)

Terms = tuple[tuple[float, float, float], ...]
"""Up to three (A, B, C), for a loss in dB that is the largest A + (B + C·log10 h)·log10 d."""


@dataclass
class SightLaw(Record):
    """One loss with a line of sight and one without, at the distance d and the aerial end's height h."""

    terms: Annotated[Floats, (2, 3, 3)]  # the `Terms` with a line of sight, and those without
    lowest_m: float  # h is held within these
    highest_m: float
    by_elevation: bool  # which of the two forms `chance_of_sight` takes
    coefficients: Annotated[Floats, 7]  # of that form
    sight_state: int  # RANDOM, AVERAGE, ALWAYS or NEVER
    persistence_m: float

    def loss_db(self, path: Path) -> Array:
        """The mean over both states, in dB."""
        geometry = path.horizontal_m, path.high_m - path.low_m, path.aerial_height_m
        return mean_loss_db(self, *geometry, chance_of_sight(self, *geometry))


def chance_of_sight(law: SightLaw, horizontal_m: Any, rise_m: Any, aerial_m: Any) -> Any:
    """By the elevation θ in degrees, 1 / (1 + a·exp(−b·(θ − a))), with the coefficients a and b.

    By the horizontal distance r, 1 up to d1 and then d1/r + exp(−r/p1)·(1 − d1/r). The coefficients are (slope, offset,
    least) for d1 = max(slope·log10 h + offset, least), the same for p1, and the height above which the chance is 1.
    """
    c = law.coefficients
    if law.sight_state == ALWAYS or law.sight_state == NEVER:
        return 1.0 if law.sight_state == ALWAYS else 0.0
    if law.by_elevation:
        return 1 / (1 + c[0] * np.exp(-c[1] * (np.degrees(np.arctan2(rise_m, horizontal_m)) - c[0])))
    height_m = np.minimum(np.maximum(aerial_m, law.lowest_m), law.highest_m)
    d1, p1 = np.maximum(c[0] * np.log10(height_m) + c[1], c[2]), np.maximum(c[3] * np.log10(height_m) + c[4], c[5])
    near = d1 / np.maximum(horizontal_m, d1)
    return np.maximum(near + np.exp(-horizontal_m / p1) * (1 - near), 1.0 * (height_m > c[6]))


def mean_loss_db(law: SightLaw, horizontal_m: Any, rise_m: Any, aerial_m: Any, chance: Any) -> Any:
    """The losses with and without a line of sight, weighted in dB by the `chance` of one."""
    log_h = np.log10(np.minimum(np.maximum(aerial_m, law.lowest_m), law.highest_m))
    log_d, terms = 0.5 * np.log10(np.maximum(horizontal_m**2 + rise_m**2, 1.0)), law.terms
    clear = blocked = -np.inf
    for k in range(3):
        clear = np.maximum(clear, terms[0, k, 0] + (terms[0, k, 1] + terms[0, k, 2] * log_h) * log_d)
        blocked = np.maximum(blocked, terms[1, k, 0] + (terms[1, k, 1] + terms[1, k, 2] * log_h) * log_d)
    return blocked + chance * (clear - blocked)


def _spelling(value: object) -> object:
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


AnySpelling = BeforeValidator(_spelling)


class WithSight(PathLoss):
    """A path loss that differs with and without a line of sight."""

    line_of_sight: Annotated[Literal["random", "average", "always", "never"], AnySpelling] = Field(
        default="random", description="`random` comes and goes along the flight; `average` takes the mean loss in dB"
    )
    persistence_m: float = Field(
        default=50.0, ge=0.01, le=1e6, description="Distance flown over which a random line-of-sight state persists"
    )

    def _sight_law(
        self, clear: Terms, blocked: Terms, heights_m: tuple[float, float], coefficients: tuple[float, ...]
    ) -> SightLaw:
        """Two coefficients give the chance by elevation, and seven the chance by distance."""
        terms, state = np.array([(clear * 3)[:3], (blocked * 3)[:3]]), STATES.index(self.line_of_sight)
        return SightLaw(
            terms, *heights_m, len(coefficients) == 2, np.resize(coefficients, 7), state, self.persistence_m
        )
