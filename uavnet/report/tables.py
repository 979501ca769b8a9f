"""The tables of a study."""

import math
from collections.abc import Sequence
from dataclasses import replace

from uavnet.campaign.columns import ESTIMATED, THEORY
from uavnet.campaign.ranking import RISK, UNCLEAR
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.content import BY_CHANCE, FEWER_SEEDS, TRUE_VALUES, Cell, Table, TableColumn
from uavnet.report.factors import Factor, Level
from uavnet.report.gap import gaps, share_text
from uavnet.report.quantities import MISSING, Quantity, capitalised, printable, quantity
from uavnet.report.sentences import listed, named
from uavnet.report.study import OUTAGE_CAUSES, Comparison, Entry, Row, Study

_MOST_PAIRED = 10
_LONGEST_BASELINE = 20
_NO_CELL = Cell("")


def comparison_table(study: Study, comparison: Comparison) -> Table:
    """A topic's columns for every variant. The main one has theory and the difference from the baseline beside it."""
    rows = comparison.rows
    table = _frame(comparison, rows, comparison.stem)
    table.columns.append(_values(study, comparison.main, rows))
    if study.has(THEORY + comparison.main.column):
        table.columns.append(_theory(study, comparison.main, rows))
    if comparison.subject and len(study.results.seeds) > 1:
        baseline = comparison.blocks[0].baseline.label
        name = f"Against {baseline if len(baseline) <= _LONGEST_BASELINE else 'the baseline'}"
        pairs = [None if entry is block.baseline else (entry, block.baseline) for block, entry in rows]
        table.columns.append(_differences(study, comparison, name, pairs))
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
    if not 2 < len(entries) <= _MOST_PAIRED or len(study.results.seeds) < 2 or len(comparison.blocks) > _MOST_PAIRED:
        return None
    rows = [(block, entry) for block in comparison.blocks for entry in block.entries[1:]]
    table = _frame(comparison, rows, f"{comparison.stem}-pairs")
    table.title = f"{capitalised(comparison.main.name)}: every pair, as row minus column"
    for place, earlier in enumerate(entries[:-1]):
        pairs = [(entry, block.entries[place]) if block.entries.index(entry) > place else None for block, entry in rows]
        table.columns.append(_differences(study, comparison, earlier.label, pairs))
    return table


def gap_table(study: Study) -> Table | None:
    """The share of the gap to the bound that each routing choice closes."""
    found = [gap for gap in gaps(study) if gap.shares]
    if not any(gap.is_clear for gap in found):
        return None
    title = (
        f"Share of the gap in delivery between {named(found[0].baseline)} and {named(found[0].bound)} that is closed"
    )
    table = Table(title, "gap", [""] if found[0].label else [], [[gap.label] if gap.label else [] for gap in found])
    sizes = _cells(study, quantity("delivery_ratio"), [gap.size for gap in found], signed=True)
    table.columns.append(TableColumn("Gap", "points", sizes))
    for label in dict.fromkeys(label for gap in found for label in gap.shares):
        shares = [gap.shares.get(label) for gap in found]
        cells = [
            Cell(*share_text(share)) if share and not math.isnan(share.mean) else Cell(MISSING) for share in shares
        ]
        table.columns.append(TableColumn(label, "%", cells))
    table.remarks.append("In brackets is Fieller's 95% interval. There is no share where the gap is not clear of zero.")
    return table


def theory_table(study: Study) -> Table | None:
    """Every simulated column that has a prediction, for the variants to which one applies."""
    columns = [name for name in study.metrics if THEORY + name in study.metrics and study.has(THEORY + name)]
    comparison = study.comparison("selection")
    if not comparison or set(columns) <= {comparison.main.column}:
        return None
    table = Table("Simulation beside theory", "theory", ["Metric", *_frame(comparison, [], "").label_headings])
    simulated = TableColumn("Simulated", "", [])
    predicted = TableColumn("Theory", "", [], "theory")
    for what in map(quantity, columns):
        rows = _rows_with(study, comparison, THEORY + what.column)
        table.starts.append(len(table.labels))
        for number, labels in enumerate(_frame(comparison, rows, "").labels):
            table.labels.append(["" if number else what.heading, *labels])
        simulated.cells.extend(_values(study, what, rows).cells)
        predicted.cells.extend(_theory(study, what, rows).cells)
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
    """Every column of `runs.csv` in its own unit, with a row for each metric."""
    table = Table("Every metric", "all", ["Metric"], [[printable(metric)] for metric in study.metrics])
    for variant in study.results.variants:
        estimates = {name: study.results.estimate(name, variant) for name in study.metrics}
        cells = [_cells(study, Quantity(name, name), [estimate])[0] for name, estimate in estimates.items()]
        table.columns.append(TableColumn(printable(variant.label), "", cells))
    return table


