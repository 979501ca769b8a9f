"""What a study found, in sentences. None calls a variant better than another unless the test of `Results.best` does."""

from collections.abc import Iterator

from uavnet.campaign.columns import DROPPED, ESTIMATED
from uavnet.campaign.labels import counted
from uavnet.campaign.ranking import UNCLEAR
from uavnet.report import tuning
from uavnet.report.causes import outage_causes
from uavnet.report.contrasts import Contrasts, opening
from uavnet.report.factors import Factor
from uavnet.report.gap import shortfall_finding
from uavnet.report.quantities import capitalised, per_cent, quantity
from uavnet.report.sentences import Finding, continued, listed, named
from uavnet.report.study import MINOR_RISK, PLUGINS, Block, Comparison, Study, ranking

_MOST_BLOCKS_IN_TURN = 3
_MOST_HEADLINES = 3
_FEW_SEEDS = 5
_NOTABLE_SHARE = 0.05
_ALSO_RANKED = {
    "packets": ("delivery_ratio", "delay_mean_ms"),
    "selection": ("outage", "net_capacity_bps_hz", "delivery_ratio"),
}


def findings(study: Study, comparison: Comparison) -> list[Finding]:
    """The sentences of one topic, the most important first."""
    if comparison.topic == PLUGINS and not (comparison.subject and comparison.main.better):
        return []
    if comparison.subject is None:
        found = [Finding(_alone(study, comparison))]
    else:
        found = list(_by_main_column(comparison, comparison.subject))
    found += map(Finding, outage_causes(study, comparison))
    if comparison.subject:
        found.append(Finding(_bounds(study, comparison.blocks[0])))
        found += (Finding(text, headline=False) for text in _by_other_columns(comparison, comparison.subject))
        found.append(Finding(_baseline_trend(study, comparison), headline=False))
    if comparison.topic == "packets":
        found += [Finding(shortfall_finding(study)), *_losses(study, comparison), *_estimates(study)]
    return [finding for finding in found if finding.text]


def cautions(study: Study) -> list[str]:
    """What a reader must know before trusting the rest."""
    results = study.results
    planned = len(results.variants) * len(results.seeds)
    finished = results.manifest["finished_runs"]
    said = []
    if failed := len(results.manifest["failures"]):
        said.append(f"{failed:,} of {counted(planned, 'run')} failed. The numbers cover only the runs that finished.")
    if (missing := planned - finished - failed) > 0:
        said.append(f"{missing:,} of {counted(planned, 'run')} did not run. Repeat the command to finish the campaign.")
    if len(results.seeds) == 1:
        beats = ", so it cannot show that one variant beats another" if study.factors else ""
        said.append(f"One seed gives no interval{beats}. Add seeds with --seeds.")
    elif len(results.seeds) < _FEW_SEEDS and any(map(_has_unclear, study.comparisons)):
        said.append(f"With {len(results.seeds)} seeds, only large differences show clearly. Add seeds with --seeds.")
    if (precision := results.manifest.get("precision")) and not precision["reached"]:
        said.append(f"The interval of {named(precision['metric'])} did not get as narrow as --precision asked.")
    if finished and not study.comparisons:
        said.append("No packet was sent and no terminal chose a UAV, so there is no delivery or outage to compare.")
    return [*said, *tuning.cautions(results)]


def _has_unclear(comparison: Comparison) -> bool:
    """Whether more seeds could tell some rival from the baseline."""
    column = comparison.main.column
    return any(
        comparison.contest(column).verdict(entry, entry.block.baseline) == UNCLEAR
        and entry.minus(entry.block.baseline, column).half_width > 0
        for entry in comparison.rivals
    )


def _alone(study: Study, comparison: Comparison) -> str:
    def of(column: str) -> str:
        return quantity(column).interval(comparison.blocks[0].baseline.estimate(column))

    if comparison.topic == "selection":
        return f"Outage was {of('outage')}. Switches came at {of('switches_per_s')}."
    if not study.ever_positive("delivered"):
        return "No packet was delivered."
    main = quantity("goodput_bps" if comparison.main.column == "goodput_bps" else "delivery_ratio")
    return f"{capitalised(main.name)} was {of(main.column)}. The mean delay was {of('delay_mean_ms')}."


