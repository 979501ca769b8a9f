"""`uavnet flight`: a trajectory file as it is read."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli import table_options as table
from uavnet.cli.options import aligned, check_suffix, flag, say, writing
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    from uavnet.formats.flights.flight import Flight

MOST_ROWS = 20


def flight(
    file: Annotated[Path, typer.Argument(help="A mission, a .ulg, .bin or .tlog, GPX, KML, an ns-2 trace or a table.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print node,t_s,east_m,north_m,up_m.")] = False,
    plot: Annotated[Path | None, flag("FILE", "Draw it to a .png, .pdf or .svg file.")] = None,
    speed_mps: Annotated[float | None, flag("M/S", "Speed of a route, or a mission's first.")] = None,
    climb_mps: Annotated[float | None, flag("M/S", "A mission's fastest climb or descent.")] = None,
    vehicle: Annotated[str | None, flag("KIND", "multirotor, fixed-wing or vtol.")] = None,
    above_home: Annotated[bool, typer.Option("--above-home", help="Read altitudes as heights above home.")] = False,
    lat_column: Annotated[str | None, flag("COLUMN", "Name or number of the latitude column.")] = None,
    lon_column: Annotated[str | None, flag("COLUMN", "Longitude.")] = None,
    east_column: Annotated[str | None, flag("COLUMN", "Distance east.")] = None,
    north_column: Annotated[str | None, flag("COLUMN", "Distance north.")] = None,
    up_column: Annotated[str | None, flag("COLUMN", "Height above home, or none.")] = None,
    down_column: Annotated[str | None, flag("COLUMN", "Depth below home.")] = None,
    altitude_column: Annotated[str | None, flag("COLUMN", "Altitude above sea level.")] = None,
    node_column: Annotated[str | None, flag("COLUMN", "What tells vehicles apart, or none.")] = None,
    length_unit: Annotated[str | None, flag("UNIT", "m, cm, mm, km, ft or mi.")] = None,
    sheet: table.Sheet = None,
    encoding: table.Encoding = None,
    separator: table.Separator = None,
    decimal: table.Decimal = None,
    header_line: table.HeaderLine = None,
    time_column: table.TimeColumn = None,
    time_unit: table.TimeUnit = None,
    date_order: table.DateOrder = None,
    missing: table.Missing = None,
) -> None:
    """Show a mission or a flight log as a simulation would fly it."""
    arguments = dict(locals())
    from uavnet.formats.flights.options import FlightOptions
    from uavnet.formats.flights.reader import read_flight
    from uavnet.formats.source import InputFile

    check_suffix("--plot", plot)
    options = {name: arguments[name] for name in FlightOptions.model_fields} | dict(table.table_options(arguments))
    with table.showing_progress():
        found = read_flight(InputFile.read(file), FlightOptions.parse(options))
    for message in found.warnings:
        warnings.warn(f"{file}: {message}", InputWarning, stacklevel=1)
    if as_csv:
        _write_csv(found)
    else:
        _print_summary(file, found)
    for note in found.notes:
        say(f"Note: {note}", as_csv)
    if plot:
        from uavnet.report.flight import plot_flight

        with writing("--plot", plot):
            plot_flight(found, plot)
        say(f"Plot: {plot}", as_csv)


def _write_csv(found: "Flight") -> None:
    import numpy as np

    from uavnet.campaign.cells import line

    print("node,t_s,east_m,north_m,up_m")
    zero = min(track.times_s[0] for track in found.tracks)
    for track in found.tracks:
        name = line([track.name]).removesuffix("\n")
        rows = np.column_stack([(track.times_s - zero).round(6), track.positions_m.round(4)]) + 0.0  # no -0.0
        for block in np.array_split(rows, 1 + len(rows) // 50_000):
            print("\n".join(f"{name},{t:.6f},{east:.4f},{north:.4f},{up:.4f}" for t, east, north, up in block.tolist()))


def _print_summary(file: Path, found: "Flight") -> None:
    import numpy as np

    say(f"{file}: {found.format}, {len(found.tracks):,} track(s)")
    if found.home:
        latitude, longitude, altitude = found.home
        level = "altitude not given" if altitude is None else f"{altitude:.1f} m above sea level"
        say(f"Home: latitude {latitude:.7f}, longitude {longitude:.7f}, {level}")
    everywhere = np.vstack([track.positions_m for track in found.tracks]).round(1) + 0.0
    spans = zip(("east", "north", "up"), everywhere.min(axis=0), everywhere.max(axis=0), strict=True)
    extent = [f"{axis} {low:.1f} to {high:.1f} m" for axis, low, high in spans]
    say(f"Extent: {', '.join(extent if found.has_height else [*extent[:2], 'no heights'])}")
    ground_m = sum(np.hypot(*np.diff(track.positions_m[:, :2], axis=0).T).sum() for track in found.tracks)
    away = f", at most {np.hypot(*everywhere[:, :2].T).max():.1f} m from home" if found.home else ""
    say(f"Over the ground: {ground_m:.1f} m{away}")
    rows = [["node", "points", "duration_s", "length_m", "mean_speed_mps", "top_speed_mps"]]
    laps = []
    for track in found.tracks[:MOST_ROWS]:
        lengths, spans_s = track.leg_lengths_m(), np.diff(track.times_s)
        figures = spans_s.sum(), lengths.sum(), lengths.sum() / (spans_s.sum() or 1), (lengths / spans_s).max(initial=0)
        rows.append([track.name[:30], str(track.times_s.size), *(f"{figure:.1f}" for figure in figures)])
        if track.lap is not None:
            lap = f"{lengths[track.lap :].sum():.1f} m ({spans_s[track.lap :].sum():.1f} s)"
            laps.append(f"Note: the flight never ends: its last {lap} repeat for as long as a simulation lasts")
    more = [f"and {len(found.tracks) - MOST_ROWS:,} more"] if len(found.tracks) > MOST_ROWS else []
    for line in ["", *aligned(rows), *more, "", *laps]:
        say(line)