def _plain_table(study: Study, topic: str, title: str, stem: str, columns: list[str]) -> Table | None:
    """With a row for each of the topic's entries that has the first column."""
    comparison = study.comparison(topic)
    if not columns or not comparison:
        return None
    rows = _rows_with(study, comparison, columns[0])
    values = [_values(study, quantity(column), rows) for column in columns]
    return replace(_frame(comparison, rows, stem), title=title, columns=values)


def _rows_with(study: Study, comparison: Comparison, column: str) -> list[Row]:
    return [(block, entry) for block in comparison.blocks for entry in study.measured(column, block.entries)]


def _frame(comparison: Comparison, rows: Sequence[Row], stem: str) -> Table:
    """A table with the rows' labels, and no columns yet."""
    subject = comparison.subject
    table = Table(capitalised(comparison.topic), stem, [factor.heading for factor in comparison.conditions])
    if subject:
        table.title += f" by {subject.words}"
        table.label_headings.append(subject.heading)
    for number, (block, entry) in enumerate(rows):
        labels = [""] * len(comparison.conditions)
        if number == 0 or block is not rows[number - 1][0]:
            table.starts.append(number)
            labels = [_label(factor, block.levels[factor.key]) for factor in comparison.conditions]
        table.labels.append([*labels, _label(subject, entry.level)] if subject else labels)
    return table


def _label(factor: Factor, level: Level) -> str:
    return factor.text(level) + (TRUE_VALUES if level in factor.told else "")


def _values(study: Study, what: Quantity, rows: Sequence[Row]) -> TableColumn:
    cells = _cells(study, what, [study.estimate(what.column, entry) for _, entry in rows])
    return TableColumn(capitalised(what.name), what.unit, cells, what.column)


def _theory(study: Study, what: Quantity, rows: Sequence[Row]) -> TableColumn:
    predicted = [study.estimate(THEORY + what.column, entry).mean for _, entry in rows]
    exact = [IntervalEstimate(1, mean, math.nan, math.nan) for mean in predicted]
    return TableColumn("Theory", what.unit, [Cell(value) for value, _ in what.cells(exact)], "theory")


def _cells(study: Study, what: Quantity, estimates: Sequence[IntervalEstimate], *, signed: bool = False) -> list[Cell]:
    return [
        Cell(value, spread + (FEWER_SEEDS if 0 < estimate.seeds < len(study.results.seeds) else ""))
        for estimate, (value, spread) in zip(estimates, what.cells(estimates, signed=signed), strict=True)
    ]


def _differences(
    study: Study, comparison: Comparison, name: str, pairs: Sequence[tuple[Entry, Entry] | None]
) -> TableColumn:
    """In the main column, with a row for each pair. A row that has None stays empty."""
    what = comparison.main
    contest = study.contest(what.column, comparison)
    with_bounds = [
        (entry.variant, bound.variant)
        for block in comparison.blocks
        for bound in block.yardsticks
        for entry in block.entries
        if entry is not bound
    ]
    bounds = study.ranking(what.column, with_bounds, RISK)
    rows = [row for row, pair in enumerate(pairs) if pair]
    found = [study.difference(what.column, *pair) for pair in pairs if pair]
    cells = [_NO_CELL] * len(pairs)
    for row, pair, gap, cell in zip(
        rows, filter(None, pairs), found, _cells(study, what, found, signed=True), strict=True
    ):
        ranking = bounds if with_bounds and any(entry.is_bound for entry in pair) else contest
        verdict = ranking.verdict(*(entry.variant.index for entry in pair))
        cells[row] = replace(cell, verdict=verdict_words(what, gap, verdict))
    return TableColumn(name, what.difference_unit, cells, "difference")


def verdict_words(what: Quantity, difference: IntervalEstimate, verdict: str) -> str:
    """What a table says of a difference that has this verdict among all the comparisons."""
    if verdict == "no interval":
        return ""
    if verdict == UNCLEAR:
        return UNCLEAR if difference.verdict == UNCLEAR else BY_CHANCE
    if what.better:
        return "better" if verdict == what.better else "worse"
    return verdict
