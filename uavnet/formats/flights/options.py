"""What a user can tell the trajectory readers, in a scenario or on the command line."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from uavnet_channels._models import Params

ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
"""Lets one of a set of words be given in any letter case."""


class FlightOptions(Params):
    speed_mps: float | None = Field(
        default=None, ge=1e-3, le=1e4, description="Speed of a route with no times, or of a mission until it sets one"
    )
    climb_mps: float | None = Field(default=None, ge=1e-3, le=1e4, description="A mission's fastest climb or descent")
    vehicle: Annotated[Literal["multirotor", "fixed-wing", "vtol"] | None, ANY_CASE] = Field(
        default=None, description="How a mission takes off, loiters and lands; by default as the file says"
    )
    above_home: bool = Field(default=False, description="Read altitudes above sea level as heights above home")
    encoding: str | None = Field(default=None, description="The file's encoding; by default found from its content")