def _by_main_column(comparison: Comparison, subject: Factor) -> Iterator[Finding]:
    contrasts = Contrasts(comparison.main, comparison.contest(comparison.main.column))
    blocks = comparison.blocks
    if len(blocks) == 1:
        yield Finding(_in_one_block(contrasts, subject, blocks[0]))
    elif len(blocks) <= _MOST_BLOCKS_IN_TURN:
        for block in blocks:
            yield Finding(continued(opening(comparison, block), contrasts.standing(block)))
        if len(subject.levels) > 2:
            yield from (Finding(text, headline=False) for text in contrasts.against_baseline(comparison))
    else:
        yield Finding(contrasts.leaders(comparison))
        for number, text in enumerate(contrasts.against_baseline(comparison)):
            yield Finding(text, headline=number < _MOST_HEADLINES)


def _by_other_columns(comparison: Comparison, subject: Factor) -> Iterator[str]:
    is_selection = comparison.topic == "selection"
    columns = _ALSO_RANKED.get(comparison.topic, ())
    for column in (column for column in columns if column in comparison.columns[1:]):
        contrasts = Contrasts(quantity(column), comparison.contest(column))
        if len(comparison.blocks) == 1:
            yield _in_one_block(contrasts, subject, comparison.blocks[0])
            continue
        leaders = contrasts.leaders(comparison)
        yield leaders
        if is_selection or not leaders:
            yield from contrasts.against_baseline(comparison)


def _in_one_block(contrasts: Contrasts, subject: Factor, block: Block) -> str:
    return contrasts.trend(subject, block.entries) if subject.positions else contrasts.standing(block)


def _baseline_trend(study: Study, comparison: Comparison) -> str:
    """How the baseline fares along a sweep, if that is the only other key."""
    sweep = comparison.sweep
    if sweep is None or comparison.conditions != [sweep]:
        return ""
    along = Block(study, [block.baseline.variant for block in comparison.blocks], [sweep]).entries
    trend = Contrasts(comparison.main, ranking(comparison.main.column, [along], MINOR_RISK)).trend(sweep, along)
    return continued(f"For {named(comparison.blocks[0].baseline.label)}, ", trend)


def _bounds(study: Study, block: Block) -> str:
    bounds = [named(entry.label) for entry in block.yardsticks]
    if not bounds or not study.has_intervals:
        return ""
    return f"The ranking leaves out {listed(bounds)}, which {'is' if len(bounds) == 1 else 'are'} told true values."


def _losses(study: Study, comparison: Comparison) -> Iterator[Finding]:
    def total(column: str) -> float:
        return sum(sum(entry.values(column).values()) for entry in comparison.entries)

    lost = {column: total(column) for column in study.metrics if column.startswith(DROPPED)}
    if dropped := sum(lost.values()):
        causes = [
            f"{column.removeprefix(DROPPED).replace('_', ' ')} ({per_cent(lost[column] / dropped)})"
            for column in sorted(lost, key=lost.__getitem__, reverse=True)[:3]
            if lost[column] >= _NOTABLE_SHARE * dropped
        ]
        yield Finding(
            f"In all, {per_cent(dropped / total('sent'))} of the packets were dropped. "
            f"The main {'cause was' if len(causes) == 1 else 'causes, by their share of the drops, were'} "
            f"{listed(causes)}.",
            headline=comparison.subject is None,
        )
    waiting = 0.0
    for entry in comparison.entries:
        if (sent := entry.estimate("sent").mean) > 0:
            waiting = max(waiting, entry.estimate("in_flight").mean / sent)
    if waiting > _NOTABLE_SHARE:
        yield Finding(
            f"Up to {per_cent(waiting)} of a variant's packets were still in flight when the run ended. They count as "
            "not delivered, so a longer run may show a higher delivery."
        )


def _estimates(study: Study) -> Iterator[Finding]:
    errors = []
    for stem, name in ESTIMATED.items():
        what = quantity(f"estimate_{stem}_rms_db")
        variants = [variant for variant in study.results.variants if study.values(what.column, variant)]
        if variants:
            errors.append(f"{what.extent([study.results.estimate(what.column, v) for v in variants])} dB in {name}")
    if errors:
        yield Finding(f"The nodes' link estimates had an RMS error of {listed(errors)}.", headline=False)
