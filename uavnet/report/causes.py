"""The sentences that say where an outage came from, and what it does not count."""

from collections.abc import Iterator

from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.contrasts import where
from uavnet.report.quantities import quantity
from uavnet.report.sentences import continued, listed, named
from uavnet.report.study import OUTAGE_CAUSES, Block, Comparison, Entry, Study, setting

_OUTAGE = quantity("outage")
_MOST_NAMED = 4
_NOTABLE_ABSENCE = 0.05
"""The share of time spent probing and reporting, past which outage alone would mislead."""


def outage_causes(study: Study, comparison: Comparison) -> list[str]:
    """None for another topic, or for a folder that does not split outage by cause."""
    if comparison.topic != "selection" or not all(map(study.has, OUTAGE_CAUSES)):
        return []
    cases = [(block, entry) for block in comparison.blocks for entry in study.measured("outage", block.entries)]
    return [*_main_cause(study, comparison, cases), *_cause_of_gap(study, comparison), *_absence(study, cases)]


def _main_cause(study: Study, comparison: Comparison, cases: list[tuple[Block, Entry]]) -> Iterator[str]:
    found: dict[str, list[tuple[Block, Entry, int]]] = {}
    for block, entry in cases:
        parts = {column: study.estimate(column, entry).mean for column in OUTAGE_CAUSES}
        if total := sum(parts.values()):
            column = max(parts, key=parts.__getitem__)
            found.setdefault(column, []).append((block, entry, round(100 * parts[column] / total)))
    clauses: list[str] = []
    for column, own in sorted(found.items(), key=lambda item: len(item[1])):
        shares = " to ".join(dict.fromkeys(str(end(share for *_, share in own)) for end in (min, max)))
        if len(found) == 1:
            who = ""
        elif len(clauses) == len(found) - 1 and len({entry.label for _, entry, _ in own}) > 1:
            who = " for the others"
        else:
            who = f" for {_cases(comparison, own)}"
        clauses.append(f"{OUTAGE_CAUSES[column]}{who} ({shares}% of it)")
    if clauses:
        yield f"The main cause of outage was {listed(clauses)}."


def _cases(comparison: Comparison, cases: list[tuple[Block, Entry, int]]) -> str:
    blocks: dict[str, list[Block]] = {}
    for block, entry, _ in cases:
        blocks.setdefault(entry.label, []).append(block)
    if len(blocks) > _MOST_NAMED:
        return f"{len(cases)} variants"
    several = len(comparison.blocks) > 1
    return listed(named(label) + (f" {where(comparison, own)}" if several else "") for label, own in blocks.items())


def _cause_of_gap(study: Study, comparison: Comparison) -> Iterator[str]:
    """For the widest clear gap to a block's best entry that does not come from fading."""
    gaps: list[tuple[IntervalEstimate, str, Block, Entry, Entry]] = []
    for block in comparison.blocks:
        rivals = [entry for entry in study.measured("outage", block.entries) if not entry.is_bound]
        rivals.sort(key=lambda entry: study.estimate("outage", entry).mean)
        for entry in rivals[1:]:
            gap = study.difference("outage", entry, rivals[0])
            cause = max(OUTAGE_CAUSES, key=lambda column: study.difference(column, entry, rivals[0]).mean)
            if gap.verdict == "higher" and cause != "outage_fading":
                gaps.append((gap, cause, block, entry, rivals[0]))
    if not gaps:
        return
    _, cause, block, entry, best = max(gaps, key=lambda each: each[0].mean)
    switch_s = setting(entry.variant, "selection.switch_time_s") if cause == "outage_switching" else None
    assumed = f", at the assumed {1e3 * switch_s:g} ms a switch" if switch_s else ""
    yield continued(
        f"With {named(block.label)}, " if block.label else "",
        f"The difference in outage between {named(entry.label)} and {named(best.label)} comes from "
        f"{OUTAGE_CAUSES[cause]} ({_OUTAGE.margin(study.difference(cause, entry, best))}{assumed}).",
    )
    fading = study.difference("outage_fading", entry, best)
    if fading.verdict in ("higher", "lower"):
        yield f"Outage from fading alone was {_OUTAGE.margin(fading)} {fading.verdict} for {named(entry.label)}."
    else:
        yield "In outage from fading alone, there is no clear difference between the two."


def _absence(study: Study, cases: list[tuple[Block, Entry]]) -> Iterator[str]:
    def uncounted(case: tuple[Block, Entry]) -> float:
        return study.estimate("unavailable", case[1]).mean - study.estimate("outage", case[1]).mean

    if notable := [case for case in cases if uncounted(case) > _NOTABLE_ABSENCE]:
        block, entry = max(notable, key=uncounted)
        who = " with ".join(named(label) for label in (entry.label, block.label) if label) or "the terminal"
        share = _OUTAGE.amount(study.estimate("unavailable", entry))
        yield f"Outage leaves out probing and reporting: counting those, {who} was unavailable {share} of the time."
