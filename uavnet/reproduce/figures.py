"""What a reproduced figure holds, how far its theory and simulation are apart, and how it is drawn and saved."""

import csv
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uavnet.report.style import COLOURS, DASHES, MARKERS, MUTED, add_legend, new_figure, paper_style, save_figure
from uavnet.reproduce.estimates import Estimate
from uavnet.reproduce.query import STATISTICS, Query
from uavnet_channels.toolkit.records import Floats

PRECISE = 0.02
"""A simulated point is drawn, and compared, where its standard error is at most this share of its value."""


class Points(NamedTuple):
    """Simulated values, and the exact ones at the same places where there is a theory."""

    x: Floats
    simulated: Estimate
    exact: Floats | None

    def precise(self, share: float = PRECISE) -> "Points":
        """Only the positive points whose standard error is at most this share of their value."""
        kept = (self.simulated.error <= share * self.simulated.value) & (self.simulated.value > 0)
        simulated = Estimate(self.simulated.value[kept], self.simulated.error[kept])
        return Points(self.x[kept], simulated, None if self.exact is None else self.exact[kept])


@dataclass
class Series:
    """What is drawn in one colour: the exact curve, simulated points and the paper's curve, each if there is one."""

    label: str
    x: Floats
    exact: Floats | None
    points: Points | None = None
    printed: Floats | None = None
    """The paper's approximation or printed form, where that differs from the exact value."""


@dataclass
class Panel:
    """One pair of axes. `log` and `least` are the scale and the lower end of the y axis."""

    x_label: str
    y_label: str
    series: list[Series]
    title: str = ""
    log: bool = True
    least: float | None = None


class Gap(NamedTuple):
    """The worst miss among so many `points`: as a share of the exact value, and in standard errors."""

    share: float
    errors: float
    points: int


@dataclass
class Plot:
    """One figure of a paper. `stem` names its files, and `parameters` is the note beneath it."""

    stem: str
    title: str
    parameters: str
    panels: list[Panel]
    printed_label: str = ""
    line_label: str = "exact"

    def gap(self) -> Gap | None:
        """The largest relative difference between theory and simulation, and its size in standard errors."""
        compared = [s.points for panel in self.panels for s in panel.series if s.points and s.points.exact is not None]
        if not sum(points.x.size for points in compared):
            return None
        value, error, exact = np.hstack([np.vstack([*p.simulated, np.asarray(p.exact)]) for p in compared])
        worst = np.argmax(np.abs(value / exact - 1))
        miss = abs(value[worst] - exact[worst])
        return Gap(float(miss / exact[worst]), float(miss / max(error[worst], 1e-300)), value.size)

    def draw(self) -> Figure:
        """Call inside `paper_style`."""
        alike = len({panel.y_label for panel in self.panels}) == 1
        figure, all_axes = new_figure(1, len(self.panels), height_in=3.3, wide=True, sharey=alike)
        labels = list(dict.fromkeys(series.label for panel in self.panels for series in panel.series))
        entries: dict[str, Line2D] = {}
        for axes, panel in zip(all_axes, self.panels, strict=True):
            for series in panel.series:
                entries[series.label] = _draw_series(axes, series, labels.index(series.label))
            axes.set(xlabel=panel.x_label, ylabel=panel.y_label, title=panel.title)
            if panel.log:
                axes.set_yscale("log", nonpositive="mask")
            if panel.least is not None:
                top = max(np.nanmax(line.get_ydata(), initial=0) for each in all_axes for line in each.lines)
                axes.set_ylim(panel.least, 2 * top if panel.log else top + 2)
        if self.printed_label:
            entries[self.printed_label] = Line2D([], [], color=MUTED, linestyle=DASHES[2])
        add_legend(figure, self.title, entries)
        marked = any(series.points for panel in self.panels for series in panel.series)
        key = f"Lines: {self.line_label}." + (" Markers: simulation." if marked else "")
        figure.supxlabel(textwrap.fill(f"{key} {self.parameters}", 125), fontsize=7, color=MUTED)
        return figure

    def rows(self) -> list[list[object]]:
        """Every number in the figure, in long form."""
        rows: list[list[object]] = [["panel", "series", "kind", "x", "value", "standard_error"]]
        for panel in self.panels:
            for series in panel.series:
                names = [f"{panel.title}: {panel.y_label}".removeprefix(": "), series.label]
                for kind, values in ((self.line_label, series.exact), (self.printed_label, series.printed)):
                    if values is not None:
                        rows += [
                            [*names, kind, f"{x:g}", f"{y:.6g}", ""] for x, y in zip(series.x, values, strict=True)
                        ]
                if series.points:
                    points = zip(series.points.x, *series.points.simulated, strict=True)
                    rows += [[*names, "simulation", f"{x:g}", f"{y:.5g}", f"{e:.2g}"] for x, y, e in points]
        return rows


@dataclass
class Table:
    """One table of a paper, as text. `stem` names its file."""

    stem: str
    title: str
    header: list[str]
    body: list[list[str]]


def plot_query(query: Query, name: str, places: Floats, values: Floats, simulated: Estimate | None, path: Path) -> None:
    """The figure of `uavnet channel`, from the query's values at these places."""
    axis, _, label, log = STATISTICS[query.stat]
    assert axis is not None
    points = Points(places, simulated, None) if simulated else None
    if 1 < places.size < 100:  # the line is the function, and not a polygon through a few of its values
        places = np.union1d(places, np.linspace(places.min(), places.max(), 101))
        values = query.theory(places)
    order = np.argsort(places)
    series = Series(name, places[order], values[order], points)
    panel = Panel(axis.label, label, [series], log=log and bool(np.any(values > 0)))
    kind = query.method if query.source.exact else "estimated by simulation"
    with paper_style():
        save_figure(Plot("", "", "", [panel], line_label=kind).draw(), name, path)


def write_csv(path: Path, rows: list[list[object]] | list[list[str]]) -> None:
    """Write UTF-8 with the same line ends on every platform."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _draw_series(axes: Axes, series: Series, number: int) -> Line2D:
    """Draw it, and return its entry for the legend."""
    colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
    if series.exact is not None:
        axes.plot(series.x, series.exact, color=colour, linewidth=1.2 if series.x.size < 500 else 0.5)
    if series.printed is not None:
        axes.plot(series.x, series.printed, color=colour, linestyle=DASHES[2])
    if series.points:
        axes.plot(series.points.x, series.points.simulated.value, marker, color=colour, markerfacecolor="white")
    width = 0.0 if series.exact is None else 1.2
    return Line2D(
        [], [], color=colour, linewidth=width, marker=marker if series.points else "", markerfacecolor="white"
    )
