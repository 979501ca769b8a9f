"""The summary that `uavnet run` prints. It imports neither pandas nor Matplotlib."""

import os
import re
import sys
import textwrap
from dataclasses import replace

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from uavnet.campaign.labels import counted
from uavnet.campaign.ranking import UNCLEAR
from uavnet.campaign.results import Results
from uavnet.report import tuning
from uavnet.report.blackouts import blackout_findings
from uavnet.report.content import FOOTNOTES, Cell, Table, TableColumn
from uavnet.report.findings import cautions, findings
from uavnet.report.quantities import FEW_EVENTS, MISSING, printable
from uavnet.report.sentences import pieces
from uavnet.report.study import PLUGINS, Comparison, Study
from uavnet.report.tables import comparison_table

_MOST_ROWS = 36
_MOST_COLUMNS = 5
_WIDEST_TEXT = 100
_PIPED_WIDTH = 120
_WIDEST_LABEL = 32
_NEVER_FOLDED = 14
_GAP = 2
_GLUED = re.compile(r" (±|\+-|=) ")
_SIGNS = str.maketrans({"−": "-"})
_ASCII_SIGNS = str.maketrans({"±": "+-", "×": "x", "–": "-", "†": "!", "‡": "#"})
_WORTH_SHOWING = {
    "packets": ("difference", "delivery_ratio", "delay_mean_ms", "control_bytes"),
    "selection": (
        "difference",
        "outage",
        "switches_per_s",
        "delivery_ratio",
        "net_capacity_bps_hz",
        "handover_gap_ms",
        "theory",
    ),
}
"""The kinds of column after the main one, the most important first. The page has all the others."""
_VERDICT_STYLES = {"better": "green", "worse": "red", UNCLEAR: "dim"}


def print_summary(results: Results, console: Console | None = None) -> None:
    """For each topic, a table of the few columns that matter, and the main findings."""
    study = Study(results)
    has_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    screen = _Screen(console or Console(width=None if has_width else _PIPED_WIDTH))
    screen.paragraph([printable(results.title)], "bold")
    screen.say(study.size + ("; 95% intervals; differences are paired by seed" if study.has_intervals else ""), "dim")
    blackouts = [finding.text for finding in blackout_findings(study) if finding.headline]
    screen.paragraph(blackouts)
    for comparison in study.comparisons:
        _print_topic(screen, study, comparison, has_blackouts=bool(blackouts))
    if gains := tuning.gain_table(results):
        screen.paragraph([gains.title], "bold")
        for part in gains.in_parts(lambda columns: screen.fits(gains, columns)):
            screen.show(part)
        for note in gains.notes:
            screen.say(note, "dim")
    screen.paragraph(tuning.findings(results))
    screen.paragraph(cautions(study), "yellow")


