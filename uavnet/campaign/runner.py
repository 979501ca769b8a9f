"""Runs what a campaign's folder lacks, and brings its tables up to date."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from uavnet.campaign.compiling import Compilation
from uavnet.campaign.labels import counted
from uavnet.campaign.notices import Notices
from uavnet.campaign.plan import Plan, check_size
from uavnet.campaign.pool import MAX_JOBS, Pool, cores
from uavnet.campaign.precision import DEFAULT_CAP, FEWEST_SEEDS, Precision, next_count
from uavnet.campaign.progress import Progress
from uavnet.campaign.records import Failed, Task
from uavnet.campaign.results import Results
from uavnet.campaign.store import Store
from uavnet.campaign.tables import read_samples, write_tables
from uavnet.campaign.work import CampaignStopped, Job
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet.campaign.cluster import Cluster

Executor: TypeAlias = "Pool | Cluster"
RECORDED_VARIANTS = 12
_TRACEBACKS_KEPT = 20
_GO_ON = "Every finished run is kept, and the same command goes on from there"


@dataclass(frozen=True)
class Options:
    """How to run a plan. Only `precision` and `max_seeds` can change a table."""

    jobs: int | None = None
    scheduler: str | None = None
    precision: str | None = None
    max_seeds: int | None = None
    record: bool = True
    progress: Progress = field(default_factory=Progress)
    while_compiling: Callable[[], object] = lambda: None
    """Work for this process while it waits for its workers to compile. It may be called more than once."""

    @cached_property
    def compilation(self) -> Compilation:
        """Make the plan and run it inside `compilation.watched()`."""
        return Compilation(self.progress.say, has_spare_core=not self.scheduler and (self.jobs or cores()) > 1)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs not in range(1, MAX_JOBS + 1):
            raise InputError(f"--jobs must be a whole number from 1 to {MAX_JOBS:,} (got {self.jobs!r})")
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("--jobs is for this machine, and with --scheduler the cluster decides; give one of them")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("--scheduler is empty; give the address that `dask scheduler` prints")
        if self.precision is not None:
            Precision.parse(self.precision)
        elif self.max_seeds is not None:
            raise InputError("--max-seeds is the cap of --precision; for a fixed count, use --seeds")


def make_executor(plan: Plan, options: Options) -> Executor:
    """What makes the runs: this machine, or the cluster."""

    def workers_compile() -> None:
        options.compilation.started()
        options.while_compiling()

    if options.scheduler is None:
        return Pool(plan, int(options.jobs or cores()), workers_compile)
    from uavnet.campaign.cluster import Cluster

    return Cluster(plan, options.scheduler, options.progress.say)


@contextlib.contextmanager
def run_campaign(
    plan: Plan, folder: Path, options: Options, *, detach: bool = False, executor: "Executor | None" = None
) -> Iterator[Results]:
    """Runs the plan, and yields its results with the folder still locked, for the report to be written.

    An `executor` whose workers are running already saves their start. It is closed like a new one.
    """
    campaign = _Campaign(plan, folder, options)
    with contextlib.ExitStack() as locked:
        with explaining_stops(folder, campaign.standing):
            campaign.run(locked, executor or make_executor(plan, options))
        yield Results(folder, detach=detach)


@contextlib.contextmanager
def explaining_stops(folder: Path, standing: Callable[[], str]) -> Iterator[None]:
    """Adds to Ctrl-C, or to a failure of the system, what has been saved and how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"stopped with {standing()}. {_GO_ON}") from None
    except OSError as error:
        cause = error if isinstance(error, CampaignStopped) else f"cannot write to {folder}: {error.strerror}"
        raise CampaignStopped(f"{cause}\nStopped with {standing()}. {_GO_ON}") from error


def failure_lines(results: Results, most: int = 10) -> list[str]:
    """The failed runs, with the seeds of one variant and error together."""
    failures = results.manifest["failures"]
    seeds: dict[tuple[int, str], list[str]] = {}
    for failure in failures:
        seeds.setdefault((failure["variant"], failure["error"]), []).append(str(failure["seed"]))
    lines = [f"{len(failures):,} of {counted(len(results.variants) * len(results.seeds), 'run')} failed:"]
    for (index, error), listed in list(seeds.items())[:most]:
        variant = results.variants[index]
        name = ", ".join(f"{key} = {cell}" for key, cell in variant.values.items()) or variant.label
        named = ", ".join(f"seed {seed}" for seed in listed[:5]) + (f" and {len(listed) - 5} more" * (len(listed) > 5))
        lines.append(f"  {name}, {named}: {error}")
    return lines + ["  and more"] * (len(seeds) > most)


