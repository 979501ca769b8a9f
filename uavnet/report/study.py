"""A campaign's variants, arranged as the comparisons that a reader makes.

A study has up to three topics: packets, selection, and the columns that plugins add. For each, one compared key is the
subject, whose values are set side by side, and every combination of the other keys is a block in which that is done.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from uavnet.campaign.columns import DROPPED, THEORY, WITH_FRAMES, WITH_SELECTION, is_built_in
from uavnet.campaign.labels import counted
from uavnet.campaign.ranking import RISK, Ranking
from uavnet.campaign.results import Results, Variant
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.factors import Factor, Level, grouped
from uavnet.report.quantities import Quantity, quantity
from uavnet.report.series import Series

MINOR_RISK = 0.01
"""For every ranking but that by a topic's main column, so that they add little to its chance of a false lead."""
PLUGINS = "columns from plugins"
OUTAGE_CAUSES = {"outage_fading": "fading", "outage_switching": "switching", "outage_down": "a UAV that was down"}
_NO_VALUE = IntervalEstimate(0, math.nan, math.nan, math.nan)
_PACKET_COLUMNS = (
    *("delivery_ratio", "blackout_max_s", "delay_mean_ms", "delay_p95_ms", "goodput_bps", "hops_mean"),
    *("control_bytes", "jitter_ms", "age_mean_ms", "airtime"),
)
_SELECTION_COLUMNS = (
    *("outage", "switches_per_s", "handover_gap_ms", "unavailable", "net_capacity_bps_hz", "shared_capacity_bps_hz"),
    *("signalling_airtime", "handover_failures_per_s", "probes_per_s", "comparisons_per_s", "overhead_fraction"),
)
_TWINS = {"unavailable": "outage", "shared_capacity_bps_hz": "net_capacity_bps_hz"}
"""A column that is left out where it says no more than the other."""


class Entry:
    """A variant in a block.

    Attributes:
        label: Its values of the block's subjects, for a sentence. `title` gives them for a figure.
        is_bound: Whether one of those values is among its subject's `bounds`.
    """

    def __init__(self, block: "Block", variant: Variant, subjects: Sequence[Factor], place: int) -> None:
        self.block = block
        self.variant = variant
        levels = [factor.level(variant) for factor in subjects]
        self.label = ", ".join(map(Factor.phrase, subjects, levels))
        self.title = ", ".join(map(Factor.title, subjects, levels))
        self.series = subjects[0].series[levels[0]] if len(subjects) == 1 else Series(place, place)
        self.is_bound = any(factor.level(variant) in factor.bounds for factor in subjects)

    def values(self, column: str) -> dict[int, float]:
        """By seed."""
        return self.block.study.values(column, self.variant)

    def estimate(self, column: str) -> IntervalEstimate:
        """NaN for a column that the folder lacks."""
        study = self.block.study
        return study.results.estimate(column, self.variant) if column in study.metrics else _NO_VALUE

    def details(self, seed: int | None = None) -> dict[str, Any]:
        """One run's data for figures, by default the first seed's."""
        return self.block.study.results.details(self.variant, seed)

    def minus(self, other: "Entry", column: str) -> IntervalEstimate:
        """The size of a difference. Whether it is clear is for a `ranking` to say."""
        return self.block.study.difference(column, self.variant.index, other.variant.index)


class Block:
    """Variants that differ in the subjects alone.

    Attributes:
        levels: Its values of the other keys. `label` gives them for a sentence, and `titles` for a figure.
        rivals: The entries that are ranked. Bounds stand apart as `yardsticks`, unless that leaves no contest.
        baseline: The entry that the others are set against.
    """

    def __init__(
        self, study: "Study", variants: Sequence[Variant], subjects: Sequence[Factor], others: Sequence[Factor] = ()
    ) -> None:
        self.study = study
        self.levels = {factor: factor.level(variants[0]) for factor in others}
        self.label = ", ".join(factor.phrase(level) for factor, level in self.levels.items())
        self.titles = tuple(factor.title(level) for factor, level in self.levels.items())
        self.entries = [Entry(self, variant, subjects, place) for place, variant in enumerate(variants)]
        real = [entry for entry in self.entries if not entry.is_bound]
        self.rivals = real if len(real) > 1 else self.entries
        self.yardsticks = [entry for entry in self.entries if entry not in self.rivals]
        self.baseline = self.entries[0]


