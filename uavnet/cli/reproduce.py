"""`uavnet reproduce`: the figures of the five papers behind the channel models."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from uavnet.cli.options import print_table
from uavnet_channels.toolkit.errors import InputError, unknown

PAPERS = ("stefanovic", "bithas", "sir", "aljuneidi", "zeng")


def reproduce(
    paper: Annotated[str | None, typer.Argument(help=f"One of {', '.join(PAPERS)}; by default all.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the figures.")] = Path("uavnet-runs/papers"),
) -> None:
    """Remake the papers' figures, and print each one's largest difference between theory and simulation."""
    if paper is not None and paper.lower() not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: cannot be made a folder ({error.strerror})") from None

    from uavnet.report.style import Chart, paper_style, save_chart
    from uavnet.reproduce.figures import PRECISE, Table, write_csv

    tables = []
    print(f"{'figure':14}{'largest difference':>19}{'in standard errors':>20}{'points':>8}")
    for name in PAPERS if paper is None else [paper.lower()]:
        for item in import_module(f"uavnet.reproduce.{name}").figures():
            if isinstance(item, Table):
                write_csv(out / f"{item.stem}.csv", [item.header, *item.body])
                tables.append(item)
                continue
            with paper_style():
                save_chart(Chart(item.title, item.parameters, item.stem, item.draw()), out)
            if gap := item.gap():
                write_csv(out / f"{item.stem}.csv", item.rows())
                print(f"{item.stem:14}{gap.share:19.2%}{gap.errors:20.1f}{gap.points:8}", flush=True)
            else:
                print(f"{item.stem:14}  a trace, with no theory to compare", flush=True)
    print(f"\nA difference is |simulation / theory - 1|, at a point simulated to a standard error of {PRECISE:.0%}.\n")
    for table in tables:
        print_table(table.title, table.header, table.body)
    print(f"Figures and their numbers: {out}")
