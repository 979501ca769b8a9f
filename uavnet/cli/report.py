"""`uavnet report`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from uavnet.cli.options import flag
from uavnet_channels.toolkit.errors import InputError

_MM_PER_UNIT = {"": 1, "mm": 1, "cm": 10, "in": 25.4, "pt": 25.4 / 72.27}
_NARROWEST_MM = 70
_WIDEST_MM = 400


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder that `uavnet run` wrote.")],
    out: Annotated[Path | None, flag("DIR", "Where to write the report; by default the result folder.")] = None,
    style: Annotated[str | None, flag("NAME|FILE", "A Matplotlib style for the figures, such as ggplot.")] = None,
    column_width: Annotated[
        str | None, flag("WIDTH", "Fit every figure and LaTeX table to this width, such as 89mm or 3.5in.")
    ] = None,
) -> None:
    """Print a campaign's summary, and remake its report.html, figures and LaTeX tables.

    It reads the result files alone, and simulates nothing.
    """
    from uavnet.campaign.results import Results
    from uavnet.report.build import write_report
    from uavnet.report.style import Look, read_style
    from uavnet.report.terminal import print_summary

    look = Look({} if style is None else read_style(style), None if column_width is None else _inches(column_width))
    results = Results(folder)
    print_summary(results)
    print(f"\nReport: {write_report(results, (out or folder).expanduser(), look=look)}")


def _inches(width: str) -> float:
    """A bare number is in millimetres, and `pt` is TeX's point, as `\\the\\columnwidth` prints it."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(mm|cm|in|pt|)\s*", width.lower())
    millimetres = float(match[1]) * _MM_PER_UNIT[match[2]] if match else 0
    if not _NARROWEST_MM <= millimetres <= _WIDEST_MM:
        raise InputError(
            f"--column-width {width}: give a width from {_NARROWEST_MM} to {_WIDEST_MM} mm with its unit, "
            "such as 89mm, 8.9cm, 3.5in or 252pt"
        )
    return millimetres / 25.4
