"""The flags that override the table reader's guesses, shared by every command that reads a table.

A command declares `encoding: Encoding = None` and so on, under these names, and calls `table_options(locals())`.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

from uavnet.cli.options import flag

if TYPE_CHECKING:
    from uavnet.formats.table.options import LevelOptions, TableOptions


Sheet = Annotated[str | None, flag("NAME", "Name or number of the sheet of an .xlsx workbook.")]
Encoding = Annotated[str | None, flag("NAME", "Text encoding, such as utf-8 or cp1252.")]
Separator = Annotated[str | None, flag("MARK", "One character, or comma, semicolon, tab, pipe, space or none.")]
Decimal = Annotated[str | None, flag("MARK", "Decimal mark: point or comma.")]
HeaderLine = Annotated[int | None, flag("N", "Line of the column names; 0 if there is none.")]
TimeColumn = Annotated[str | None, flag("COLUMN", "Name or number of the time column, or none.")]
TimeUnit = Annotated[str | None, flag("UNIT", "s, ms, us, ns, min, h or d.")]
DateOrder = Annotated[str | None, flag("ORDER", "dmy, mdy or ymd.")]
Missing = Annotated[list[str] | None, flag("NUMBER", "A number that means no value (repeatable), or none.")]

LevelUnit = Annotated[str | None, flag("UNIT", "db, dbm, dbw, mw, w, power or amplitude.")]
Scale = Annotated[float | None, flag("DB", "dB per count of a raw RSSI.")]
OffsetDb = Annotated[float | None, flag("DB", "Added to the levels after scaling.")]
FloorDb = Annotated[float | None, flag("DB", "Levels at or below this are noise.")]


@contextmanager
def showing_progress() -> Iterator[None]:
    """Print how far the reading of a large file has come."""
    import logging

    from uavnet.formats.progress import LOGGER

    handler = logging.StreamHandler()
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)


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
