"""CSV cells that a spreadsheet cannot take for formulas, and that read back as they were written."""

import math
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_GUARDED_START = re.compile(r"['\t\r\n]|\s*[-=+@－＝＋＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def line(values: Iterable[object]) -> str:
    """One row, with its line end. NaN and None are empty cells."""
    return ",".join(map(_cell, values)) + "\n"


def text(cell: str) -> str:
    """The text that a cell was written from."""
    return cell.removeprefix("'")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return "" if math.isnan(value) else str(value)
    cell = "" if value is None else str(value)
    if _GUARDED_START.match(cell) and not _NUMBER.fullmatch(cell):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
