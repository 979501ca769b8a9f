"""Runs each case's search, and then the tuned cases as an ordinary campaign on fresh seeds."""

import contextlib
import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from uavnet.campaign import cells
from uavnet.campaign.labels import as_text, counted
from uavnet.campaign.layout import MANIFEST, TRIALS, read_manifest, record_path, replacing
from uavnet.campaign.records import decode
from uavnet.campaign.results import Results
from uavnet.campaign.runner import Executor, Options, explaining_stops, make_executor, run_campaign
from uavnet.campaign.samples import Samples
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.campaign.tuning.problem import Problem
from uavnet.campaign.tuning.runs import Runs, opened
from uavnet.scenario_files.cases import CASE
from uavnet.scenario_files.keys import join
from uavnet.scenario_files.writing import toml_with_inputs
from uavnet_channels.toolkit.errors import InputError, InputWarning

try:
    import optuna

    from uavnet.campaign.tuning.search import Search, Trial
except ModuleNotFoundError:
    raise InputError("tuning needs Optuna: pip install 'uavnet[tune]'") from None

TUNED = "tuned.toml"
_LATE_TRIALS = 0.25
_LATE_GAIN = 0.1
"""A search was still improving if its last `_LATE_TRIALS` brought this share of its whole gain."""


@contextlib.contextmanager
def run_tuning(problem: Problem, folder: Path, options: Options, *, detach: bool = False) -> Iterator[Results]:
    """Tunes, and yields the results with the folder still locked, for the report to be written."""
    with contextlib.ExitStack() as stack:
        stack.callback(optuna.logging.set_verbosity, optuna.logging.get_verbosity())
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        executor = stack.enter_context(contextlib.closing(make_executor(problem.plan, options)))
        with explaining_stops(folder, lambda: f"the search saved in {folder}"), contextlib.closing(options.progress):
            runs = stack.enter_context(opened(folder, problem.identity, problem.columns[problem.goal.metric]))
            tuner = _Tuner(problem, runs, executor, options)
            tuner.search()
            plan = problem.tuned({case: search.best().settings for case, search in tuner.searches.items()})
            for name, data in toml_with_inputs(TUNED, plan.source.table, plan.files).items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as (file,):
                    file.write(data)
            untuned = tuner.run_untuned()
        stack.enter_context(run_campaign(plan, folder, options, executor=executor))
        tuner.write(folder, untuned)
        yield Results(folder, detach=detach)


