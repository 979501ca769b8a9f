"""`uavnet.run`, `uavnet.tune` and `uavnet.load`."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from uavnet.campaign.results import Results


class RunsFailed(RuntimeError):
    """Some runs raised. `results` holds the others, and its manifest each failure's traceback."""

    results: Results


def run(
    scenario: str | os.PathLike[str] | Mapping[str, Any] = "demo",
    *,
    out: str | os.PathLike[str] | None = None,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | os.PathLike[str]] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    precision: str | None = None,
    max_seeds: int | None = None,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Run a campaign: a shipped scenario's name, a file, or a dict with a file's keys.

    The keywords are the options of `uavnet run`, with `overrides` for `--set`. Without `out`, no file is left and no
    report is made. Raises `InputError` for a mistake, and `RunsFailed` once the other runs have finished.
    """
    from uavnet.campaign.plan import make_plan
    from uavnet.campaign.progress import Progress, shown
    from uavnet.campaign.runner import Options, run_campaign

    report = report and out is not None
    options = Options(jobs, scheduler, precision, max_seeds, report, shown() if progress else Progress())
    with options.compilation.watched():
        plan = make_plan(scenario, seeds, overrides, plugins)
        return _carry_out(partial(run_campaign, plan, options=options), out, report)


def tune(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | os.PathLike[str]] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Search each case's settings for the goal in `[tune]`, and run the best of each on fresh seeds.

    The keywords and errors are those of `run`. In the results, `table("trials")` holds every trial, and
    `manifest["tuning"]["cases"]` the `settings` that were found. It needs the extra `tune`.
    """
    from uavnet.campaign.progress import Progress, shown
    from uavnet.campaign.runner import Options
    from uavnet.campaign.tuning.problem import Problem
    from uavnet.campaign.tuning.tuner import run_tuning

    report = report and out is not None
    options = Options(jobs, scheduler, record=report, progress=shown() if progress else Progress())
    with options.compilation.watched():
        problem = Problem(scenario, seeds, overrides, plugins)
        return _carry_out(partial(run_tuning, problem, options=options), out, report)


def _carry_out(
    start: Callable[..., contextlib.AbstractContextManager[Results]], out: str | os.PathLike[str] | None, report: bool
) -> Results:
    from uavnet.campaign.runner import failure_lines

    with contextlib.ExitStack() as stack:
        place = stack.enter_context(tempfile.TemporaryDirectory(prefix="uavnet-")) if out is None else out
        folder = Path(os.path.expanduser(place))
        results = stack.enter_context(start(folder, detach=out is None))
        if report and results.manifest["finished_runs"]:
            from uavnet.report.build import write_report

            write_report(results, folder)
    if failures := results.manifest["failures"]:
        error = RunsFailed("\n".join(failure_lines(results)))
        error.results = results
        error.add_note(next((failure["traceback"] for failure in failures if failure["traceback"]), ""))
        raise error
    return results


def load(folder: str | os.PathLike[str]) -> Results:
    """Read back a result folder."""
    return Results(folder)
