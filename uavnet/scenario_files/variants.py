"""Applies `--set`, `[cases]` and `[compare]` to a scenario's table."""

import itertools
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uavnet.scenario_files.cases import CASE, Case, read_cases
from uavnet.scenario_files.keys import ABSENT, Key, assign, given_by, inside, join, lookup, split
from uavnet.scenario_files.source import Source, plain, read_source
from uavnet_channels.toolkit.errors import InputError, InputWarning, unknown

MAX_VARIANTS = 10_000
FILE_KEYS = ("title", "description", "seeds", "first_seed", "compare", "cases", "tune")
_NAMED = ("nodes", "flows", "interferers")


@dataclass(frozen=True)
class Grid:
    """A scenario with its overrides, split into what belongs to the campaign and what to a run."""

    header: dict[str, Any]
    base: dict[str, Any]
    fixed: dict[Key, Any]
    compared: dict[Key, list[Any]]
    cases: dict[str, Case]
    tune: Any
    """The `[tune]` table as it was written, or None."""

    @property
    def size(self) -> int:
        """The number of variants."""
        return max(1, len(self.cases)) * math.prod(len(values) for values in self.compared.values())

    def tables(self) -> Iterator[dict[str, Any]]:
        """Each variant's table, case by case."""
        for name, case in self.cases.items():
            try:
                yield from self.tables_with(case.changes)
            except InputError as error:
                raise InputError(f"{error}\n(in the case {name})") from None
        if not self.cases:
            yield from self.tables_with({})

    def tables_with(self, own: dict[Key, Any]) -> Iterator[dict[str, Any]]:
        """A table for each combination of the compared values, with a case's changes. Outer keys are set first."""
        for values in itertools.product(*self.compared.values()):
            changes = {**own, **self.fixed, **dict(zip(self.compared, values, strict=True))}
            table, added = self.base, {}
            for key in sorted(changes, key=len):
                if key[0] in _NAMED and len(key) > 2 and lookup(table, key[:2]) is ABSENT:
                    added[key[:2]] = key
                table = assign(table, key, changes[key])
            for entry, key in added.items():
                self._check_new_entry(key, lookup(table, entry), is_meant=key in own)
            yield table

    def _check_new_entry(self, key: Key, entry: Any, is_meant: bool) -> None:
        """A slip such as `nodes.uavs.count` must not pass for a new group of nodes."""
        section, name = key[:2]
        names = self.base.get(section)
        if not (names and isinstance(names, dict)):
            return
        if not {"position_m", "mobility", "from"} & set(entry):
            raise InputError(f"{join(key)}: {unknown(section.removesuffix('s'), name, names)}")
        if not is_meant:
            warnings.warn(f"{join(key)} adds '{name}' to the {section} {', '.join(list(names)[:8])}", InputWarning, 2)


def first_variant(
    scenario: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], Path]:
    """The scenario's table with its first case and first compared values, and the folder where its paths start."""
    source = read_source(scenario)
    with source.blamed():
        return next(grid_of(source, overrides).tables()), source.folder


def grid_of(source: Source, overrides: Mapping[str, Any] | None) -> Grid:
    """As `make_grid`. A shipped study's cases are part of its comparison, so a new `compare` replaces them too."""
    replaces_all = isinstance(overrides, Mapping) and "compare" in overrides and CASE not in overrides
    if source.is_shipped and replaces_all:
        return make_grid({key: value for key, value in source.table.items() if key != "cases"}, overrides)
    return make_grid(source.table, overrides)


def make_grid(table: dict[str, Any], overrides: Mapping[str, Any] | None) -> Grid:
    """A scenario file's table with these overrides, by dotted key."""
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must be a dict, such as {"nodes.uav.count": 30}')
    fixed = {split(dotted): value for dotted, value in plain(overrides or {}).items()}
    header = {name: table[name] for name in FILE_KEYS if name in table}
    header |= {name: fixed.pop((name,)) for name in FILE_KEYS if (name,) in fixed}
    compared = dict(_compared(header.pop("compare", {})))
    newly_compared = dict(compared) if "compare" in (overrides or {}) else {}
    for key, values in _take("compare", fixed).items():
        newly_compared |= _compared({key[1] if len(key) == 2 else join(key[1:]): values})
    tune = header.pop("tune", None)
    for key, value in _take("tune", fixed).items():
        tune = assign(tune, key, value, done=1)
    cases = read_cases(header.pop("cases", {}), _take("cases", fixed), fixed.pop((CASE,), None))
    base = {key: value for key, value in table.items() if key not in FILE_KEYS}
    return _reconciled(Grid(header, base, fixed, compared | newly_compared, cases, tune), newly_compared)


def _take(name: str, fixed: dict[Key, Any]) -> dict[Key, Any]:
    """Removes the overrides of keys inside this table, and returns them."""
    return {key: fixed.pop(key) for key in list(fixed) if key[0] == name}


