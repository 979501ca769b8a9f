"""findings.md: the sentences, tables and figures of a report, for a repository or a draft."""

import re
from collections.abc import Iterable

from uavnet.report.content import Report
from uavnet.report.sentences import pieces
from uavnet.report.tables import Table

_MOST_ROWS = 120
_MARKUP = re.compile(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])")


def markdown(report: Report) -> str:
    parts = [f"# {_text(report.title)}", _text(report.description), _text(report.size), "## Findings"]
    parts += [f"> {_sentence(caution)}" for caution in report.cautions]
    parts += ["\n".join(f"- {_sentence(sentence)}" for sentence in each) for each in report.findings.values()]
    for table in report.tables:
        parts += [f"## {_sentence(table.title)}", _table(table), *map(_sentence, table.notes)]
    for figure in report.figures:
        parts += [f"## {_text(figure.title)}", f"![{_text(figure.title)}]({figure.path}.png)", _text(figure.caption)]
    parts += ["## Method", _text(report.method)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _text(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def _sentence(sentence: str) -> str:
    return "".join(f"`{text}`" if is_name and "`" not in text else _text(text) for text, is_name in pieces(sentence))


def _table(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(_text, cells))} |"

    headings = [*table.label_headings, *(f"{c.name} ({c.unit})" if c.unit else c.name for c in table.columns)]
    lines = [line(headings), "|" + "---|" * len(headings)]
    for row, labels in enumerate(table.labels[:_MOST_ROWS]):
        cells = (column.cells[row] for column in table.columns)
        lines.append(line([*labels, *(f"{cell.text} {cell.verdict}".strip() for cell in cells)]))
    if len(table.labels) > _MOST_ROWS:
        lines.append(f"\nThe other {len(table.labels) - _MOST_ROWS:,} rows are in summary.csv.")
    return "\n".join(lines)
