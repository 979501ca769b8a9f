"""The one reader behind every CSV input. The names are imported on first use."""

from typing import TYPE_CHECKING

from uavnet_channels.toolkit.lazy import lazy_names

if TYPE_CHECKING:
    from uavnet.formats.table.columns import Column as Column
    from uavnet.formats.table.columns import Table as Table
    from uavnet.formats.table.levels import Levels as Levels
    from uavnet.formats.table.levels import read_levels as read_levels
    from uavnet.formats.table.options import LevelOptions as LevelOptions
    from uavnet.formats.table.options import TableOptions as TableOptions
    from uavnet.formats.table.reader import parse_table as parse_table
    from uavnet.formats.table.reader import read_table as read_table

_HOMES = {
    "Column": ".columns",
    "Table": ".columns",
    "Levels": ".levels",
    "read_levels": ".levels",
    "LevelOptions": ".options",
    "TableOptions": ".options",
    "parse_table": ".reader",
    "read_table": ".reader",
}
__getattr__ = lazy_names(__name__, _HOMES)