def measured(column: str, entries: Iterable[Entry]) -> list[Entry]:
    """Those that have a value for the column."""
    return [entry for entry in entries if not math.isnan(entry.estimate(column).mean)]


def by_label(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """The entries of each value of the subject."""
    return grouped(entries, lambda entry: entry.label)


def ranking(column: str, groups: Iterable[Sequence[Entry]], risk: float = RISK) -> Ranking[Entry]:
    """The test behind `Results.best`, made for all the groups together."""
    return Ranking(lambda entry, other: entry.minus(other, column), groups, risk)


class Comparison:
    """How one topic, which is `packets`, `selection` or `PLUGINS`, sets the variants side by side.

    Attributes:
        stem: How the names of its files start.
        main: The column by which variants are judged. It is the first of `columns`, which its table shows.
        ignored: The keys that change no number of this topic, under any seed. They are held at their first value.
        conditions: The other keys but the subject. Each combination of them is one of `blocks`.
        entries: Those of all the blocks, as are `rivals`.
        baseline: The subject's value that the others are set against.
        sweep: The key for the horizontal axis of curves, if there is one.
    """

    def __init__(self, study: "Study", topic: str, columns: list[str], also_shown: list[str]) -> None:
        self.topic = topic
        self.stem = topic.split()[-1]
        self.main = _goal(study, topic) or study.quantity(columns[0])
        self.columns = list(dict.fromkeys([self.main.column, *filter(study.has, columns)]))
        self._contests: dict[str, Ranking[Entry]] = {}

        own = [factor for factor in study.factors if factor.is_selection == (topic == "selection")]
        has_other_topic = study.ever_positive("sent") if topic == "selection" else study.has("outage")
        foreign = [factor for factor in study.factors if factor not in own and has_other_topic]
        self.ignored = [factor for factor in foreign if _changes_nothing(study, factor, self.columns + also_shown)]
        factors = [factor for factor in study.factors if factor not in self.ignored]
        self.subject = min(factors, key=lambda factor: _reluctance(factor, factor in own), default=None)
        self.conditions = [factor for factor in factors if factor is not self.subject]
        subjects = [self.subject] if self.subject else []
        sweeps = [x for x in self.conditions if x.positions] or [x for x in subjects if x.positions]
        self.sweep = max(sweeps, key=lambda factor: len(factor.levels), default=None)

        self.blocks = study.blocks(subjects, held=self.ignored)
        self.entries = [entry for block in self.blocks for entry in block.entries]
        self.rivals = [entry for block in self.blocks for entry in block.rivals]
        self.baseline = _baseline(study, self.subject, self.main.column) if self.subject else ""
        for entry in self.entries:
            if self.subject and self.subject.level(entry.variant) == self.baseline:
                entry.block.baseline = entry

    def contest(self, column: str) -> Ranking[Entry]:
        """The ranking of the rivals in every block."""
        if column not in self._contests:
            risk = RISK if column == self.main.column else MINOR_RISK
            self._contests[column] = ranking(column, [block.rivals for block in self.blocks], risk)
        return self._contests[column]

    def verdict(self, entry: Entry, other: Entry) -> str:
        """In the main column, for two of one block. The differences from yardsticks have a test of their own."""
        has_yardstick = {entry, other} & set(entry.block.yardsticks)
        return (self._against_yardsticks if has_yardstick else self.contest(self.main.column)).verdict(entry, other)

    @cached_property
    def _against_yardsticks(self) -> Ranking[Entry]:
        pairs = [(entry, bound) for entry in self.entries for bound in entry.block.yardsticks if entry is not bound]
        return ranking(self.main.column, pairs)


class Study:
    """The comparisons of a result folder, and their numbers.

    Attributes:
        size: As in `6 variants × 5 seeds`.
        factors: The compared keys that have more than one value.
        comparisons: One for each topic that the runs measured, the most important first.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.metrics = results.metrics
        self.difference = cache(results.difference)
        self.size = f"{counted(len(results.variants), 'variant')} × {counted(len(results.seeds), 'seed')}"
        self.has_intervals = len(results.seeds) > 1
        factors = (Factor(key, results) for key in results.keys)
        self.factors = [factor for factor in factors if len(factor.levels) > 1]
        self.comparisons: list[Comparison] = []
        if self.ever_positive("sent"):
            self.comparisons.append(self._packets())
        if self.has("outage"):
            self.comparisons.append(self._selection())
        if self.factors and all(factor.is_selection for factor in self.factors):
            self.comparisons.reverse()
        if own_columns := [column for column in self.metrics if not is_built_in(column) and self.has(column)]:
            self.comparisons.append(Comparison(self, PLUGINS, own_columns, []))

    def comparison(self, topic: str) -> Comparison | None:
        """None if the runs did not measure the topic."""
        return next((each for each in self.comparisons if each.topic == topic), None)

    def blocks(self, subjects: Sequence[Factor], held: Sequence[Factor] = ()) -> list[Block]:
        """One for each combination of the other keys, with those that are `held` at their first value."""
        others = [factor for factor in self.factors if factor not in (*subjects, *held)]
        variants = [each for each in self.results.variants if all(x.level(each) == x.levels[0] for x in held)]
        groups = grouped(variants, lambda variant: tuple(factor.level(variant) for factor in others))
        return [Block(self, own, subjects, others) for own in groups.values()]

    def quantity(self, column: str) -> Quantity:
        """Any column of the study as a reader sees it, a plugin's too."""
        return quantity(self.results.column(column))

    def values(self, column: str, variant: Variant) -> dict[int, float]:
        """By seed. There are none for a column that the folder lacks."""
        return self.results.values(column, variant) if column in self.metrics else {}

    def has(self, column: str) -> bool:
        """Whether any run has a value for the column."""
        return any(self.values(column, variant) for variant in self.results.variants)

    def ever_positive(self, column: str) -> bool:
        """Whether the column is above zero in any run."""
        return any(value > 0 for variant in self.results.variants for value in self.values(column, variant).values())

    def _packets(self) -> Comparison:
        # A saturated source sends as much as it can, so the share that arrives says little.
        flows = [flow for variant in self.results.variants for flow in (variant.scenario.get("flows") or {}).values()]
        main = "delivery_ratio" if all("rate_pps" in flow for flow in flows) else "goodput_bps"
        in_figures = [column for column in self.metrics if column.startswith((DROPPED, "estimate_"))]
        return Comparison(self, "packets", [main, *_PACKET_COLUMNS], in_figures)

    def _selection(self) -> Comparison:
        columns = list(_SELECTION_COLUMNS)
        packets = self.comparison("packets")
        if packets and any(factor.is_selection for factor in packets.conditions):
            columns.insert(2, "delivery_ratio")
        for column, twin in _TWINS.items():
            if all(self.values(column, variant) == self.values(twin, variant) for variant in self.results.variants):
                columns.remove(column)
        predicted = [column for column in self.metrics if THEORY + column in self.metrics]
        return Comparison(self, "selection", columns, [*predicted, *OUTAGE_CAUSES])


def _goal(study: Study, topic: str) -> Quantity | None:
    """What `uavnet tune` searched for, if that is a column of this topic."""
    if "tuning" not in study.results.manifest:
        return None
    goal = tuning_goal(study.results)
    if goal.column in WITH_SELECTION | WITH_FRAMES:
        own_topic = "selection"
    else:
        own_topic = "packets" if is_built_in(goal.column) else PLUGINS
    return goal if topic == own_topic and study.has(goal.column) else None


def _baseline(study: Study, subject: Factor, column: str) -> Level:
    """The first value that has results and is not a bound."""
    known = {subject.level(variant) for variant in study.results.variants if study.values(column, variant)}
    return min(subject.levels, key=lambda level: (level not in known, level in subject.bounds))


def _changes_nothing(study: Study, factor: Factor, columns: list[str]) -> bool:
    entries = (entry for block in study.blocks([factor]) for entry in block.entries[1:])
    return all(entry.values(column) == entry.block.baseline.values(column) for entry in entries for column in columns)


def tuning_goal(results: Results) -> Quantity:
    """What `uavnet tune` searched for, with the direction in which it searched."""
    tuning = results.manifest["tuning"]
    better = "higher" if tuning["direction"] == "maximize" else "lower"
    return replace(quantity(results.column(tuning["metric"])), better=better)


def _reluctance(factor: Factor, is_of_topic: bool) -> tuple[int, ...]:
    """The factor with the least becomes the subject. Each reason against it outweighs all that follow."""
    return (
        bool(factor.positions),
        not isinstance(factor.levels[0], str),
        not is_of_topic,
        not factor.is_case,
        not factor.key.endswith((".metric", ".policy")),
        not factor.is_routing,
        len(factor.levels),
    )
