"""What a user can state about a table, in place of the reader's guesses."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from uavnet.formats.table.names import canonical_unit
from uavnet_channels.toolkit.registry import Params

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
ANY_UNIT_SPELLING = BeforeValidator(lambda unit: canonical_unit(unit) or unit if isinstance(unit, str) else unit)
_SYNONYMS = {"point": ".", "comma": ",", "linear": "power"}
_ANY_WORD = BeforeValidator(lambda word: _SYNONYMS.get(word.lower(), word.lower()) if isinstance(word, str) else word)


class TableOptions(Params):
    """Overrides of the table reader's guesses. Whatever is left out is found from the content."""

    sheet: str | None = Field(
        default=None, coerce_numbers_to_str=True, description="Name or number of a workbook's sheet"
    )
    encoding: str | None = Field(default=None, description="Text encoding, such as utf-8 or cp1252")
    separator: str | None = Field(
        default=None, description="One character, or comma, semicolon, tab, pipe, space (runs of it) or none"
    )
    decimal: Annotated[Literal[".", ","] | None, _ANY_WORD] = Field(
        default=None, description="Decimal mark: point or comma"
    )
    header_line: int | None = Field(
        default=None, ge=0, le=10_000, description="Line that holds the column names, from 1; 0 if there is none"
    )
    time_column: str | int | None = Field(default=None, description="Name or number of the time column, or none")
    time_unit: Annotated[Literal["s", "ms", "us", "ns", "min", "h", "d"] | None, ANY_UNIT_SPELLING] = Field(
        default=None, description="Unit of the time column"
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _ANY_WORD] = Field(
        default=None, description="Order of day, month and year"
    )
    missing: tuple[float, ...] | None = Field(
        default=None, max_length=100, description="Numbers that mean 'no value', in place of the usual ones"
    )

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None or value.lower() == "none":
            return value and "none"
        value = (SEPARATORS | {"\\t": "\t"}).get(value.lower(), value)
        if len(value) != 1 or value.isalnum() or value in '"\n\r.-':
            raise ValueError(f"give one character, or one of {', '.join(SEPARATORS)}, none (got '{value}')")
        return value


class LevelOptions(Params):
    """How a column's numbers become decibels: scale × (the value in dB) + offset."""

    level_unit: Annotated[Literal["db", "dbm", "dbw", "mw", "w", "power", "amplitude"] | None, _ANY_WORD] = Field(
        default=None, description="Unit of the levels; power and amplitude are linear and uncalibrated"
    )
    scale: float | None = Field(default=None, ge=-1000, le=1000, description="dB per count of a raw RSSI")
    offset_db: float | None = Field(default=None, ge=-1000, le=1000, description="Added after scaling")
    floor_db: float | None = Field(
        default=None, ge=-1000, le=1000, description="Levels at or below this, after scale and offset, are noise"
    )

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, value: float | None) -> float | None:
        if value is not None and abs(value) < 1e-9:
            raise ValueError("cannot be zero")
        return value
