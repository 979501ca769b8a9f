"""The tables as LaTeX: each a `tabular` to `\\input` into a paper, which needs no package."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator

from uavnet.report.content import BY_CHANCE, FOOTNOTES, Cell, Table, TableColumn
from uavnet.report.sentences import pieces

_LETTERS_PER_INCH = 16
"""In `\\footnotesize` of a 10-point paper, with some to spare."""
_GAP_LETTERS = 2
_HEADING_LETTERS = 15
_NARROWEST_LABEL = 6
_LINES_PER_PAGE = 44
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "{": r"$\{$",
    "}": r"$\}$",
    "\\": r"$\backslash$",
    "~": r"$\sim$",
    "^": r"\^{}",
    '"': "''",
    "`": r"\`{}",
    "-": "-{}",  # so that two make no dash
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "°": r"$^\circ$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
    "σ": r"$\sigma$",
    "–": "--",
    "…": r"\ldots{}",
}
_IN_EVERY_FONT = re.compile("[ -~ßæÆøØœŒłŁ]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_RULES = "".join(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom"))


def latex_tables(table: Table, width_in: float) -> dict[str, str]:
    """The source of each part of the table, by the stem of its file. A part fits the width, and one page."""
    letters = int(_LETTERS_PER_INCH * width_in)
    longest_label = letters // (2 + len(table.label_headings) // 2) - _GAP_LETTERS
    label_widths = [min(longest_label, max(map(len, head.split() + labels))) for head, labels in table.label_columns()]

    def fits(columns: list[TableColumn]) -> bool:
        widths = label_widths + list(map(_letters, columns))
        return sum(widths) + _GAP_LETTERS * len(widths) <= letters

    while not all(fits([column]) for column in table.columns) and max(label_widths, default=0) > _NARROWEST_LABEL:
        label_widths[label_widths.index(max(label_widths))] -= 1
    pages = (page for part in table.in_parts(fits) for page in _pages(part, label_widths))
    return {
        f"{table.stem}-{number}" if number > 1 else table.stem: _tabular(page, label_widths, width_in)
        for number, page in enumerate(pages, 1)
    }


def _pages(table: Table, label_widths: list[int]) -> Iterator[Table]:
    """The table, cut between rows."""
    start = 0
    lines = 0
    for row, labels in enumerate(table.labels):
        height = max((len(_lines(*each)) for each in zip(labels, label_widths, strict=True)), default=1)
        if lines and lines + height > _LINES_PER_PAGE:
            yield table.rows(start, row)
            start = row
            lines = 0
        lines += height
    yield table.rows(start, len(table.labels))


def escaped(text: str) -> str:
    """Any text as LaTeX that prints it. For a letter that its fonts lack, pdfLaTeX prints the code point."""
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def _letter(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter < "\u0180" and _IN_EVERY_FONT.fullmatch(unicodedata.normalize("NFD", letter)):
        return letter
    return rf"\ifdefined\Umathchar\symbol{{{ord(letter)}}}\else[U+{ord(letter):04X}]\fi{{}}"


def _letters(column: TableColumn) -> int:
    return max(map(len, [*_lines(column.heading, _HEADING_LETTERS), *column.lined_up()]))


def _tabular(table: Table, label_widths: list[int], width_in: float) -> str:
    """The rules are those of booktabs if the paper loads that."""
    headings = [_stacked(*each, "b", "l") for each in zip(table.label_headings, label_widths, strict=True)]
    headings += [rf"\multicolumn{{2}}{{c}}{{{_stacked(c.heading, _HEADING_LETTERS, 'b', 'c')}}}" for c in table.columns]
    numbers = [list(map(_number, column.cells, column.paddings())) for column in table.columns]
    lines = [
        f"% {_plain(table.title)}",
        rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{4pt}}{_RULES}",
        rf"\begin{{tabular}}{{@{{}}{'l' * len(table.label_headings)}{'r@{}l' * len(table.columns)}@{{}}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
    ]
    for row, labels in enumerate(table.labels):
        if row == 0 or row in table.starts:
            lines.append(r"\midrule")
        cells = [_stacked(*each, "t", "l") for each in zip(labels, label_widths, strict=True)]
        cells += [column[row] for column in numbers]
        lines.append(" & ".join(cells) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}"]
    if notes := _notes(table):
        lines.append(rf"\par\smallskip\noindent\parbox{{{0.98 * width_in:.2f}in}}{{\raggedright {notes}}}")
    return "\n".join([*lines, r"\par\endgroup", ""])


def _notes(table: Table) -> str:
    notes = [note for note in table.notes if note != FOOTNOTES[BY_CHANCE]]
    if any(cell.verdict for column in table.columns for cell in column.cells):
        notes.append("A difference is underlined if it is clear, allowing for all the comparisons.")
    return escaped(" ".join(map(_plain, notes)))


def _plain(sentence: str) -> str:
    return "".join(text for text, _ in pieces(sentence))


def _lines(text: str, letters: int) -> list[str]:
    return textwrap.wrap(text, max(1, letters), break_on_hyphens=False)


def _stacked(text: str, letters: int, vertical: str, horizontal: str) -> str:
    """In braces, so that a `[` or `*` at the start of a row is not taken for part of the line break before it."""
    lines = [f"{{{escaped(line)}}}" for line in _lines(text, letters)]
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[{vertical}]{{@{{}}{horizontal}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _number(cell: Cell, padding: str) -> str:
    value = rf"\underline{{{escaped(cell.value)}}}" if cell.is_clear else escaped(cell.value)
    pad = rf"\phantom{{{padding}}}" if padding and cell.value else ""
    return f"{value}{pad} & " + (f"~{escaped(cell.spread)}" if cell.spread else "")
