"""From a file to a table: the limits, and which rows count as data."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from uavnet.formats import archive, telemetry
from uavnet.formats.progress import Progress
from uavnet.formats.source import MAX_BYTES
from uavnet.formats.table import radio_reports, workbook
from uavnet.formats.table.columns import Table
from uavnet.formats.table.layout import COMMENTS, Layout, find_layout, is_value, split
from uavnet.formats.table.options import SEPARATORS, TableOptions
from uavnet.formats.text import Decoded, decode, read_bytes
from uavnet_channels.toolkit.errors import InputError, blaming

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_LINE = 100_000
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 400, 200_000
_BLOCK_CELLS = 50_000
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|count):?", re.IGNORECASE)
_LONG, _SHORT = "with too many cells", "with too few cells"


def read_table(path: str | os.PathLike[str], options: TableOptions | None = None) -> Table:
    """The table in the file at `path`."""
    return parse_table(read_bytes(path, MAX_BYTES), str(path), options)


def parse_table(data: bytes, name: str, options: TableOptions | None = None) -> Table:
    """The table in `data`, the content of a file that messages call `name`.

    It may be text, an Excel workbook, or an autopilot's log, whose rows are then its radio's reports.
    """
    options = options or TableOptions()
    with blaming(name):
        if data.startswith(archive.MAGIC):
            text, sheet = workbook.as_text(data, options.sheet)
            if options.separator is None and workbook.has_columns(text):
                options = options.model_copy(update={"separator": "\t"})
            return _parse(Decoded(text, f"sheet '{sheet}'"), name, options)
        if options.sheet is not None:
            raise InputError("is not a workbook, so --sheet cannot apply")
        if log := telemetry.read_binary(data):
            return _radio_table(log, name, options)
        decoded = decode(data, name, options.encoding)
        del data  # a large file need not be held twice
        log = telemetry.read_text(decoded.text)
        return _radio_table(log, name, options) if log else _parse(decoded, name, options)


def _radio_table(log: telemetry.AutopilotLog, name: str, options: TableOptions) -> Table:
    text, notes = radio_reports.as_text(log)
    layout = {"separator": ",", "decimal": ".", "header_line": 1, "time_unit": None}
    table = _parse(Decoded(text, "utf-8"), name, options.model_copy(update=layout))
    table.notes[:] = notes
    for warning in log.warnings:
        table.warn(warning)
    for found in log.vehicles.values() if table.find("lat", "east") else ():
        table.first_fix_s = float(found.time_s[0] - log.radio.time_s[0]) if log.radio else None
        if found.height_m is None or not found.height_m[0] > 5:
            table.take_off = float(found.first[0]), float(found.second[0])
    if log.radio:
        table.level_column = next(iter(log.radio.levels))
        table.in_counts = list(log.radio.levels) if log.radio.in_counts else []
    return table


def _parse(decoded: Decoded, name: str, options: TableOptions) -> Table:
    text = decoded.text
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} lines")
    layout = find_layout(_sample(text, options.header_line or 0), options)
    if layout.width > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns")
    rows = _Rows(text, layout, lenient=bool(options.header_line))
    words = {character: word for word, character in SEPARATORS.items()}
    shape = "one column" if layout.width == 1 else f"{words.get(layout.separator, layout.separator)}-separated"
    header = f"header on line {layout.header_line}" if layout.header_line else "no header"
    if layout.units:
        header += ", units below it"
    elif not layout.header_line and layout.first_line > 1:
        header += f", data from line {layout.first_line}"
    table = Table(name, layout, rows.blocks, np.concatenate(rows.lines), options)
    table.notes[:0] = [f"{len(table):,} rows; {decoded.encoding}, {shape}, {header}", *decoded.notes, *rows.notes()]
    return table


def _lines(text: str) -> Iterator[str]:
    """The lines, without ever holding all of them."""
    progress = Progress(len(text))
    for match in re.finditer(r"(.*)\n|(.+)", text):
        if match.start() >= progress.due:
            progress.reach(match.start())
        if len(line := match[1] or match[2] or "") > MAX_LINE:
            raise InputError(f"has a line longer than the limit of {MAX_LINE:,} characters")
        yield line


def _sample(text: str, header_line: int) -> list[tuple[int, str]]:
    sample, size = [], 0
    for number, line in enumerate(_lines(text), 1):
        if number >= header_line and line.strip(",;| \t"):
            sample.append((number, line))
            size += len(line)
            if len(sample) >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) >= 4):
                break
    if not sample:
        raise InputError(f"has nothing from line {header_line} on" if header_line else "is empty")
    return sample


class _Rows:
    """Cuts the data rows into cells. Each column is kept as blocks of text, which take no more room than the file."""

    def __init__(self, text: str, layout: Layout, lenient: bool) -> None:
        self.layout, self.lenient = layout, lenient
        self.blocks: list[list[str]] = [[] for _ in range(layout.width)]
        self.lines: list[np.ndarray] = []
        self.dropped: Counter[str] = Counter()
        self.first: dict[str, int] = {}
        self.uneven = 0
        sample = [cells for _, cells in islice(self._records(text), _SAMPLE_LINES) if any(cells)]
        lengths = Counter(map(len, sample))
        self.labels = {label for label, count in Counter(cells[0].strip() for cells in sample).items() if count > 1}
        # A few short rows are damaged ones; many are a logger's way to leave out the last cells.
        short = sum(count for length, count in lengths.items() if length < layout.width)
        self.pad = short > 0.05 * lengths.total()
        self._read(text)
        kept = sum(map(len, self.lines))
        if self.dropped[_LONG] > 0.2 * (kept + self.dropped[_LONG]):
            raise InputError(
                f"line {self.first[_LONG]} has more cells than the header has names ({layout.width}), and so have "
                f"{self.dropped[_LONG] - 1:,} more. If commas are both separator and decimal mark, save the file "
                f"with another separator. If the names apply from the left, give --header-line {layout.header_line}; "
                "if that line holds no names, --header-line 0"
            )
        if not kept:
            raise InputError("holds no rows of numbers")

    def _records(self, text: str) -> Iterator[tuple[int, list[str]]]:
        """Each record with the number of its first line. A quoted cell may run over a few lines."""
        read = done = self.layout.first_line - 1
        lines = (line for number, line in enumerate(_lines(text), 1) if (read := number) >= self.layout.first_line)
        try:
            for cells in split(lines, self.layout.separator):
                if read > done + 1 and (read > done + 20 or "".join(cells).count(self.layout.separator) >= len(cells)):
                    raise csv.Error
                yield done + 1, cells
                done = read
        except csv.Error:
            raise InputError(f"line {done + 1} opens a quote that is not closed") from None

    def _read(self, text: str) -> None:
        width = self.layout.width
        last = text.count("\n") + 1 if not text.endswith("\n") else 0
        rows: list[list[str]] = []
        lines: list[int] = []
        for line, cells in self._records(text):
            start = cells[0] if cells else ""
            if len(cells) != width or not (start[-1:].isdigit() and start[0] not in "#%/"):
                if reason := self._fault(cells, cut_off=line == last):
                    self.dropped[reason] += 1
                    self.first.setdefault(reason, line)
                    continue
                self.uneven += len(cells) != width
                cells = (cells + [""] * (width - len(cells)))[:width]
            rows.append(cells)
            lines.append(line)
            if len(rows) * width >= _BLOCK_CELLS:
                self._store(rows, lines)
                rows, lines = [], []
        if rows:
            self._store(rows, lines)

    def _fault(self, cells: list[str], cut_off: bool) -> str | None:
        """Why the row is not data, if it is not."""
        names = self.layout.names
        start = next((cell.strip() for cell in cells if cell.strip()), None)
        if start is None:
            return "empty"
        if cells[0].lstrip().startswith(COMMENTS) and not re.fullmatch(r"#[A-Z/0]+[!?]?", start):  # not #N/A
            return "of comment"
        if names and start in names[:2] and [cell.strip() for cell in cells] == names:
            return "repeating the header"
        if _SUMMARY.fullmatch(start) and start not in self.labels:  # a vehicle may be called Max
            return "of totals"
        if len(cells) < self.layout.width and (cut_off or not self.pad):
            return _SHORT
        if names and not self.lenient and any(map(is_value, cells[self.layout.width :])):
            return _LONG
        return None

    def _store(self, rows: list[list[str]], lines: list[int]) -> None:
        for blocks, cells in zip(self.blocks, zip(*rows, strict=True), strict=True):
            blocks.append("\n".join(cells))
        self.lines.append(np.array(lines, dtype=np.int32))

    def notes(self) -> list[str]:
        notes = [
            f"dropped {count:,} row(s) {'that are empty' if reason == 'empty' else reason}, "
            f"the first on line {self.first[reason]}"
            for reason, count in self.dropped.items()
        ]
        if self.uneven:
            notes.append(f"{self.uneven:,} row(s) do not have {self.layout.width} cells, and were read from the left")
        return notes
