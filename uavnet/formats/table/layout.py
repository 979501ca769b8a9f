"""How a table is laid out: its separator, its header, and where the data starts. Guessed from the first lines."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from statistics import mode

from uavnet.formats.table.dates import stamp_kind
from uavnet.formats.table.names import canonical_unit
from uavnet.formats.table.numbers import NO_VALUE, is_number, tuple_parts
from uavnet.formats.table.options import TableOptions
from uavnet_channels.toolkit.errors import InputError

COMMENTS = ("#", "%", "//", "```")
_TOKEN = re.compile(r'"([^"]*)"|(\[[^\[\]]{0,200}\]|\([^()]{0,200}\)|\S+)')
_ONE_DECIMAL_COMMA = re.compile(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_DEGREES = re.compile(r"-?\d{1,2}\.\d{5,} -?\d{1,3}\.\d{5,}")  # latitude and longitude in one cell
_RUN = 5  # this many rows of data in a row end the search for a header

Line = tuple[int, str]
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """Where a table's names and data are, and what parts its cells."""

    separator: str
    header_line: int
    """From 1; 0 without a header."""
    names: list[str]
    """One per column; empty without a header."""
    units: list[str]
    """The row of units below the header, if there is one."""
    first_line: int
    width: int


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each record. A space stands for any run of spaces and tabs."""
    if separator == "none":
        return ([line.strip().strip('"')] for line in lines)
    if separator == " ":
        return (_tokens(line) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _tokens(line: str) -> list[str]:
    if '"' in line or "[" in line or "(" in line:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    return line.split()


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether the cell is a number, a time or a tuple of numbers."""
    return is_number(cell) or stamp_kind(cell) is not None or bool(tuple_parts(cell))


def _is_text(cell: str) -> bool:
    return cell.lower() not in NO_VALUE and not is_value(cell)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENTS)


