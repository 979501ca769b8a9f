"""`uavnet tune`."""

import contextlib
from typing import Annotated

import typer

from uavnet.cli.options import SCENARIO_HELP, Assignments, Jobs, Out, Plugins, Report, Scheduler, Seeds
from uavnet.cli.run import conclude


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
        conclude(stack.enter_context(run_tuning(problem, folder, options)), folder, options)
