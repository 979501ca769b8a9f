"""The comparison tables, as text that the terminal, the page and Markdown each lay out in their own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from uavnet.campaign.columns import ESTIMATED, THEORY
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.gap import gaps, share_text
from uavnet.report.quantities import FEW_EVENTS, MISSING, Quantity, capitalised, quantity
from uavnet.report.sentences import listed, named
from uavnet.report.study import OUTAGE_CAUSES, Block, Comparison, Entry, Factor, Level, Study, level_text

FEWER_SEEDS, TRUE_VALUES = "*", "‡"
_MOST_PAIRED, _MOST_COLUMNS = 10, 5
_FOOTNOTES = {
    FEWER_SEEDS: "From fewer seeds: a run is missing, or had nothing to measure.",
    FEW_EVENTS: "Rests on too few events, so the interval may be too narrow. Add seeds, or make the runs longer.",
}


@dataclass(frozen=True)
class Cell:
    value: str
    spread: str = ""
    """What follows the value, such as `± 0.3`."""
    verdict: str = ""
    """For a difference whose interval is known: `better`, `worse`, `higher`, `lower` or `no clear difference`."""

    @property
    def text(self) -> str:
        return f"{self.value} {self.spread}".strip()


@dataclass
class Column:
    name: str
    unit: str
    cells: list[Cell]
    kind: str = ""
    """`difference`, `theory`, or the column of `runs.csv`."""


@dataclass
class Table:
    title: str
    """This and the notes are sentences, with names marked."""
    label_headings: list[str]
    labels: list[list[str]] = field(default_factory=list)
    """By row. A label is empty where it repeats the one above."""
    starts: list[int] = field(default_factory=list)
    """The rows that begin a block."""
    columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def comparison_table(study: Study, comparison: Comparison) -> Table:
    main, subject = comparison.main, comparison.subject
    rows = [(block, entry) for block in comparison.blocks for entry in block.entries]
    table = _frame(comparison, rows)
    for column in comparison.columns:
        columns = _with_theory(study, study.quantity(column), [entry for _, entry in rows])
        table.columns += columns if column == main.column else columns[:1]
        if column == main.column and subject and len(study.results.seeds) > 1:
            cells = [Cell("") if e is b.baseline else _difference(study, main, e, b.baseline) for b, e in rows]
            label = comparison.blocks[0].baseline.label
            name = f"Against {label if len(label) <= 20 else 'the first' if not cells[0].value else 'the baseline'}"
            table.columns.append(Column(name, main.difference_unit, cells, "difference"))
    if comparison.ignored:
        keys = listed(named(factor.name) for factor in comparison.ignored)
        table.notes.append(f"These columns are the same for every {keys}.")
    if always := sorted(set.intersection(*(set(variant.true_values) for variant in study.results.variants))):
        table.notes.append(f"In every variant, {listed(map(named, always))} is told true values.")
    return _footnoted(table)


def in_parts(table: Table) -> list[Table]:
    """Tables of the same rows that each fit the width of a page. The last has the notes."""
    size = max(3, math.ceil(len(table.columns) / math.ceil(len(table.columns) / _MOST_COLUMNS)))
    parts = [
        replace(table, title=table.title + ", continued" * bool(start), columns=table.columns[start:][:size], notes=[])
        for start in range(0, len(table.columns), size)
    ]
    parts[-1].notes = table.notes
    return parts


def pair_table(study: Study, comparison: Comparison) -> Table | None:
    """Each value of the subject against each earlier one."""
    main, entries = comparison.main, comparison.blocks[0].entries
    if not 2 < len(entries) <= _MOST_PAIRED or len(study.results.seeds) < 2 or len(comparison.blocks) > _MOST_PAIRED:
        return None
    rows = [(block, place) for block in comparison.blocks for place in range(1, len(entries))]
    table = _frame(comparison, [(block, block.entries[place]) for block, place in rows])
    table.title = f"{capitalised(main.name)}: every pair, as row minus column"
    for number, entry in enumerate(entries[:-1]):
        cells = [
            _difference(study, main, block.entries[place], block.entries[number]) if number < place else Cell("")
            for block, place in rows
        ]
        table.columns.append(Column(entry.label, main.difference_unit, cells, "difference"))
    return _footnoted(table)


def gap_table(study: Study) -> Table | None:
    found = [gap for gap in gaps(study) if gap.shares]
    if not any(gap.size.verdict == "higher" for gap in found):
        return None
    ends = f"{named(found[0].baseline)} and {named(found[0].bound)}"
    title = f"Share of the gap in delivery between {ends} that is closed"
    table = Table(title, [""], [[gap.label] for gap in found]) if found[0].label else Table(title, [], [[]])
    table.columns.append(Column("Gap", "points", [_cell(study, quantity("delivery_ratio"), g.size) for g in found]))
    for label in dict.fromkeys(label for gap in found for label in gap.shares):
        shares = [gap.shares.get(label) for gap in found]
        texts = [share_text(share) if share and not math.isnan(share.mean) else None for share in shares]
        table.columns.append(Column(label, "%", [Cell(t[0], f"({t[1]})") if t else Cell(MISSING) for t in texts]))
    table.notes.append("In brackets is Fieller's 95% interval. There is no share where the gap is not clear of zero.")
    return _footnoted(table)


def theory_table(study: Study) -> Table | None:
    """Every simulated column that has a prediction, for the variants to which one applies."""
    columns = [name for name in study.metrics if THEORY + name in study.metrics and study.has(THEORY + name)]
    comparison = study.comparison("selection")
    if not comparison or set(columns) <= {comparison.main.column}:
        return None
    table = Table("Simulation beside theory", ["Metric", *_frame(comparison, []).label_headings])
    simulated, predicted = Column("Simulated", "", []), Column("Theory", "", [], "theory")
    for what in map(quantity, columns):
        rows = [(block, e) for block in comparison.blocks for e in study.measured(THEORY + what.column, block.entries)]
        table.starts.append(len(table.labels))
        table.labels += [["" if n else what.heading, *row] for n, row in enumerate(_frame(comparison, rows).labels)]
        ours, theirs = _with_theory(study, what, [entry for _, entry in rows])
        simulated.cells += ours.cells
        predicted.cells += theirs.cells
    table.columns += simulated, predicted
    return _footnoted(table)


def cause_table(study: Study) -> Table | None:
    causes = list(filter(study.ever_positive, OUTAGE_CAUSES))
    columns = [] if causes in ([], ["outage_fading"]) else ["outage", *causes]
    return _plain_table(study, "selection", "Outage by cause", list(map(quantity, columns)))


def estimate_table(study: Study) -> Table | None:
    names = (f"estimate_{stem}_{kind}_db" for stem in ESTIMATED for kind in ("bias", "rms"))
    columns = [quantity(name) for name in names if study.has(name)]
    return _plain_table(study, "packets", "Error of the link estimates: estimate minus truth", columns)


def _plain_table(study: Study, topic: str, title: str, columns: list[Quantity]) -> Table | None:
    """With a row for each of the topic's entries that has the first column."""
    if not columns or not (comparison := study.comparison(topic)):
        return None
    rows = [(block, e) for block in comparison.blocks for e in study.measured(columns[0].column, block.entries)]
    table = _frame(comparison, rows)
    table.title, table.columns = title, [_with_theory(study, what, [e for _, e in rows])[0] for what in columns]
    return _footnoted(table)


