"""The sentences that set variants against each other: in one block, across many, and along a sweep."""

from collections.abc import Collection, Iterator, Sequence

from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.quantities import Quantity, capitalised, with_unit
from uavnet.report.sentences import listed, named
from uavnet.report.study import Block, Comparison, Entry, Factor, Study, level_text

_MOST_NAMED = 4
_MOST_RIVALS = 8
_UNCLEAR = "no clear difference"


def standing(study: Study, what: Quantity, entries: Sequence[Entry]) -> str:
    """The entry with the best mean against each of the others. Bounds stand apart from the contest."""
    entries = study.measured(what.column, entries)
    means = {id(entry): study.estimate(what.column, entry) for entry in entries}

    def shown(entry: Entry) -> str:
        return f"{named(entry.label)} ({what.amount(means[id(entry)])})"

    rivals = [entry for entry in entries if not entry.is_bound]
    rivals = rivals if len(rivals) > 1 else entries
    if len(rivals) < 2 or all(means[id(entry)].seeds < 2 for entry in rivals):
        if len(entries) > _MOST_RIVALS:
            return _range(what, means.values())
        values = [f"{what.amount(means[id(entry)])} for {named(entry.label)}" for entry in entries]
        return f"{capitalised(what.name)} was {listed(values)}." if values else ""
    best, *rest = sorted(rivals, key=lambda entry: (means[id(entry)].seeds < 2, -what.better * means[id(entry)].mean))
    behind = []
    level: list[Entry] = []
    unpaired: list[Entry] = []
    for entry in rest:
        difference = study.difference(what.column, best, entry)
        if difference.verdict == ("higher" if what.better > 0 else "lower"):
            behind.append((entry, difference))
        else:
            (level if difference.verdict == _UNCLEAR else unpaired).append(entry)
    if len(level) > _MOST_NAMED:
        alike = f"any of {len(level)} others ({_extent(what, [means[id(entry)] for entry in level])})"
    else:
        alike = listed(map(shown, level), "or") if level else ""
    if behind:
        side, end = ("above", "highest") if what.better > 0 else ("below", "lowest")
        nearest, difference = behind[0]
        amount, name = what.amount(means[id(best)]), named(best.label)
        lead = f"{amount} for {name}" if level or unpaired else f"{end} for {name}, at {amount}"
        text = f"{capitalised(what.name)} was {lead}: {what.margin(difference)} {side} {shown(nearest)}."
        if further := [entry for entry, _ in behind[1:]]:
            others = listed(map(shown, further)) if len(further) < _MOST_NAMED else f"{len(further)} more"
            text += f" It was also clearly {side} {others}."
        if level:
            text += f" There is {_UNCLEAR} between it and {alike}."
    elif level:
        text = f"There is {_UNCLEAR} in {what.name} between {shown(best)} and {alike}."
    else:
        text = f"{capitalised(what.name)} was {what.amount(means[id(best)])} for {named(best.label)}."
    if unpaired:
        text += f" It shares too few seeds with {listed(map(shown, unpaired[:_MOST_NAMED]))} to be ranked against that."
    return text


def against_baseline(study: Study, what: Quantity, comparison: Comparison) -> Iterator[str]:
    """For each entry, where it was clearly better than the baseline, and where it was clearly worse."""
    blocks, baseline = comparison.blocks, comparison.blocks[0].baseline
    outcomes: dict[str, dict[str, list[tuple[Block, IntervalEstimate]]]] = {}
    for block in blocks:
        for entry in block.entries:
            if entry is not block.baseline:
                difference = study.difference(what.column, entry, block.baseline)
                if difference.seeds > 1 and not entry.is_bound:
                    outcomes.setdefault(entry.label, {}).setdefault(difference.verdict, []).append((block, difference))
    for label, verdicts in list(outcomes.items())[:_MOST_RIVALS]:
        for verdict in ("higher", "lower")[:: what.better or 1]:
            if cases := verdicts.get(verdict):
                by, places = _span(what, [d for _, d in cases]), where(comparison, [block for block, _ in cases])
                subject = f"The {what.name} of {named(label)}"
                yield f"{subject} was {by} {verdict} than that of {named(baseline.label)} {places}."
        if set(verdicts) == {_UNCLEAR}:
            places = where(comparison, [block for block, _ in verdicts[_UNCLEAR]])
            places = places.replace("at every", "at any").replace("in all", "in any of")
            yield f"There is {_UNCLEAR} in {what.name} between {named(label)} and {named(baseline.label)} {places}."
    if len(outcomes) > _MOST_RIVALS:
        yield f"The table has the other {len(outcomes) - _MOST_RIVALS}."


