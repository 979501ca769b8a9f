"""A compared key, or the cases: its values, how they are written, and whether they make a sweep."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from uavnet.campaign.results import Results, Variant
from uavnet.report.keys import key_words, label_words, model_at, setting
from uavnet.report.quantities import capitalised, printable, with_unit
from uavnet.scenario_files.cases import CASE

Level = str | float
"""One value of a compared key, as the tables have it."""
POLICY = "selection.policy"
_ONE_PARAMETER = re.compile(r"(.*?)([\w.]+)=(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", re.ASCII)
_ONE_METRIC = re.compile(r"(\S+ metric=)\S+")
_FEWEST_SWEEP_POINTS = 3
_MEGA = 1e6
_NAME_THEMSELVES = ("routing", "metric", "policy", "controller", "MAC", "PHY")
"""Keys whose values need no word before them in a figure."""
_CHOICES = ("routing", POLICY, "mac", "link.channel", "radio.phy", "link.path_loss")
"""The keys by whose model a case is known, if cases differ in it."""


def level_text(level: Level) -> str:
    """A level as it was given."""
    return printable(level) if isinstance(level, str) else f"{level:.12g}"


@dataclass(frozen=True)
class Factor:
    """A compared key, or the cases."""

    key: str
    name: str
    """The end of the key, as much as tells it from the others and says whose it is."""
    levels: tuple[Level, ...]
    changes: frozenset[str]
    """The scenario's tables that it changes, such as `routing`."""
    models: tuple[str, ...]
    """For each level, the model that it stands for. Empty unless the levels are different models."""
    positions: tuple[float, ...]
    """For a sweep, where each level lies on its axis."""
    swept_key: str
    """The key whose value a position is."""
    is_in_mega: bool
    """Whether its levels, in hertz or bits a second, are shown in millions."""
    prefix: str
    """What most levels start with, and need not repeat."""
    told: frozenset[Level]
    """The levels that bring in a model that is told true values, which no real node has."""
    bounds: frozenset[Level]
    """Those of them that are yardsticks, and are not ranked."""

    @property
    def is_case(self) -> bool:
        """Whether its levels are the names of cases, which are always shown as they were given."""
        return self.key == CASE

    @property
    def is_selection(self) -> bool:
        """Whether it changes the `[selection]` table alone."""
        return self.changes == {"selection"}

    @property
    def is_routing(self) -> bool:
        """Whether it changes the routing."""
        return "routing" in self.changes

    @property
    def words(self) -> str:
        """What it sets and whose that is: `transmit power of the jammer`."""
        return key_words(self.swept_key)[0]

    @property
    def axis(self) -> str:
        """The title of an axis of its positions."""
        return self._heading(self.swept_key)

    @property
    def heading(self) -> str:
        """The title of a column of its levels."""
        return self._heading(self.key)

    def position(self, level: Level) -> float:
        """Where a sweep's level lies on its axis."""
        return self.positions[self.levels.index(level)]

    def text(self, level: Level) -> str:
        """A level for a column under `heading`."""
        return level_text(float(level) / _MEGA if self.is_in_mega else level).removeprefix(self.prefix)

    def phrase(self, level: Level) -> str:
        """A level for a sentence, as the scenario spells it: `ber`, but `speed_mps = 10`."""
        return (
            self.text(level)
            if self._stands_alone(level)
            else f"{self.name} = {level_text(level).removeprefix(self.prefix)}"
        )

    def tick(self, level: Level) -> str:
        """A level for a figure that says elsewhere what it is a level of."""
        if self.is_case:
            return self.text(level)
        return label_words(self.text(level)) if isinstance(level, str) else self.text(level).replace("-", "−")

    def title(self, level: Level) -> str:
        """A level for a figure, in words: `ber`, but `Speed of the UAVs: 10 m/s`. It says if the level is told."""
        name, unit = self._name_and_unit(self.key)
        if self.is_case or (name.startswith(_NAME_THEMSELVES) and self._stands_alone(level)):
            title = self.tick(level)
        else:
            title = f"{capitalised(name)}: {with_unit(self.tick(level), unit)}"
        return f"{title} (true values)" if level in self.told else title

    def _name_and_unit(self, key: str) -> tuple[str, str]:
        name, unit = key_words(key)
        return name, f"M{unit}" if self.is_in_mega else unit

    def _heading(self, key: str) -> str:
        name, unit = self._name_and_unit(key)
        return capitalised(f"{name} ({unit})" if unit else name)

    def _stands_alone(self, level: Level) -> bool:
        text = self.text(level)
        return self.is_case or (text[:1].isalpha() and text not in ("true", "false", "none"))


