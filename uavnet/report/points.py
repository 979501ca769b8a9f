"""The main figure of a topic that has no sweep: a point for each variant, with its interval as a bar."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from uavnet.report.factors import Factor
from uavnet.report.panels import (
    MOST_SERIES,
    THEORY_STYLE,
    Panel,
    add_series_legend,
    heading,
    panel_caption,
    panel_names,
    set_value_axis,
)
from uavnet.report.quantities import FEW_EVENTS
from uavnet.report.study import Comparison, Study
from uavnet.report.style import TALLEST_IN, Chart, figure_width_in, line_style, new_figure, panels_across, wrapped

_MOST_POINTS = 48
_MOST_ANNOTATED = 12
_BETWEEN_BLOCKS = 1.2
"""The space after each block, in rows."""
_LINE_IN = 0.14
_AXIS_IN = 0.55
_NOTE_STYLE: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "size": "small",
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0},
    "zorder": 1.8,
}


class _Rows:
    """The rows of every panel. With several blocks, the axis names those, and a legend the subject's values."""

    def __init__(self, comparison: Comparison, label_in: float) -> None:
        self.is_grouped = len(comparison.blocks) > 1
        self.size = min(len(comparison.blocks[0].entries), MOST_SERIES if self.is_grouped else _MOST_POINTS)
        self.step = self.size + _BETWEEN_BLOCKS
        self.blocks = comparison.blocks[: _MOST_POINTS // self.size]
        self.is_annotated = not self.is_grouped and self.size <= _MOST_ANNOTATED
        if self.is_grouped:
            self.labels = [heading(block.titles, label_in) for block in self.blocks]
        else:
            self.labels = [wrapped(entry.title, label_in) for entry in self.blocks[0].entries[: self.size]]
        text_in = _LINE_IN * max(label.count("\n") + 1 for label in self.labels) + 0.04
        points_in = 0.105 * self.step if self.is_grouped else 0.27 if self.is_annotated else 0.16
        self.height_in = len(self.labels) * max(text_in, points_in)

    def draw(self, axes: Axes, panel: Panel) -> list[float]:
        """The points of one panel. It returns their means."""
        means: list[float] = []
        for place, first in enumerate(self.blocks[0].entries[: self.size]):
            if not panel.shows(first):
                continue
            own = [block.entries[place] for block in self.blocks]
            y = [number * self.step + place for number in range(len(own))]
            mean, low, high = panel.measure(own)
            series = first.series if self.is_annotated or self.is_grouped else 0
            style = line_style(series, first.title if self.is_grouped else "", linestyle="none")
            axes.hlines(y, low, high, color=style["color"], linewidth=1)
            axes.plot(mean, y, markersize=4.5, **style)
            axes.plot(panel.theory(own), y, **THEORY_STYLE)
            means += list(mean)
            if self.is_annotated and not math.isnan(mean[0]):
                estimate = panel.estimate(first)
                text = panel.what.cell(estimate, signed=bool(panel.baseline))[0]
                text += FEW_EVENTS if estimate.few_events else ""
                axes.annotate(text, (mean[0], y[0]), (0, 4.5), **_NOTE_STYLE)
        return means

    def set_axis(self, axes: Axes) -> None:
        axes.yaxis.grid(not self.is_annotated and not self.is_grouped)
        axes.tick_params(axis="y", length=0)
        if not self.is_grouped:
            axes.set_yticks(range(self.size), self.labels)
            axes.set_ylim(self.size - 0.5, -0.8)
            return
        borders = [number * self.step - (1 + _BETWEEN_BLOCKS) / 2 for number in range(len(self.blocks) + 1)]
        for border in borders[1:-1]:
            axes.axhline(border, color="#c8c8c8", linewidth=0.5)
        axes.set_yticks([border + self.step / 2 for border in borders[:-1]], self.labels)
        axes.set_ylim(borders[-1], borders[0])


def point_chart(study: Study, comparison: Comparison, subject: Factor, panels: list[Panel]) -> Chart:
    """The panels stand side by side. In a narrow figure, as many as fit a page stand one above another."""
    label_in = min(1.9, 0.42 * figure_width_in())
    rows = _Rows(comparison, label_in)
    panel_in = rows.height_in + _AXIS_IN
    if panels_across(len(panels), 1.9) == len(panels):
        figure, grid = new_figure(1, len(panels), height_in=0.35 + panel_in, sharey=True)
        width_in = (figure.get_figwidth() - label_in) / len(panels)
    else:
        panels = panels[: max(1, int((TALLEST_IN - 0.5) / panel_in))]
        figure, grid = new_figure(len(panels), 1, height_in=0.2 + panel_in * len(panels), sharey=True)
        width_in = figure.get_figwidth() - label_in
    for axes, panel in zip(grid, panels, strict=True):
        axes.margins(x=0.12)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        set_value_axis(axes, "x", panel, rows.draw(axes, panel))
        axes.set_xlabel(wrapped(panel.label, width_in))
        rows.set_axis(axes)
    add_series_legend(study, figure, panels)
    caption = panel_caption(study, panels, "bars", rows.size * len(rows.blocks) < len(comparison.entries))
    return Chart(f"{panel_names(panels)} by {subject.words}", caption, f"{comparison.stem}-comparison", figure)