class _Campaign:
    def __init__(self, plan: Plan, folder: Path, options: Options) -> None:
        self._plan, self._options, self._progress = plan, options, options.progress
        self._store, self._notices = Store(folder, plan), Notices()
        self._failures: list[dict[str, Any]] = []
        self._precision = None if options.precision is None else Precision.parse(options.precision)
        self._reached = False
        self._cap = plan.header.seeds
        self._seeds = plan.seeds()
        if self._precision:
            self._precision.check(plan)
            self._cap = max(DEFAULT_CAP, self._cap) if options.max_seeds is None else options.max_seeds
            if self._cap < max(2, plan.header.seeds):
                raise InputError(f"--max-seeds must be at least {max(2, plan.header.seeds)} (got {self._cap})")
            check_size(len(plan.variants), self._cap)
            self._seeds = plan.seeds(min(self._cap, max(FEWEST_SEEDS, plan.header.seeds)))

    def standing(self) -> str:
        """What is saved, in words."""
        return f"{counted(self._store.saved(), 'run')} saved in {self._store.folder}"

    def run(self, locked: contextlib.ExitStack, executor: Executor) -> None:
        """The folder's lock is left on `locked`."""
        self._notices.add(self._plan.warnings)
        with contextlib.closing(executor):
            locked.enter_context(self._store.opened())
            try:
                with contextlib.closing(self._progress):
                    self._fill(executor)
                    while self._needs_more_seeds():
                        self._fill(executor)
            except (KeyboardInterrupt, OSError, InputError):
                executor.close()
                # Tables of what has finished, unless those already there hold more.
                if not self._store.earlier.get("finished_runs"):
                    with contextlib.suppress(OSError, InputError):
                        self._write_tables()
                raise
        if others := self._store.saved() - self._write_tables():
            self._progress.say(f"The folder keeps {counted(others, 'run')} at other seeds, which the tables leave out")

    def _missing(self) -> Iterator[Job]:
        """Seed by seed, so that a campaign stopped early is nearly balanced over its variants.

        Baselines are listed first and need the least compiled code. Starting from the end lets the rest compile early.
        """
        for seed in self._seeds:
            for index in reversed(range(len(self._plan.variants))):
                record = self._options.record and seed == self._seeds.start and index < RECORDED_VARIANTS
                head = self._store.head(index, seed)
                if head is None or (record and not head["recorded"]):
                    task = Task(self._plan.fingerprint, index, seed, record)
                    yield Job(task, self._plan.tables[index], self._plan.scenarios[index])
                else:
                    self._notices.add(head["warnings"])

    def _fill(self, executor: Executor) -> None:
        tasks, variants = list(self._missing()), len(self._plan.variants)
        total = variants * len(self._seeds)
        self._progress.say(
            f"{self._plan.name}: {counted(variants, 'variant')} × {counted(len(self._seeds), 'seed')}"
            + (f", {total - len(tasks):,} of {counted(total, 'run')} already done" if len(tasks) < total else "")
        )
        self._progress.begin(total - len(tasks), total, executor.jobs())
        for outcome in executor.run(deque(tasks)):
            if isinstance(outcome, Failed):
                kept = outcome.traceback if len(self._failures) < _TRACEBACKS_KEPT else ""
                where = {"variant": outcome.task.variant, "seed": outcome.task.seed}
                self._failures.append(where | {"error": outcome.error[:2000], "traceback": kept})
                if len(self._failures) == 1 and len(tasks) > 1:
                    self._progress.say("A run has failed. The others go on, and the failures are listed at the end")
            else:
                self._store.save(outcome)
                self._notices.add(outcome.warnings)
            self._progress.advance()

    def _needs_more_seeds(self) -> bool:
        """The counts tried depend on the results alone, and so not on the jobs or on where a campaign was resumed."""
        if self._precision is None or self._failures:
            return False
        shortfall = self._precision.shortfall(read_samples(self._store, self._seeds))
        self._reached = shortfall <= 1
        if self._reached:
            self._progress.say(f"--precision {self._options.precision} is reached with {len(self._seeds):,} seeds")
        elif len(self._seeds) < self._cap:
            self._seeds = self._plan.seeds(next_count(len(self._seeds), shortfall, self._cap))
            return True
        else:
            message = f"--precision {self._options.precision} is not reached at the cap of {self._cap:,} seeds"
            cause = f"the widest interval is {shortfall:.3g} times that. Raise --max-seeds"
            if math.isinf(shortfall):
                cause = "a variant has too few events. Raise duration_s or --max-seeds"
            self._notices.add([f"{message}: {cause}"])
        return False

    def _write_tables(self) -> int:
        return write_tables(
            self._store,
            self._seeds,
            failures=sorted(self._failures, key=lambda failure: (failure["variant"], failure["seed"])),
            warnings=sorted(self._notices.messages),
            precision=self._precision and asdict(self._precision) | {"reached": self._reached},
        )
