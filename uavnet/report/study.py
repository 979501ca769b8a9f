"""A campaign's variants, arranged as the comparisons that a reader makes.

A study has up to three topics: packets, selection, and the columns that plugins add. For each, one compared key is the
subject, whose values are set side by side, and every combination of the other keys is a block in which that is done.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from uavnet.campaign.columns import DROPPED, THEORY, WITH_FRAMES, WITH_SELECTION, is_built_in
from uavnet.campaign.ranking import RISK, Ranking
from uavnet.campaign.results import Results, Variant
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.factors import Factor, Level, read_factor
from uavnet.report.quantities import Quantity, quantity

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


@dataclass(frozen=True)
class Entry:
    """One value of the subject in one block."""

    level: Level
    label: str
    variant: Variant
    is_bound: bool = False
    """Whether the level is one of the subject's `bounds`."""


@dataclass(frozen=True)
class Block:
    """The variants that differ in the subject alone."""

    levels: dict[str, Level]
    label: str
    """The other keys' values, for a sentence."""
    titles: tuple[str, ...]
    """The same for a figure, key by key."""
    entries: tuple[Entry, ...]
    baseline: Entry

    @cached_property
    def rivals(self) -> list[Entry]:
        """The entries that are ranked. Bounds stand apart, unless that leaves no contest."""
        real = [entry for entry in self.entries if not entry.is_bound]
        return real if len(real) > 1 else list(self.entries)

    @cached_property
    def yardsticks(self) -> list[Entry]:
        """The entries that are not `rivals`."""
        return [entry for entry in self.entries if entry.is_bound and len(self.rivals) < len(self.entries)]


Row = tuple[Block, Entry]
"""One variant, as a row of a table has it."""


@dataclass(frozen=True)
class Comparison:
    """How one topic sets the variants side by side."""

    topic: str
    """`packets`, `selection` or `PLUGINS`."""
    columns: tuple[str, ...]
    """Those that its table shows, starting with the main one."""
    subject: Factor | None
    conditions: tuple[Factor, ...]
    variants: tuple[Variant, ...]
    """Of those that differ only in an ignored key, the first."""
    baseline: Level
    ignored: tuple[Factor, ...]
    """The keys that change no number of this topic, under any seed."""
    main: Quantity
    """The column by which variants are judged."""

    @property
    def stem(self) -> str:
        """How the names of its files start."""
        return self.topic.split()[-1]

    @cached_property
    def blocks(self) -> list[Block]:
        """One for each combination of the conditions."""
        found: dict[tuple[Level, ...], list[Entry]] = {}
        for variant in self.variants:
            levels = tuple(variant.values[factor.key] for factor in self.conditions)
            found.setdefault(levels, []).append(self._entry(variant))
        return [
            Block(
                levels={factor.key: level for factor, level in zip(self.conditions, levels, strict=True)},
                label=", ".join(map(Factor.phrase, self.conditions, levels)),
                titles=tuple(map(Factor.title, self.conditions, levels)),
                entries=tuple(entries),
                baseline=next(entry for entry in entries if entry.level == self.baseline),
            )
            for levels, entries in found.items()
        ]

    @property
    def rows(self) -> list[Row]:
        """Every entry, block by block."""
        return [(block, entry) for block in self.blocks for entry in block.entries]

    @property
    def sweep(self) -> Factor | None:
        """The key for the horizontal axis of curves."""
        sweeps = [factor for factor in self.conditions if factor.positions]
        if sweeps:
            return max(sweeps, key=lambda factor: len(factor.levels))
        return self.subject if self.subject and self.subject.positions else None

    def _entry(self, variant: Variant) -> Entry:
        if self.subject is None:
            return Entry("", "", variant)
        level = variant.values[self.subject.key]
        return Entry(level, self.subject.phrase(level), variant, level in self.subject.bounds)


