"""`uavnet report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder that `uavnet run` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the report; by default the result folder.")
    ] = None,
) -> None:
    """Print a campaign's summary, and remake its report.html and figures.

    It reads the result files alone, and simulates nothing.
    """
    from uavnet.campaign.results import Results
    from uavnet.report.terminal import print_summary

    results = Results(folder)
    print_summary(results)

    from uavnet.report.build import write_report

    print(f"\nReport: {write_report(results, (out or folder).expanduser())}")
