"""The baseline's shortfall in delivery against a routing bound, and the share that each other choice makes up."""

import math
from collections.abc import Mapping

from uavnet.campaign.statistics import IntervalEstimate, mean
from uavnet.report.content import Cell, Table, TableColumn
from uavnet.report.quantities import MISSING, quantity
from uavnet.report.sentences import listed, named
from uavnet.report.study import Entry, Study, ranking
from uavnet.report.tables import number_cells

_COLUMN = "delivery_ratio"


def share_closed(
    values: Mapping[int, float], floor: Mapping[int, float], ceiling: Mapping[int, float]
) -> IntervalEstimate:
    """mean(values − floor) ÷ mean(ceiling − floor) over the seeds that all three have, with Fieller's 95% interval.

    The interval holds each r for which the paired interval of gain − r·shortfall holds zero. It is bounded only
    where the shortfall is clear of zero, and otherwise there is no share to state.
    """
    seeds = [seed for seed in values if seed in floor and seed in ceiling]
    gain = mean(values[seed] - floor[seed] for seed in seeds)
    shortfall = mean(ceiling[seed] - floor[seed] for seed in seeds)
    if shortfall.verdict != "higher":
        return IntervalEstimate(len(seeds), math.nan, math.nan, math.nan)
    total = mean(values[seed] + ceiling[seed] - 2 * floor[seed] for seed in seeds)
    covariance = (total.half_width**2 - gain.half_width**2 - shortfall.half_width**2) / 2
    a = shortfall.mean**2 - shortfall.half_width**2
    b = gain.mean * shortfall.mean - covariance
    root = math.sqrt(max(0.0, b**2 - a * (gain.mean**2 - gain.half_width**2)))
    return IntervalEstimate(len(seeds), gain.mean / shortfall.mean, (b - root) / a, (b + root) / a)


class _Shortfall:
    """In one combination of the keys that are not about routing. The first choice is the baseline."""

    def __init__(self, choices: list[Entry], bound: Entry, is_clear: bool) -> None:
        self.choices = choices
        self.baseline = choices[0]
        self.bound = bound
        self.is_clear = is_clear
        self.size = bound.minus(self.baseline, _COLUMN)

    def share(self, choice: Entry) -> IntervalEstimate | None:
        """None unless the bound clearly delivered more than the baseline."""
        if not self.is_clear:
            return None
        share = share_closed(*(entry.values(_COLUMN) for entry in (choice, self.baseline, self.bound)))
        return None if math.isnan(share.mean) else share


def _shortfalls(study: Study) -> list[_Shortfall]:
    """Empty unless the study compares routing choices, of which some are bounds and some are not."""
    settings = []
    for block in study.blocks([factor for factor in study.factors if factor.is_routing and not factor.positions]):
        choices = [entry for entry in block.entries if entry.values(_COLUMN) and not entry.is_bound]
        bounds = [entry for entry in block.entries if entry.values(_COLUMN) and entry.is_bound]
        if choices and bounds:
            settings.append((choices, bounds))
    to_bounds = ranking(_COLUMN, [(choices[0], bound) for choices, bounds in settings for bound in bounds])
    found = []
    for choices, bounds in settings:
        bound = max(bounds, key=lambda entry: entry.estimate(_COLUMN).mean)
        found.append(_Shortfall(choices, bound, to_bounds.verdict(bound, choices[0]) == "higher"))
    return found


def shortfall_finding(study: Study) -> str:
    """The largest clear shortfall, and who makes up most of it. Only a clear lead is called the largest."""
    found = _shortfalls(study)
    if all(each.size.seeds < 2 for each in found):
        return ""
    widest = max((each for each in found if each.is_clear), key=lambda each: each.size.mean, default=found[0])
    bound = named(widest.bound.label)
    baseline = named(widest.baseline.label)
    if not widest.is_clear:
        return f"{bound} did not clearly deliver more than {baseline}."
    where = f"With {named(widest.bound.block.label)}, " if len(found) > 1 else ""
    text = f"{where}{bound} delivered {quantity(_COLUMN).margin(widest.size)} more than {baseline}."
    shares = {choice: share for choice in widest.choices[1:] if (share := widest.share(choice))}
    if not shares:
        return text
    first = max(shares, key=lambda choice: shares[choice].mean)
    cell = _cell(shares[first])
    share_text = f"{cell.value}% {cell.spread}".rstrip()
    best = ranking(_COLUMN, [each.choices for each in found]).best(widest.choices, "higher")
    if best == [first] and len(shares) > 1:
        return f"{text} The largest share of that shortfall was made up by {named(first.label)}: {share_text}."
    level = [named(choice.label) for choice in best if choice is not first and choice in shares]
    beside = f", with no clear lead over {listed(level, 'or')}" if level else ""
    return f"{text} {named(first.label)} made up {share_text} of that shortfall{beside}."


def shortfall_table(study: Study) -> Table | None:
    """The share that each choice makes up, in every setting. None if no shortfall is clear."""
    found = [each for each in _shortfalls(study) if len(each.choices) > 1]
    if not any(each.is_clear for each in found):
        return None
    baselines = listed(dict.fromkeys(named(each.baseline.label) for each in found), "or")
    bounds = listed(dict.fromkeys(named(each.bound.label) for each in found), "or")
    title = f"Shortfall in delivery of {baselines} against {bounds}, and the share that each choice makes up"
    labels = [[each.bound.block.label] if each.bound.block.label else [] for each in found]
    table = Table(title, "gap", [""] if labels[0] else [], labels)
    sizes = number_cells(study, quantity(_COLUMN), [each.size for each in found], signed=True)
    table.columns.append(TableColumn("Shortfall", "points", sizes))
    shares = [{choice.label: each.share(choice) for choice in each.choices[1:]} for each in found]
    for label in dict.fromkeys(label for own in shares for label in own):
        table.columns.append(TableColumn(label, "%", [_cell(own.get(label)) for own in shares]))
    table.remarks.append("In brackets is Fieller's 95% interval. A shortfall that is not clear of zero has no shares.")
    return table


def _cell(share: IntervalEstimate | None) -> Cell:
    """In per cent, with its interval in brackets unless both ends are written alike."""
    if share is None:
        return Cell(MISSING)
    middle, low, high = (str(round(100 * value)).replace("-", "−") for value in share[1:])
    return Cell(middle, "" if low == high else f"({low} to {high})")
