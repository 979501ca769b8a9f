"""The sentences that say where an outage came from, and what it does not count."""

from collections.abc import Iterator

from uavnet.report.contrasts import opening, where
from uavnet.report.factors import grouped
from uavnet.report.keys import setting
from uavnet.report.quantities import quantity, span
from uavnet.report.sentences import continued, listed, named
from uavnet.report.study import OUTAGE_CAUSES, Comparison, Entry, Study, by_label, measured

_OUTAGE = quantity("outage")
_MOST_NAMED = 4
_NOTABLE_ABSENCE = 0.05
"""The share of time spent probing and reporting, past which outage alone would mislead."""
_NEARLY_ALL = 0.9


def outage_causes(study: Study, comparison: Comparison) -> list[str]:
    """None for another topic, or for a folder that does not split outage by cause."""
    if comparison.topic != "selection" or not all(map(study.has, OUTAGE_CAUSES)):
        return []
    entries = measured("outage", comparison.entries)
    return [*_main_cause(comparison, entries), *_cause_of_lag(comparison), *_absence(entries)]


def _largest(parts: dict[str, float]) -> tuple[str, float]:
    """The largest part's cause, and its share of them all."""
    cause = max(parts, key=parts.__getitem__)
    return cause, parts[cause] / sum(parts.values())


def _main_cause(comparison: Comparison, entries: list[Entry]) -> Iterator[str]:
    parts = {entry: {column: entry.estimate(column).mean for column in OUTAGE_CAUSES} for entry in entries}
    largest = {entry: _largest(own) for entry, own in parts.items() if any(own.values())}
    led = grouped(largest, lambda entry: largest[entry][0])
    causes = sorted(led, key=lambda cause: len(led[cause]))
    clauses = []
    for cause in causes:
        if len(causes) == 1:
            who = ""
        elif cause == causes[-1] and len(by_label(led[cause])) > 1:
            who = " for the others"
        else:
            who = f" for {_described(comparison, led[cause])}"
        shares = [round(100 * largest[entry][1]) for entry in led[cause]]
        clauses.append(f"{OUTAGE_CAUSES[cause]}{who} ({span(str(min(shares)), str(max(shares)))}% of it)")
    if clauses:
        yield f"The main cause of outage was {listed(clauses)}."


def _described(comparison: Comparison, entries: list[Entry]) -> str:
    labelled = by_label(entries)
    if len(labelled) > _MOST_NAMED:
        return f"{len(entries)} variants"
    if len(comparison.blocks) == 1:
        return listed(map(named, labelled))
    return listed(f"{named(label)} {where(comparison, own)}" for label, own in labelled.items())


def _lags(comparison: Comparison) -> Iterator[tuple[Entry, Entry, dict[str, float]]]:
    """Each entry with clearly more outage than the best of its block, that best, and their difference by cause."""
    for block in comparison.blocks:
        rivals = [entry for entry in measured("outage", block.entries) if not entry.is_bound]
        rivals.sort(key=lambda entry: entry.estimate("outage").mean)
        for entry in rivals[1:]:
            if comparison.contest("outage").verdict(entry, rivals[0]) == "higher":
                yield entry, rivals[0], {column: entry.minus(rivals[0], column).mean for column in OUTAGE_CAUSES}


def _cause_of_lag(comparison: Comparison) -> Iterator[str]:
    """For the widest lag that does not come mainly from fading."""
    lags = [lag for lag in _lags(comparison) if _largest(lag[2])[0] != "outage_fading"]
    if not lags:
        return
    entry, best, parts = max(lags, key=lambda lag: sum(lag[2].values()))
    cause, share = _largest(parts)
    comes = "comes" if share >= _NEARLY_ALL else "comes in largest part"
    switch_s = setting(entry.variant, "selection.switch_time_s") if cause == "outage_switching" else None
    assumed = f", at the assumed {1e3 * switch_s:g} ms a switch" if switch_s else ""
    yield continued(
        opening(comparison, entry.block),
        f"The difference in outage between {named(entry.label)} and {named(best.label)} {comes} from "
        f"{OUTAGE_CAUSES[cause]} ({_OUTAGE.margin(entry.minus(best, cause))}{assumed}).",
    )
    verdict = comparison.contest("outage_fading").verdict(entry, best)
    if verdict in ("higher", "lower"):
        margin = _OUTAGE.margin(entry.minus(best, "outage_fading"))
        yield f"Outage from fading alone was {margin} {verdict} for {named(entry.label)}."
    else:
        yield "In outage from fading alone, there is no clear difference between the two."


def _absence(entries: list[Entry]) -> Iterator[str]:
    def uncounted(entry: Entry) -> float:
        return entry.estimate("unavailable").mean - entry.estimate("outage").mean

    if notable := [entry for entry in entries if uncounted(entry) > _NOTABLE_ABSENCE]:
        entry = max(notable, key=uncounted)
        who = " with ".join(named(label) for label in (entry.label, entry.block.label) if label) or "the terminal"
        share = _OUTAGE.amount(entry.estimate("unavailable"))
        yield f"Outage leaves out probing and reporting: counting those, {who} was unavailable {share} of the time."
