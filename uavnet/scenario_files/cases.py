"""The `[cases]` of a scenario file: named sets of overrides."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from uavnet.scenario_files.keys import Key, assign, inside, join, split
from uavnet_channels.toolkit.errors import InputError, unknown

CASE = "case"
"""The column that holds a variant's case, and the key by which `--set` picks cases."""
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Case:
    """One `[cases.NAME]` table."""

    changes: dict[Key, Any]
    ranges: Any = None
    """Its `tune` table as it was written, or None."""


def read_cases(table: Any, edits: dict[Key, Any], picked: Any) -> dict[str, Case]:
    """The cases by name, in order.

    Args:
        table: The file's `[cases]`.
        edits: What `--set` gave for keys inside `cases`. A case is added whole, so that a slip in a name adds none.
        picked: What `--set` gave for `case`: a name, a list of names, or None for all.
    """
    if not isinstance(table, dict):
        raise InputError('cases: must be a table of named tables, such as [cases."with a relay"]')
    table = table | {key[1]: value for key, value in edits.items() if len(key) == 2}
    cases = {name: _case(name, entries) for name, entries in table.items()}
    for key in sorted((key for key in edits if len(key) > 2), key=len):
        if key[1] not in cases:
            raise InputError(f"{join(key)}: {unknown(CASE, key[1], cases)}")
        cases[key[1]] = _edited(cases[key[1]], key[2:], edits[key])
    if picked is None:
        return cases
    names = [str(name) for name in (picked if isinstance(picked, list) else [picked])]
    if not (names and cases):
        raise InputError("case: give the name of one of the scenario's [cases], or a list of such names")
    for name in names:
        if name not in cases:
            raise unknown(CASE, name, cases)
    return {name: cases[name] for name in names}


def _case(name: str, table: Any) -> Case:
    if not name.strip() or len(name) > _LONGEST_NAME:
        raise InputError(f"cases: a name must have 1 to {_LONGEST_NAME} characters (got {name[:_LONGEST_NAME]!r})")
    where = join(("cases", name))
    if not isinstance(table, dict):
        raise InputError(f'{where}: must be a table of overrides, such as {{ "routing.metric" = "ber" }}')
    case = Case({}, table.get("tune"))
    for key, value in _overrides({dotted: value for dotted, value in table.items() if dotted != "tune"}):
        if key in case.changes:
            raise InputError(f"{where}.{join(key)}: is given twice")
        if key[0] == "tune":
            case = _edited(case, key, value)
        else:
            case.changes[key] = value
    return case


def _overrides(table: dict[str, Any], prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    """A dotted key without quotes arrives as nested tables, so a table under a plain key stands for its entries.

    It is a value in itself if it is empty, names a model, or stands under a dotted key in quotes.
    """
    for dotted, value in table.items():
        key = split(dotted)
        if isinstance(value, dict) and value and "model" not in value and len(key) == 1:
            yield from _overrides(value, prefix + key)
        else:
            yield prefix + key, value


def _edited(case: Case, key: Key, value: Any) -> Case:
    if key[0] != "tune":
        kept = {own: held for own, held in case.changes.items() if not inside(own, key)}
        return Case(kept | {key: value}, case.ranges)
    if len(key) == 1:
        return Case(case.changes, value)
    searched = key[1] if len(key) == 2 else join(key[1:])
    return Case(case.changes, assign(case.ranges, (searched,), value))