def trend(study: Study, what: Quantity, sweep: Factor, entries: Sequence[Entry]) -> str:
    """From one end of a sweep to the other, and any point between that is clearly beyond both ends."""
    entries = sorted(study.measured(what.column, entries), key=lambda entry: sweep.position(entry.level))
    if len(entries) < 2:
        return standing(study, what, entries)
    first, *between, last = entries

    def at(entry: Entry) -> str:
        return f"{what.amount(study.estimate(what.column, entry))} at {named(sweep.phrase(entry.level))}"

    change = study.difference(what.column, last, first)
    text = f"{capitalised(what.name)} was {at(first)} and {at(last)}"
    if change.verdict in ("higher", "lower"):
        text += f", a {'rise' if change.verdict == 'higher' else 'fall'} of {what.margin(change)}"
    elif change.verdict == _UNCLEAR:
        text += f", with {_UNCLEAR}"
    for end, verdict, verb in ((max, "higher", "rose"), (min, "lower", "fell")) if between else ():
        turn = end(between, key=lambda entry: study.estimate(what.column, entry).mean)
        if all(study.difference(what.column, turn, other).verdict == verdict for other in (first, last)):
            text += f". In between it {verb} to {at(turn)}"
    return text + "."


def leaders(study: Study, what: Quantity, comparison: Comparison) -> str:
    """The blocks in which one entry was clearly better than each of the others."""
    entries = study.measured(what.column, (entry for block in comparison.blocks for entry in block.entries))
    means = [study.estimate(what.column, entry) for entry in entries]
    if all(mean.seeds < 2 for mean in means):
        return _range(what, means) if means else ""
    wins: dict[str, list[Block]] = {}
    verdict = "higher" if what.better > 0 else "lower"
    for block in comparison.blocks:
        rivals = [entry for entry in block.entries if not entry.is_bound]
        if len(rivals) < 3:
            return ""
        for entry in rivals:
            if all(study.difference(what.column, entry, o).verdict == verdict for o in rivals if o is not entry):
                wins.setdefault(entry.label, []).append(block)
    if not wins:
        return f"In no setting was one clearly ahead of all the others in {what.name}."
    end = "highest" if what.better > 0 else "lowest"
    return " ".join(
        f"{capitalised(what.name)} was clearly {end} for {named(label)} {where(comparison, won)}."
        for label, won in wins.items()
    )


def _range(what: Quantity, means: Collection[IntervalEstimate]) -> str:
    return f"{capitalised(what.name)} was {_extent(what, means)}, depending on the variant."


def _extent(what: Quantity, means: Collection[IntervalEstimate]) -> str:
    return with_unit(what.extent(means), what.unit)


def where(comparison: Comparison, blocks: Sequence[Block]) -> str:
    total, factor = len(comparison.blocks), comparison.conditions[0]
    if len(blocks) == total:
        return f"in all {total} settings" if len(comparison.conditions) > 1 else f"at every {named(factor.name)}"
    if len(comparison.conditions) == 1 and not isinstance(factor.levels[0], str) and len(blocks) <= _MOST_RIVALS:
        return f"at {named(factor.name)} = {listed(level_text(block.levels[factor.key]) for block in blocks)}"
    if len(blocks) <= (_MOST_NAMED if len(comparison.conditions) == 1 else 2):
        return f"with {listed(named(block.label) for block in blocks)}"
    return f"in {len(blocks)} of {total} settings"


def _span(what: Quantity, differences: Sequence[IntervalEstimate]) -> str:
    if len(differences) == 1:
        return what.margin(differences[0])
    ends = (end(differences, key=lambda difference: abs(difference.mean)) for end in (min, max))
    sizes = dict.fromkeys(what.cell(difference, signed=True)[0].lstrip("+−") for difference in ends)
    return with_unit(" to ".join(sizes), what.difference_unit)