def _reconciled(grid: Grid, newly_compared: dict[Key, list[Any]]) -> Grid:
    """The grid with `--set` put before `[compare]` and `[cases]`. Any other two values for one key are refused."""
    fixed = grid.fixed
    case_keys = list(dict.fromkeys(key for case in grid.cases.values() for key in case.changes))
    for key in [*fixed, *grid.compared, *case_keys]:
        if key[0] in FILE_KEYS:
            raise InputError(f"{join(key)}: {key[0]} belongs to the whole campaign; it has no parts, and cannot vary")

    compared = {key: _narrowed(key, values, fixed) for key, values in grid.compared.items()}
    for inner, outer in itertools.permutations([key for key in compared if len(compared[key]) > 1], 2):
        if any(given_by({outer: value}, inner) for value in compared[outer]):
            raise InputError(f"compare: {join(inner)} is compared, and is also given in a value of {join(outer)}")

    cases = _not_replaced(grid.cases, fixed, newly_compared)
    if not cases and len(case_keys) == 1:  # the key that they set keeps its column, as a compared one does
        compared = {case_keys[0]: _narrowed(case_keys[0], [], fixed)} | compared
    for name, case in cases.items():
        _check_apart(name, case, [item for item in compared.items() if not given_by(fixed, item[0])])

    grid = replace(grid, compared=compared, cases=cases)
    if grid.size > MAX_VARIANTS:
        raise InputError(f"compare: {min(grid.size, 10**30):,} variants are more than the limit of {MAX_VARIANTS:,}")
    return grid


def _not_replaced(cases: dict[str, Case], fixed: dict[Key, Any], compared: dict[Key, Any]) -> dict[str, Case]:
    """The cases without what `--set` replaces. There are none if it fixes or compares all that tells them apart."""
    changes = [change for case in cases.values() for change in case.changes.items()]
    has_ranges = any(case.ranges for case in cases.values())
    if changes and not has_ranges and all(given_by(fixed, key) or key in compared for key, _ in changes):
        return {}
    replaced = dict.fromkeys(key for key, _ in changes if given_by(fixed, key))
    in_part = [own for own in fixed for key, value in changes if inside(own, key) and given_by({key: value}, own)]
    for key in replaced | dict.fromkeys(in_part):
        warnings.warn(f"--set replaces {join(key)} in the cases that set it, which keep their names", InputWarning, 2)
    return {
        name: Case({key: value for key, value in case.changes.items() if key not in replaced}, case.ranges)
        for name, case in cases.items()
    }


def _check_apart(name: str, case: Case, compared: list[tuple[Key, list[Any]]]) -> None:
    """A case may not set what is compared, as one of two labels would be false."""
    for key, values in compared:
        clashes = [key] if given_by(case.changes, key) else []
        clashes += [own for own in case.changes if any(given_by({key: value}, own) for value in values)]
        if clashes:
            raise InputError(f"{join(('cases', name))}: sets {join(clashes[0])}, which [compare] sets too")


def _compared(table: Any, prefix: Key = ()) -> Iterator[tuple[Key, list[Any]]]:
    """A dotted key without quotes arrives as nested tables, and means the same."""
    if not isinstance(table, dict) or len(table) > 100:
        raise InputError('compare: must be a table of up to 100 keys, such as "routing.metric" = ["hops", "ber"]')
    seen: set[Key] = set()
    for dotted, values in table.items():
        key = prefix + split(dotted)
        if isinstance(values, dict) and values and not isinstance(values.get("model"), str):
            entries = list(_compared(values, key))
        elif not (isinstance(values, list) and values):
            raise InputError(f"compare.{join(key)}: must be a list of at least one value (got {str(values)[:60]})")
        elif len(values) > MAX_VARIANTS:
            raise InputError(f"compare.{join(key)}: {len(values):,} values pass the limit of {MAX_VARIANTS:,} variants")
        elif len(_unique(values)) < len(values):
            raise InputError(f"compare.{join(key)}: lists a value twice")
        else:
            entries = [(key, values)]
        for entry in entries:
            if entry[0] in seen:
                raise InputError(f"compare.{join(entry[0])}: is given twice")
            seen.add(entry[0])
            yield entry


def _narrowed(key: Key, values: list[Any], fixed: dict[Key, Any]) -> list[Any]:
    """The values left to compare once the overrides are in, so that no label names a value that was replaced."""
    for other in sorted(fixed, key=len):
        if other == key or inside(key, other):
            given = lookup(fixed[other], key[len(other) :])
            values = values if given is ABSENT else [given]
        elif inside(other, key):
            rest = other[len(key) :]
            values = [v if lookup(v, rest) is ABSENT else assign(v, rest, fixed[other]) for v in values]
    return _unique(values)


def _unique(values: list[Any]) -> list[Any]:
    return list({value if type(value) in (int, float) else repr(value): value for value in values}.values())
