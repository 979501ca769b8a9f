"""findings.md: the sentences, tables and figures of a report, for a repository or a draft."""

import re

from uavnet.report.content import Report, Table
from uavnet.report.sentences import pieces

_MOST_ROWS = 120
_MARKUP = re.compile(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])")


def markdown(report: Report) -> str:
    """Users' text stays text."""
    parts = [f"# {_text(report.title)}", _text(report.description), _text(report.size), "## Findings"]
    parts += [f"> {_sentence(caution)}" for caution in report.cautions]
    parts += ["\n".join(f"- {_sentence(sentence)}" for sentence in each) for each in report.findings.values()]
    for table in report.tables:
        parts += [f"## {_sentence(table.title)}", _table(table), *map(_sentence, table.notes)]
    for chart in report.charts:
        title = _text(chart.title)
        parts += [f"## {title}", f"![{title}](figures/{chart.stem}.png)", _text(chart.caption)]
    parts += ["## Method", _text(report.method)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _text(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def _sentence(sentence: str) -> str:
    return "".join(f"`{text}`" if is_name and "`" not in text else _text(text) for text, is_name in pieces(sentence))


def _table(table: Table) -> str:
    """Padded, so that it lines up as plain text too."""
    columns = [[heading, *labels] for heading, labels in table.label_columns()]
    for column in table.columns:
        cells = (f"{line} {cell.verdict}".rstrip() for line, cell in zip(column.lined_up(), column.cells, strict=True))
        columns.append([column.heading, *cells])
    padded = []
    for texts in columns:
        heading, *body = map(_text, texts[: _MOST_ROWS + 1])
        width = max(map(len, ["---", heading, *body]))
        padded.append([text.ljust(width) for text in (heading, "-" * width, *body)])
    lines = [f"| {' | '.join(row)} |" for row in zip(*padded, strict=True)]
    if len(table.labels) > _MOST_ROWS:
        lines.append(f"\nThe other {len(table.labels) - _MOST_ROWS:,} rows are in summary.csv.")
    return "\n".join(lines)
