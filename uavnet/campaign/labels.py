"""Short names for compared values and variants."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from uavnet.scenario_files.cases import CASE

_LONGEST = 60


def cells_for(values: Sequence[Any]) -> list[str | float]:
    """The cell of each value of one compared key: numbers if all are numbers, else labels that differ.

    A table shows its model, the names and flags it sets, and the numbers that tell it from its namesakes.

    >>> cells_for(["none", {"model": "loo", "k_db": 9, "sigma_db": 1}, {"model": "loo", "k_db": 9, "sigma_db": 8}])
    ['none', 'loo sigma_db=1', 'loo sigma_db=8']
    """
    if all(map(_is_number, values)):
        return list(values)
    leaves = [dict(_leaves(value if isinstance(value, dict) else {"model": value})) for value in values]
    shared: dict[str, dict[str, Any]] = {}
    for own in leaves:
        common = shared.setdefault(as_text(own.get("model", "")), own)
        shared[as_text(own.get("model", ""))] = {k: v for k, v in common.items() if k in own and own[k] == v}
    labels = []
    for own in leaves:
        model = as_text(own.get("model", ""))
        differing = [key for key in own if key not in shared[model]]
        named = [key for key in shared[model] if key != "model" and isinstance(own[key], str | bool)]
        label = _label(model, own, differing + named)
        if len(label) > _LONGEST and (model or differing):
            label = _label(model, own, differing)
        labels.append(label or _label("", own, list(own)) or "{}")
    return list(_distinct(labels))


def variant_labels(rows: Sequence[Mapping[str, str | float]]) -> list[str]:
    """One for each row of cells, from the keys that vary. A number is shown with the end of its key."""
    keys = [key for key in rows[0] if any(row[key] != rows[0][key] for row in rows)] or list(rows[0])
    ends = {key: key.rpartition(".")[2] for key in keys}
    uses = Counter(ends.values())

    def part(key: str, cell: str | float) -> str:
        if key == CASE:
            return str(cell)
        if isinstance(cell, str) and cell[:1].isalpha() and cell not in ("true", "false"):
            return cell
        return f"{ends[key] if uses[ends[key]] == 1 else key}={as_text(cell)}"

    return _distinct([", ".join(part(key, row[key]) for key in keys) for row in rows], longest=4 * _LONGEST)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _leaves(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield (prefix.removesuffix(".") if key == "model" and prefix else prefix + key), value


def _label(model: str, leaves: dict[str, Any], keys: list[str]) -> str:
    return " ".join([model, *(f"{key}={as_text(leaves[key])}" for key in keys)]).strip()


def as_text(value: Any) -> str:
    """A value of a scenario, written briefly and without commas."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return f"[{' '.join(map(as_text, value))}]"
    if isinstance(value, dict):
        return "{" + " ".join(f"{key}={as_text(item)}" for key, item in value.items()) + "}"
    return str(value)


def counted(count: int, noun: str) -> str:
    """As in `1 run` and `1,200 runs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _distinct(labels: list[str], longest: int = _LONGEST) -> list[str]:
    """Cut to length, and numbered where two are then the same."""
    half = longest // 2
    short = [label if len(label) <= longest else f"{label[: half - 1]}…{label[-half:]}" for label in labels]
    if len(set(short)) == len(short):
        return short
    return [f"{label} #{number}" for number, label in enumerate(short, 1)]
