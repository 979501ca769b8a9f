"""Cells as numbers, whichever way their signs, decimal marks and thousands are written."""

import math
import re
import unicodedata
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.table.names import canonical_unit

NO_VALUE = frozenset(["", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "unavailable"])
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])?(?P<digits>[.,]?\d[\d.,]*|\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?)(?P<power>e[-+]?\d+)?"
    r"(?P<minus>-)?(?(open)\)) ?(?P<unit>[^\W\d][^\s\d]*|°|%)?",
    re.IGNORECASE,
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_TUPLE = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_OTHER = {".": ",", ",": "."}
_MINUS = str.maketrans("−–—‐‑’", "-----'")


def _match(cell: str) -> re.Match[str] | None:
    cell = cell.strip()
    if len(cell) > 64:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS)
    match = _NUMBER.fullmatch(cell)
    return match if match and (not match["unit"] or canonical_unit(match["unit"])) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    match = _match(cell)
    return match is not None and any(_plain(match["digits"], mark) for mark in ".,")


def tuple_parts(cell: str) -> list[str]:
    """The members of a tuple such as `(1.5, 2, 3)`; none for any other cell."""
    match = _TUPLE.fullmatch(cell.strip()) if len(cell) < 300 else None
    parts = [part.strip("' ") for part in match[1].split(",")] if match else []
    return parts if 2 <= len(parts) <= 8 and any(map(is_number, parts)) else []


def _plain(digits: str, decimal: str) -> str | None:
    """The digits as Python writes them, if they are a number under that decimal mark."""
    whole, _, fraction = digits.replace(" ", "").replace("'", "").partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    return f"{whole}.{fraction}" if (whole + fraction).isdecimal() else None


def proven_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number under only one: `1,5` is, `1,500` and `15` are not."""
    if (match := _match(cell)) is None:
        return None
    marks = [mark for mark in ".," if _plain(match["digits"], mark)]
    if len(marks) == 2 and match["power"]:
        marks = [mark for mark in marks if mark in match["digits"]]
    return marks[0] if len(marks) == 1 else None


def read_cell(cell: str, decimal: str) -> tuple[float, str | None]:
    """The cell's number, NaN if it holds none, and the unit written in it, as in `-71 dBm`."""
    if decimal == "." and "_" not in cell:
        with suppress(ValueError):
            return float(cell), None
    match = _match(cell)
    digits = match and (_plain(match["digits"], decimal) or _plain(match["digits"], _OTHER[decimal]))
    if not (match and digits):
        return math.nan, None
    sign = "-" if match["sign"] == "-" or match["minus"] or match["open"] else ""
    return float(sign + digits + (match["power"] or "")), canonical_unit(match["unit"] or "")


def read_block(block: str, decimal: str, units: set[str]) -> NDArray[np.float64]:
    """The numbers of a block that has one cell a line. The units written in its cells are added to `units`."""
    if "_" not in block and _OTHER[decimal] not in block:
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in block.replace(",", ".").split("\n")], dtype=float)
    values, written = zip(*(read_cell(cell, decimal) for cell in block.split("\n")), strict=True)
    units.update(filter(None, written))
    return np.array(values)
