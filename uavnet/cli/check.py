"""`uavnet check`."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli.options import SCENARIO_HELP, Assignments, Plugins, Seeds, flag, print_table, say

if TYPE_CHECKING:
    from uavnet.campaign.budgets import Budget
    from uavnet.campaign.plan import Plan
    from uavnet.simulation.scenario import Scenario

_HEADER = ["between", "path loss", "distance m", "mean SNR dB", "margin dB", "in range", "range m", "frame loss"]
_MOST_ROWS, _MOST_TABLES, _MOST_WORLDS = 40, 4, 24


def check(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)],
    seeds: Seeds = None,
    assignments: Assignments = None,
    plugins: Plugins = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="Draw the mean SNR over the area, as .png, .pdf or .svg."),
    ] = None,
    map_from: Annotated[str | None, flag("NODE", "The map's sender; by default the first node.")] = None,
    map_to: Annotated[
        str | None, flag("NODE", "The receiver that is moved over the map; by default the next table's first node.")
    ] = None,
) -> None:
    """Validate a scenario, and print its link budgets, ranges, frame losses and size."""
    from uavnet.campaign.notices import Notices
    from uavnet.campaign.plan import make_plan
    from uavnet.scenario_files.keys import parse_assignments
    from uavnet_channels.toolkit.errors import InputError

    if map_file is None and (map_from or map_to):
        raise InputError("--map-from and --map-to need --map FILE")
    if map_file and map_file.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--map: {map_file} must end in .png, .pdf or .svg")
    plan = make_plan(scenario, seeds, parse_assignments(assignments or ()), plugins)
    Notices().add(plan.warnings)
    print_table(f"{scenario} is valid", ["", ""], _size(plan))
    _print_budgets(plan)
    if map_file:
        from uavnet.campaign.coverage import coverage
        from uavnet.campaign.labels import as_text
        from uavnet.report.coverage import plot_coverage

        covered = coverage(plan.scenarios[0], plan.header.first_seed, map_from, map_to)
        try:
            plot_coverage(covered, map_file)
        except OSError as error:
            raise InputError(f"--map: {map_file} cannot be written ({error.strerror})") from None
        say(f"Drew {map_file}")
        if len(plan.worlds) > 1:
            values = ", ".join(f"{key} = {as_text(value)}" for key, value in plan.variants[0].values.items())
            say(f"It shows the first variant, with {values}. Choose another with --set.")


def _size(plan: "Plan") -> list[tuple[str, str]]:
    from uavnet.campaign.labels import as_text, counted

    def spread(values: list[float]) -> str:
        return _span((min(values), max(values)), ",.10g")

    variants, seeds, scenarios = len(plan.variants), plan.header.seeds, plan.scenarios
    rows = [
        ("campaign", f"{counted(variants, 'variant')} × {counted(seeds, 'seed')} = {counted(variants * seeds, 'run')}")
    ]
    for key in plan.keys:
        values = list(dict.fromkeys(as_text(variant.values[key]) for variant in plan.variants))
        rows.append((key, ", ".join(values[:12]) + (f", ... ({len(values):,} values)" if len(values) > 12 else "")))
    total_s = seeds * sum(scenario.duration_s for scenario in scenarios)
    rows.append(("simulated", f"{spread([s.duration_s for s in scenarios])} s a run, {total_s:,.10g} s in all"))
    rows.append(("nodes", spread([len(scenario.roster) for scenario in scenarios])))
    return rows + [("input file", path) for path in plan.files]


def _print_budgets(plan: "Plan") -> None:
    """One table for the variants whose budgets are the same."""
    from uavnet.campaign.budgets import budgets, frame_bytes

    tables: dict[tuple[str, tuple[tuple[str, ...], ...]], list[int]] = {}
    cases: dict[tuple[int, int], list[int]] = {}
    for world, members in enumerate(plan.worlds):
        for index in members:
            cases.setdefault((world, frame_bytes(plan.scenarios[index])), []).append(index)
    for members in islice(cases.values(), _MOST_WORLDS):
        scenario = plan.scenarios[members[0]]
        rows = tuple(map(_row, islice(budgets(scenario, plan.header.first_seed), _MOST_ROWS + 1)))
        tables.setdefault((_radio(scenario), rows), []).extend(members)
        if len(tables) > _MOST_TABLES:
            break
    shown = list(tables.items())[:_MOST_TABLES]
    for (radio, rows), members in shown:
        labels = "; ".join(plan.variants[index].label for index in sorted(members)[:4]) + "; ..." * (len(members) > 4)
        title = "Link budgets" + (f" for {labels}" if len(members) < len(plan.variants) else "")
        print_table(f"{title}\n  {radio}", _HEADER, [*rows[:_MOST_ROWS], *[("and more",)] * (len(rows) > _MOST_ROWS)])
    if left := len(plan.variants) - sum(len(members) for _, members in shown):
        print(f"Variants not shown: {left:,}. Choose one with --set.")
    print(f"From the warm-up to the end of seed {plan.header.first_seed}, without interference.")
    print("SNR, margin and range leave out fading. The margin is over the sensitivity, and is zero at the range.")
    if any(map(_has_site, plan.scenarios)):
        print("The range also leaves out antennas, buildings and terrain. The other columns include them.")
    print("The frame loss includes fading. It is the mean over links and time, for one try of a data frame.")


def _has_site(scenario: "Scenario") -> bool:
    return scenario.area.has_obstacles or not all(node.antenna.is_isotropic for node in scenario.nodes.values())


def _radio(scenario: "Scenario") -> str:
    from uavnet.campaign.budgets import frame_bytes
    from uavnet.units import to_dbm

    radio = scenario.radio
    return (
        f"{radio.phy.name} at {radio.frequency_hz / 1e9:g} GHz: power {radio.tx_power_dbm:g} dBm, "
        f"noise {to_dbm(radio.noise_w):.1f} dBm, sensitivity {to_dbm(radio.sensitivity_w):.1f} dBm, "
        f"frames of {frame_bytes(scenario):,} bytes"
    )


def _row(budget: "Budget") -> tuple[str, ...]:
    return (
        " – ".join(budget.ends),
        budget.path_loss,
        _span(budget.distance_m, ",.0f"),
        _span(budget.snr_db, ".1f"),
        _span(budget.margin_db, ".1f"),
        f"{budget.in_range:.0%}",
        f"{budget.range_m:,.0f}",
        f"{100 * budget.frame_loss:.3g}%" if budget.frame_loss >= 1e-4 else "<0.01%",
    )


def _span(extent: tuple[float, float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in extent))
