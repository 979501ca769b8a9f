"""`uavnet replay`: selection policies on measured power."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli import table_options as flags
from uavnet.cli.options import Plugins, check_suffix, flag, say
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet.selection.policies.base import Policy
    from uavnet.selection.replay import Replay

_COLUMNS = {  # heading, factor and format
    "outage": ("outage\n%", 100, ".3g"),
    "mean_level_db": ("mean level\n{unit}", 1, ".1f"),
    "net_capacity_bps_hz": ("net capacity\nbit/s/Hz", 1, ".3f"),
    "comparisons": ("comparisons", 1, ","),
    "probes": ("probes", 1, ","),
    "switches": ("switches", 1, ","),
    "ping_pongs": ("ping-pongs", 1, ","),
    "overhead_fraction": ("overhead\n%", 100, ".3g"),
}


def replay(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A table of received levels.")],
    columns: Annotated[
        str, typer.Option("--columns", "--column", metavar="A,B,C", help="One column for each UAV, by name or number.")
    ],
    split: Annotated[int | None, flag("N", "Cut the one column into N virtual UAVs.")] = None,
    policy: Annotated[
        list[str] | None, flag("POLICY", "A name, or a TOML table with `model`. Repeatable; by default the usual ones.")
    ] = None,
    outage_db: Annotated[float | None, flag("LEVEL", "Outage is a level below this, in the log's unit.")] = None,
    noise_db: Annotated[float | None, flag("LEVEL", "The noise, in the log's unit; 0 for a log of SNRs.")] = None,
    rate_hz: Annotated[float | None, flag("HZ", "Samples a second, for a log without times.")] = None,
    doppler_hz: Annotated[float | None, flag("HZ", "Wavelengths flown a second.")] = None,
    speed_mps: Annotated[float | None, flag("M/S", "With --frequency-hz, in place of --doppler-hz.")] = None,
    frequency_hz: Annotated[float | None, flag("HZ", "The carrier frequency.")] = None,
    feedback_delay_s: Annotated[float | None, flag("S", "From a measurement to acting on it.")] = None,
    measurement_error_db: Annotated[float | None, flag("DB", "Standard deviation added to each probe.")] = None,
    probe_time_s: Annotated[float | None, flag("S", "Air time to measure one candidate.")] = None,
    feedback_bits: Annotated[int | None, flag("N", "Sent to report each decision.")] = None,
    feedback_rate_bps: Annotated[float | None, flag("BIT/S", "The rate at which those bits go.")] = None,
    switch_time_s: Annotated[float | None, flag("S", "The gap in service at a switch.")] = None,
    ping_pong_s: Annotated[float | None, flag("S", "Going back sooner than this is a ping-pong (1).")] = None,
    seed: Annotated[int | None, flag("N", "For measurement errors and random choices (1).")] = None,
    plugins: Plugins = None,
    plot: Annotated[Path | None, flag("FILE", "Draw the levels and their distributions, as PNG and PDF.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every result as JSON.")] = False,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    header_line: flags.HeaderLine = None,
    time_column: flags.TimeColumn = None,
    time_unit: flags.TimeUnit = None,
    date_order: flags.DateOrder = None,
    missing: flags.Missing = None,
    level_unit: flags.LevelUnit = None,
    scale: flags.Scale = None,
    offset_db: flags.OffsetDb = None,
    floor_db: flags.FloorDb = None,
) -> None:
    """Run the selection policies on measured power from several UAVs or base stations."""
    given = {name: value for name, value in locals().items() if value is not None}
    from uavnet.campaign.plugins import load_plugins
    from uavnet.formats.table import read_levels, read_table
    from uavnet.selection.costs import Costs
    from uavnet.selection.replay import Replay, ReplayOptions

    options = ReplayOptions.parse({name: given[name] for name in ReplayOptions.model_fields if name in given})
    costs = Costs.parse({name: given[name] for name in Costs.model_fields if name in given})
    check_suffix("--plot", plot, (".png", ".pdf"))
    if plot and not plot.parent.is_dir():
        raise InputError(f"--plot: {plot} must be in a folder that exists")
    load_plugins(plugins)
    chosen = _policies(policy or [])
    with flags.showing_progress():
        table = read_table(log, flags.table_options(given))
    names = [columns] if columns in table.names else [name.strip() for name in columns.split(",") if name.strip()]
    if not names:
        raise InputError(f"--columns: name at least one of {', '.join(table.names[:30])}")
    player = Replay(read_levels(table, names, flags.level_options(given)), options, costs)
    policies = chosen or player.usual_policies()
    for each in policies.values():
        player.check(each)
    for note in (*table.notes, *player.notes):
        say(f"note: {note}", aside=True)
    outcomes = {label: player.run(each) for label, each in policies.items()}
    results = {label: numbers for label, (numbers, _) in outcomes.items()}
    if as_json:
        _print_json(player, policies, results, table.notes)
    else:
        _print_table(player, results)
    if plot:
        from uavnet.report.selection_traces import save_replay_chart

        save_replay_chart({label: details for label, (_, details) in outcomes.items()}, player.unit, plot)
        print(f"wrote {plot.with_suffix('.png')} and {plot.with_suffix('.pdf')}", file=sys.stderr)


def _policies(texts: list[str]) -> dict[str, "Policy"]:
    from uavnet.campaign.labels import cells_for
    from uavnet.scenario_files.source import parse_toml
    from uavnet.selection.policies.base import Policy

    values, policies = [], []
    for text in dict.fromkeys(map(str.strip, texts)):
        try:
            values.append(parse_toml(f"policy = {text}")["policy"] if text.startswith("{") else text)
            policies.append(Policy.parse(values[-1]))
        except ValueError as error:
            raise InputError(f"--policy {text[:200]}: {error}") from None
    return dict(zip(map(str, cells_for(values)), policies, strict=True))


def _print_json(
    player: "Replay", policies: Mapping[str, "Policy"], results: Mapping[str, dict[str, float]], notes: list[str]
) -> None:
    rows = [
        {"label": label, "policy": policies[label].describe()}
        | {key: value if math.isfinite(value) else None for key, value in numbers.items()}
        for label, numbers in results.items()
    ]
    whole = {
        "candidates": player.recording.names,
        "samples": len(player.recording.levels_db),
        "duration_s": player.duration_s,
        "doppler_hz": player.doppler_hz,
        "unit": player.unit,
        "outage_db": player.outage_db,
        "notes": [*notes, *player.notes],
        "policies": rows,
    }
    print(json.dumps(whole, indent=2))


def _print_table(player: "Replay", results: Mapping[str, dict[str, float]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from uavnet.report.quantities import printable

    first = next(iter(results.values()))
    shown = {key: column for key, column in _COLUMNS.items() if key in first}
    table = Table("policy", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, _, _ in shown.values():
        table.add_column(heading.format(unit=player.unit), justify="right")
    for label, numbers in results.items():
        cells = (
            "–" if math.isnan(numbers[key]) else format(numbers[key] * factor, form)
            for key, (_, factor, form) in shown.items()
        )
        table.add_row(Text(printable(label)), *cells)
    recording = player.recording
    print(
        f"{len(recording.names)} candidates, {len(recording.levels_db):,} samples each over {player.duration_s:.6g} s; "
        f"outage is below {player.outage_db:g} {player.unit}\n"
    )
    Console(width=400).print(table)  # wide enough never to cut a number short
