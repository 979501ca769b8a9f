"""A campaign's variants, arranged as the comparisons that a reader makes.

A study has up to two topics, packets and selection. For each, one compared key is the subject, whose values are set
side by side, and every combination of the other keys is a block in which that is done.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from uavnet.campaign.results import Results, Variant
from uavnet.campaign.statistics import Estimate, estimate, paired
from uavnet.report.quantities import Quantity, axis_label, quantity

Level = str | float
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ONE_PARAMETER = re.compile(r"(.*?)([\w.]+)=(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", re.ASCII)
_ONE_METRIC = re.compile(r"(\S+ metric=)(?!oracle$)\S+")
_BOUND = re.compile(r"\b(oracle|genie|ideal)\b(?!=false)")
_FEWEST_SWEEP_POINTS = 3


def printable(text: object) -> str:
    """A user's text on one line, without the characters that would steer a terminal or turn the line around."""
    return _UNPRINTABLE.sub(" ", str(text))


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

    def phrase(self, level: Level) -> str:
        """A level in words that stand alone: `ber`, but `speed_mps = 10`."""
        text = self.text(level)
        return text if text[:1].isalpha() and text not in ("true", "false", "none") else f"{self.name} = {text}"


@dataclass(frozen=True)
class Entry:
    """One value of the subject in one block: a variant, or several whose results are averaged seed by seed."""

    level: Level
    label: str
    variants: tuple[Variant, ...]

    @property
    def is_bound(self) -> bool:
        """Whether it acts on true values, which no real node has."""
        return bool(_BOUND.search(self.label))


@dataclass(frozen=True)
class Block:
    levels: dict[str, Level]
    label: str
    entries: tuple[Entry, ...]
    baseline: Entry


@dataclass(frozen=True)
class Comparison:
    topic: str
    """`packets` or `selection`."""
    main: Quantity
    subject: Factor | None
    conditions: tuple[Factor, ...]
    variants: tuple[Variant, ...]
    baseline: Level
    averaged: Factor | None = None
    ignored: tuple[Factor, ...] = ()
    """The other topic's keys, where they change none of this topic's numbers."""

    @cached_property
    def blocks(self) -> list[Block]:
        found: dict[tuple[Level, ...], dict[Level, list[Variant]]] = {}
        for variant in self.variants:
            levels = tuple(variant.values[factor.key] for factor in self.conditions)
            level = variant.values[self.subject.key] if self.subject else ""
            found.setdefault(levels, {}).setdefault(level, []).append(variant)
        blocks = []
        for levels, members in found.items():
            entries = {
                level: Entry(level, self.subject.phrase(level) if self.subject else "", tuple(variants))
                for level, variants in members.items()
            }
            by_key = {factor.key: level for factor, level in zip(self.conditions, levels, strict=True)}
            label = ", ".join(map(Factor.phrase, self.conditions, levels))
            blocks.append(Block(by_key, label, tuple(entries.values()), entries[self.baseline]))
        return blocks

    def averaged_for(self, column: str) -> list[Factor]:
        """The keys over which an entry's value of this column is an average."""
        foreign = self.topic == "selection" and column == "delivery_ratio"
        return [*([self.averaged] if self.averaged else []), *(self.ignored if foreign else ())]

    @property
    def sweep(self) -> Factor | None:
        """The key for the horizontal axis of curves."""
        sweeps = [factor for factor in self.conditions if factor.positions]
        if sweeps:
            return max(sweeps, key=lambda factor: len(factor.levels))
        return self.subject if self.subject and self.subject.positions else None

    def in_full(self) -> "Comparison":
        """The same with nothing averaged."""
        if not self.averaged:
            return self
        return replace(self, conditions=(*self.conditions, self.averaged), averaged=None)


