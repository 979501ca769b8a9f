"""One finished run as three lines of JSON: a short head, the details, and the tables' rows."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavnet.simulation.result import RunResult


@dataclass(frozen=True)
class Task:
    """One run that is to be made."""

    campaign: str
    """The fingerprint of what it belongs to."""
    variant: int
    seed: int
    record: bool


@dataclass(frozen=True)
class Finished:
    """A run's encoded record, and the files and warnings that it made."""

    task: Task
    record: bytes
    files: dict[str, str]
    warnings: list[str]


@dataclass(frozen=True)
class Failed:
    """A run that raised an error, or whose process died."""

    task: Task
    error: str
    traceback: str = ""
    is_refusal: bool = False
    """Whether the error was an `InputError`."""


def encode(result: RunResult, task: Task, warnings: list[str]) -> bytes:
    """A run's record."""
    body = _line(result.details) + _line(result.tables)
    head = {
        "campaign": task.campaign,
        "variant": task.variant,
        "seed": task.seed,
        "recorded": task.record,
        "metrics": result.metrics,
        "warnings": warnings,
        "columns": {name: columns(rows) for name, rows in result.tables.items()},
        "bytes": len(body),
    }
    return _line(head) + body


def columns(rows: list[dict[str, Any]]) -> dict[str, bool]:
    """Whether each column holds text."""
    found: dict[str, bool] = {}
    for row in rows:
        for name, value in row.items():
            found[name] = found.get(name, False) or isinstance(value, str | list | tuple | dict)
    return found


def read_head(path: Path) -> dict[str, Any] | None:
    """None for a record that is missing or cut short."""
    try:
        with path.open("rb") as file:
            head = json.loads(line := file.readline())
            return head if len(line) + head["bytes"] == os.fstat(file.fileno()).st_size else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def decode(record: bytes) -> RunResult:
    """The result that a record holds, without its files, which lie beside the record."""
    head, details, tables = map(json.loads, record.splitlines())
    return RunResult(head["metrics"], tables, details)


def _line(data: Any) -> bytes:
    return json.dumps(data, separators=(",", ":"), default=_from_numpy).encode() + b"\n"


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a result must be numbers, text, lists and dicts, but holds a {type(value).__name__}")
    return value.tolist()
