"""What a report holds, as text that the terminal, the page, Markdown and LaTeX each lay out in their own way."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from uavnet.report.quantities import FEW_EVENTS, unit_in_brackets

if TYPE_CHECKING:
    from uavnet.report.style import Chart

FEWER_SEEDS = "*"
TRUE_VALUES = "‡"
BY_CHANCE = "may be chance"
FOOTNOTES = {
    FEWER_SEEDS: f"{FEWER_SEEDS} From fewer seeds: a run is missing, or had nothing to measure.",
    FEW_EVENTS: f"{FEW_EVENTS} Rests on too few events, so the interval may be too narrow. Add seeds, or make the runs "
    "longer.",
    TRUE_VALUES: f"{TRUE_VALUES} Is told true values, which no real node has.",
    BY_CHANCE: "A difference may be chance if its own interval leaves out zero, but it is not clear once all the "
    "comparisons are allowed for.",
}
"""By the mark that calls for each."""


@dataclass(frozen=True)
class Cell:
    """A number in a table."""

    value: str
    spread: str = ""
    """What follows the value, such as `± 0.3`."""
    verdict: str = ""
    """For a difference: `better`, `worse`, `higher`, `lower`, `no clear difference` or `may be chance`."""

    @property
    def text(self) -> str:
        """The value with its spread."""
        return f"{self.value} {self.spread}".strip()

    @property
    def is_clear(self) -> bool:
        """Whether it is a difference that holds up."""
        return self.verdict in ("better", "worse", "higher", "lower")

    @property
    def fraction(self) -> str:
        """What follows the value's whole part, such as `.25`."""
        return re.sub(r"^[^.]*", "", self.value)


@dataclass(frozen=True)
class TableColumn:
    """A column of numbers."""

    name: str
    unit: str
    cells: list[Cell]
    kind: str = ""
    """`difference`, `theory`, or the column of `runs.csv`."""

    @property
    def heading(self) -> str:
        """The name with its unit."""
        return unit_in_brackets(self.name, self.unit)

    def paddings(self) -> list[str]:
        """For each cell, the text whose width must follow its value for the decimal points to line up."""
        longest = max((cell.fraction for cell in self.cells), key=len, default="")
        return [longest[len(cell.fraction) :] for cell in self.cells]

    def lined_up(self) -> list[str]:
        """Each value with its spread, all of one length, for a font of fixed width."""
        values = [cell.value + " " * len(pad) for cell, pad in zip(self.cells, self.paddings(), strict=True)]
        before = max(map(len, values), default=0)
        after = max((len(cell.spread) + 1 for cell in self.cells if cell.spread), default=0)
        return [
            value.rjust(before) + f" {cell.spread}".rstrip().ljust(after)
            for value, cell in zip(values, self.cells, strict=True)
        ]


@dataclass
class Table:
    """Rows of labels beside columns of numbers."""

    title: str
    """This and the notes are sentences, with names marked."""
    stem: str
    """The name of its file."""
    label_headings: list[str]
    labels: list[list[str]] = field(default_factory=list)
    """By row. A label is empty where it repeats the one above."""
    starts: list[int] = field(default_factory=list)
    """The rows that begin a block."""
    columns: list[TableColumn] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """The remarks, and a footnote for each mark that it shows."""
        shown = [cell.spread + cell.verdict for column in self.columns for cell in column.cells]
        shown += [TRUE_VALUES for labels in self.labels for label in labels if label.endswith(TRUE_VALUES)]
        return self.remarks + [note for mark, note in FOOTNOTES.items() if any(mark in text for text in shown)]

    def label_columns(self) -> list[tuple[str, list[str]]]:
        """Each heading of labels, with the labels under it."""
        return [(heading, [row[place] for row in self.labels]) for place, heading in enumerate(self.label_headings)]

    def rows(self, start: int, stop: int) -> "Table":
        """A table of these rows, of which the first spells out the labels that it repeats from above."""
        first = [next(filter(None, labels[start::-1]), "") for _, labels in self.label_columns()]
        return replace(
            self,
            labels=[first, *self.labels[start + 1 : stop]],
            starts=[row - start for row in self.starts],
            columns=[replace(column, cells=column.cells[start:stop]) for column in self.columns],
        )

    def in_parts(self, fits: Callable[[list[TableColumn]], bool]) -> list["Table"]:
        """Tables of the same rows, each with as many columns as fit, and at least one."""
        parts: list[list[TableColumn]] = []
        for column in self.columns:
            if parts and fits([*parts[-1], column]):
                parts[-1].append(column)
            else:
                parts.append([column])
        return [
            replace(self, title=f"{self.title}, continued", stem=f"{self.stem}-{number}", columns=part, remarks=[])
            if number > 1
            else replace(self, columns=part)
            for number, part in enumerate(parts, 1)
        ]


@dataclass(frozen=True)
class Report:
    """What the page and findings.md both show."""

    title: str
    description: str
    size: str
    method: str
    cautions: list[str]
    findings: dict[str, list[str]]
    """Sentences by heading."""
    tables: list[Table]
    charts: list["Chart"]
