"""The main figure of a topic that has no sweep: a point for each variant, with its interval as a bar."""

import math
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from uavnet.report.factors import Factor, Level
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
from uavnet.report.series import level_series
from uavnet.report.study import Block, Comparison, Study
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


@dataclass(frozen=True)
class _Rows:
    """The rows of every panel. With several blocks, the axis names those, and a legend the subject's values."""

    subject: Factor
    levels: tuple[Level, ...]
    blocks: list[Block]
    is_grouped: bool

    @property
    def is_annotated(self) -> bool:
        return not self.is_grouped and len(self.levels) <= _MOST_ANNOTATED

    @property
    def step(self) -> float:
        """From one block to the next."""
        return len(self.levels) + _BETWEEN_BLOCKS

    def labels(self, width_in: float) -> list[str]:
        if self.is_grouped:
            return [heading(block.titles, width_in) for block in self.blocks]
        return [wrapped(self.subject.title(level), width_in) for level in self.levels]

    def height_in(self, labels: list[str]) -> float:
        text_in = _LINE_IN * max(label.count("\n") + 1 for label in labels) + 0.04
        points_in = 0.105 * self.step if self.is_grouped else 0.27 if self.is_annotated else 0.16
        return len(labels) * max(text_in, points_in)


def point_chart(study: Study, comparison: Comparison, subject: Factor, panels: list[Panel]) -> Chart:
    """The panels stand side by side. In a narrow figure, as many as fit a page stand one above another."""
    is_grouped = len(comparison.blocks) > 1
    levels = subject.levels[: MOST_SERIES if is_grouped else _MOST_POINTS]
    rows = _Rows(subject, levels, comparison.blocks[: _MOST_POINTS // len(levels)], is_grouped)
    label_in = min(1.9, 0.42 * figure_width_in())
    labels = rows.labels(label_in)
    panel_in = rows.height_in(labels) + _AXIS_IN
    if panels_across(len(panels), 1.9) == len(panels):
        figure, grid = new_figure(1, len(panels), height_in=0.35 + panel_in, sharey=True)
        width_in = (figure.get_figwidth() - label_in) / len(panels)
    else:
        panels = panels[: max(1, int((TALLEST_IN - 0.5) / panel_in))]
        figure, grid = new_figure(len(panels), 1, height_in=0.2 + panel_in * len(panels), sharey=True)
        width_in = figure.get_figwidth() - label_in
    handles: dict[Level, Any] = {}
    for axes, panel in zip(grid, panels, strict=True):
        axes.margins(x=0.12)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        set_value_axis(axes, "x", panel, _draw(axes, study, panel, rows, handles))
        axes.set_xlabel(wrapped(panel.label, width_in))
        _set_row_axis(axes, rows, labels)
    add_series_legend(study, figure, subject, handles if is_grouped else {}, panels)
    left_out = len(rows.blocks) < len(comparison.blocks) or len(levels) < len(subject.levels)
    caption = panel_caption(study, panels, "bars", left_out)
    return Chart(f"{panel_names(panels)} by {subject.words}", caption, f"{comparison.stem}-comparison", figure)


def _draw(axes: Axes, study: Study, panel: Panel, rows: _Rows, handles: dict[Level, Any]) -> list[float]:
    """The points of one panel. It adds their markers to `handles`, and returns their means."""
    means: list[float] = []
    series = level_series(rows.subject)
    for place, level in enumerate(rows.levels):
        own = [(block, block.entries[place]) for block in rows.blocks]
        if not panel.shows(own[0]):
            continue
        y = [number * rows.step + place for number in range(len(own))]
        mean, low, high = panel.measure(study, own)
        style = line_style(series[level] if rows.is_annotated or rows.is_grouped else 0, linestyle="none")
        axes.hlines(y, low, high, color=style["color"], linewidth=1)
        (handles[level],) = axes.plot(mean, y, markersize=4.5, **style)
        axes.plot(panel.theory(study, own), y, **THEORY_STYLE)
        means += list(mean)
        if rows.is_annotated and not math.isnan(mean[0]):
            estimate = panel.estimate(study, own[0])
            text = panel.what.cell(estimate, signed=bool(panel.baseline))[0]
            text += FEW_EVENTS if estimate.few_events else ""
            axes.annotate(text, (mean[0], y[0]), (0, 4.5), **_NOTE_STYLE)
    return means


def _set_row_axis(axes: Axes, rows: _Rows, labels: list[str]) -> None:
    axes.yaxis.grid(not rows.is_annotated and not rows.is_grouped)
    axes.tick_params(axis="y", length=0)
    if not rows.is_grouped:
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.5, -0.8)
        return
    borders = [number * rows.step - (1 + _BETWEEN_BLOCKS) / 2 for number in range(len(labels) + 1)]
    for border in borders[1:-1]:
        axes.axhline(border, color="#c8c8c8", linewidth=0.5)
    axes.set_yticks([border + rows.step / 2 for border in borders[:-1]], labels)
    axes.set_ylim(borders[-1], borders[0])
