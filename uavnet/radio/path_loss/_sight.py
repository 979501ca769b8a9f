"""What the models with a line-of-sight state share."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from uavnet.radio.path_loss.base import PathLoss


def _spelling(value: object) -> object:
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


AnySpelling = BeforeValidator(_spelling)


class WithSight(PathLoss):
    line_of_sight: Annotated[Literal["random", "average", "always", "never"], AnySpelling] = Field(
        default="random", description="`random` comes and goes along the flight; `average` takes the mean loss in dB"
    )
    persistence_m: float = Field(
        default=50.0, ge=0.01, le=1e6, description="Distance flown over which a random line-of-sight state persists"
    )