class _Screen:
    """A console, written to in the signs that it has."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._signs = _SIGNS if console.encoding.startswith("utf") else _SIGNS | _ASCII_SIGNS

    def say(self, sentence: str, style: str = "") -> None:
        glued = _GLUED.sub("\xa0\\1\xa0", sentence.translate(self._signs))
        wrapped = textwrap.fill(glued, min(self._console.width, _WIDEST_TEXT), break_on_hyphens=False)
        parts = ((text, "cyan" if is_name else "") for text, is_name in pieces(wrapped.replace("\xa0", " ")))
        self._console.print(Text.assemble(*parts, style=style))

    def paragraph(self, sentences: list[str], style: str = "") -> None:
        if sentences:
            self._console.print()
        for sentence in sentences:
            self.say(sentence, style)

    def fits(self, table: Table, columns: list[TableColumn]) -> bool:
        """Whether they fit beside the labels. For the first two, long labels may be folded."""
        labels = _label_widths(table)
        if len(columns) <= 2:
            labels = [min(width, _NEVER_FOLDED) for width in labels]
        return _total([*labels, *map(self._width, columns)]) <= self._console.width

    def show(self, table: Table) -> None:
        widths = list(map(self._width, table.columns))
        labels = _label_widths(table)
        while _total([*labels, *widths]) > self._console.width and max(labels, default=0) > _NEVER_FOLDED // 2:
            labels[labels.index(max(labels))] -= 1
        # Without an edge, the box's blank divider and one space of padding make the gap.
        grid = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False, width=_total([*labels, *widths])
        )
        headings = [*table.label_headings, *map(_heading, table.columns)]
        for heading, width in zip(headings, [*labels, *widths], strict=True):
            grid.add_column(Text(heading), width=width, overflow="fold")
        for names, *numbers in zip(table.labels, *map(self._texts, table.columns), strict=True):
            grid.add_row(*(Text(name.translate(self._signs), "cyan") for name in names), *numbers)
        self._console.print(grid, crop=False)

    def _width(self, column: TableColumn) -> int:
        return max(map(cell_len, [*_heading(column).split("\n"), *(text.plain for text in self._texts(column))]))

    def _texts(self, column: TableColumn) -> list[Text]:
        """An unclear difference is given in words alone."""
        numbers = [
            Cell("")
            if cell.verdict == UNCLEAR
            else Cell(*(part.translate(self._signs) for part in (cell.value, cell.spread)))
            for cell in column.cells
        ]
        return [
            Text(
                UNCLEAR if cell.verdict == UNCLEAR else f"{line} {cell.verdict}".rstrip(),
                _VERDICT_STYLES.get(cell.verdict, ""),
            )
            for line, cell in zip(replace(column, cells=numbers).lined_up(), column.cells, strict=True)
        ]


def _print_topic(screen: _Screen, study: Study, comparison: Comparison, has_blackouts: bool) -> None:
    whole = comparison_table(study, comparison)
    table = _screenful(whole)
    if comparison.topic == PLUGINS:
        parts = table.in_parts(lambda columns: screen.fits(table, columns))
    else:
        kinds = list(_WORTH_SHOWING[comparison.topic])
        if has_blackouts:
            kinds.insert(1, "blackout_max_s")
        table.columns = _chosen(screen, table, kinds)
        parts = [table]
    screen.paragraph([table.title], "bold")
    for part in parts:
        screen.show(part)
    if left := len(whole.labels) - len(table.labels):
        screen.say(f"... and {counted(left, 'more row')}, in summary.csv", "dim")
    headlines = [finding.text for finding in findings(study, comparison) if finding.headline]
    in_headlines = [FOOTNOTES[FEW_EVENTS] for sentence in headlines if FEW_EVENTS in sentence]
    for note in dict.fromkeys(table.notes + in_headlines):
        screen.say(note, "dim")
    screen.paragraph(headlines)


def _screenful(table: Table) -> Table:
    """As many whole blocks as make a screenful."""
    if len(table.labels) <= _MOST_ROWS:
        return table
    return table.rows(0, max(start for start in table.starts if start <= _MOST_ROWS) or _MOST_ROWS)


def _chosen(screen: _Screen, table: Table, kinds: list[str]) -> list[TableColumn]:
    """The main column, and those of these kinds that fit and have something to show."""
    kept = table.columns[:1]
    for column in (column for kind in kinds for column in table.columns[1:] if column.kind == kind):
        is_blank = column.kind != "difference" and all(cell.value in ("0", MISSING) for cell in column.cells)
        if not is_blank and len(kept) < _MOST_COLUMNS and screen.fits(table, [*kept, column]):
            kept.append(column)
    return [column for column in table.columns if column in kept]


def _label_widths(table: Table) -> list[int]:
    """A heading folds between its words."""
    widths = []
    for heading, labels in table.label_columns():
        lines = textwrap.wrap(heading, _NEVER_FOLDED) + labels
        widths.append(min(_WIDEST_LABEL, max(map(cell_len, lines))))
    return widths


def _heading(column: TableColumn) -> str:
    return f"{column.name}\n({column.unit})" if column.unit else column.name


def _total(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)
