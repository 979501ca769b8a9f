"""`uavnet check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli.options import SCENARIO_HELP, Assignments, Plugins, Seeds, check_suffix, flag, print_table, say, writing
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet.campaign.plan import Plan
    from uavnet.cli.check_tables import Forecasts


def check(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)],
    seeds: Seeds = None,
    assignments: Assignments = None,
    plugins: Plugins = None,
    plot: Annotated[Path | None, flag("FILE", "Draw each flow's margin against time, as .png, .pdf or .svg.")] = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="Draw the mean SNR around the flights, as .png, .pdf or .svg."),
    ] = None,
    map_from: Annotated[
        str | None, flag("NODE", "The map's sender or interferer; by default the first node that stays put.")
    ] = None,
    map_to: Annotated[
        str | None, flag("NODE", "The receiver that is moved over the map; by default a node of another table.")
    ] = None,
    map_radio: Annotated[str | None, flag("NAME", "The map's radio; by default the first that joins its ends.")] = None,
    path: Annotated[Path | None, flag("FILE", "Save the flights coloured by margin, as .kml or .geojson.")] = None,
) -> None:
    """Validate a scenario, and print its size, its link budgets and the stretches without a link."""
    from uavnet.campaign.notices import Notices
    from uavnet.campaign.plan import make_plan
    from uavnet.cli.check_tables import forecast, print_budgets, print_stretches, shortfalls, size
    from uavnet.scenario_files.keys import parse_assignments

    if map_file is None and (map_from or map_to or map_radio):
        raise InputError("--map-from, --map-to and --map-radio need --map FILE")
    check_suffix("--plot", plot)
    check_suffix("--map", map_file)
    check_suffix("--path", path, (".kml", ".geojson"))
    plan = make_plan(scenario, seeds, parse_assignments(assignments or ()), plugins)
    if (plot or path) and not plan.scenarios[0].flows:
        raise InputError('--plot and --path need a flow, such as flows.data = { from = "a", to = "b", rate_pps = 1 }')
    Notices().add([*plan.warnings, *shortfalls(plan)])
    print_table(f"{scenario} is valid", ["", ""], size(plan))
    print_budgets(plan)

    forecasts = forecast(plan, is_asked=bool(plot or path))
    print_stretches(forecasts)
    if plot:
        _plot(forecasts, plot)
    if map_file:
        _map(plan, forecasts, (map_from, map_to, map_radio), map_file)
    if path:
        _save_path(plan, forecasts, path)
    if (map_file or path) and (len(plan.worlds) > 1 or len(forecasts) > 1):
        say(f"A map or a path shows the first variant, {plan.variants[0].label}. Choose another with --set.")


def _plot(forecasts: "Forecasts", file: Path) -> None:
    from uavnet.report.margins import MOST_PANELS, plot_margins

    panels = [(" · ".join(filter(None, (label, flow.title))), flow) for label, flows in forecasts for flow in flows]
    worst = sorted(panels, key=lambda panel: panel[1].margins_db.min())[:MOST_PANELS]
    with writing("--plot", file):
        plot_margins([panel for panel in panels if panel in worst], file)
    say(f"Wrote {file}")
    if len(panels) > MOST_PANELS:
        say(f"It shows the {MOST_PANELS} of {len(panels)} flows whose margins fall lowest.")


def _map(plan: "Plan", forecasts: "Forecasts", choices: tuple[str | None, ...], file: Path) -> None:
    """The receiver's flows colour the paths. If it has none, its link from the sender does."""
    from uavnet.campaign.coverage import coverage
    from uavnet.campaign.margins import Forecast
    from uavnet.report.coverage import plot_coverage

    scenario = plan.scenarios[0]
    seed = plan.header.first_seed
    covered = coverage(scenario, seed, *choices)
    flows = [flow for _, own in forecasts[:1] for flow in own if covered.receiver.name in flow.ends]
    if not flows and covered.sender.name in covered.nodes_m:
        flows = [Forecast(scenario, seed).link(covered.sender.name, covered.receiver.name, covered.radio)]
    with writing("--map", file):
        plot_coverage(covered, flows, file)
    say(f"Wrote {file}")


def _save_path(plan: "Plan", forecasts: "Forecasts", file: Path) -> None:
    from uavnet.report.tracks import save_tracks
    from uavnet.simulation.world import origin_of

    if (origin := origin_of(plan.scenarios[0])) is None:
        raise InputError("--path: the scenario has no place on the Earth. Set area.origin = [latitude, longitude]")
    with writing("--path", file):
        save_tracks(forecasts[0][1], origin, file)
    say(f"Wrote {file}")
