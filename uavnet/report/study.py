"""A campaign's variants, arranged as the comparisons that a reader makes.

A study has up to three topics: packets, selection, and the columns that plugins add. For each, one compared key is the
subject, whose values are set side by side, and every combination of the other keys is a block in which that is done.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from uavnet.campaign.columns import THEORY, is_built_in
from uavnet.campaign.results import Results, Variant
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.quantities import Quantity, axis_label, quantity
from uavnet.report.quantities import printable as printable

Level = str | float
_ONE_PARAMETER = re.compile(r"(.*?)([\w.]+)=(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", re.ASCII)
_ONE_METRIC = re.compile(r"(\S+ metric=)\S+")
_FEWEST_SWEEP_POINTS = 3
_NO_VALUE = IntervalEstimate(0, math.nan, math.nan, math.nan)
PLUGINS = "columns from plugins"
OUTAGE_CAUSES = {"outage_fading": "fading", "outage_switching": "switching", "outage_down": "a UAV that was down"}
_TABLE_COLUMNS = {
    "packets": (
        *("delivery_ratio", "delay_mean_ms", "delay_p95_ms", "goodput_bps", "hops_mean", "control_bytes"),
        *("jitter_ms", "age_mean_ms", "airtime"),
    ),
    "selection": (
        *("switches_per_s", "handover_gap_ms", "unavailable", "net_capacity_bps_hz", "shared_capacity_bps_hz"),
        *("signalling_airtime", "handover_failures_per_s", "probes_per_s", "comparisons_per_s", "overhead_fraction"),
    ),
}
"""After the main one, in order of importance: a narrow terminal leaves out the last."""
_TWINS = {"unavailable": "outage", "shared_capacity_bps_hz": "net_capacity_bps_hz"}
"""A column that is left out where it says no more than the other."""


def level_text(level: Level) -> str:
    return printable(level) if isinstance(level, str) else f"{level:.12g}"


def setting(variant: Variant, key: str) -> Any:
    """The value of a dotted key in the variant's resolved scenario, or None. A model stands for its name."""
    value: Any = variant.scenario
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value.get("model", value) if isinstance(value, dict) else value


@dataclass(frozen=True)
class Factor:
    """A compared key."""

    key: str
    name: str
    """The end of the key, as much as tells it from the others."""
    levels: tuple[Level, ...]
    positions: tuple[float, ...] = ()
    """For a sweep, where each level lies on its axis."""
    axis: str = ""
    prefix: str = ""
    """What most levels start with, and need not repeat."""
    bounds: frozenset[Level] = frozenset()
    """The levels that bring in a model that is told true values, which no real node has."""

    @property
    def is_selection(self) -> bool:
        return self.key.split(".")[0] == "selection"

    @property
    def is_routing(self) -> bool:
        return self.key.split(".")[0] == "routing"

    def position(self, level: Level) -> float:
        return self.positions[self.levels.index(level)]

    def text(self, level: Level) -> str:
        return level_text(level).removeprefix(self.prefix)

    def marked(self, level: Level) -> str:
        """Its phrase for a figure, which says if the level is a bound."""
        return self.phrase(level) + " (true values)" * (level in self.bounds)

    def phrase(self, level: Level) -> str:
        """A level in words that stand alone: `ber`, but `speed_mps = 10`."""
        text = self.text(level)
        return text if text[:1].isalpha() and text not in ("true", "false", "none") else f"{self.name} = {text}"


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
    levels: dict[str, Level]
    label: str
    entries: tuple[Entry, ...]
    baseline: Entry


@dataclass(frozen=True)
class Comparison:
    topic: str
    """`packets`, `selection` or `PLUGINS`."""
    columns: tuple[str, ...]
    """Those that its table shows. The first is the main one, by which variants are judged."""
    subject: Factor | None
    conditions: tuple[Factor, ...]
    variants: tuple[Variant, ...]
    """Of those that differ only in an ignored key, the first."""
    baseline: Level
    ignored: tuple[Factor, ...]
    """The keys that change no number of this topic, under any seed."""
    main: Quantity

    @cached_property
    def blocks(self) -> list[Block]:
        subject = self.subject
        found: dict[tuple[Level, ...], dict[Level, Entry]] = {}
        for variant in self.variants:
            levels = tuple(variant.values[factor.key] for factor in self.conditions)
            level = variant.values[subject.key] if subject else ""
            label, is_bound = (subject.phrase(level), level in subject.bounds) if subject else ("", False)
            found.setdefault(levels, {})[level] = Entry(level, label, variant, is_bound)
        blocks = []
        for levels, entries in found.items():
            by_key = {factor.key: level for factor, level in zip(self.conditions, levels, strict=True)}
            label = ", ".join(map(Factor.phrase, self.conditions, levels))
            blocks.append(Block(by_key, label, tuple(entries.values()), entries[self.baseline]))
        return blocks

    @property
    def sweep(self) -> Factor | None:
        """The key for the horizontal axis of curves."""
        sweeps = [factor for factor in self.conditions if factor.positions]
        if sweeps:
            return max(sweeps, key=lambda factor: len(factor.levels))
        return self.subject if self.subject and self.subject.positions else None


