"""A sheet of an Excel workbook as text, with a line for each row, so that it is read as any other table."""

import datetime
import io
import warnings
from typing import Any

from uavnet.formats.archive import open_archive, unpack
from uavnet.formats.extras import from_logs_extra
from uavnet.formats.progress import Progress
from uavnet.formats.table.names import fold
from uavnet.formats.table.numbers import is_number
from uavnet_channels.toolkit.errors import InputError, unknown

MAX_CELLS = 20_000_000
_ONE_CELL = str.maketrans('\t\n\r"', "    ")


def as_text(data: bytes, sheet: str | None) -> tuple[str, str]:
    """The text and the name of `sheet`, or else of the one sheet that holds nearly all the numbers."""
    archive = open_archive(data)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("is a ZIP archive, but not an .xlsx workbook; unpack it, or save it as CSV")
    openpyxl = from_logs_extra("openpyxl", "an Excel workbook")
    for name in archive.namelist():  # openpyxl would unpack more than a member declares
        if b"<!ENTITY" in unpack(archive, name).replace(b"\0", b""):
            raise InputError("defines XML entities, which no spreadsheet does")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _candidates(book.worksheets, sheet)
            budget = [MAX_CELLS]
            size = max(member.file_size for member in archive.infolist())
            read = {page.title: _read(page, size, budget) for page in chosen}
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


def _candidates(pages: list[Any], sheet: str | None) -> list[Any]:
    if sheet is None:
        return [page for page in pages if page.sheet_state == "visible"]
    named = [page for page in pages if fold(page.title) == fold(sheet)]
    if not (found := named or [page for number, page in enumerate(pages, 1) if str(number) == sheet.strip()]):
        raise unknown("sheet", sheet, [page.title for page in pages])
    return found[:1]


def _read(page: Any, size: int, budget: list[int]) -> tuple[str, int]:
    """The sheet's text, and how many of its cells are numbers. `budget` holds how many cells may still be read."""
    progress, rows = Progress(size), page.max_row or 0
    page.reset_dimensions()  # some programs state wrong ones
    lines, numbers, width = [], 0, 0
    for row in page.iter_rows(values_only=True):
        budget[0] -= 10 + len(row)
        if budget[0] < 0:
            raise InputError(f"has more than the limit of {MAX_CELLS:,} cells, where each row counts for ten more")
        lines.append("\t".join(map(_cell, row)).rstrip("\t"))
        numbers += sum(is_number(value) if isinstance(value, str) else value is not None for value in row)
        width = max(width, lines[-1].count("\t"))
        if len(lines) <= rows and (done := size * len(lines) // rows) >= progress.due:
            progress.reach(done)
    if width * len(lines) > 5 * MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
    return "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines), numbers


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")  # a date, whose time may be in the next column
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).translate(_ONE_CELL)
