"""What a user can tell the fit."""

from typing import Any, Literal

from pydantic import Field, field_validator

from uavnet.fitting.families import FAMILIES
from uavnet.formats.table.options import TableOptions
from uavnet_channels.toolkit.errors import unknown
from uavnet_channels.toolkit.registry import Params

POSITION_KEYS: tuple[str, ...] = ("lat_column", "lon_column", "east_column", "north_column", "up_column")
POSITION_KEYS += ("down_column", "altitude_column", "above_home", "length_unit")
READING_KEYS = (*TableOptions.model_fields, *POSITION_KEYS)
"""The options that say how to read the log: those of any table, and those of a flight log that find its positions."""


class FitOptions(Params):
    """The options of `uavnet.fit` that do not say how to read the file."""

    models: tuple[str, ...] = Field(default=tuple(FAMILIES), min_length=1, description="The models to fit")
    trend: Literal["auto", "distance", "time", "none"] = Field(
        default="auto", description="The trend to remove; auto is by distance if known, else a clear drift in time"
    )
    distance_column: str | int | None = Field(default=None, description="Column of the distance between the two ends")
    station: tuple[float, float, float] | None = Field(
        default=None, description="The fixed end: latitude, longitude and height above take-off, or east, north and up"
    )
    speed_mps: float | None = Field(default=None, ge=0, le=1e4, description="Mean speed, if the log does not give it")
    frequency_hz: float | None = Field(default=None, ge=1e6, le=1e12, description="Carrier frequency")
    rate_hz: float | None = Field(
        default=None, ge=1e-6, le=1e9, description="Packets sent a second, or the sample rate of a log without times"
    )
    ignore_gaps: bool = Field(default=False, description="Do not count missing rows as packets lost in fades")
    start_s: float | None = Field(default=None, ge=0, description="Use the log from this time, counted from its start")
    end_s: float | None = Field(default=None, gt=0, description="Use the log up to this time")
    window_s: float | None = Field(default=None, gt=0, description="Length of the sliding window")
    multipath_only: bool = Field(default=False, description="Fit what is left after the window takes the shadowing")

    @field_validator("models", "station", mode="before")
    @classmethod
    def _comma_separated(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else value

    @field_validator("models")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(name.strip().lower().replace("_", "-") for name in names))
        for name in names:
            if name not in FAMILIES:
                raise unknown("model to fit", name, FAMILIES)
        return names

    @field_validator("station", mode="before")
    @classmethod
    def _three_numbers(cls, value: Any) -> Any:
        count = value.count(",") + 1 if isinstance(value, str) else len(value) if hasattr(value, "__len__") else 3
        if count != 3:
            raise ValueError("give three numbers: latitude,longitude,height or east,north,up")
        return value