class Study:
    """The comparisons of a result folder, and their numbers.

    Attributes:
        factors: The compared keys that have more than one value.
        comparisons: One for each topic that the runs measured, the most important first.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.metrics = results.metrics
        factors = (read_factor(key, results) for key in results.keys)
        self.factors = [factor for factor in factors if len(factor.levels) > 1]
        self._rankings: dict[tuple[str, float, tuple[tuple[int, ...], ...]], Ranking] = {}
        self.comparisons: list[Comparison] = []
        if self.ever_positive("sent"):
            self.comparisons.append(self._packets())
        if self.has("outage"):
            self.comparisons.append(self._selection())
        if self.factors and all(factor.is_selection for factor in self.factors):
            self.comparisons.reverse()
        if own_columns := [column for column in self.metrics if not is_built_in(column) and self.has(column)]:
            self.comparisons.append(self._compare(PLUGINS, own_columns, []))

    def comparison(self, topic: str) -> Comparison | None:
        """None if the runs did not measure the topic."""
        return next((each for each in self.comparisons if each.topic == topic), None)

    def quantity(self, column: str) -> Quantity:
        """Any column of the study as a reader sees it, a plugin's too."""
        return quantity(self.results.column(column))

    def has(self, column: str, variants: Iterable[Variant] | None = None) -> bool:
        """Whether any run, or any of these variants, has a value for the column."""
        return any(self._values(column, variant) for variant in variants or self.results.variants)

    def ever_positive(self, column: str) -> bool:
        """Whether the column is above zero in any run."""
        return any(value > 0 for variant in self.results.variants for value in self._values(column, variant).values())

    def estimate(self, column: str, entry: Entry) -> IntervalEstimate:
        """NaN for a column that the folder lacks."""
        return self.results.estimate(column, entry.variant) if column in self.metrics else _NO_VALUE

    def difference(self, column: str, entry: Entry, baseline: Entry) -> IntervalEstimate:
        """For its size. Whether it is clear is for `ranking` to say."""
        return self.results.difference(column, entry.variant, baseline.variant)

    def measured(self, column: str, entries: Iterable[Entry]) -> list[Entry]:
        """Those that have a value for the column."""
        return [entry for entry in entries if not math.isnan(self.estimate(column, entry).mean)]

    def ranking(self, column: str, groups: Iterable[Sequence[Variant]], risk: float) -> Ranking:
        """The test behind `Results.best`, made for all the groups together."""
        indices = tuple(tuple(variant.index for variant in group) for group in groups)
        if (column, risk, indices) not in self._rankings:
            self._rankings[column, risk, indices] = Ranking(partial(self.results.difference, column), indices, risk)
        return self._rankings[column, risk, indices]

    def contest(self, column: str, comparison: Comparison) -> Ranking:
        """The ranking of the rivals in every block."""
        groups = ([entry.variant for entry in block.rivals] for block in comparison.blocks)
        return self.ranking(column, groups, RISK if column == comparison.main.column else MINOR_RISK)

    def _values(self, column: str, variant: Variant) -> dict[int, float]:
        return self.results.values(column, variant) if column in self.metrics else {}

    def _packets(self) -> Comparison:
        # A saturated source sends as much as it can, so the share that arrives says little.
        flows = [flow for variant in self.results.variants for flow in (variant.scenario.get("flows") or {}).values()]
        main = "delivery_ratio" if all("rate_pps" in flow for flow in flows) else "goodput_bps"
        in_figures = [column for column in self.metrics if column.startswith((DROPPED, "estimate_"))]
        return self._compare("packets", [main, *_PACKET_COLUMNS], in_figures)

    def _selection(self) -> Comparison:
        columns = list(_SELECTION_COLUMNS)
        packets = self.comparison("packets")
        if packets and any(factor.is_selection for factor in packets.conditions):
            columns.insert(2, "delivery_ratio")
        for column, twin in _TWINS.items():
            if all(self._values(column, variant) == self._values(twin, variant) for variant in self.results.variants):
                columns.remove(column)
        predicted = [column for column in self.metrics if THEORY + column in self.metrics]
        return self._compare("selection", columns, [*predicted, *OUTAGE_CAUSES])

    def _compare(self, topic: str, columns: list[str], also_shown: list[str]) -> Comparison:
        main = self._goal(topic) or self.quantity(columns[0])
        columns = list(dict.fromkeys([main.column, *filter(self.has, columns)]))
        own = [factor for factor in self.factors if factor.is_selection == (topic == "selection")]
        has_other_topic = self.ever_positive("sent") if topic == "selection" else self.has("outage")
        foreign = [factor for factor in self.factors if factor not in own and has_other_topic]
        ignored = [factor for factor in foreign if self._changes_nothing(factor, [*columns, *also_shown])]
        factors = [factor for factor in self.factors if factor not in ignored]
        subject = min(factors, key=lambda factor: _reluctance(factor, factor in own), default=None)
        return Comparison(
            topic=topic,
            columns=tuple(columns),
            subject=subject,
            conditions=tuple(factor for factor in factors if factor is not subject),
            variants=tuple(
                variant
                for variant in self.results.variants
                if all(variant.values[factor.key] == factor.levels[0] for factor in ignored)
            ),
            baseline=self._baseline(subject, main.column) if subject else "",
            ignored=tuple(ignored),
            main=main,
        )

    def _goal(self, topic: str) -> Quantity | None:
        """What `uavnet tune` searched for, if that is a column of this topic."""
        if "tuning" not in self.results.manifest:
            return None
        goal = tuning_goal(self.results)
        column = goal.column
        if column in WITH_SELECTION | WITH_FRAMES:
            own_topic = "selection"
        else:
            own_topic = "packets" if is_built_in(column) else PLUGINS
        return goal if topic == own_topic and self.has(column) else None

    def _baseline(self, subject: Factor, column: str) -> Level:
        """The first value that has results and is not a bound."""
        measured = {variant.values[subject.key] for variant in self.results.variants if self._values(column, variant)}
        return min(subject.levels, key=lambda level: (level not in measured, level in subject.bounds))

    def _changes_nothing(self, factor: Factor, columns: list[str]) -> bool:
        seen: dict[tuple[Level, ...], list[dict[int, float]]] = {}
        for variant in self.results.variants:
            others = tuple(level for key, level in variant.values.items() if key != factor.key)
            values = [self._values(column, variant) for column in columns]
            if seen.setdefault(others, values) != values:
                return False
        return True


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
