"""The sentences that set variants against each other: in one block, across many, and along a sweep."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from uavnet.campaign.ranking import UNCLEAR, Ranking
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.factors import Factor, grouped, level_text
from uavnet.report.quantities import Quantity, capitalised, span, with_unit
from uavnet.report.sentences import listed, named
from uavnet.report.study import Block, Comparison, Entry, by_label, measured

_MOST_NAMED = 4
_MOST_RIVALS = 8


@dataclass(frozen=True)
class Contrasts:
    """The sentences about one quantity that has a better direction. Only `ranking` decides what is clear."""

    what: Quantity
    ranking: Ranking[Entry]

    def standing(self, block: Block) -> str:
        """The entry with the best mean against each of its rivals."""
        rivals = measured(self.what.column, block.rivals)
        ranked = [entry for entry in rivals if self._estimate(entry).seeds > 1]
        if len(rivals) < 2 or not ranked:
            return self._unranked(block.entries)
        ranked.sort(key=lambda entry: self._estimate(entry).mean, reverse=self.what.better == "higher")
        best = ranked[0]
        by_verdict = grouped(ranked[1:], lambda entry: self.ranking.verdict(best, entry))
        behind = by_verdict.get(str(self.what.better), [])
        level = by_verdict.get(UNCLEAR, [])
        unpaired = [entry for entry in rivals if entry not in ranked]
        unpaired += [entry for entry in ranked[1:] if entry not in behind + level]
        if behind:
            text = self._lead(best, behind, is_outright=not (level or unpaired))
            if level:
                text += f" There is {UNCLEAR} between it and {self._any_of(level)}."
        elif level:
            text = f"There is {UNCLEAR} in {self.what.name} between {self._shown(best)} and {self._any_of(level)}."
        else:
            text = self._unranked([best])
        if unpaired:
            others = listed(map(self._shown, unpaired[:_MOST_NAMED]))
            text += f" It shares too few seeds with {others} to be ranked against that."
        return text

    def leaders(self, comparison: Comparison) -> str:
        """The blocks in which one entry was clearly better than each of the others. Empty for fewer than three."""
        estimates = list(map(self._estimate, measured(self.what.column, comparison.entries)))
        if all(estimate.seeds < 2 for estimate in estimates):
            return self._range(estimates) if estimates else ""
        if len(comparison.blocks[0].rivals) < 3:
            return ""
        bests = [self.ranking.best(block.rivals, str(self.what.better)) for block in comparison.blocks]
        wins = by_label(best[0] for best in bests if len(best) == 1)
        if not wins:
            return f"In no setting was one clearly ahead of all the others in {self.what.name}."
        return " ".join(
            f"{self._name} was clearly {self._end} for {named(label)} {where(comparison, won)}."
            for label, won in wins.items()
        )

    def against_baseline(self, comparison: Comparison) -> Iterator[str]:
        """For each rival, where it was clearly better than the baseline, and where it was clearly worse."""

        def verdict_on(entry: Entry) -> str:
            return self.ranking.verdict(entry, entry.block.baseline)

        rivals = by_label(entry for entry in comparison.rivals if verdict_on(entry) != "no interval")
        name = self.what.name
        baseline = named(comparison.blocks[0].baseline.label)
        for label, entries in list(rivals.items())[:_MOST_RIVALS]:
            verdicts = grouped(entries, verdict_on)
            for verdict in sorted(verdicts.keys() - {UNCLEAR}, key=lambda verdict: verdict != self.what.better):
                by = self._span([entry.minus(entry.block.baseline, self.what.column) for entry in verdicts[verdict]])
                places = where(comparison, verdicts[verdict])
                yield f"The {name} of {named(label)} was {by} {verdict} than that of {baseline} {places}."
            if set(verdicts) == {UNCLEAR}:
                places = where(comparison, entries, is_denied=True)
                yield f"There is {UNCLEAR} in {name} between {named(label)} and {baseline} {places}."
        if len(rivals) > _MOST_RIVALS:
            yield f"The table has the other {len(rivals) - _MOST_RIVALS}."

    def trend(self, sweep: Factor, entries: Sequence[Entry]) -> str:
        """From one end of a sweep to the other, and any point between that is clearly beyond both ends."""
        entries = sorted(measured(self.what.column, entries), key=lambda entry: sweep.position(entry.variant))
        if len(entries) < 2:
            return self._unranked(entries)
        first, *between, last = entries

        def at(entry: Entry) -> str:
            return f"{self._amount(entry)} at {named(entry.label)}"

        text = f"{self._name} was {at(first)} and {at(last)}"
        verdict = self.ranking.verdict(last, first)
        if verdict in ("higher", "lower"):
            change = "rise" if verdict == "higher" else "fall"
            text += f", a {change} of {self._margin(last, first)}"
        elif verdict == UNCLEAR:
            text += f", with {UNCLEAR}"
        between.sort(key=lambda entry: self._estimate(entry).mean)
        if between and self.ranking.verdict(between[-1], first) == self.ranking.verdict(between[-1], last) == "higher":
            text += f". In between it rose to {at(between[-1])}"
        if between and self.ranking.verdict(between[0], first) == self.ranking.verdict(between[0], last) == "lower":
            text += f". In between it fell to {at(between[0])}"
        return text + "."

    @property
    def _name(self) -> str:
        return capitalised(self.what.name)

    @property
    def _end(self) -> str:
        return "highest" if self.what.better == "higher" else "lowest"

    def _estimate(self, entry: Entry) -> IntervalEstimate:
        return entry.estimate(self.what.column)

    def _amount(self, entry: Entry) -> str:
        return self.what.amount(self._estimate(entry))

    def _margin(self, entry: Entry, other: Entry) -> str:
        return self.what.margin(entry.minus(other, self.what.column))

    def _shown(self, entry: Entry) -> str:
        return f"{named(entry.label)} ({self._amount(entry)})"

    def _lead(self, best: Entry, behind: Sequence[Entry], is_outright: bool) -> str:
        side = "above" if self.what.better == "higher" else "below"
        amount = self._amount(best)
        name = named(best.label)
        lead = f"{self._end} for {name}, at {amount}" if is_outright else f"{amount} for {name}"
        nearest, *further = behind
        text = f"{self._name} was {lead}: {self._margin(best, nearest)} {side} {self._shown(nearest)}."
        if further:
            others = listed(map(self._shown, further)) if len(further) < _MOST_NAMED else f"{len(further)} more"
            text += f" It was also clearly {side} {others}."
        return text

    def _any_of(self, entries: Sequence[Entry]) -> str:
        if len(entries) <= _MOST_NAMED:
            return listed(map(self._shown, entries), "or")
        extent = self.what.extent([self._estimate(entry) for entry in entries])
        return f"any of {len(entries)} others ({with_unit(extent, self.what.unit)})"

    def _unranked(self, entries: Sequence[Entry]) -> str:
        entries = measured(self.what.column, entries)
        if len(entries) > _MOST_RIVALS:
            return self._range([self._estimate(entry) for entry in entries])
        values = [f"{self._amount(entry)} for {named(entry.label)}" for entry in entries]
        return f"{self._name} was {listed(values)}." if values else ""

    def _range(self, estimates: Collection[IntervalEstimate]) -> str:
        return f"{self._name} was {with_unit(self.what.extent(estimates), self.what.unit)}, depending on the variant."

    def _span(self, differences: list[IntervalEstimate]) -> str:
        if len(differences) == 1:
            return self.what.margin(differences[0])
        differences.sort(key=lambda difference: abs(difference.mean))
        sizes = [self.what.cell(difference, signed=True)[0].lstrip("+−") for difference in differences]
        return with_unit(span(sizes[0], sizes[-1]), self.what.difference_unit)


def where(comparison: Comparison, entries: Sequence[Entry], *, is_denied: bool = False) -> str:
    """Words for the blocks of these entries. `is_denied` is for a sentence that says that something was not so."""
    blocks = [entry.block for entry in entries]
    total = len(comparison.blocks)
    factor = comparison.conditions[0]
    has_one_key = len(comparison.conditions) == 1
    if len(blocks) == total and factor.is_case and has_one_key:
        return "in any case" if is_denied else "in every case"
    if len(blocks) == total and has_one_key:
        return f"at {'any' if is_denied else 'every'} {named(factor.name)}"
    if len(blocks) == total:
        return f"in {'any of' if is_denied else 'all'} {total} settings"
    if has_one_key and not isinstance(factor.levels[0], str) and len(blocks) <= _MOST_RIVALS:
        return f"at {named(factor.name)} = {listed(level_text(block.levels[factor]) for block in blocks)}"
    if len(blocks) <= (_MOST_NAMED if has_one_key else 2):
        return f"{'in' if factor.is_case else 'with'} {listed(named(block.label) for block in blocks)}"
    return f"in {len(blocks)} of {total} settings"


def opening(comparison: Comparison, block: Block) -> str:
    """How a sentence about one block starts: `With speed_mps = 10, `. Empty if there is no other block."""
    if not block.label:
        return ""
    return f"{'In the case' if comparison.conditions[0].is_case else 'With'} {named(block.label)}, "
