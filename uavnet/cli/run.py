"""`uavnet run` and `uavnet tune`."""

import contextlib
import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli.options import SCENARIO_HELP, Assignments, Jobs, Out, Plugins, Report, Scheduler, Seeds, flag

if TYPE_CHECKING:
    from uavnet.campaign.results import Results
    from uavnet.campaign.runner import Options

_PRECISION_HELP = (
    "Add seeds until each variant's 95% interval is within ± WIDTH, as in delivery_ratio=0.01 or delay_mean_ms=5%."
)


def run(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)] = "demo",
    out: Out = None,
    seeds: Seeds = None,
    assignments: Assignments = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    precision: Annotated[str | None, flag("COLUMN=WIDTH", _PRECISION_HELP)] = None,
    max_seeds: Annotated[int | None, flag("N", "The cap of --precision; by default 100.")] = None,
    report: Report = True,
) -> None:
    """Run a scenario's variants under its seeds, and compare them.

    The same command again runs only what is missing.
    """
    from uavnet.campaign.plan import make_plan
    from uavnet.campaign.progress import shown
    from uavnet.campaign.runner import Options, run_campaign
    from uavnet.scenario_files.keys import parse_assignments

    options = Options(jobs, scheduler, precision, max_seeds, report, shown(), _load_report if report else lambda: None)
    with contextlib.ExitStack() as stack:
        stack.enter_context(options.compilation.watched())
        plan = make_plan(scenario, seeds, parse_assignments(assignments or ()), plugins)
        folder = out.expanduser() if out else plan.default_folder
        _conclude(stack.enter_context(run_campaign(plan, folder, options)), folder, options)


def tune(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)],
    out: Out = None,
    seeds: Seeds = None,
    assignments: Assignments = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    report: Report = True,
) -> None:
    """Search each case's settings with equal effort, and compare the best on fresh seeds.

    The scenario's [tune] table names the goal. The same command again runs only what is missing.
    """
    from uavnet.campaign.progress import shown
    from uavnet.campaign.runner import Options
    from uavnet.campaign.tuning.problem import Problem
    from uavnet.campaign.tuning.tuner import run_tuning
    from uavnet.scenario_files.keys import parse_assignments

    options = Options(jobs, scheduler, record=report, progress=shown())
    with contextlib.ExitStack() as stack:
        stack.enter_context(options.compilation.watched())
        problem = Problem(scenario, seeds, parse_assignments(assignments or ()), plugins)
        folder = out.expanduser() if out else problem.default_folder
        _conclude(stack.enter_context(run_tuning(problem, folder, options)), folder, options)


def _conclude(results: "Results", folder: Path, options: "Options") -> None:
    """Print the summary, write the report, and end with status 1 if a run failed."""
    from uavnet.campaign.runner import failure_lines
    from uavnet.report.terminal import print_summary

    try:
        if results.manifest["finished_runs"]:
            print_summary(results)
            print(f"\nResults: {folder}", flush=True)
            if options.record:
                from uavnet.report.build import write_report

                print(f"Report:  {write_report(results, folder, may_fork=options.jobs != 1)}")
            elif (folder / "report.html").exists():
                options.progress.say(f"report.html is from an earlier command; remake it: uavnet report {folder}")
    finally:
        if results.manifest["failures"]:
            where = f"The tracebacks are in {folder / 'manifest.json'}. The same command tries these runs again"
            print("error: " + "\n".join([*failure_lines(results), where]), file=sys.stderr)
    if results.manifest["failures"]:
        raise typer.Exit(1)


def _load_report() -> None:
    for module in ("uavnet.report.build", "matplotlib.backends.backend_pdf", "pandas", "scipy.special"):
        importlib.import_module(module)