def full_table(study: Study) -> Table:
    """Every column of `runs.csv` in its own unit, with a row for each metric."""
    table = Table("Every metric", ["Metric"], [[level_text(metric)] for metric in study.metrics])
    for variant in study.results.variants:
        cells = [_cell(study, Quantity(name, name), study.results.estimate(name, variant)) for name in study.metrics]
        table.columns.append(Column(level_text(variant.label), "", cells))
    return _footnoted(table)


def _frame(comparison: Comparison, rows: Sequence[tuple[Block, Entry]]) -> Table:
    subject = comparison.subject
    factors: list[Factor] = [*comparison.conditions, *([subject] if subject else [])]
    title = capitalised(comparison.topic) + (f" by {named(subject.key)}" if subject else "")
    table = Table(title, [factor.name for factor in factors])
    previous = None
    for number, (block, entry) in enumerate(rows):
        if block is not previous:
            table.starts.append(number)
        levels = [_label(f, block.levels[f.key]) if block is not previous else "" for f in comparison.conditions]
        table.labels.append([*levels, _label(subject, entry.level)] if subject else levels)
        previous = block
    return table


def _label(factor: Factor, level: Level) -> str:
    return factor.text(level) + TRUE_VALUES * (level in factor.bounds)


def _with_theory(study: Study, what: Quantity, entries: Sequence[Entry]) -> list[Column]:
    cells = [_cell(study, what, study.estimate(what.column, entry)) for entry in entries]
    columns = [Column(capitalised(what.name), what.unit, cells, what.column)]
    if study.has(THEORY + what.column):
        predicted = [study.estimate(THEORY + what.column, entry) for entry in entries]
        cells = [Cell(what.cell(each._replace(low=math.nan))[0]) for each in predicted]
        columns.append(Column("Theory", what.unit, cells, "theory"))
    return columns


def _cell(study: Study, what: Quantity, estimate: IntervalEstimate, *, signed: bool = False) -> Cell:
    mean, spread = what.cell(estimate, signed=signed)
    mark = FEWER_SEEDS if 0 < estimate.seeds < len(study.results.seeds) else ""
    return Cell(mean, spread + mark)


def _difference(study: Study, what: Quantity, entry: Entry, baseline: Entry) -> Cell:
    difference = study.difference(what.column, entry, baseline)
    cell = _cell(study, what, difference, signed=True)
    higher, lower = ("better", "worse")[:: what.better] if what.better else ("higher", "lower")
    verdict = {"higher": higher, "lower": lower, "no interval": ""}.get(difference.verdict, difference.verdict)
    return Cell(cell.value, cell.spread, verdict)


def _footnoted(table: Table) -> Table:
    spreads = "".join(cell.spread for column in table.columns for cell in column.cells)
    table.notes += [f"{mark} {note}" for mark, note in _FOOTNOTES.items() if mark in spreads]
    if any(label.endswith(TRUE_VALUES) for labels in table.labels for label in labels):
        table.notes.append(f"{TRUE_VALUES} Is told true values, which no real node has.")
    return table
