"""The flags that override the table reader's guesses, shared by every command that reads a CSV file.

A command declares `encoding: Encoding = None` and so on, under these names, and calls `table_options(locals())`.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from uavnet.formats.table.options import LevelOptions, TableOptions


def _flag(name: str, metavar: str, text: str, panel: str = "Reading the table") -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Encoding = Annotated[str | None, _flag("--encoding", "NAME", "Text encoding, such as utf-8 or cp1252.")]
Separator = Annotated[
    str | None, _flag("--separator", "MARK", "One character, or comma, semicolon, tab, pipe, space or none.")
]
Decimal = Annotated[str | None, _flag("--decimal", "MARK", "Decimal mark: point or comma.")]
HeaderLine = Annotated[int | None, _flag("--header-line", "N", "Line of the column names; 0 if there is none.")]
TimeColumn = Annotated[str | None, _flag("--time-column", "COLUMN", "Name or number of the time column, or none.")]
TimeUnit = Annotated[str | None, _flag("--time-unit", "UNIT", "s, ms, us, ns, min, h or d.")]
DateOrder = Annotated[str | None, _flag("--date-order", "ORDER", "dmy, mdy or ymd.")]
Missing = Annotated[
    list[str] | None, _flag("--missing", "NUMBER", "A number that means no value (repeatable), or none.")
]

_LEVELS = "Reading the levels"
LevelUnit = Annotated[str | None, _flag("--level-unit", "UNIT", "db, dbm, dbw, mw, w, power or amplitude.", _LEVELS)]
Scale = Annotated[float | None, _flag("--scale", "DB", "dB per count of a raw RSSI.", _LEVELS)]
OffsetDb = Annotated[float | None, _flag("--offset-db", "DB", "Added to the levels after scaling.", _LEVELS)]
FloorDb = Annotated[float | None, _flag("--floor-db", "DB", "Levels at or below this are noise.", _LEVELS)]


def table_options(arguments: Mapping[str, Any]) -> "TableOptions":
    """From a command's arguments: encoding, separator, decimal, header_line, time_column, time_unit, and so on."""
    from uavnet.formats.table.options import TableOptions

    given = {name: arguments.get(name) for name in TableOptions.model_fields}
    given["missing"] = [text for text in given["missing"] if text.lower() != "none"] if given["missing"] else None
    return TableOptions.parse(given)


def level_options(arguments: Mapping[str, Any]) -> "LevelOptions":
    """From a command's arguments: level_unit, scale, offset_db and floor_db."""
    from uavnet.formats.table.options import LevelOptions

    return LevelOptions.parse({name: arguments.get(name) for name in LevelOptions.model_fields})
