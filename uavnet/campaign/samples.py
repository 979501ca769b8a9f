"""What the runs of a campaign measured, reduced to the sums from which each column is pooled."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from uavnet.campaign import statistics
from uavnet.campaign.columns import BUILT_IN, Columns, PooledColumn, Row
from uavnet.campaign.statistics import FEWEST_EVENTS, FewEvents, IntervalEstimate, Jackknife

POOLED_TABLES = sorted({rule.table for rule in BUILT_IN.values() if rule.table})
Tables = Mapping[str, Sequence[Row]]


class _Sums(NamedTuple):
    """One run's part in a column."""

    total: float
    """Of value × weight, in linear units."""
    weight: float
    events: float


class Samples:
    """The runs of a campaign, from which each column is pooled as it is declared. Variants are given by index."""

    def __init__(self, columns: Columns | None = None) -> None:
        self.columns = columns or Columns()
        self.values: dict[str, dict[int, dict[int, float]]] = {}
        """The numbers of `runs.csv` by metric, variant and seed, without the empty cells."""
        self._seeds: dict[int, list[int]] = {}
        self._parts: dict[tuple[str, int], dict[int, Any]] = {}
        """By metric, variant and seed: `_Sums`, or for a percentile the values and their counts."""
        self._estimates: dict[tuple[str, int], IntervalEstimate] = {}

    def add_run(self, variant: int, seed: int, metrics: Mapping[str, Any], tables: Tables | None = None) -> None:
        """A row of `runs.csv`, and the run's tables if they are at hand."""
        self._seeds.setdefault(variant, []).append(seed)
        self._estimates.clear()
        for metric, value in metrics.items():
            if isinstance(value, int | float):
                own = self.values.setdefault(metric, {}).setdefault(variant, {})
                if not math.isnan(value):
                    own[seed] = float(value)
        for table, rows in (tables or {}).items():
            if rows and table in POOLED_TABLES:
                self.add_rows(variant, seed, table, rows)

    def add_rows(self, variant: int, seed: int, table: str, rows: Sequence[Row]) -> None:
        """A run's rows, one or more, of one of `POOLED_TABLES`. Add the run first."""
        for metric, rule in BUILT_IN.items():
            values = self.values.get(metric, {}).get(variant, {})
            if rule.table != table or not (seed in values or rule.total in rows[0]):
                continue
            column = rule.total if rule.total in rows[0] else rule.source or metric
            known = [row for row in rows if not math.isnan(row.get(column, math.nan))]
            if rule.percentile:
                part: Any = [(row[column], rule.weight_of(row)) for row in known]
            elif rule.is_weighted:
                part = _summed(rule, column, known)
            else:  # the run's own mean over its rows, which are read for their events alone
                part = _Sums(values[seed], 1, _summed(rule, column, known).events)
            if known:
                self._parts.setdefault((metric, variant), {})[seed] = part

    def estimate(self, metric: str, variant: int) -> IntervalEstimate:
        """The metric pooled over the variant's seeds."""
        if (metric, variant) not in self._estimates:
            self._estimates[metric, variant] = self._estimate(metric, variant)
        return self._estimates[metric, variant]

    def difference(self, metric: str, variant: int, baseline: int) -> IntervalEstimate:
        """Over the seeds that both have. It rests on few events only if both sides do."""
        rule = self.columns[metric]
        ours = self._by_seed(metric, variant)
        theirs = self._by_seed(metric, baseline)
        seeds = [seed for seed in ours if seed in theirs]
        pooled = [_pooled(rule, {seed: parts[seed] for seed in seeds}) for parts in (ours, theirs)]
        first, second = (each.converted(rule.from_linear) for each in pooled)
        # What a few runs miss is most likely a bad run of the larger figure, so only that is given its column's tail.
        own = [_interval(rule, each, tail=0) for each in pooled]
        larger = 0 if first.value > second.value else 1
        if first.value != second.value:
            own[larger] = own[larger]._replace(high=_interval(rule, pooled[larger], rule.tail).high)
        found = statistics.difference(first, second, own, rule.tail)
        widest = rule.most - rule.least
        few = found.seeds > 1 and all(self.estimate(metric, each).few_events for each in (variant, baseline))
        low, high = max(found.low, -widest), min(found.high, widest)
        return (FewEvents if few else IntervalEstimate)(found.seeds, found.mean, low, high)

    def _estimate(self, metric: str, variant: int) -> IntervalEstimate:
        rule = self.columns[metric]
        parts = {seed: part for seed, part in self._by_seed(metric, variant).items() if any(part[:2])}
        found = _interval(rule, _pooled(rule, parts), rule.tail)
        if math.isnan(found.low) or rule.percentile:
            return found
        total, weight, events = map(math.fsum, zip(*parts.values(), strict=True))
        if rule.is_binomial and min(successes := round(total), weight - successes) < FEWEST_EVENTS:
            low, high = statistics.binomial_interval(successes, weight)
            return FewEvents(found.seeds, found.mean, min(found.low, low), max(found.high, high))
        return FewEvents(*found) if 0 < events < FEWEST_EVENTS or (rule.is_rare and found.mean == 0) else found

    def _by_seed(self, metric: str, variant: int) -> dict[int, Any]:
        """In a ratio of sums, a run with nothing to measure takes part with no weight. In a mean it is left out."""
        rule = self.columns[metric]
        values = self.values.get(metric, {}).get(variant, {})
        parts = self._parts.get((metric, variant), {})
        nothing: Any = [] if rule.percentile and parts else _Sums(0, 0, 0)
        if not parts:
            rule = PooledColumn(metric) if rule.percentile else rule  # older folders hold only each run's percentile
            parts = {seed: _summed(rule, metric, [self._row(rule, metric, variant, seed)]) for seed in values}
        seeds = self._seeds.get(variant, ()) if rule.is_weighted else parts
        return {seed: parts.get(seed, nothing) for seed in seeds}

    def _row(self, rule: PooledColumn, metric: str, variant: int, seed: int) -> Row:
        found = ((name, self.values[name].get(variant, {})) for name in (self.values if rule.weight else [metric]))
        return {name: values[seed] for name, values in found if seed in values}


def _summed(rule: PooledColumn, column: str, rows: Iterable[Row]) -> _Sums:
    total = weight = events = 0.0
    for row in rows:
        own = rule.weight_of(row)
        total += row[column] if column == rule.total else own * rule.to_linear(row[column])
        weight += own
        events += rule.events_in(row)
    return _Sums(total, weight, events)


def _interval(rule: PooledColumn, pooled: Jackknife, tail: float) -> IntervalEstimate:
    """Made in linear units, and given in the column's own."""
    found = statistics.interval(pooled, *rule.linear_bounds, tail)
    return type(found)(found.seeds, *map(rule.from_linear, found[1:]))


def _pooled(rule: PooledColumn, parts: dict[int, Any]) -> Jackknife:
    if any(isinstance(part, list) for part in parts.values()):
        return statistics.percentile(parts, rule.percentile)
    return statistics.ratio(parts)