def find_layout(lines: list[Line], options: TableOptions) -> Layout:
    """The layout of a table whose first non-empty lines, with their numbers, are `lines`."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0][1], re.IGNORECASE)
    lines = lines[1:] if declared else lines
    above = options.header_line or 0
    body = [line for number, line in lines if number > above and not _is_comment(line)]
    separator = options.separator or (declared[1] if declared else _find_separator(body, lines, options))
    rows = [(number, _cells(line, separator)) for number, line in lines]
    rows = [(number, cells) for number, cells in rows if any(cells)]
    comments = {number for number, line in lines if _is_comment(line)}
    typical = _typical_rows([cells for number, cells in rows if number > above and number not in comments])
    width = mode(map(len, typical))
    numeric = [i for i in range(width) if _mostly_values([cells[i] for cells in typical if i < len(cells)])]

    header = options.header_line
    if header is None:
        used = max(i for cells in typical for i, cell in enumerate(cells[:width], 1) if cell or i == 1)
        header = _find_header(rows, comments, numeric, used)
        header = header or _odd_header([row for row in rows if row[0] not in comments], numeric, used, separator == " ")
    below = [(number, cells) for number, cells in rows if number > header and number not in comments]
    if not below:
        raise InputError("holds no rows of numbers")
    if not header:
        first = next((n for n, cells in below if _is_data(cells, numeric)), below[0][0])
        return Layout(separator, 0, [], [], first, width)
    if header not in dict(rows):
        raise InputError(f"line {header} is empty, so it cannot be the header")
    names = _names(dict(rows)[header], separator, typical[0])
    units = below[0][1] if _is_units(below[0][1]) else []
    return Layout(separator, header, names, units, below[0][0] + 1 if units else header + 1, len(names))


def _typical_rows(rows: list[list[str]]) -> list[list[str]]:
    """The later half of the rows that hold values, which lies below any title."""
    valued = [cells for cells in rows if any(map(is_value, cells))]
    if not valued:
        raise InputError("holds no rows of numbers")
    return valued[len(valued) // 2 :]


def _cells(line: str, separator: str) -> list[str]:
    line = line.lstrip("#%/ ") if _is_comment(line) else line
    return [cell.strip() for cell in next(split([line], separator), [])]


def _mostly_values(cells: list[str]) -> bool:
    values = sum(map(is_value, cells))
    return values > 0 and values >= sum(map(_is_text, cells))


def _find_separator(body: list[str], lines: list[Line], options: TableOptions) -> str:
    """The separator that puts most digits into cells that read as numbers or times."""
    tail = body[len(body) // 2 :][:30]

    def score(separator: str) -> int:
        rows = [_cells(line, separator) for line in tail]
        if separator != "none" and 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
            return -1
        members = (
            cell.split() if separator == "\t" and _DEGREES.fullmatch(cell) else tuple_parts(cell) or [cell]
            for row in rows
            for cell in row
        )
        parts = (part for member in members for part in member)
        return sum(sum(map(str.isdigit, part)) for part in parts if is_value(part))

    best = max(["\t", ";", "|", ",", "none", " "], key=score)
    if best == " ":
        marks = (mark for mark in "\t;|," if score(mark) > 0 and _parts_names_and_notes(mark, body[:20], tail))
        return next(marks, " ")
    if best not in (",", "none") or not all(_ONE_DECIMAL_COMMA.fullmatch(line) for line in tail[:-1] or tail):
        return best
    if options.decimal or best == "none":
        return "none" if options.decimal == "," else best
    return _comma_or_none(lines, tail)


def _comma_or_none(lines: list[Line], tail: list[str]) -> str:
    """Lines such as 12,5 are two whole numbers if a header or a rising first number says so, or else one number."""
    above = [line for _, line in lines[:20] if not line.lstrip("# ")[:1].isdigit() and line.strip()[0] not in "-+−"]
    above = [line for line in above if not _is_comment(line) or "," in line]
    if above:
        return "," if len(_cells(above[-1], ",")) == 2 else "none"
    firsts = [int(line.split(",")[0].replace("−", "-")) for line in tail if _ONE_DECIMAL_COMMA.fullmatch(line)]
    if all(a < b for a, b in pairwise(firsts)):
        return ","
    raise InputError(
        f"'{tail[0].strip()}' may be one number or two. Give --decimal comma for one, or --separator comma for two"
    )


def _parts_names_and_notes(separator: str, head: list[str], tail: list[str]) -> bool:
    """Whether the separator fits a header, and the numbers that spaces would set free lie inside notes in words."""
    rows = [_cells(line.rstrip(separator), separator) for line in tail]
    width = max(map(len, rows))
    headers = (_cells(line.rstrip(separator), separator) for line in head)
    if not any(len(cells) >= width and all(map(_is_text, cells)) for cells in headers):
        return False
    spaced = [cell.split() for cells in rows for cell in cells if " " in cell and not is_value(cell)]
    return not any(all(map(is_value, words)) for words in spaced)


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    held = [cells[i] for i in numeric if i < len(cells)]
    return sum(map(is_value, held)) > sum(map(_is_text, held))


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(
        cell == "-" or canonical_unit(cell) is not None or cell[0] + cell[-1] in ("()", "[]") for cell in filled
    )
    return 2 * units >= len(filled) and not any(map(is_value, filled))


def _find_header(rows: list[Row], comments: set[int], numeric: list[int], width: int) -> int:
    """The line above the data that names most of its numeric columns; among equals, the nearest. 0 if there is none."""
    best = 0
    best_score = (0, 0)
    run = 0
    has_seen_data = False
    for (previous, _), (number, cells) in pairwise([(0, []), *rows]):
        if number not in comments and _is_data(cells, numeric):
            run += 1
            has_seen_data = True
            if run >= _RUN:
                break
            continue
        run = 0
        named = sum(_is_text(cells[i]) for i in numeric if i < len(cells))
        filled = sum(map(bool, cells))
        has_index_column = len(cells) == width and not cells[0]
        is_too_empty = not named or 2 * filled <= width - has_index_column
        is_remark = number in comments and (len(cells) < width or (best and best not in comments))
        follows_directly = best and number == previous + 1
        is_units = follows_directly and _is_units(cells)
        is_word_among_numbers = has_seen_data and (
            width == 1 or named < len(numeric) or (follows_directly and named == 1)
        )
        is_repeat = best and cells == dict(rows)[best]
        if is_too_empty or is_remark or is_units or is_word_among_numbers or is_repeat:
            continue
        if (score := (named, min(filled, width))) >= best_score:
            best = number
            best_score = score
    return best


def _odd_header(rows: list[Row], numeric: list[int], width: int, spaced: bool) -> int:
    """A first line of names that are mostly numbers, as in time,1,2,3; or of far fewer names than there are cells."""
    (number, cells), *rest = rows
    if len(cells) >= width:
        return number if width > 1 and 0 in numeric and _is_text(cells[0]) and all(cells[:width]) else 0
    adjoins = bool(rest) and rest[0][0] == number + 1 and _is_data(rest[0][1], numeric)
    return number if adjoins and not spaced and len(cells) > 1 and all(map(_is_text, cells)) else 0


def _names(cells: list[str], separator: str, example: list[str]) -> list[str]:
    """The header's names. Spaces also cut `rssi (dBm)` in two, and a date from its clock time."""
    if separator != " " or len(cells) == len(example):
        return cells
    names: list[str] = []
    for cell in cells:
        if names and cell.startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    for i, pair in enumerate(pairwise(map(stamp_kind, example))):
        if pair == ("date", "clock") and len(names) < len(example):
            names.insert(i + 1, "")
    if len(names) > len(example):
        raise InputError(
            f"the header has {len(names)} words, but the rows have {len(example)} columns. "
            "Give --header-line 0, and the columns by number"
        )
    return names
