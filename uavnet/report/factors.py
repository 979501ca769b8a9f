"""A compared key, or the cases: its values, how they are written, and whether they make a sweep."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from uavnet.campaign.results import Results, Variant
from uavnet.report.keys import key_words, label_words, setting
from uavnet.report.quantities import capitalised, printable, unit_in_brackets, with_unit
from uavnet.report.series import Series, series_for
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
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items that share each key, in the order in which they come."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def level_text(level: Level) -> str:
    """A level as it was given."""
    return printable(level) if isinstance(level, str) else f"{level:.12g}"


class Factor:
    """One of `results.keys`: a compared key, or the cases, whose names are always shown as they were given.

    Attributes:
        name: The end of the key, as much as tells it from the others and says whose it is.
        words: What it sets and whose that is: `transmit power of the jammer`.
        heading: The title of a column of its levels. `axis` is that of an axis of its positions.
        changes: The scenario's tables that it changes, such as `routing`.
        positions: For a sweep, where each level lies on its axis.
        series: How each level is drawn. Levels that are not different models go by their order.
        told: The levels that bring in a model that is told true values, which no real node has.
        bounds: Those of them that are yardsticks, and are not ranked.
    """

    def __init__(self, key: str, results: Results) -> None:
        self.key = key
        self.is_case = key == CASE
        self.name = _short_name(key, results)
        variants = grouped(results.variants, self.level)
        self.levels = tuple(variants)
        self.told = _bringing_in(variants, lambda variant: variant.true_values)
        self.bounds = _bringing_in(variants, lambda variant: variant.bounds)
        self._prefix = "" if self.is_case else _shared_protocol([x for x in self.levels if x not in self.bounds])

        firsts = [own[0] for own in variants.values()]  # these have every other key at its first level
        self.changes = _changed_tables(firsts) if self.is_case else {key.split(".")[0]}
        self.is_selection = self.changes == {"selection"}
        self.is_routing = "routing" in self.changes
        models = _case_models(firsts) if self.is_case else _key_models(key, firsts)
        series = series_for(models) or [Series(place, place) for place in range(len(firsts))]
        self.series = dict(zip(self.levels, series, strict=True))

        positions, swept_key = ((), key) if self.is_case else _sweep(key, self.levels)
        are_millions = all(not isinstance(level, str) and level >= _MEGA for level in self.levels)
        self._is_in_mega = are_millions and key.endswith(("_hz", "_bps"))
        self.positions = tuple(position / _MEGA for position in positions) if self._is_in_mega else positions
        self.words = key_words(swept_key)[0]
        self.heading = capitalised(unit_in_brackets(*self._name_and_unit(key)))
        self.axis = capitalised(unit_in_brackets(*self._name_and_unit(swept_key)))

    def level(self, variant: Variant) -> Level:
        """The variant's value of the key."""
        return variant.values[self.key]

    def position(self, variant: Variant) -> float:
        """Where the variant lies on a sweep's axis."""
        return self.positions[self.levels.index(self.level(variant))]

    def text(self, level: Level) -> str:
        """A level for a column under `heading`."""
        return level_text(float(level) / _MEGA if self._is_in_mega else level).removeprefix(self._prefix)

    def phrase(self, level: Level) -> str:
        """A level for a sentence, as the scenario spells it: `ber`, but `speed_mps = 10`."""
        text = level_text(level).removeprefix(self._prefix)
        return text if self._stands_alone(level) else f"{self.name} = {text}"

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
        return name, f"M{unit}" if self._is_in_mega else unit

    def _stands_alone(self, level: Level) -> bool:
        text = self.text(level)
        return self.is_case or (text[:1].isalpha() and text not in ("true", "false", "none"))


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


def _bringing_in(variants: dict[Level, list[Variant]], keys_of: Callable[[Variant], Sequence[str]]) -> set[Level]:
    """The levels whose variants all have one of these keys, if not every variant does."""
    shared = {level: set.intersection(*(set(keys_of(each)) for each in own)) for level, own in variants.items()}
    always = set.intersection(*shared.values())
    return {level for level in shared if shared[level] != always}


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


def _changed_tables(variants: Sequence[Variant]) -> set[str]:
    tables = {table for variant in variants for table in variant.scenario}
    return {table for table in tables if differs(variants, table)}


def differs(variants: Sequence[Variant], key: str) -> bool:
    """Whether the key's value is not the same in all of them."""
    return any(setting(variant, key) != setting(variants[0], key) for variant in variants)


def _case_models(variants: Sequence[Variant]) -> tuple[str, ...]:
    """The models that tell the cases apart. There are none if most cases share one, and would share its colour."""
    for key in _CHOICES:
        models = _model_names(variants, key)
        most_alike = max(map(models.count, models))
        if most_alike < len(models) and most_alike <= max(2, len(models) / 2):
            return models
    return ()


def _key_models(key: str, variants: Sequence[Variant]) -> tuple[str, ...]:
    """There are none unless the key's levels are different models."""
    models = _model_names(variants, key.removesuffix(".model"))
    return models if all(models) and len(set(models)) > 1 else ()


def _model_names(variants: Sequence[Variant], key: str) -> tuple[str, ...]:
    """Each variant's model at this key. A protocol that is tried under several metrics is known by its metric."""
    pairs = [(setting(variant, f"{key}.model"), setting(variant, f"{key}.metric.model")) for variant in variants]
    tried = Counter(model for model, _ in set(pairs))
    return tuple((metric if tried[model] > 1 else model) or "" for model, metric in pairs)
