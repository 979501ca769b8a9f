"""Draws the map, once for each metric."""

from pathlib import Path

import pandas as pd
from cells import CAPACITY, HANDOVERS, TERMINALS
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from uavnet.report.style import FILLS, INK, Chart, add_legend, new_figure, paper_style, save_chart

COLOURS = dict(zip(("instantaneous", "shadowing", "hysteresis", "adaptive"), FILLS[:3] + FILLS[5:6], strict=True))
FIGURES = {
    CAPACITY: ("capacity", "net capacity", "%"),
    "outage": ("outage", "outage", "points"),
    "delivery_ratio": ("delivery", "delivery", "points"),
}
"""The file, the name and the unit of a difference."""


def draw(winners: pd.DataFrame, folder: Path) -> None:
    """From the rows of winners.csv."""
    folder.mkdir(exist_ok=True)
    for metric, (stem, name, unit) in FIGURES.items():
        with paper_style():
            figure = _map(winners[winners.metric == metric], name, unit)
        save_chart(Chart(name, "", stem, figure), folder)
        (folder / f"{stem}.pdf").unlink()


def _map(winners: pd.DataFrame, name: str, unit: str) -> Figure:
    bands = winners.groupby(["fading", "speed_mps"], sort=False)
    channels = list(winners.channel.unique())
    figure, grid = new_figure(len(bands), len(HANDOVERS), height_in=5.0, sharex=True, sharey=True)
    figure.set_figwidth(3.5)
    for number, ((fading, speed_mps), band) in enumerate(bands):
        row = grid[number * len(HANDOVERS) :]
        row[0].set_ylabel(f"{fading}, {speed_mps:g} m/s\nTerminals", fontsize=7)
        for axes, handover in zip(row, HANDOVERS, strict=False):
            _panel(axes, band[band.handover == handover], channels)
    for axes, handover in zip(grid, HANDOVERS, strict=False):
        axes.set_title(handover)
    figure.supxlabel(
        f"Channel: shared and idle, shared and busy, or their own\n"
        f"Numbers: adaptive less the best tuned policy, {unit}\nFramed: clearly ahead of all three others",
        fontsize=7,
    )
    add_legend(figure, f"Best mean {name}", {policy: Patch(facecolor=colour) for policy, colour in COLOURS.items()})
    return figure


def _panel(axes: Axes, cells: pd.DataFrame, channels: list[str]) -> None:
    for cell in cells.itertuples():
        leader, *others = cell.best.split()
        x = channels.index(cell.channel)
        y = TERMINALS.index(cell.terminals)
        edge = "none" if others else INK
        axes.add_patch(Rectangle((x - 0.46, y - 0.45), 0.92, 0.9, fc=COLOURS[leader], ec=edge, linewidth=1))
        number = f"{cell.difference:+.1f}".replace("-", "−") if round(cell.difference, 1) else "0.0"
        axes.text(x, y, f"{leader[0].upper()}\n{number}", ha="center", va="center", fontsize=6.5, linespacing=1)
    axes.set(xlim=(-0.5, len(channels) - 0.5), ylim=(-0.5, len(TERMINALS) - 0.5))
    axes.set_xticks(range(len(channels)), channels)
    axes.set_yticks(range(len(TERMINALS)), map(str, TERMINALS))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
