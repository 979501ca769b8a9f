"""A table's columns, by name or number, as numbers with their units."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.table import times
from uavnet.formats.table.layout import Layout
from uavnet.formats.table.names import canonical_unit, fold, key, split_unit
from uavnet.formats.table.numbers import NO_VALUE, is_number, proven_mark, read_block, tuple_parts
from uavnet.formats.table.options import TableOptions
from uavnet_channels.toolkit.errors import InputError, InputWarning, unknown

_INTEGER_LIMITS = (65_535, 2_147_483_647, -2_147_483_648, 4_294_967_295)
_SCALE = r"(\b|dbm?)[x×*] ?10+\b|\b10+ ?[x×*]|/ ?10+[)\]]|\b(tenths?|hundredths?)\b"


@dataclass(frozen=True)
class Column:
    """One value per row of the table, as written; NaN where there is none."""

    name: str
    unit: str | None
    """In the short spelling of `names.canonical_unit`, where it is a known one."""
    values: NDArray[np.float64]

    def seems_scaled(self, scaled_units: str) -> bool:
        """Whether it holds whole numbers, and its name or unit has a factor such as `x10` or matches this pattern."""
        words = fold(f"{self.name} ({self.unit or ''})").replace("_", " ")
        return bool(re.search(f"{_SCALE}|{scaled_units}", words)) and not (self.values % 1 > 0).any()


class Table:
    """A table as read. Columns are converted when asked for, and `notes` grows with what that assumed or dropped.

    A column is referred to by its name, in any letter case and with or without its unit, or by its number from 1.
    """

    def __init__(
        self, name: str, layout: Layout, blocks: list[list[str]], lines: NDArray[np.int32], options: TableOptions
    ) -> None:
        self.name = name
        self.options = options
        self.lines = lines
        """Each row's line in the file."""
        self.notes: list[str] = []
        self.in_counts: list[str] = []
        """For an autopilot's log, the columns that hold a radio's raw counts."""
        self.level_column: str | None = None
        """For an autopilot's log, the column of levels to use if none is given."""
        self.first_fix_s: float | None = None
        """For an autopilot's log, when its positions begin, which may be before the first row."""
        self.take_off: tuple[float, float] | None = None
        """For an autopilot's log that starts on the ground, its first position, in the table's own coordinates."""
        self.has_header = bool(layout.names)
        self.names = [text or f"column {i}" for i, text in enumerate(layout.names or [""] * layout.width, 1)]
        self.units = [split_unit(text)[1] for text in self.names]
        for i, text in enumerate(layout.units[: layout.width]):
            self.units[i] = canonical_unit(text) or fold(text).strip("()[]- ") or self.units[i]
        self._separator = layout.separator
        self._blocks = blocks
        self._columns: dict[int, Column] = {}
        self._open_tuples()
        self.keys = [split_unit(text)[0] for text in self.names]
        """The names in lower case, without units, with `_` between words."""

    def __len__(self) -> int:
        return len(self.lines)

    def note(self, text: str) -> None:
        """Record an assumption or a loss, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """A note that is also raised as an `InputWarning`."""
        self.note(text)
        warnings.warn(f"{self.name}: {text}", InputWarning, stacklevel=2)

    def add_column(self, name: str, cells: Iterable[str]) -> int:
        """Add a column after the last, and return its number."""
        self._blocks.append(["\n".join(cells)])
        self.names.append(name)
        self.keys.append(key(name))
        self.units.append(None)
        return len(self.names)

    def find(self, *keys: str) -> int | None:
        """The number of the column that has the first of these `keys` to be present."""
        return next((self.keys.index(key(wanted)) + 1 for wanted in keys if key(wanted) in self.keys), None)

    def number(self, column: str | int) -> int:
        """The number, from 1, of a column that the user named or numbered."""
        if isinstance(column, str):
            text = column.strip()
            stem, unit = split_unit(text)
            for matches in (
                [name == text for name in self.names],
                [fold(name) == fold(text) for name in self.names],
                [key(name) == key(text) for name in self.names],
                [k == stem and unit in (None, u) for k, u in zip(self.keys, self.units, strict=True)],
            ):
                numbers = [i for i, match in enumerate(matches, 1) if match]
                if len(numbers) > 1:
                    raise InputError(f"{self.name}: '{text}' may be any of the columns {numbers}. Give its number")
                if numbers:
                    return numbers[0]
            if not (text.isdecimal() and len(text) < 10):
                if not self.has_header:
                    raise InputError(
                        f"{self.name}: has no header, so give '{text}' as a number, 1 to {len(self.names)}"
                    )
                raise InputError(f"{self.name}: {unknown('column', text, [name[:40] for name in self.names])}")
        if not 1 <= int(column) <= len(self.names):
            raise InputError(f"{self.name}: has no column {column}; they are numbered 1 to {len(self.names)}")
        return int(column)

    def cells(self, column: str | int) -> Iterator[str]:
        """The column's text, row by row."""
        return (cell.strip() for block in self._blocks[self.number(column) - 1] for cell in block.split("\n"))

    def sample(self, column: str | int, most: int = 50) -> list[str]:
        """The column's first cells that are not blank."""
        blocks = (block for block in self._blocks[self.number(column) - 1] if not block.isspace())
        return [cell.strip() for cell in next(blocks, "").lstrip().split("\n", most)[:most] if cell.strip()]

    def column(self, column: str | int) -> Column:
        """The column as numbers. It is an error if it holds none."""
        index = self.number(column) - 1
        if index not in self._columns:
            self._columns[index] = self._convert(index)
        return self._columns[index]

    @cached_property
    def time_column(self) -> int | None:
        """The number of the time column, given or guessed."""
        return times.find_time_column(self)

    def time_s(self, default_unit: str | None = None) -> NDArray[np.float64] | None:
        """Each row's time in seconds, from the log's own origin; NaN where it has none. None without a time column.

        `default_unit` is for a caller that knows the format: it holds unless the header or the user gives a unit.
        """
        return None if self.time_column is None else times.read_times(self, self.time_column, default_unit)

    def _convert(self, index: int) -> Column:
        name, decimal, units = self.names[index], self._decimal_mark(index), set[str]()
        values = np.concatenate([read_block(block, decimal, units) for block in self._blocks[index]])
        unread = ~np.isfinite(values)
        values[unread] = np.nan
        cells = compress(zip(self.lines, self.cells(index + 1), strict=True), unread) if unread.any() else ()
        words = [(line, cell) for line, cell in cells if cell.lower() not in NO_VALUE]
        example = f"'{words[0][1][:40]}' on line {words[0][0]}" if words else ""
        if unread.all():
            raise InputError(f"{self.name}: the column '{name}' holds no numbers" + (f": {example}" if example else ""))
        if len(units) > 1:
            raise InputError(f"{self.name}: the column '{name}' mixes the units {' and '.join(sorted(units))}")
        if decimal == ",":
            self.note("the decimal mark is a comma")
        if blanks := unread.sum() - len(words):
            self.note(f"{name}: {blanks:,} row(s) have no value")
        if words:
            self.note(f"{name}: {len(words):,} row(s) hold no number, such as {example}")
        markers = self.options.missing if self.options.missing is not None else _markers(values)
        for marker in markers if index + 1 not in times.candidates(self) else ():
            if count := int((values == marker).sum()):
                values[values == marker] = np.nan
                self.note(f"{name}: {marker:.10g} in {count:,} row(s) was taken to mean no value (--missing)")
        values.flags.writeable = False
        return Column(name, next(iter(units), self.units[index]), values)

    def _decimal_mark(self, index: int) -> str:
        """From the column itself, or else from the other columns: `1,500` alone could be either."""
        if self.options.decimal:
            return self.options.decimal
        blocks = self._blocks[index]
        commas = any("," in block for block in blocks)
        if not commas and "," not in self._marks_elsewhere:
            return "."
        doubtful = None
        for cell in self.cells(index + 1):
            if "," in cell or "." in cell:
                if mark := proven_mark(cell):
                    return mark
                doubtful = doubtful or (cell if is_number(cell) else None)
        marks = self._marks_elsewhere or ({","} if self._separator == ";" else set())
        if doubtful is None:
            return "."
        if marks == {","} and commas:
            return ","
        raise InputError(
            f"{self.name}: in the column '{self.names[index]}', the mark in '{doubtful}' may be a decimal mark or "
            "stand between thousands. Give --decimal point or --decimal comma"
        )

    @cached_property
    def _marks_elsewhere(self) -> set[str]:
        samples = (self.sample(number) for number in range(1, len(self.names) + 1))
        return {mark for cells in samples for cell in cells if (mark := proven_mark(cell))}

    def _open_tuples(self) -> None:
        """A column of tuples such as `(1.5, 2, 3)` adds `name[1]`, `name[2]` and so on after the last column."""
        for index in range(len(self.names)):
            cells = self.sample(index + 1, 9)
            parts = tuple_parts(next(iter(cells), ""))
            if not parts or all(map(is_number, cells)):  # (71,5) is how an accountant writes −71.5
                continue
            added: list[list[str]] = [[] for _ in parts]
            for block in self._blocks[index]:
                rows = [cell.strip("()[] ").split(",") for cell in block.split("\n")]
                for i, blocks in enumerate(added):
                    blocks.append("\n".join(row[i].strip("' ") if len(row) == len(parts) else "" for row in rows))
            self._blocks += added
            self.names += [f"{self.names[index]}[{i}]" for i in range(1, len(parts) + 1)]
            self.units += [self.units[index]] * len(parts)


def _markers(values: NDArray[np.float64]) -> list[float]:
    """The limits of integer types, where no other value comes near them."""
    others = np.abs(values[np.isfinite(values) & ~np.isin(values, _INTEGER_LIMITS)])
    return [limit for limit in _INTEGER_LIMITS if others.max(initial=0) < 0.9 * abs(limit)]
