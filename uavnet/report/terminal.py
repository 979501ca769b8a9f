"""The summary that `uavnet run` prints. It imports neither pandas nor Matplotlib."""

import os
import re
import sys
import textwrap
from collections.abc import Mapping, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from uavnet.campaign.labels import counted
from uavnet.campaign.results import Results
from uavnet.report.findings import cautions, findings
from uavnet.report.quantities import FEW_EVENTS
from uavnet.report.sentences import pieces
from uavnet.report.study import PLUGINS, Study, printable
from uavnet.report.tables import FEWER_SEEDS, Cell, Column, Table, comparison_table

_MOST_ROWS = 36
_WIDEST_TEXT, _PIPED_WIDTH = 100, 120
_WIDEST_LABEL, _NEVER_FOLDED, _NARROWEST_LABEL = 28, 14, 9
_GAP = 2
_GLUED = re.compile(r" (±|\+-|=) ")
_SIGNS = str.maketrans({"−": "-"})
_ASCII_SIGNS = str.maketrans({"±": "+-", "×": "x", "–": "-", "†": "!", "‡": "#"})
_ESSENTIAL = ("difference", "switches_per_s")
_VERDICT_STYLES = {"better": "green", "worse": "red"}


def print_summary(results: Results, console: Console | None = None) -> None:
    """A table for each topic, and its main findings. Where the terminal is narrow, whole columns are left out."""
    study = Study(results)
    console = console or Console(width=None if sys.stdout.isatty() or "COLUMNS" in os.environ else _PIPED_WIDTH)
    signs = _SIGNS if console.encoding.startswith("utf") else _SIGNS | _ASCII_SIGNS

    def say(sentence: str, style: str = "") -> None:
        glued = _GLUED.sub("\xa0\\1\xa0", sentence.translate(signs))
        wrapped = textwrap.fill(glued, min(console.width, _WIDEST_TEXT), break_on_hyphens=False).replace("\xa0", " ")
        console.print(Text.assemble(*((text, "cyan" * is_name) for text, is_name in pieces(wrapped)), style=style))

    console.print()
    say(printable(results.title), "bold")
    size = f"{counted(len(results.variants), 'variant')} × {counted(len(results.seeds), 'seed')}"
    say(size + ("; 95% intervals; differences are paired by seed" if len(results.seeds) > 1 else ""), "dim")
    for comparison in study.comparisons:
        table = comparison_table(study, comparison)
        console.print()
        say(table.title, "bold")
        shown = _shown_rows(table)
        unused = {FEW_EVENTS, FEWER_SEEDS}
        while table.columns:
            grid, left_out = _laid_out(table, shown, console.width, signs)
            console.print(grid, crop=False)
            printed = [cell for column in table.columns if column not in left_out for cell in column.cells[:shown]]
            unused -= set("".join(cell.spread for cell in printed))
            table.columns = left_out if comparison.topic == PLUGINS else []
        if left := len(table.labels) - shown:
            say(f"... and {counted(left, 'more row')}, in summary.csv", "dim")
        headlines = [finding.text for finding in findings(study, comparison) if finding.headline]
        for note in table.notes:
            if note[0] not in unused or any(note[0] in sentence for sentence in headlines):
                say(note, "dim")
        if headlines:
            console.print()
        for sentence in headlines:
            say(sentence)
    if said := cautions(study):
        console.print()
    for sentence in said:
        say(sentence, "yellow")


def _shown_rows(table: Table) -> int:
    """As many whole blocks as make a screenful."""
    if len(table.labels) <= _MOST_ROWS:
        return len(table.labels)
    return max(start for start in table.starts if start <= _MOST_ROWS) or _MOST_ROWS


def _laid_out(table: Table, rows: int, width: int, signs: Mapping[int, str]) -> tuple[RichTable, list[Column]]:
    """The columns that fit, and those that do not."""
    texts = [_aligned(column.cells[:rows], signs) for column in table.columns]
    headings = [f"{column.name}\n({column.unit})" if column.unit else column.name for column in table.columns]
    sizes = [
        max(cell_len(line) for line in (*heading.split("\n"), *(text.plain for text in each)))
        for heading, each in zip(headings, texts, strict=True)
    ]
    labels = [[row[number] for row in table.labels[:rows]] for number in range(len(table.label_headings))]
    label_sizes = [min(_WIDEST_LABEL, max(_NARROWEST_LABEL, *map(cell_len, each))) for each in labels]
    label_headings = list(map(_folded, table.label_headings, label_sizes))
    label_sizes = [
        min(_WIDEST_LABEL, max(map(cell_len, [*heading.split("\n"), *each])))
        for heading, each in zip(label_headings, labels, strict=True)
    ]

    def needed(columns: Sequence[int]) -> int:
        return sum(size + _GAP for size in (*label_sizes, *(sizes[number] for number in columns))) - _GAP

    # Long labels fold to make room for the essential columns. The others come in for as long as they fit.
    wanted = [0, *(n for kind in _ESSENTIAL for n, column in enumerate(table.columns) if column.kind == kind)]
    while needed(wanted) > width and max(label_sizes, default=0) > _NEVER_FOLDED:
        label_sizes[label_sizes.index(max(label_sizes))] -= 1
    kept = wanted[:1]
    for number in dict.fromkeys([*wanted[1:], *range(1, len(sizes))]):
        orphan = table.columns[number].kind == "theory" and number - 1 not in kept
        if not orphan and needed([*kept, number]) <= width:
            kept.append(number)
    kept.sort()

    # Without an edge, the box's blank divider and one space of padding make the gap.
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False, width=needed(kept))
    for heading, size in zip(label_headings, label_sizes, strict=True):
        grid.add_column(Text(heading), width=size, overflow="fold")
    for number in kept:
        grid.add_column(Text(headings[number]), width=sizes[number], overflow="fold")
    for row in range(rows):
        names = [Text(label.translate(signs), "cyan") for label in table.labels[row]]
        grid.add_row(*names, *(texts[number][row] for number in kept))
    return grid, [column for number, column in enumerate(table.columns) if number not in kept]


def _folded(key: str, width: int) -> str:
    """In lines that break after a dot or an underscore."""
    lines = [""]
    for part in re.split(r"(?<=[._])", key):
        if lines[-1] and cell_len(lines[-1] + part) > width:
            lines.append("")
        lines[-1] += part
    return "\n".join(lines)


def _aligned(cells: Sequence[Cell], signs: Mapping[int, str]) -> list[Text]:
    """With the ± signs one above another. An unclear difference is given in words alone."""
    cells = [Cell(cell.value.translate(signs), cell.spread.translate(signs), cell.verdict) for cell in cells]
    numbers = [cell for cell in cells if cell.verdict != "no clear difference"]
    before, after = (
        max(map(len, parts), default=0) for parts in ([c.value for c in numbers], [c.spread for c in numbers])
    )
    texts = []
    for cell in cells:
        if cell.verdict == "no clear difference":
            texts.append(Text(cell.verdict, "dim"))
        else:
            line = f"{cell.value:>{before}} {cell.spread:<{after}} {cell.verdict}".rstrip()
            texts.append(Text(line, _VERDICT_STYLES.get(cell.verdict, "")))
    return texts
