"""The runs of a search. Each is made once, and what it measured is added to one file, from which a search resumes."""

import contextlib
import json
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from uavnet.campaign import fingerprints
from uavnet.campaign.columns import PooledColumn
from uavnet.campaign.layout import DEFAULT_ROOT, SEARCH
from uavnet.campaign.records import Failed, Finished, Task, decode
from uavnet.campaign.samples import Samples
from uavnet.campaign.store import ELSEWHERE, foreign_files, locked
from uavnet.campaign.work import Job
from uavnet.simulation.result import RunResult
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError


class Runs:
    """Runs by the name of their scenario, which is its fingerprint, and by seed.

    Attributes:
        waiting: The jobs that an executor has still to take.
        finished: For each run, as much of its `metrics` and `rows` as the goal's column is pooled from.
        failed: The runs that raised an error. These are not saved, so the next command tries them again.
    """

    def __init__(self, file: IO[bytes], saved: Iterable[dict[str, Any]], column: PooledColumn) -> None:
        self._file = file
        self._column = column
        self.waiting: deque[Job] = deque()
        self.finished = {(entry["scenario"], entry["seed"]): entry for entry in saved}
        self.failed: dict[tuple[str, int], Failed] = {}
        self._asked = set(self.finished)

    def ask(self, table: dict[str, Any], scenario: Scenario, seeds: range) -> str:
        """Queue those of the scenario's runs that nobody has asked for, and return its name."""
        name = fingerprints.digest(scenario.describe())
        for seed in seeds:
            if (name, seed) not in self._asked:
                self._asked.add((name, seed))
                self.waiting.append(Job(Task(name, 0, seed, record=False), table, scenario))
        return name

    def go_on_from(self, seed: int) -> None:
        """Order the waiting jobs by seed, from this one round, since runs of one seed share their tables of fading."""
        ordered = sorted(self.waiting, key=lambda job: (job.task.seed < seed, job.task.seed))
        self.waiting.clear()
        self.waiting.extend(ordered)

    def take(self, outcome: Finished | Failed) -> None:
        """Note how a run ended."""
        task = outcome.task
        if isinstance(outcome, Failed):
            self.failed[task.campaign, task.seed] = outcome
            return
        entry = {"scenario": task.campaign, "seed": task.seed} | self._measured(decode(outcome.record))
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        self.finished[task.campaign, task.seed] = entry

    def pool(self, samples: Samples, variant: int, name: str, seed: int) -> None:
        """Add a finished run to `samples`."""
        entry = self.finished[name, seed]
        samples.add_run(variant, seed, entry["metrics"], {self._column.table: entry["rows"]})

    def _measured(self, result: RunResult) -> dict[str, Any]:
        """What is kept of a result."""
        column = self._column
        names = column.name, column.source, column.weight, column.spare_weight, column.total, column.events

        def kept(row: dict[str, Any]) -> dict[str, Any]:
            return {name: row[name] for name in names if name in row}

        return {"metrics": kept(result.metrics), "rows": [kept(row) for row in result.tables.get(column.table, ())]}


@contextlib.contextmanager
def opened(folder: Path, identity: dict[str, str], column: PooledColumn) -> Iterator[Runs]:
    """The runs that the folder holds of this search, locked. A folder that holds anything else is refused."""
    path = folder / SEARCH
    names = [name for name in foreign_files(folder) if name != path.parent.name] + foreign_files(path.parent)
    if names and not path.exists():
        raise InputError(f"{folder} holds no search, and is not empty (it holds {names[0]}). Choose another --out")
    with locked(path.parent, is_default=folder.parent == DEFAULT_ROOT), path.open("a+b") as file:
        file.seek(0)
        entries, size = _whole_lines(file)
        if len(entries) > 1 and entries[0] != identity:
            changed = " and ".join(part for part in identity if entries[0].get(part) != identity[part])
            raise InputError(f"{folder} holds a search with other {changed}.\n{ELSEWHERE}")
        file.truncate(size if len(entries) > 1 else 0)
        if len(entries) <= 1:
            file.write(json.dumps(identity).encode() + b"\n")
        yield Runs(file, entries[1:], column)


def _whole_lines(file: IO[bytes]) -> tuple[list[dict[str, Any]], int]:
    """The entries up to the first that a kill cut short, and their size in bytes."""
    entries: list[dict[str, Any]] = []
    size = 0
    with contextlib.suppress(ValueError):
        for line in file:
            if line.endswith(b"\n"):
                entries.append(json.loads(line))
                size += len(line)
    return entries, size
