"""Writes a scenario back as a file."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from uavnet.scenario_files.keys import Key, assign, given_by, inside, join
from uavnet.scenario_files.variants import Grid

_INPUTS = "inputs"


def as_file(grid: Grid) -> dict[str, Any]:
    """The table of a file that has the grid's variants without any `--set`, and without its ranges."""
    base = grid.base
    compared = {key: values for key, values in grid.compared.items() if not given_by(grid.fixed, key)}
    cases = {name: dict(case.changes) for name, case in grid.cases.items()}
    for key, value in sorted(grid.fixed.items(), key=lambda item: len(item[0])):
        if outer := max((other for other in compared if inside(key, other)), key=len, default=None):
            compared[outer] = [assign(held, key[len(outer) :], value) for held in compared[outer]]
        elif any(inside(key, other) for changes in cases.values() for other in changes):
            cases = {name: changes | {key: value} for name, changes in cases.items()}
        else:
            base = assign(base, key, value)
    table = {name: value for name, value in grid.header.items() if value != ""} | base
    if compared:
        table["compare"] = {join(key): values for key, values in compared.items()}
    return table | {"cases": {name: dict(_entries(changes)) for name, changes in cases.items()}}


def _entries(changes: dict[Key, Any]) -> Iterator[tuple[str, Any]]:
    """A table under a plain key would be read as its entries alone, so it is emptied first."""
    for key, value in changes.items():
        if len(key) == 1 and isinstance(value, dict) and "model" not in value:
            yield join(key), {}
            yield from ((join((*key, name)), item) for name, item in value.items() if (*key, name) not in changes)
        else:
            yield join(key), value


def toml_with_inputs(name: str, table: dict[str, Any], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A scenario file of this name and copies of the files that it reads, by their paths from one folder."""
    paths: dict[str, str] = {}
    for number, written in enumerate(files, 1):
        path = f"{_INPUTS}/{PurePath(written).name}"  # the name may tell the format, or a tile's place
        is_taken = path.lower() in map(str.lower, paths.values())
        paths[written] = f"{_INPUTS}/{number}/{PurePath(written).name}" if is_taken else path
    sections = {_key(key): value for key, value in table.items() if isinstance(value, dict) and key != "cases"}
    sections |= {f"cases.{_key(key)}": value for key, value in table.get("cases", {}).items()}
    lines = _pairs({key: value for key, value in table.items() if not isinstance(value, dict)}, paths)
    for heading, entries in sections.items():
        lines += ["", f"[{heading}]", *_pairs(entries, paths)]
    text = "\n".join(lines) + "\n"
    return {paths[written]: data for written, data in files.items()} | {name: text.encode(errors="replace")}


def _pairs(table: dict[str, Any], paths: dict[str, str]) -> list[str]:
    """In the table's order, which numbers the nodes and the variants."""
    return [f"{_key(key)} = {_value(value, paths)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key, {})


def _value(value: Any, paths: dict[str, str]) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value, paths))} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(_value(item, paths) for item in value)}]"
    if isinstance(value, str):
        return json.dumps(paths.get(value, value), ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value).lower() if isinstance(value, bool) else str(value)