class _Tuner:
    def __init__(self, problem: Problem, runs: Runs, executor: Executor, options: Options) -> None:
        self._problem = problem
        self._runs = runs
        self._executor = executor
        self._progress = options.progress
        self._metric = problem.goal.metric
        sign = -1 if problem.goal.maximize else +1
        self.searches = {
            case: Search(ranges, problem.own_point(case), problem.goal.trials, sign, problem.plan.header.first_seed)
            for case, ranges in problem.ranges.items()
        }

    def search(self) -> None:
        """Make every trial of every case. Those whose runs are saved are only gone through again."""
        problem = self._problem
        total = sum(search.count for search in self.searches.values()) * problem.combinations * len(problem.seeds)
        done = min(total, sum(seed in problem.seeds for _, seed in self._runs.finished))
        self._progress.say(
            f"{problem.plan.name}: tuning {counted(len(self.searches), CASE)} with {problem.goal.trials:,} trials "
            f"× {counted(len(problem.seeds), 'seed')}" + (f", {counted(done, 'run')} already done" if done else "")
        )
        self._make_runs(done, total)
        for case, search in self.searches.items():
            errors = [trial.error for trial in search.trials if trial.error]
            if len(errors) == len(search.trials):
                raise InputError(f"no trial of the case {case} could be run. The first: {errors[0]}")
            if errors:
                count = counted(len(errors), "trial")
                warnings.warn(f"{case}: passed over {count}. The first: {errors[0]}", InputWarning, stacklevel=1)
        if all(math.isnan(search.best().value) for search in self.searches.values()):
            raise InputError(f"tune: no trial has a value for {self._metric}")

    def run_untuned(self) -> list[str]:
        """Run the cases that tuning changed as they were written, on the fresh seeds. Returns each variant's name."""
        names: list[str] = []
        for case, search in self.searches.items():
            seeds = self._problem.plan.seeds() if search.best().settings else range(0)
            names += [self._runs.ask(*variant, seeds) for variant in self._problem.variants(case, {})]
        if waiting := len(self._runs.waiting):
            self._progress.say(f"{self._problem.plan.name}: {counted(waiting, 'run')} without tuning, to compare with")
            self._make_runs(0, waiting)
        return names

    def write(self, folder: Path, untuned: list[str]) -> None:
        """Add `trials.csv` to the folder, and what the report says of the searches to its manifest."""
        manifest = read_manifest(folder)
        rows = list(self._rows())
        keys = dict.fromkeys(join(each.key) for ranges in self._problem.ranges.values() for each in ranges)
        header = [CASE, "trial", "status", self._metric, "best", *keys, "error", "variant"]
        texts = [name for name in header if any(isinstance(row.get(name), str) for row in rows)]
        manifest["tables"][TRIALS] = {"text": texts}
        manifest["tuning"] = {
            "metric": self._metric,
            "direction": "maximize" if self._problem.goal.maximize else "minimize",
            "trials": self._problem.goal.trials,
            "seeds": list(self._problem.seeds),
            "cases": [self._outcome(case) for case in self.searches],
            "gains": list(self._gains(folder, untuned)),
        }
        with replacing(folder / f"{TRIALS}.csv", folder / MANIFEST) as (trials_file, manifest_file):
            lines: list[list[Any]] = [header, *([row.get(name) for name in header] for row in rows)]
            trials_file.write("".join(map(cells.line, lines)).encode(errors="replace"))
            manifest_file.write(json.dumps(manifest, indent=1, default=str).encode() + b"\n")

    def _make_runs(self, done: int, total: int) -> None:
        """Those that wait, and those of every trial that follows from them."""
        self._progress.begin(done, total, self._executor.jobs())
        self._move_on()
        self._runs.go_on_from(0)
        for outcome in self._executor.run(self._runs.waiting):
            self._runs.take(outcome)
            self._progress.advance()
            waited = len(self._runs.waiting)
            self._move_on()
            if len(self._runs.waiting) > waited:
                self._runs.go_on_from(outcome.task.seed)

    def _move_on(self) -> None:
        """Judge the trials whose runs have ended, and start those that can then be chosen."""
        for case, search in self.searches.items():
            for trial in search.trials:
                self._judge(trial)
            while new := search.next_trial():
                try:
                    variants = self._problem.variants(case, new.settings)
                except InputError as error:
                    new.status = "invalid"
                    new.error = str(error)
                else:
                    new.runs = [self._runs.ask(*variant, self._problem.seeds) for variant in variants]
                    self._judge(new)

    def _judge(self, trial: Trial) -> None:
        """Its value is pooled over the seeds as in a campaign, and averaged over the compared values."""
        if trial.status != "running":
            return
        runs = self._runs
        own = [(name, seed) for name in trial.runs for seed in self._problem.seeds]
        if not all(run in runs.finished or run in runs.failed for run in own):
            return
        if failure := next((runs.failed[run] for run in own if run in runs.failed), None):
            trial.status = "invalid" if failure.is_refusal else "failed"
            trial.error = failure.error[:2000]
            return
        samples = Samples(self._problem.columns)
        for variant, name in enumerate(trial.runs):
            for seed in self._problem.seeds:
                runs.pool(samples, variant, name, seed)
        values = [samples.estimate(self._metric, variant).mean for variant in range(len(trial.runs))]
        trial.status = "ok"
        trial.value = sum(values) / len(values)

    def _rows(self) -> Iterator[dict[str, Any]]:
        for number, (case, search) in enumerate(self.searches.items()):
            own = self._problem.own(case)
            for trial in search.trials:
                settings = {join(key): _cell(value) for key, value in (trial.settings or own).items()}
                yield settings | {
                    CASE: case,
                    "trial": trial.number,
                    "status": trial.status,
                    self._metric: trial.value,
                    "best": search.best(trial.number + 1).value,
                    "error": trial.error,
                    "variant": number * self._problem.combinations,
                }

    def _outcome(self, case: str) -> dict[str, Any]:
        search = self.searches[case]
        best = search.best()
        first = next((trial.value for trial in search.trials if not math.isnan(trial.value)), math.nan)
        early = search.best(math.ceil((1 - _LATE_TRIALS) * search.count - 0.5))
        is_late = math.isnan(early.value) or abs(best.value - early.value) > _LATE_GAIN * abs(best.value - first)
        return {
            CASE: case,
            "trials": search.count,
            "best_trial": best.number,
            "settings": {join(key): value for key, value in best.settings.items()},
            "on_bound": self._on_bound(case),
            "was_improving": best is not early and is_late,
            "passed_over": sum(trial.status != "ok" for trial in search.trials),
        }

    def _on_bound(self, case: str) -> list[str]:
        """The keys that lie on a bound in the best trial, and in every trial that equals it."""
        search = self.searches[case]
        value = search.best().value
        equals = [trial.settings or self._problem.own(case) for trial in search.trials if trial.value == value]
        bounded = [self._problem.on_bound(case, settings) for settings in equals]
        return [join(key) for key in next(iter(bounded), ()) if all(key in keys for keys in bounded)]

    def _gains(self, folder: Path, untuned: list[str]) -> Iterator[dict[str, Any]]:
        """For each variant that tuning changed, its figure without tuning, and the tuned one less that."""
        runs = self._runs
        for variant, name in enumerate(untuned):
            samples = Samples(self._problem.columns)
            for seed in self._problem.plan.seeds():
                path = folder / record_path(variant, seed)
                if (name, seed) in runs.finished and path.exists():
                    runs.pool(samples, 0, name, seed)
                    tuned = decode(path.read_bytes())
                    samples.add_run(1, seed, tuned.metrics, tuned.tables)
            if self._metric in samples.values:
                found = {"untuned": samples.estimate(self._metric, 0), "gain": samples.difference(self._metric, 1, 0)}
                yield {"variant": variant} | {key: _stored(estimate) for key, estimate in found.items()}


def _cell(value: Any) -> Any:
    """A number as it is, a model by its name if it has no parameters, and anything else as brief text."""
    if isinstance(value, dict) and list(value) == ["model"]:
        return value["model"]
    return value if type(value) in (int, float) else as_text(value)


def _stored(estimate: IntervalEstimate) -> dict[str, Any]:
    return estimate._asdict() | {"few_events": estimate.few_events}