def read_factor(key: str, results: Results) -> Factor:
    """One of `results.keys`."""
    # The first variant with each level has every other key at its first level.
    firsts: dict[Level, Variant] = {}
    for variant in results.variants:
        firsts.setdefault(variant.values[key], variant)
    levels = tuple(firsts)
    bounds = _bringing_in(key, results, lambda variant: variant.bounds)
    is_case = key == CASE
    positions, swept_key = ((), key) if is_case else _sweep(key, levels)
    is_in_mega = key.endswith(("_hz", "_bps")) and all(not isinstance(x, str) and x >= _MEGA for x in levels)
    return Factor(
        key=key,
        name=_short_name(key, results),
        levels=levels,
        changes=_changed_tables(list(firsts.values())) if is_case else frozenset([key.split(".")[0]]),
        models=_case_models(list(firsts.values())) if is_case else _models(key, firsts),
        positions=tuple(position / _MEGA for position in positions) if is_in_mega else positions,
        is_in_mega=is_in_mega,
        swept_key=swept_key,
        prefix="" if is_case else _shared_protocol([level for level in levels if level not in bounds]),
        told=_bringing_in(key, results, lambda variant: variant.true_values),
        bounds=bounds,
    )


def _short_name(key: str, results: Results) -> str:
    parts = key.split(".")
    size = 2 if parts[-1] in ("model", "count", "metric", "policy") else 1
    others = [other.split(".") for other in results.keys if other != key]
    while size < len(parts) and any(other[-size:] == parts[-size:] for other in others):
        size += 1
    section = parts[0]
    has_siblings = section in ("flows", "nodes") and len(results.variants[0].scenario.get(section, ())) > 1
    needs_owner = (has_siblings or section in ("interferers", "radios")) and size < len(parts) - 1
    return printable(".".join(parts[1:2] + parts[-size:] if needs_owner else parts[-size:]))


def _bringing_in(key: str, results: Results, keys_of: Callable[[Variant], Sequence[str]]) -> frozenset[Level]:
    """The levels whose variants all have one of these keys, if not every variant does."""
    shared: dict[Level, set[str]] = {}
    for variant in results.variants:
        own = set(keys_of(variant))
        shared[variant.values[key]] = shared.get(variant.values[key], own) & own
    always = set.intersection(*shared.values())
    return frozenset(level for level in shared if shared[level] != always)


def _sweep(key: str, levels: Sequence[Level]) -> tuple[tuple[float, ...], str]:
    """The positions, and the key that they are values of. There are none unless the levels make a sweep."""
    if len(levels) < _FEWEST_SWEEP_POINTS:
        return (), key
    numbers = tuple(float(level) for level in levels if not isinstance(level, str) and math.isfinite(level))
    if len(numbers) == len(levels):
        return numbers, key
    # Tables that differ in one number, such as `loo sigma_db=2` and `loo sigma_db=4`, are a sweep of that number.
    matches = [match for level in levels if (match := _ONE_PARAMETER.fullmatch(str(level)))]
    if len(matches) == len(levels) and len({match.group(1, 2) for match in matches}) == 1:
        return tuple(float(match[3]) for match in matches), f"{key}.{matches[0][2]}"
    return (), key


def _shared_protocol(levels: Sequence[Level]) -> str:
    """Where one protocol runs under several metrics, `olsr metric=etx` is shown as `etx`."""
    matches = [_ONE_METRIC.fullmatch(str(level)) for level in levels]
    starts = {match[1] if match else "" for match in matches}
    return starts.pop() if len(levels) > 1 and len(starts) == 1 else ""


def _changed_tables(variants: Sequence[Variant]) -> frozenset[str]:
    tables = {table for variant in variants for table in variant.scenario}
    return frozenset(table for table in tables if differs(variants, table))


def differs(variants: Sequence[Variant], key: str) -> bool:
    """Whether the key's value is not the same in all of them."""
    return any(setting(variant, key) != setting(variants[0], key) for variant in variants)


def _case_models(variants: Sequence[Variant]) -> tuple[str, ...]:
    """The models that tell the cases apart. There are none if most cases share one, and would share its colour."""
    for key in _CHOICES:
        models = model_names(variants, key)
        most_alike = max(map(models.count, models))
        if most_alike < len(models) and most_alike <= max(2, len(models) / 2):
            return models
    return ()


def _models(key: str, firsts: dict[Level, Variant]) -> tuple[str, ...]:
    if not all(isinstance(level, str) for level in firsts):
        return ()
    names = model_names(list(firsts.values()), key.removesuffix(".model"))
    return names if all(names) and len(set(names)) > 1 else ()


def model_names(variants: Sequence[Variant], key: str) -> tuple[str, ...]:
    """Each variant's model at this key. A protocol that is tried under several metrics is known by its metric."""
    models = [model_at(variant, key) for variant in variants]
    metrics = [model_at(variant, f"{key}.metric") for variant in variants]
    tried: dict[str, set[str]] = {}
    for model, metric in zip(models, metrics, strict=True):
        tried.setdefault(model, set()).add(metric)
    return tuple(metric if len(tried[model]) > 1 else model for model, metric in zip(models, metrics, strict=True))
