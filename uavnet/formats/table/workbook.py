"""A sheet of an Excel workbook as text, with a line for each row, so that it is read as any other table."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from uavnet.formats.archive import open_archive, unpack
from uavnet.formats.extras import from_extra
from uavnet.formats.progress import Progress
from uavnet.formats.table.names import fold
from uavnet.formats.table.numbers import is_number
from uavnet_channels.toolkit.errors import InputError, unknown

MAX_CELLS = 20_000_000
_CELLS_PER_ROW = 10
"""What a row costs to read, beside its cells."""
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_CELL = re.compile(rb"<(?:\w+:)?c[ >/]")
_ADDRESS = re.compile(rb' r="([A-Z]{1,3})\d')
_ONE_CELL = str.maketrans('\t\n\r"', "    ")


def as_text(data: bytes, sheet: str | None) -> tuple[str, str]:
    """The text and the name of `sheet`, or else of the one sheet that holds nearly all the numbers."""
    archive = open_archive(data)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("is a ZIP archive, but not an .xlsx workbook; unpack it, or save it as CSV")
    openpyxl = from_extra("openpyxl", "an Excel workbook")
    for name in archive.namelist():  # openpyxl would unpack more than a member declares
        if b"<!ENTITY" in unpack(archive, name).replace(b"\0", b""):
            raise InputError("defines XML entities, which no spreadsheet does")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            paths = _choose(archive, sheet)
            _check_size(sum(_count_cells(unpack(archive, path)) for path in paths.values()))
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            read = {name: _read(book[name], archive.getinfo(path).file_size) for name, path in paths.items()}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets many kinds through
        raise InputError(f"is a damaged workbook ({type(error).__name__}: {str(error)[:100]})") from None
    most = max((numbers for _, numbers in read.values()), default=0)
    names = [name for name, (_, numbers) in read.items() if 5 * numbers >= most]
    if len(names) > 1 and most:
        raise InputError(f"the sheets {', '.join(repr(name) for name in names[:9])} all hold numbers. Give --sheet")
    if not names:
        raise InputError("has no visible sheet. Give --sheet")
    return read[names[0]][0], names[0]


def has_columns(text: str) -> bool:
    """Whether most rows of a sheet's text fill several cells. If not, it may be a CSV file pasted into one column."""
    rows = [row for line in text.split("\n", 400)[:400] if (row := line.strip())]
    return 2 * sum("\t" in row for row in rows) > len(rows)


def _choose(archive: zipfile.ZipFile, sheet: str | None) -> dict[str, str]:
    """The path in the archive of each sheet that may hold the table, by its name."""
    from openpyxl.reader.workbook import WorkbookParser

    parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
    parser.parse()
    pages = [(page, link.target) for page, link in parser.find_sheets() if "chartsheet" not in link.Type]
    if sheet is None:
        return {page.name: path for page, path in pages if page.state == "visible"}
    names = [page.name for page, _ in pages]
    named = [index for index, name in enumerate(names) if fold(name) == fold(sheet)]
    numbered = [index for index in range(len(names)) if str(index + 1) == sheet.strip()]
    if not (found := named or numbered):
        raise unknown("sheet", sheet, names)
    return {names[found[0]]: pages[found[0]][1]}


def _count_cells(xml: bytes) -> int:
    """How many cells reading a sheet would give at least, from a look at its XML that takes a fraction of that time."""
    from openpyxl.utils import column_index_from_string

    count = start = 0
    for row in _ROW_END.finditer(xml):
        last = _ADDRESS.match(xml, max(start, xml.rfind(b' r="', start, row.start())))
        width = column_index_from_string(last[1].decode()) if last else len(_CELL.findall(xml, start, row.start()))
        count += _CELLS_PER_ROW + width
        start = row.end()
    return count


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells, where each row counts for ten more")


def _read(page: Any, size: int) -> tuple[str, int]:
    """The sheet's text, and how many of its cells are numbers."""
    progress = Progress(size)
    rows = page.max_row or 0
    page.reset_dimensions()  # some programs state wrong ones
    lines = []
    cells = numbers = width = 0
    for row in page.iter_rows(values_only=True):
        cells += _CELLS_PER_ROW + len(row)
        _check_size(cells)  # the XML leaves out empty rows, so `_count_cells` has not seen them
        lines.append("\t".join(map(_cell, row)).rstrip("\t"))
        numbers += sum(is_number(value) if isinstance(value, str) else value is not None for value in row)
        width = max(width, lines[-1].count("\t"))
        if len(lines) <= rows and (done := size * len(lines) // rows) >= progress.due:
            progress.reach(done)
    _check_size(width * len(lines) // 5)  # the empty cells that fill up short rows cost less
    return "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines), numbers


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")  # a date, whose time may be in the next column
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).translate(_ONE_CELL)
