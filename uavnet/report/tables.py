"""The tables of a study."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from uavnet.campaign.columns import ESTIMATED, THEORY
from uavnet.campaign.ranking import UNCLEAR
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.content import BY_CHANCE, FEWER_SEEDS, TRUE_VALUES, Cell, Table, TableColumn
from uavnet.report.factors import Factor
from uavnet.report.quantities import Quantity, capitalised, printable, quantity
from uavnet.report.sentences import listed, named
from uavnet.report.study import OUTAGE_CAUSES, Comparison, Entry, Study, measured

_MOST_PAIRED = 10
_LONGEST_BASELINE = 20


def comparison_table(study: Study, comparison: Comparison) -> Table:
    """A topic's columns for every variant. The main one has theory and the difference from the baseline beside it."""
    rows = comparison.entries
    table = _frame(comparison, rows, comparison.stem)
    table.columns.append(_values(study, comparison.main, rows))
    if study.has(THEORY + comparison.main.column):
        table.columns.append(_theory(comparison.main, rows))
    if comparison.subject and study.has_intervals:
        baseline = comparison.blocks[0].baseline.label
        name = f"Against {baseline if len(baseline) <= _LONGEST_BASELINE else 'the baseline'}"
        against = {entry: entry.block.baseline for entry in rows if entry is not entry.block.baseline}
        table.columns.append(_differences(study, comparison, name, rows, against))
        if len(baseline) > _LONGEST_BASELINE:
            table.remarks.append(f"The baseline is {named(baseline)}.")
    table.columns += (_values(study, study.quantity(column), rows) for column in comparison.columns[1:])
    if comparison.ignored:
        keys = listed(named(factor.name) for factor in comparison.ignored)
        table.remarks.append(f"These columns are the same for every {keys}.")
    if always := sorted(set.intersection(*(set(variant.true_values) for variant in study.results.variants))):
        table.remarks.append(f"In every variant, {listed(map(named, always))} is told true values.")
    return table


def pair_table(study: Study, comparison: Comparison) -> Table | None:
    """Each value of the subject against each earlier one."""
    entries = comparison.blocks[0].entries
    if not 2 < len(entries) <= _MOST_PAIRED or not study.has_intervals or len(comparison.blocks) > _MOST_PAIRED:
        return None
    rows = [entry for block in comparison.blocks for entry in block.entries[1:]]
    table = _frame(comparison, rows, f"{comparison.stem}-pairs")
    table.title = f"{capitalised(comparison.main.name)}: every pair, as row minus column"
    for place, earlier in enumerate(entries[:-1]):
        against = {entry: block.entries[place] for block in comparison.blocks for entry in block.entries[place + 1 :]}
        table.columns.append(_differences(study, comparison, earlier.label, rows, against))
    return table


def theory_table(study: Study) -> Table | None:
    """Every simulated column that has a prediction, for the variants to which one applies."""
    columns = [name for name in study.metrics if THEORY + name in study.metrics and study.has(THEORY + name)]
    comparison = study.comparison("selection")
    if not comparison or set(columns) <= {comparison.main.column}:
        return None
    table = Table("Simulation beside theory", "theory", ["Quantity", *_frame(comparison, [], "").label_headings])
    simulated = TableColumn("Simulated", "", [])
    predicted = TableColumn("Theory", "", [], "theory")
    for what in map(quantity, columns):
        rows = measured(THEORY + what.column, comparison.entries)
        table.starts.append(len(table.labels))
        for number, labels in enumerate(_frame(comparison, rows, "").labels):
            table.labels.append(["" if number else what.heading, *labels])
        simulated.cells.extend(_values(study, what, rows).cells)
        predicted.cells.extend(_theory(what, rows).cells)
    table.columns += simulated, predicted
    return table


def cause_table(study: Study) -> Table | None:
    """None if fading is the only cause of outage."""
    causes = list(filter(study.ever_positive, OUTAGE_CAUSES))
    if causes in ([], ["outage_fading"]):
        return None
    return _plain_table(study, "selection", "Outage by cause", "outage-causes", ["outage", *causes])