class Study:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.metrics = results.metrics
        factors = (_factor(key, results) for key in results.keys)
        self.factors = [factor for factor in factors if len(factor.levels) > 1]
        self.comparisons: list[Comparison] = []
        own_columns = [column for column in self.metrics if not is_built_in(column) and self.has(column)]
        selection = ["outage", *_TABLE_COLUMNS["selection"]]
        if self.ever_positive("sent"):
            # A saturated source sends as much as it can, so the share that arrives says little.
            flows = [flow for variant in results.variants for flow in (variant.scenario.get("flows") or {}).values()]
            main = "delivery_ratio" if all("rate_pps" in flow for flow in flows) else "goodput_bps"
            in_figures = [column for column in self.metrics if column.startswith(("dropped_", "estimate_"))]
            packets = self._compare("packets", [main, *_TABLE_COLUMNS["packets"]], in_figures)
            self.comparisons.append(packets)
            if any(factor.is_selection for factor in packets.conditions):
                selection.insert(2, "delivery_ratio")
        if self.has("outage"):
            predicted = [column for column in self.metrics if THEORY + column in self.metrics]
            for column, twin in _TWINS.items():
                if all(self._values(column, v) == self._values(twin, v) for v in results.variants):
                    selection.remove(column)
            self.comparisons.append(self._compare("selection", selection, [*predicted, *OUTAGE_CAUSES]))
        if self.factors and all(factor.is_selection for factor in self.factors):
            self.comparisons.reverse()
        if own_columns:
            self.comparisons.append(self._compare(PLUGINS, own_columns, []))

    def comparison(self, topic: str) -> Comparison | None:
        return next((each for each in self.comparisons if each.topic == topic), None)

    def quantity(self, column: str) -> Quantity:
        """Any column of the study as a reader sees it, a plugin's too."""
        return quantity(self.results.column(column))

    def has(self, column: str, variants: Iterable[Variant] | None = None) -> bool:
        return any(self._values(column, variant) for variant in variants or self.results.variants)

    def ever_positive(self, column: str) -> bool:
        return any(value > 0 for variant in self.results.variants for value in self._values(column, variant).values())

    def estimate(self, column: str, entry: Entry) -> IntervalEstimate:
        return self.results.estimate(column, entry.variant) if column in self.metrics else _NO_VALUE

    def difference(self, column: str, entry: Entry, baseline: Entry) -> IntervalEstimate:
        return self.results.difference(column, entry.variant, baseline.variant)

    def measured(self, column: str, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if not math.isnan(self.estimate(column, entry).mean)]

    def _values(self, column: str, variant: Variant) -> dict[int, float]:
        return self.results.values(column, variant) if column in self.metrics else {}

    def _compare(self, topic: str, columns: list[str], also_shown: list[str]) -> Comparison:
        columns = list(dict.fromkeys([columns[0], *filter(self.has, columns)]))
        own = [factor for factor in self.factors if factor.is_selection == (topic == "selection")]
        has_other_topic = self.ever_positive("sent") if topic == "selection" else self.has("outage")
        foreign = [factor for factor in self.factors if factor not in own and has_other_topic]
        ignored = [factor for factor in foreign if self._changes_nothing(factor, [*columns, *also_shown])]
        variants = [v for v in self.results.variants if all(v.values[f.key] == f.levels[0] for f in ignored)]
        factors = [factor for factor in self.factors if factor not in ignored]

        def rank(factor: Factor) -> tuple[Any, ...]:
            decides = factor.key.endswith((".metric", ".policy"))
            numbers = not isinstance(factor.levels[0], str)
            return (
                bool(factor.positions),
                numbers,
                factor not in own,
                not decides,
                not factor.is_routing,
                len(factor.levels),
            )

        subject = min(factors, key=rank, default=None)
        conditions = tuple(factor for factor in factors if factor is not subject)
        baseline = self._baseline(subject, columns[0]) if subject else ""
        main = self.quantity(columns[0])
        return Comparison(topic, tuple(columns), subject, conditions, tuple(variants), baseline, tuple(ignored), main)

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


def _factor(key: str, results: Results) -> Factor:
    levels = tuple(dict.fromkeys(variant.values[key] for variant in results.variants))
    parts = key.split(".")
    size = 2 if parts[-1] in ("model", "count", "metric", "policy") else 1
    if len(parts) == 3 and parts[0] in ("flows", "nodes") and len(results.variants[0].scenario.get(parts[0], ())) > 1:
        size = 2
    while size < len(parts) and any(k != key and k.split(".")[-size:] == parts[-size:] for k in results.keys):
        size += 1
    told: dict[Level, set[str]] = {}
    for variant in results.variants:
        told.setdefault(variant.values[key], set(variant.true_values)).intersection_update(variant.true_values)
    always = set.intersection(*told.values())
    bounds = frozenset(level for level in levels if told[level] != always)
    factor = Factor(key, printable(".".join(parts[-size:])), levels, bounds=bounds)
    # One protocol under several metrics: `olsr metric=etx` is shown as `etx`.
    metrics = [_ONE_METRIC.fullmatch(str(level)) for level in levels if level not in bounds]
    if len(metrics) > 1 and len(starts := {match[1] if match else "" for match in metrics}) == 1:
        factor = replace(factor, prefix=starts.pop())
    if len(levels) < _FEWEST_SWEEP_POINTS:
        return factor
    numbers = tuple(float(level) for level in levels if not isinstance(level, str) and math.isfinite(level))
    if len(numbers) == len(levels):
        return replace(factor, positions=numbers, axis=printable(axis_label(key)))
    # Tables that differ in one number, such as `loo sigma_db=2` and `loo sigma_db=4`, are a sweep of that number.
    matches = [match for level in levels if (match := _ONE_PARAMETER.fullmatch(str(level)))]
    if len(matches) == len(levels) and len({match.group(1, 2) for match in matches}) == 1:
        positions = tuple(float(match[3]) for match in matches)
        return replace(factor, positions=positions, axis=axis_label(matches[0][2]))
    return factor
