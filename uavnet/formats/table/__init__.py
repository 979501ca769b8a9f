"""The one reader behind every table that a user gives."""

from uavnet.formats.table.columns import Column, Table
from uavnet.formats.table.levels import Levels, read_levels
from uavnet.formats.table.options import LevelOptions, TableOptions
from uavnet.formats.table.reader import parse_table, read_table

__all__ = ["Column", "LevelOptions", "Levels", "Table", "TableOptions", "parse_table", "read_levels", "read_table"]