def estimate_table(study: Study) -> Table | None:
    """None unless the nodes estimate their links."""
    names = (f"estimate_{stem}_{kind}_db" for stem in ESTIMATED for kind in ("bias", "rms"))
    title = "Error of the link estimates: estimate minus truth"
    return _plain_table(study, "packets", title, "estimates", list(filter(study.has, names)))


def full_table(study: Study) -> Table:
    """Every column of `runs.csv` in its own unit, a row for each."""
    table = Table("Every column of runs.csv", "all", ["Column"], [[printable(metric)] for metric in study.metrics])
    for variant in study.results.variants:
        estimates = {name: study.results.estimate(name, variant) for name in study.metrics}
        cells = [number_cells(study, Quantity(name, name), [estimate])[0] for name, estimate in estimates.items()]
        table.columns.append(TableColumn(printable(variant.label), "", cells))
    return table


def _plain_table(study: Study, topic: str, title: str, stem: str, columns: list[str]) -> Table | None:
    """With a row for each of the topic's entries that has the first column."""
    comparison = study.comparison(topic)
    if not columns or not comparison:
        return None
    rows = measured(columns[0], comparison.entries)
    values = [_values(study, quantity(column), rows) for column in columns]
    return replace(_frame(comparison, rows, stem), title=title, columns=values)


def _frame(comparison: Comparison, rows: Sequence[Entry], stem: str) -> Table:
    """A table with the rows' labels, and no columns yet."""
    subject = comparison.subject
    table = Table(capitalised(comparison.topic), stem, [factor.heading for factor in comparison.conditions])
    if subject:
        table.title += f" by {subject.words}"
        table.label_headings.append(subject.heading)
    for number, entry in enumerate(rows):
        labels = [""] * len(comparison.conditions)
        if number == 0 or entry.block is not rows[number - 1].block:
            table.starts.append(number)
            labels = [_label(factor, entry) for factor in comparison.conditions]
        table.labels.append([*labels, _label(subject, entry)] if subject else labels)
    return table


def _label(factor: Factor, entry: Entry) -> str:
    level = factor.level(entry.variant)
    return factor.text(level) + (TRUE_VALUES if level in factor.told else "")


def _values(study: Study, what: Quantity, rows: Sequence[Entry]) -> TableColumn:
    cells = number_cells(study, what, [entry.estimate(what.column) for entry in rows])
    return TableColumn(capitalised(what.name), what.unit, cells, what.column)


def _theory(what: Quantity, rows: Sequence[Entry]) -> TableColumn:
    exact = [IntervalEstimate(1, entry.estimate(THEORY + what.column).mean, math.nan, math.nan) for entry in rows]
    return TableColumn("Theory", what.unit, [Cell(value) for value, _ in what.cells(exact)], "theory")


def number_cells(study: Study, what: Quantity, found: list[IntervalEstimate], *, signed: bool = False) -> list[Cell]:
    """A column of estimates, each marked if it is from fewer seeds than the study has."""
    return [
        Cell(value, spread + (FEWER_SEEDS if 0 < estimate.seeds < len(study.results.seeds) else ""))
        for estimate, (value, spread) in zip(found, what.cells(found, signed=signed), strict=True)
    ]


def _differences(
    study: Study, comparison: Comparison, name: str, rows: Iterable[Entry], against: dict[Entry, Entry]
) -> TableColumn:
    """In the main column. A row that is not set against another stays empty."""
    what = comparison.main
    found = [entry.minus(other, what.column) for entry, other in against.items()]
    cells = {}
    for entry, difference, cell in zip(against, found, number_cells(study, what, found, signed=True), strict=True):
        cells[entry] = replace(cell, verdict=verdict_words(what, difference, comparison.verdict(entry, against[entry])))
    return TableColumn(name, what.difference_unit, [cells.get(row, Cell("")) for row in rows], "difference")


def verdict_words(what: Quantity, difference: IntervalEstimate, verdict: str) -> str:
    """What a table says of a difference that has this verdict among all the comparisons."""
    if verdict == "no interval":
        return ""
    if verdict == UNCLEAR:
        return UNCLEAR if difference.verdict == UNCLEAR else BY_CHANCE
    if what.better:
        return "better" if verdict == what.better else "worse"
    return verdict
