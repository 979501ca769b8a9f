"""`uavnet channel`: a statistic of a channel model, as a table, CSV or plot."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uavnet.cli.options import Plugins, aligned, check_suffix, flag, writing
from uavnet_channels.toolkit.errors import InputError, unknown

if TYPE_CHECKING:
    from uavnet_channels.toolkit.records import Floats

MOST_SIMULATED = 200
_TAKEN_BY = {"method": ("cdf", "outage", "lcr", "afd"), "modulation": ("ber", "fer"), "bits": ("fer",)}


def channel(
    model: Annotated[str, typer.Argument(help="A channel model (see `uavnet list channel`).")],
    parameters: Annotated[list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="Its parameters.")] = None,
    stat: Annotated[
        str,
        flag(
            "STAT", "pdf, cdf (the default), outage, sf, lcr, afd, ber, fer, capacity, quantile, mean, autocorrelation."
        ),
    ] = "cdf",
    at_db: Annotated[str | None, flag("LEVELS", "Gains, or SNRs, in dB: -30,-20 or FIRST:LAST:STEP.")] = None,
    at: Annotated[str | None, flag("LIST", "Probabilities for quantile; lags in seconds for autocorrelation.")] = None,
    links: Annotated[int | None, flag("L", "Take the best of this many links.")] = None,
    by: Annotated[str | None, flag("RULE", "Choose the best by snr (the default) or by shadowing.")] = None,
    method: Annotated[str | None, flag("NAME", "exact (the default), or a paper's form: laplace, printed.")] = None,
    modulation: Annotated[str | None, flag("NAME", "bpsk (the default), qpsk, 16qam, 64qam ...")] = None,
    bits: Annotated[int | None, flag("N", "Bits in a frame, for fer.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Put simulated values beside the theory.")] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**32, metavar="N", help="Seed of the simulation.")] = 1,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    plot: Annotated[Path | None, flag("FILE", "Draw it to a .png or .pdf file.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Run the model through the contract check instead.")] = False,
    plugins: Plugins = None,
) -> None:
    """Print or plot a statistic of a channel model."""
    from uavnet.reproduce.query import STATISTICS, Query, places_for
    from uavnet_channels import best_of, check_contract, create

    if plugins:
        from uavnet.campaign.plugins import load_plugins

        load_plugins(plugins)
    link = create(model, **_parse_parameters(parameters or []))
    if check:
        report = check_contract(link)
        print(report)
        raise typer.Exit(0 if report else 1)
    stat = stat.lower()
    if stat not in STATISTICS:
        raise unknown("statistic", stat, STATISTICS)
    given: dict[str, Any] = {"method": method and method.lower(), "modulation": modulation, "bits": bits}
    given = {key: value for key, value in given.items() if value is not None}
    for key in given:
        if stat not in _TAKEN_BY[key]:
            raise InputError(f"--{key} goes with --stat {' or '.join(_TAKEN_BY[key])}, and not with {stat}")
    if stat == "fer" and bits is None:
        raise InputError("--stat fer needs --bits, the length of a frame")
    if by is not None and links is None:
        raise InputError("--by needs --links, the number of links to choose from")
    check_suffix("--plot", plot, (".png", ".pdf"))
    if plot and stat == "mean":
        raise InputError(f"--plot {plot}: give a statistic that is a curve")

    query = Query(link if links is None else best_of(link, links, (by or "snr").lower()), stat, **given)
    places = places_for(stat, {"--at-db": at_db, "--at": at}, step=1 if plot else 5)
    if simulate and places.size > MOST_SIMULATED:
        raise InputError(f"--simulate takes at most {MOST_SIMULATED} values (got {places.size})")
    axis, column = STATISTICS[stat][:2]
    columns = {axis.column: places} if axis else {}
    columns[column] = values = query.theory(places)
    estimate = query.simulate(places, seed) if simulate else None
    if estimate:
        columns |= {"simulated": estimate.value, "standard_error": estimate.error}
    _print(columns, as_csv)
    if plot:
        from uavnet.reproduce.figures import plot_query

        words = [link.name, *(parameters or []), *(f"{key}={value}" for key, value in given.items())]
        name = " ".join(words) + (f", best of {links} by {by or 'snr'}" if links else "")
        with writing("--plot", plot):
            plot_query(query, name, places, values, estimate, plot)


def _parse_parameters(words: list[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for word in words:
        key, equals, text = (part.strip() for part in word.partition("="))
        if not equals or not key:
            hint = ". Put commas between levels, as in --at-db -10,0,10" if word[:1].isdigit() else ""
            raise InputError(f"'{word}' is not KEY=VALUE, as in m=2{hint}")
        if key in parameters:
            raise InputError(f"{key} is given twice")
        try:
            parameters[key] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            parameters[key] = text
    return parameters


def _print(columns: dict[str, "Floats"], as_csv: bool) -> None:
    def cell(name: str, value: float) -> str:
        digits = {"simulated": 5, "standard_error": 2}.get(name, 10 if as_csv else 9)
        return f"{value:.{digits}g}"

    cells = [[name, *(cell(name, value) for value in values)] for name, values in columns.items()]
    rows = list(zip(*cells, strict=True))
    print("\n".join(map(",".join, rows) if as_csv else aligned(rows)))
