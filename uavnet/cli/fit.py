"""`uavnet fit`: which channel model describes a log of signal levels."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli import table_options as table
from uavnet.cli.options import check_suffix, flag, say

if TYPE_CHECKING:
    from uavnet.fitting.check import Check
    from uavnet.fitting.result import FitResult, ModelFit


def fit(
    log: Annotated[Path, typer.Argument(help="A .tlog, .bin or .ulg, or a table as text or .xlsx.")],
    column: Annotated[str | None, flag("NAME", "Name or number of the column of levels.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    plot: Annotated[Path | None, flag("FILE", "Draw the laws and the fades to a .png, .pdf or .svg.")] = None,
    scenario: Annotated[Path | None, flag("FILE", "Write a scenario that flies the log over the fit.")] = None,
    models: Annotated[str | None, flag("A,B,C", "Fit only these models.")] = None,
    start_s: Annotated[float | None, flag("S", "Use the log from this time, counted from its start.")] = None,
    end_s: Annotated[float | None, flag("S", "Use the log up to this time.")] = None,
    distance_column: Annotated[str | None, flag("NAME", "Distance between the link's ends, or none.")] = None,
    station: Annotated[str | None, flag("A,B,C", "The fixed end: latitude,longitude,height or east,north,up.")] = None,
    trend: Annotated[str | None, flag("KIND", "The trend to remove: auto, distance, time or none.")] = None,
    speed_mps: Annotated[float | None, flag("M/S", "Mean speed, if the log does not give it.")] = None,
    frequency_hz: Annotated[float | None, flag("HZ", "Carrier frequency.")] = None,
    rate_hz: Annotated[float | None, flag("HZ", "Packets sent a second; or the sample rate, with no times.")] = None,
    ignore_gaps: Annotated[bool, typer.Option("--ignore-gaps", help="Missing rows are not lost packets.")] = False,
    window_s: Annotated[float | None, flag("S", "Sliding window; by default 40 wavelengths.")] = None,
    multipath_only: Annotated[bool, typer.Option("--multipath-only", help="Fit what the window leaves.")] = False,
    lat_column: Annotated[str | None, flag("NAME", "Column of latitude.")] = None,
    lon_column: Annotated[str | None, flag("NAME", "Column of longitude.")] = None,
    east_column: Annotated[str | None, flag("NAME", "Column of distance east.")] = None,
    north_column: Annotated[str | None, flag("NAME", "Column of distance north.")] = None,
    up_column: Annotated[str | None, flag("NAME", "Column of height above take-off, or none.")] = None,
    down_column: Annotated[str | None, flag("NAME", "Column of depth below take-off.")] = None,
    altitude_column: Annotated[str | None, flag("NAME", "Column of altitude above sea level.")] = None,
    above_home: Annotated[bool, typer.Option("--above-home", help="Use altitudes as heights, as written.")] = False,
    length_unit: Annotated[str | None, flag("UNIT", "Of positions and distances: m, cm, mm, km, ft or mi.")] = None,
    level_unit: table.LevelUnit = None,
    scale: table.Scale = None,
    offset_db: table.OffsetDb = None,
    floor_db: table.FloorDb = None,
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
    """Fit the channel models to a log of signal levels, and print the best as a block for a scenario."""
    arguments = {name: value for name, value in locals().items() if value is not None}
    from uavnet.fitting import analysis
    from uavnet.fitting.options import POSITION_KEYS, FitOptions
    from uavnet.fitting.scenario import check_target, write_scenario

    check_suffix("--plot", plot)
    if scenario:
        check_target(scenario)
    options = {name: arguments[name] for name in (*FitOptions.model_fields, *POSITION_KEYS) if name in arguments}
    options |= dict(table.table_options(arguments)) | dict(table.level_options(arguments))
    with table.showing_progress():
        result = analysis.fit(log, column, **options)
    if as_json:
        typer.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        for line in _summary(result):
            say(line)
    if plot:
        result.plot(plot)
    if scenario:
        write_scenario(result, log, scenario)
        say(f"Scenario: {scenario}", as_json)


def _summary(result: "FitResult") -> Iterator[str]:
    rate = f" at {result.sample_rate_hz:.4g} Hz" if result.sample_rate_hz else ""
    worth = result.independent_samples
    yield f"{result.samples:,} samples{rate}, " + (
        "independent" if worth == result.samples else f"correlated: worth about {worth:,} independent ones"
    )
    if result.losses and result.losses.in_fades:
        floor = f"{result.losses.floor_db:.4g} {result.fading.data.unit}"
        yield f"Packets lost in fades: {result.losses.in_fades:,}, counted as {floor} or lower"
    if result.fading.cut_off:
        yield "Warning: weak packets seem to be missing, which biases every figure below. See the notes"
    if (law := result.path_loss) and law.identified:
        span = f"{law.nearest_m:,.0f} to {law.farthest_m:,.0f} m"
        yield f"Path-loss exponent: {law.exponent:.2f} ± {law.ci95:.2f} (95% interval), over {span}"
    if law and law.doubt():
        yield "Warning: the path-loss exponent is not plausible. See the notes"
    if result.check and (doubt := result.check.doubt()):
        yield f"Warning: {doubt}"
    if parts := result.separation:
        spreads = f"shadowing {parts.shadowing_db:.1f} dB, multipath {parts.multipath_db:.1f} dB"
        yield f"Standard deviations, by a window of {parts.window_s:.3g} s: {spreads}"
    if result.doppler_hz:
        yield f"Doppler: {result.doppler_hz:.3g} Hz"
    if result.shadowing:
        distance = f"; shadowing distance: {result.shadow_distance_m:.3g} m" if result.shadow_distance_m else ""
        yield f"Shadowing time: {result.shadow_time_s:.3g} s, {result.shadowing.correlation}{distance}"
    yield ""
    yield f"  {'model':<16}{'AIC - best':>11}{'K-S':>8}{'K-L':>10}{f'level {result.unit}':>11}  parameters"
    for one in result.fits:
        figures = f"{one.aic - result.best.aic:>11.1f}{one.ks:>8.4f}{one.kl:>10.5f}{one.offset_db:>11.1f}"
        yield f"{'*' if one.tied else ' '} {one.model:<16}{figures}  {_parameters(one)}".rstrip()
    yield ""
    yield "* best by the distribution alone, or not significantly worse.  ± 95% interval.  ? not identified."
    yield f"A K-S distance above {result.ks_limit:.3g} rejects a model."
    yield ""
    if result.check:
        yield from _check(result.check, result.unit)
    yield from (f"Note: {note}" for note in result.notes)
    yield ""
    yield "Paste into a scenario:"
    yield ""
    yield from result.block.splitlines()


def _check(check: "Check", unit: str) -> Iterator[str]:
    labels = {
        "median_db": (f"Median level, {unit}", ".1f"),
        "crossings_hz": ("Crossings of the median, per s", ".3g"),
        "mean_fade_s": (f"Mean fade below {check.threshold_db:.1f} {unit}, s", ".3g"),
        "long_fade_share": ("Faded time in fades of 1 s or more", ".0%"),
    }
    yield f"{'The block, flown along the log:':<38}{'log':>8}{'block':>8}"
    measured, flown = check.measured.figures(), check.flown.figures()
    for key, (label, form) in labels.items():
        yield f"  {label:<36}{measured[key]:>8{form}}{flown[key]:>8{form}}"
    yield ""


def _parameters(one: "ModelFit") -> str:
    def show(name: str, value: float) -> str:
        short = f"{name}={float(f'{value:.3g}'):g}"
        return f"{short}?" if name in one.unidentified else f"{short}±{float(f'{one.ci95[name]:.2g}'):g}"

    fitted = [*one.standard_errors, *one.unidentified]
    return " ".join(show(name, value) for name, value in one.params.items() if name in fitted)