class Study:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.metrics = results.metrics
        factors = (_factor(key, results) for key in results.keys)
        self.factors = [factor for factor in factors if len(factor.levels) > 1]
        topics = {}
        if self.ever_positive("sent"):
            # A saturated source sends as much as it can, so the share that arrives says little.
            flows = [flow for variant in results.variants for flow in (variant.scenario.get("flows") or {}).values()]
            paced = all("rate_pps" in flow for flow in flows)
            topics["packets"] = quantity("delivery_ratio" if paced else "goodput_bps")
        if self.has("outage"):
            topics["selection"] = quantity("outage")
        self.comparisons = [self._compare(topic, main, both=len(topics) == 2) for topic, main in topics.items()]
        if self.factors and all(factor.is_selection for factor in self.factors):
            self.comparisons.reverse()

    def has(self, column: str, variants: Iterable[Variant] | None = None) -> bool:
        return any(self._values(column, variant) for variant in variants or self.results.variants)

    def ever_positive(self, column: str) -> bool:
        return any(value > 0 for variant in self.results.variants for value in self._values(column, variant).values())

    def values(self, column: str, entry: Entry) -> dict[int, float]:
        """By seed, at the seeds where each of the entry's variants has a value."""
        first, *others = (self._values(column, variant) for variant in entry.variants)
        return {
            seed: value + sum(other[seed] - value for other in others) / len(entry.variants) if others else value
            for seed, value in first.items()
            if all(seed in other for other in others)
        }

    def estimate(self, column: str, entry: Entry) -> Estimate:
        return estimate(self.values(column, entry).values())

    def difference(self, column: str, entry: Entry, baseline: Entry) -> Estimate:
        return paired(self.values(column, entry), self.values(column, baseline))

    def measured(self, column: str, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if not math.isnan(self.estimate(column, entry).mean)]

    def moves_packets(self, comparison: Comparison) -> bool:
        """Whether this comparison of selection also bears on delivery, and the packets' own has another subject."""
        packets = next((each for each in self.comparisons if each.topic == "packets"), comparison)
        subject = comparison.subject
        return bool(subject and subject.is_selection and subject != packets.subject and subject not in packets.ignored)

    def _values(self, column: str, variant: Variant) -> dict[int, float]:
        return self.results.values(column, variant) if column in self.metrics else {}

    def _compare(self, topic: str, main: Quantity, *, both: bool) -> Comparison:
        own = [factor for factor in self.factors if factor.is_selection == (topic == "selection")]
        foreign = [factor for factor in self.factors if factor not in own]
        columns = (main.column, "switches_per_s" if topic == "selection" else "delay_mean_ms")
        ignored = [factor for factor in foreign if both and self._changes_nothing(factor, columns)]
        variants = self.results.variants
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
        conditions = [factor for factor in factors if factor is not subject]
        averaged = None
        if both and subject in own and len(conditions) == 1 and conditions[0] in foreign:
            other = conditions[0]
            complete = all(len(self._values(main.column, v)) == len(self.results.seeds) for v in variants)
            if complete and (other.is_routing or other.is_selection) and isinstance(other.levels[0], str):
                averaged, conditions = other, []
        baseline = self._baseline(subject, main.column) if subject else ""
        return Comparison(topic, main, subject, tuple(conditions), tuple(variants), baseline, averaged, tuple(ignored))

    def _baseline(self, subject: Factor, column: str) -> Level:
        """The first value that has results and is not a bound."""
        measured = {variant.values[subject.key] for variant in self.results.variants if self._values(column, variant)}
        return min(subject.levels, key=lambda level: (level not in measured, bool(_BOUND.search(str(level)))))

    def _changes_nothing(self, factor: Factor, columns: Sequence[str]) -> bool:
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
    while size < len(parts) and any(k != key and k.split(".")[-size:] == parts[-size:] for k in results.keys):
        size += 1
    factor = Factor(key, printable(".".join(parts[-size:])), levels)
    # One protocol under several metrics: `olsr metric=etx` is shown as `etx`.
    metrics = [_ONE_METRIC.fullmatch(str(level)) for level in levels if level != "oracle"]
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
