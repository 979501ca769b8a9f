"""The sentences that set variants against each other: in one block, across many, and along a sweep."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from uavnet.campaign.ranking import UNCLEAR, Ranking
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.factors import Factor, level_text
from uavnet.report.quantities import Quantity, capitalised, span, with_unit
from uavnet.report.sentences import listed, named
from uavnet.report.study import Block, Comparison, Entry, Row, Study

_MOST_NAMED = 4
_MOST_RIVALS = 8


@dataclass(frozen=True)
class Contrasts:
    """The sentences about one quantity that has a better direction. Only `ranking` decides what is clear."""

    study: Study
    what: Quantity
    ranking: Ranking

    def standing(self, block: Block) -> str:
        """The entry with the best mean against each of its rivals."""
        rivals = self.study.measured(self.what.column, block.rivals)
        ranked = [entry for entry in rivals if self._estimate(entry).seeds > 1]
        if len(rivals) < 2 or not ranked:
            return self._unranked(block.entries)
        ranked.sort(key=lambda entry: self._estimate(entry).mean, reverse=self.what.better == "higher")
        best = ranked[0]
        behind = []
        level = []
        unpaired = [entry for entry in rivals if self._estimate(entry).seeds < 2]
        for entry in ranked[1:]:
            verdict = self._verdict(best, entry)
            if verdict == self.what.better:
                behind.append(entry)
            elif verdict == UNCLEAR:
                level.append(entry)
            else:
                unpaired.append(entry)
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
        entries = [entry for _, entry in comparison.rows]
        estimates = list(map(self._estimate, self.study.measured(self.what.column, entries)))
        if all(estimate.seeds < 2 for estimate in estimates):
            return self._range(estimates) if estimates else ""
        if len(comparison.blocks[0].rivals) < 3:
            return ""
        wins: dict[str, list[Block]] = {}
        for block in comparison.blocks:
            best = self.ranking.best([entry.variant.index for entry in block.rivals], str(self.what.better))
            for entry in block.rivals:
                if best == [entry.variant.index]:
                    wins.setdefault(entry.label, []).append(block)
        if not wins:
            return f"In no setting was one clearly ahead of all the others in {self.what.name}."
        return " ".join(
            f"{self._name} was clearly {self._end} for {named(label)} {where(comparison, won)}."
            for label, won in wins.items()
        )

    def against_baseline(self, comparison: Comparison) -> Iterator[str]:
        """For each rival, where it was clearly better than the baseline, and where it was clearly worse."""
        outcomes: dict[str, dict[str, list[Row]]] = {}
        for block in comparison.blocks:
            for entry in block.rivals:
                if (verdict := self._verdict(entry, block.baseline)) != "no interval":
                    outcomes.setdefault(entry.label, {}).setdefault(verdict, []).append((block, entry))
        name = self.what.name
        baseline = named(comparison.blocks[0].baseline.label)
        for label, verdicts in list(outcomes.items())[:_MOST_RIVALS]:
            for verdict in sorted(verdicts.keys() - {UNCLEAR}, key=lambda verdict: verdict != self.what.better):
                by = self._span([self._difference(entry, block.baseline) for block, entry in verdicts[verdict]])
                places = where(comparison, [block for block, _ in verdicts[verdict]])
                yield f"The {name} of {named(label)} was {by} {verdict} than that of {baseline} {places}."
            if set(verdicts) == {UNCLEAR}:
                places = where(comparison, [block for block, _ in verdicts[UNCLEAR]], is_denied=True)
                yield f"There is {UNCLEAR} in {name} between {named(label)} and {baseline} {places}."
        if len(outcomes) > _MOST_RIVALS:
            yield f"The table has the other {len(outcomes) - _MOST_RIVALS}."

    def trend(self, sweep: Factor, entries: Sequence[Entry]) -> str:
        """From one end of a sweep to the other, and any point between that is clearly beyond both ends."""
        entries = sorted(self.study.measured(self.what.column, entries), key=lambda entry: sweep.position(entry.level))
        if len(entries) < 2:
            return self._unranked(entries)
        first, *between, last = entries

        def at(entry: Entry) -> str:
            return f"{self.what.amount(self._estimate(entry))} at {named(sweep.phrase(entry.level))}"

        text = f"{self._name} was {at(first)} and {at(last)}"
        verdict = self._verdict(last, first)
        if verdict in ("higher", "lower"):
            change = "rise" if verdict == "higher" else "fall"
            text += f", a {change} of {self.what.margin(self._difference(last, first))}"
        elif verdict == UNCLEAR:
            text += f", with {UNCLEAR}"
        between.sort(key=lambda entry: self._estimate(entry).mean)
        if between and self._verdict(between[-1], first) == self._verdict(between[-1], last) == "higher":
            text += f". In between it rose to {at(between[-1])}"
        if between and self._verdict(between[0], first) == self._verdict(between[0], last) == "lower":
            text += f". In between it fell to {at(between[0])}"
        return text + "."

    @property
    def _name(self) -> str:
        return capitalised(self.what.name)

    @property
    def _end(self) -> str:
        return "highest" if self.what.better == "higher" else "lowest"

    def _estimate(self, entry: Entry) -> IntervalEstimate:
        return self.study.estimate(self.what.column, entry)

    def _difference(self, entry: Entry, other: Entry) -> IntervalEstimate:
        return self.study.difference(self.what.column, entry, other)

    def _verdict(self, entry: Entry, other: Entry) -> str:
        return self.ranking.verdict(entry.variant.index, other.variant.index)

    def _shown(self, entry: Entry) -> str:
        return f"{named(entry.label)} ({self.what.amount(self._estimate(entry))})"

    def _lead(self, best: Entry, behind: Sequence[Entry], is_outright: bool) -> str:
        side = "above" if self.what.better == "higher" else "below"
        amount = self.what.amount(self._estimate(best))
        lead = (
            f"{self._end} for {named(best.label)}, at {amount}" if is_outright else f"{amount} for {named(best.label)}"
        )
        nearest, *further = behind
        text = f"{self._name} was {lead}: {self.what.margin(self._difference(best, nearest))} {side} "
        text += f"{self._shown(nearest)}."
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
        entries = self.study.measured(self.what.column, entries)
        if len(entries) > _MOST_RIVALS:
            return self._range([self._estimate(entry) for entry in entries])
        values = [f"{self.what.amount(self._estimate(entry))} for {named(entry.label)}" for entry in entries]
        return f"{self._name} was {listed(values)}." if values else ""

    def _range(self, estimates: Collection[IntervalEstimate]) -> str:
        return f"{self._name} was {with_unit(self.what.extent(estimates), self.what.unit)}, depending on the variant."

    def _span(self, differences: list[IntervalEstimate]) -> str:
        if len(differences) == 1:
            return self.what.margin(differences[0])
        differences.sort(key=lambda difference: abs(difference.mean))
        sizes = [self.what.cell(difference, signed=True)[0].lstrip("+−") for difference in differences]
        return with_unit(span(sizes[0], sizes[-1]), self.what.difference_unit)


def where(comparison: Comparison, blocks: Sequence[Block], *, is_denied: bool = False) -> str:
    """Words for some of a comparison's blocks. `is_denied` is for a sentence that says that something was not so."""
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
        return f"at {named(factor.name)} = {listed(level_text(block.levels[factor.key]) for block in blocks)}"
    if len(blocks) <= (_MOST_NAMED if has_one_key else 2):
        return f"{'in' if factor.is_case else 'with'} {listed(named(block.label) for block in blocks)}"
    return f"in {len(blocks)} of {total} settings"


def opening(comparison: Comparison, block: Block) -> str:
    """How a sentence about one block starts: `With speed_mps = 10, `. Empty if there is no other block."""
    if not block.label:
        return ""
    return f"{'In the case' if comparison.conditions[0].is_case else 'With'} {named(block.label)}, "
