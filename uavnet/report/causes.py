"""The sentences that say where an outage came from, and what it does not count."""

from collections.abc import Iterator
from typing import NamedTuple

from uavnet.report.contrasts import opening, where
from uavnet.report.keys import setting
from uavnet.report.quantities import quantity, span
from uavnet.report.sentences import continued, listed, named
from uavnet.report.study import OUTAGE_CAUSES, Block, Comparison, Entry, Row, Study

_OUTAGE = quantity("outage")
_MOST_NAMED = 4
_NOTABLE_ABSENCE = 0.05
"""The share of time spent probing and reporting, past which outage alone would mislead."""


def outage_causes(study: Study, comparison: Comparison) -> list[str]:
    """None for another topic, or for a folder that does not split outage by cause."""
    if comparison.topic != "selection" or not all(map(study.has, OUTAGE_CAUSES)):
        return []
    rows = [(block, entry) for block in comparison.blocks for entry in study.measured("outage", block.entries)]
    return [*_main_cause(study, comparison, rows), *_cause_of_lag(study, comparison), *_absence(study, rows)]


def _main_cause(study: Study, comparison: Comparison, rows: list[Row]) -> Iterator[str]:
    led: dict[str, list[Row]] = {}
    shares: dict[str, list[int]] = {}
    for block, entry in rows:
        parts = {column: study.estimate(column, entry).mean for column in OUTAGE_CAUSES}
        if total := sum(parts.values()):
            cause = max(parts, key=parts.__getitem__)
            led.setdefault(cause, []).append((block, entry))
            shares.setdefault(cause, []).append(round(100 * parts[cause] / total))
    causes = sorted(led, key=lambda cause: len(led[cause]))
    clauses = []
    for cause in causes:
        if len(causes) == 1:
            who = ""
        elif cause == causes[-1] and len({entry.label for _, entry in led[cause]}) > 1:
            who = " for the others"
        else:
            who = f" for {_described(comparison, led[cause])}"
        clauses.append(f"{OUTAGE_CAUSES[cause]}{who} ({span(str(min(shares[cause])), str(max(shares[cause])))}% of it)")
    if clauses:
        yield f"The main cause of outage was {listed(clauses)}."


def _described(comparison: Comparison, rows: list[Row]) -> str:
    blocks: dict[str, list[Block]] = {}
    for block, entry in rows:
        blocks.setdefault(entry.label, []).append(block)
    if len(blocks) > _MOST_NAMED:
        return f"{len(rows)} variants"
    if len(comparison.blocks) == 1:
        return listed(map(named, blocks))
    return listed(f"{named(label)} {where(comparison, own)}" for label, own in blocks.items())


class _Lag(NamedTuple):
    """An entry with clearly more outage than the best of its block."""

    size: float
    cause: str
    block: Block
    entry: Entry
    best: Entry


def _lags(study: Study, comparison: Comparison) -> Iterator[_Lag]:
    ranking = study.contest("outage", comparison)
    for block in comparison.blocks:
        rivals = [entry for entry in study.measured("outage", block.entries) if not entry.is_bound]
        rivals.sort(key=lambda entry: study.estimate("outage", entry).mean)
        for entry in rivals[1:]:
            if ranking.verdict(entry.variant.index, rivals[0].variant.index) == "higher":
                parts = {column: study.difference(column, entry, rivals[0]).mean for column in OUTAGE_CAUSES}
                yield _Lag(sum(parts.values()), max(parts, key=parts.__getitem__), block, entry, rivals[0])


def _cause_of_lag(study: Study, comparison: Comparison) -> Iterator[str]:
    """For the widest lag that does not come from fading."""
    lags = [lag for lag in _lags(study, comparison) if lag.cause != "outage_fading"]
    if not lags:
        return
    _, cause, block, entry, best = max(lags, key=lambda lag: lag.size)
    switch_s = setting(entry.variant, "selection.switch_time_s") if cause == "outage_switching" else None
    assumed = f", at the assumed {1e3 * switch_s:g} ms a switch" if switch_s else ""
    yield continued(
        opening(comparison, block),
        f"The difference in outage between {named(entry.label)} and {named(best.label)} comes from "
        f"{OUTAGE_CAUSES[cause]} ({_OUTAGE.margin(study.difference(cause, entry, best))}{assumed}).",
    )
    verdict = study.contest("outage_fading", comparison).verdict(entry.variant.index, best.variant.index)
    if verdict in ("higher", "lower"):
        margin = _OUTAGE.margin(study.difference("outage_fading", entry, best))
        yield f"Outage from fading alone was {margin} {verdict} for {named(entry.label)}."
    else:
        yield "In outage from fading alone, there is no clear difference between the two."


def _absence(study: Study, rows: list[Row]) -> Iterator[str]:
    def uncounted(row: Row) -> float:
        return study.estimate("unavailable", row[1]).mean - study.estimate("outage", row[1]).mean

    if notable := [row for row in rows if uncounted(row) > _NOTABLE_ABSENCE]:
        block, entry = max(notable, key=uncounted)
        who = " with ".join(named(label) for label in (entry.label, block.label) if label) or "the terminal"
        share = _OUTAGE.amount(study.estimate("unavailable", entry))
        yield f"Outage leaves out probing and reporting: counting those, {who} was unavailable {share} of the time."
