"""What a study found, in sentences. None calls one variant better than another unless their paired interval does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from uavnet.campaign.columns import ESTIMATED
from uavnet.campaign.labels import counted
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.causes import outage_causes
from uavnet.report.contrasts import against_baseline, leaders, standing, trend
from uavnet.report.gap import gaps, share_text
from uavnet.report.quantities import quantity, with_unit
from uavnet.report.sentences import continued, listed, named
from uavnet.report.study import PLUGINS, Block, Comparison, Entry, Study

_MOST_BLOCKS_IN_TURN, _MOST_HEADLINES = 3, 3
_MOST_LISTED = 12
_FEW_SEEDS = 5


@dataclass(frozen=True)
class Finding:
    text: str
    headline: bool = True
    """Whether it is also for the terminal."""


def findings(study: Study, comparison: Comparison) -> list[Finding]:
    if comparison.topic == PLUGINS:
        return []
    if comparison.subject is None:
        found = [Finding(_alone(study, comparison, comparison.blocks[0].baseline))]
        found += map(Finding, outage_causes(study, comparison))
    else:
        found = list(_compared(study, comparison))
    if comparison.topic == "packets":
        found += [*_gaps(study), *_losses(study, comparison), *_estimates(study)]
    return [finding for finding in found if finding.text]


def cautions(study: Study) -> list[str]:
    """What a reader must know before trusting the rest."""
    results, said = study.results, []
    planned, finished = len(results.variants) * len(results.seeds), results.manifest["finished_runs"]
    if failed := len(results.manifest["failures"]):
        said.append(f"{failed:,} of {counted(planned, 'run')} failed. The numbers cover only the runs that finished.")
    if (missing := planned - finished - failed) > 0:
        said.append(f"{missing:,} of {counted(planned, 'run')} did not run. Repeat the command to finish the campaign.")
    if len(results.seeds) == 1:
        beats = ", so it cannot show that one variant beats another" if study.factors else ""
        said.append(f"One seed gives no interval{beats}. Add seeds with --seeds.")
    elif len(results.seeds) < _FEW_SEEDS and any(_has_unclear(study, each) for each in study.comparisons):
        said.append(f"With {len(results.seeds)} seeds, only large differences show clearly. Add seeds with --seeds.")
    if (precision := results.manifest.get("precision")) and not precision["reached"]:
        said.append(f"The interval of {named(precision['metric'])} did not get as narrow as --precision asked.")
    if finished and not study.comparisons:
        said.append("No packet was sent and no terminal chose a UAV, so there is no delivery or outage to compare.")
    return said


def _has_unclear(study: Study, comparison: Comparison) -> bool:
    column = comparison.main.column
    found = (study.difference(column, entry, block.baseline) for block in comparison.blocks for entry in block.entries)
    return any(difference.low < 0 < difference.high for difference in found)


def _alone(study: Study, comparison: Comparison, entry: Entry) -> str:
    def of(column: str) -> str:
        return quantity(column).interval(study.estimate(column, entry))

    if comparison.topic == "selection":
        return f"Outage was {of('outage')}. Switches came at {of('switches_per_s')}."
    if not study.ever_positive("delivered"):
        return "No packet was delivered."
    return f"Delivery was {of('delivery_ratio')}. The mean delay was {of('delay_mean_ms')}."


def _compared(study: Study, comparison: Comparison) -> Iterator[Finding]:
    subject, blocks, main = comparison.subject, comparison.blocks, comparison.main
    assert subject is not None
    others = ["delay_mean_ms"] if comparison.topic == "packets" else ["net_capacity_bps_hz"]
    others += ["delivery_ratio"] * (comparison.topic == "selection" and "delivery_ratio" in comparison.columns)
    for what in [main, *(quantity(column) for column in others if study.has(column))]:
        first = what is main
        if subject.positions and len(blocks) == 1:
            yield Finding(trend(study, what, subject, blocks[0].entries), first)
        elif len(blocks) == 1 or (first and len(blocks) <= _MOST_BLOCKS_IN_TURN):
            for block in blocks:
                opening = f"With {named(block.label)}, " if block.label else ""
                yield Finding(continued(opening, standing(study, what, block.entries)), first)
            if len(blocks) > 1 and len(subject.levels) > 2:
                yield from (Finding(text, headline=False) for text in against_baseline(study, what, comparison))
        else:
            yield Finding(lead := leaders(study, what, comparison), first)
            if first or not lead or comparison.topic == "selection":
                for number, text in enumerate(against_baseline(study, what, comparison)):
                    yield Finding(text, first and number < _MOST_HEADLINES)
        if first:
            yield from map(Finding, outage_causes(study, comparison))
            yield Finding(_bounds(study, blocks[0]))
    sweep = comparison.sweep
    if sweep and comparison.conditions == (sweep,):
        baseline = blocks[0].baseline
        along = [
            Entry(block.levels[sweep.key], block.label, entry.variant)
            for block in blocks
            for entry in block.entries
            if entry.level == baseline.level
        ]
        yield Finding(continued(f"For {named(baseline.label)}, ", trend(study, main, sweep, along)), headline=False)


def _bounds(study: Study, block: Block) -> str:
    bounds = [named(entry.label) for entry in block.entries if entry.is_bound]
    if not bounds or len(block.entries) - len(bounds) < 2 or len(study.results.seeds) < 2:
        return ""
    return f"The ranking leaves out {listed(bounds)}, which {'is' if len(bounds) == 1 else 'are'} told true values."


def _gaps(study: Study) -> Iterator[Finding]:
    found, what = gaps(study), quantity("delivery_ratio")
    clear = [gap for gap in found if gap.size.verdict == "higher"]
    if not clear and any(gap.size.seeds > 1 for gap in found):
        bound, baseline = named(found[0].bound), named(found[0].baseline)
        yield Finding(f"{bound} did not clearly deliver more than {baseline}, so there is no gap to close.")
    if not clear:
        return
    gap = max(clear, key=lambda each: each.size.mean)
    shares = sorted(((s, label) for label, s in gap.shares.items() if not math.isnan(s.mean)), key=lambda s: -s[0].mean)
    where = f"With {named(gap.label)}, where the gap is widest, " if len(found) > 1 else ""
    text = f"{where}{named(gap.bound)} delivered {what.margin(gap.size)} more than {named(gap.baseline)}."
    if shares:
        share, label = shares[0]
        text += " The largest share of that gap was closed by {}: {}% ({}).".format(named(label), *share_text(share))
    yield Finding(text)


def _losses(study: Study, comparison: Comparison) -> Iterator[Finding]:
    def total(column: str) -> float:
        return sum(sum(study.results.values(column, variant).values()) for variant in comparison.variants)

    lost = {column: total(column) for column in study.metrics if column.startswith("dropped_")}
    if dropped := sum(lost.values()):
        causes = [
            f"{column.removeprefix('dropped_').replace('_', ' ')} ({_per_cent(count / dropped)})"
            for column, count in sorted(lost.items(), key=lambda item: -item[1])[:3]
            if count >= 0.05 * dropped
        ]
        yield Finding(
            f"In all, {_per_cent(dropped / total('sent'))} of the packets were dropped. "
            f"The main {'cause was' if len(causes) == 1 else 'causes, by their share of the drops, were'} "
            f"{listed(causes)}.",
            headline=comparison.subject is None,
        )
    means = [[study.results.estimate(name, v).mean for name in ("in_flight", "sent")] for v in comparison.variants]
    waiting = max((in_flight / sent for in_flight, sent in means if sent > 0), default=0)
    if waiting > 0.05:
        yield Finding(
            f"Up to {_per_cent(waiting)} of a variant's packets were still in flight when the run ended. They count as "
            "not delivered, so a longer run may show a higher delivery."
        )


def _estimates(study: Study) -> Iterator[Finding]:
    errors = []
    for stem, name in ESTIMATED.items():
        what = quantity(f"estimate_{stem}_rms_db")
        variants = [variant for variant in study.results.variants if study.has(what.column, [variant])]
        if variants:
            errors.append(f"{what.extent([study.results.estimate(what.column, v) for v in variants])} dB in {name}")
    if errors:
        yield Finding(f"The nodes' link estimates had an RMS error of {listed(errors)}.", headline=False)


def _per_cent(share: float) -> str:
    return with_unit(quantity("outage").cell(IntervalEstimate(1, share, math.nan, math.nan))[0], "%")
