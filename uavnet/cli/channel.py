"""`uavnet channel`: a statistic of a channel model, as a table, CSV or plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uavnet.cli.options import Plugins, flag

if TYPE_CHECKING:
    from uavnet.reproduce.figures import Points
    from uavnet.reproduce.query import Query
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
    from uavnet.reproduce.query import STATISTICS, Query
    from uavnet_channels import InputError, best_of, check_contract, create
    from uavnet_channels.toolkit.errors import unknown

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
    if plot and (plot.suffix.lower() not in (".png", ".pdf") or stat == "mean"):
        raise InputError(f"--plot {plot}: give a statistic that is a curve, and a name ending in .png or .pdf")

    query = Query(link if links is None else best_of(link, links, (by or "snr").lower()), stat, **given)
    places = _places(stat, {"--at-db": at_db, "--at": at}, step=1 if plot else 5)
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
        from uavnet.reproduce.figures import Points

        words = [link.name, *(parameters or []), *(f"{key}={value}" for key, value in given.items())]
        name = " ".join(words) + (f", best of {links} by {by or 'snr'}" if links else "")
        _plot(plot, name, query, places, values, Points(places, estimate, None) if estimate else None)


def _parse_parameters(words: list[str]) -> dict[str, Any]:
    import tomllib

    from uavnet_channels import InputError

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


def _places(stat: str, given: dict[str, str | None], step: int) -> "Floats":
    from uavnet.reproduce.query import STATISTICS, parse_places
    from uavnet_channels import InputError

    axis = STATISTICS[stat].axis
    for option, text in given.items():
        if text is not None and axis and option != axis.option:
            raise InputError(f"--stat {stat} takes {axis.option}, and not {option}")
    if axis is None:
        return parse_places("0", "")
    text = given[axis.option]
    return parse_places(axis.default.format(step=step) if text is None else text, axis.option)


def _print(columns: dict[str, "Floats"], as_csv: bool) -> None:
    def cell(name: str, value: float) -> str:
        digits = {"simulated": 5, "standard_error": 2}.get(name, 10 if as_csv else 9)
        return f"{value:.{digits}g}"

    cells = [[name, *(cell(name, value) for value in values)] for name, values in columns.items()]
    widths = [0 if as_csv else max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        print(("," if as_csv else "  ").join(text.rjust(width) for text, width in zip(row, widths, strict=True)))


def _plot(path: Path, name: str, query: "Query", places: "Floats", values: "Floats", points: "Points | None") -> None:
    import shutil
    import tempfile

    import numpy as np

    from uavnet.report.style import Chart, paper_style, save_chart
    from uavnet.reproduce.figures import Panel, Plot, Series
    from uavnet.reproduce.query import STATISTICS
    from uavnet_channels import InputError

    axis, _, label, log = STATISTICS[query.stat]
    assert axis is not None
    if 1 < places.size < 100:  # the line is the function, and not a polygon through a few of its values
        places = np.union1d(places, np.linspace(places.min(), places.max(), 101))
        values = query.theory(places)
    order = np.argsort(places)
    series = Series(name, places[order], values[order], points)
    panel = Panel(axis.label, label, [series], log=log and bool(np.any(values > 0)))
    kind = query.method if query.source.exact else "estimated by simulation"
    with paper_style(), tempfile.TemporaryDirectory() as folder:  # a chart is saved in both formats; one is wanted
        save_chart(Chart(name, "", "plot", Plot("", "", "", [panel], line_label=kind).draw()), Path(folder))
        try:
            shutil.copyfile(Path(folder, "plot" + path.suffix.lower()), path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror})") from None
