"""What a user can tell the trajectory readers, in a scenario or on the command line."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from uavnet.formats.table.options import ANY_UNIT_SPELLING, TableOptions
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import ANY_CASE

ColumnName = str | int | None


class FlightOptions(TableOptions):
    """Overrides of the readers' assumptions. Columns go by name, or by number from 1."""

    speed_mps: float | None = Field(
        default=None, ge=1e-3, le=1e4, description="Speed of a route with no times, or of a mission until it sets one"
    )
    climb_mps: float | None = Field(default=None, ge=1e-3, le=1e4, description="A mission's fastest climb or descent")
    vehicle: Annotated[Literal["multirotor", "fixed-wing", "vtol"] | None, ANY_CASE] = Field(
        default=None, description="How a mission takes off, loiters and lands; by default as the file says"
    )
    above_home: bool = Field(default=False, description="Read altitudes above sea level as heights above home")
    lat_column: ColumnName = Field(default=None, description="Column of latitude")
    lon_column: ColumnName = Field(default=None, description="Column of longitude")
    east_column: ColumnName = Field(default=None, description="Column of distance east")
    north_column: ColumnName = Field(default=None, description="Column of distance north")
    up_column: ColumnName = Field(default=None, description="Column of height above home, or none")
    down_column: ColumnName = Field(default=None, description="Column of depth below home")
    altitude_column: ColumnName = Field(default=None, description="Column of altitude above sea level")
    node_column: ColumnName = Field(default=None, description="Column that tells vehicles apart, or none")
    length_unit: Annotated[Literal["m", "cm", "mm", "km", "ft", "mi"] | None, ANY_UNIT_SPELLING] = Field(
        default=None, description="Unit of the distance and height columns"
    )

    @model_validator(mode="after")
    def _one_frame(self) -> Self:
        if {self.lat_column, self.lon_column} != {None} and {self.east_column, self.north_column} != {None}:
            raise InputError("give columns of latitude and longitude, or of east and north, not both")
        if self.up_column is not None and self.down_column is not None:
            raise InputError("give up_column or down_column, not both")
        return self
