"""The main figure of each topic: means with their intervals, as curves along a sweep or else as points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from uavnet.report.factors import Factor, Level
from uavnet.report.panels import (
    MOST_SERIES,
    THEORY_STYLE,
    Panel,
    add_series_legend,
    heading,
    panel_caption,
    panel_names,
    panels_of,
    set_sweep_axis,
    set_value_axis,
)
from uavnet.report.points import point_chart
from uavnet.report.series import Series, level_series
from uavnet.report.study import Block, Comparison, Row, Study
from uavnet.report.style import INK, MUTED, Chart, line_style, new_panels, panels_across, wrapped

BAND_ALPHA = 0.13
_MOST_DIFFERENCES = 12
_MOST_FACETS = 9
_MOST_BANDS = 3
"""More curves than this get thin bars in place of bands, and each its own panel for the difference."""
_MOST_MARKERS = 15
_SMALL_PANEL_IN = 1.55


def charts(study: Study) -> Iterator[Chart]:
    """For each topic that compares anything."""
    for comparison in study.comparisons:
        if comparison.subject is None:
            continue
        panels = panels_of(study, comparison)
        if comparison.sweep is None:
            yield point_chart(study, comparison, comparison.subject, panels[:3])
            continue
        curves = _Curves(study, comparison, comparison.subject, comparison.sweep)
        if curves.other_keys:
            yield curves.by_facet(panels[0])
        elif curves.is_crowded:
            yield curves.by_quantity([panel for panel in panels if not panel.baseline])
            yield from (curves.differences(panel) for panel in panels if panel.baseline)
        else:
            yield curves.by_quantity(panels)


@dataclass(frozen=True)
class _Curves:
    """A comparison along its sweep: a curve for each value of the subject, or one if the subject is the sweep."""

    study: Study
    comparison: Comparison
    subject: Factor
    sweep: Factor

    @cached_property
    def other_keys(self) -> list[Factor]:
        return [factor for factor in self.comparison.conditions if factor is not self.sweep]

    @cached_property
    def series(self) -> dict[Level, Series]:
        return level_series(None if self.sweep is self.subject else self.subject)

    @property
    def is_crowded(self) -> bool:
        return len(self.series) > _MOST_BANDS

    def by_quantity(self, panels: list[Panel]) -> Chart:
        """A panel for each quantity."""
        columns = panels_across(2 if len(panels) == 4 else len(panels))
        is_stacked = columns == 1 and len(panels) > 1
        figure, grid = new_panels(len(panels), columns, 1.6 if is_stacked else 2.1, sharex=is_stacked)
        width_in = figure.get_figwidth() / columns
        handles: dict[Level, Any] = {}
        for letter, axes, panel in zip("abcd", grid, panels, strict=False):
            means = self._draw(axes, panel, self.comparison.blocks, handles)
            set_sweep_axis(axes, self.sweep, width_in)
            set_value_axis(axes, "y", panel, means)
            axes.set_ylabel(wrapped(panel.label, 1.35 if is_stacked else 1.8))
            if axes is grid[-1] or not is_stacked:
                axes.set_xlabel(wrapped(self.sweep.axis, width_in - 0.6))
            if len(panels) > 1:
                axes.set_title(f"({letter})", loc="left")
        add_series_legend(self.study, figure, self.subject, handles, panels)
        return self._chart(figure, panels, left_out=False)

    def by_facet(self, panel: Panel) -> Chart:
        """A panel for each combination of the other keys."""
        facets: dict[tuple[str, ...], list[Block]] = {}
        for block in self.comparison.blocks:
            titles = tuple(factor.title(block.levels[factor.key]) for factor in self.other_keys)
            facets.setdefault(titles, []).append(block)
        count = min(len(facets), _MOST_FACETS)
        in_pairs = count == 4 or len(self.other_keys[-1].levels) == 2
        columns = panels_across(2 if in_pairs else min(3, count), _SMALL_PANEL_IN)
        figure, grid = new_panels(count, columns, sharey=True)
        width_in = (figure.get_figwidth() - 0.5) / columns
        handles: dict[Level, Any] = {}
        for axes, (titles, blocks) in zip(grid, facets.items(), strict=False):
            self._draw(axes, panel, blocks, handles)
            set_sweep_axis(axes, self.sweep, width_in)
            set_value_axis(axes, "y", panel, [])
            axes.set_title(heading(titles, width_in))
        self._label_all(figure, panel)
        add_series_legend(self.study, figure, self.subject, handles, [panel])
        return self._chart(figure, [panel], left_out=count < len(facets))

    def differences(self, panel: Panel) -> Chart:
        """A small panel for each value of the subject, so that no band hides another."""
        levels = [level for level in self.subject.levels if level != self.comparison.baseline]
        shown = levels[:_MOST_DIFFERENCES]
        rows = math.ceil(len(shown) / panels_across(4, _SMALL_PANEL_IN))
        columns = math.ceil(len(shown) / rows)
        figure, grid = new_panels(len(shown), columns, 1.55, sharey=True)
        width_in = (figure.get_figwidth() - 0.5) / columns
        for axes, level in zip(grid, shown, strict=True):
            self._draw_banded(axes, panel, self._along(self.comparison.blocks, level), line_style(self.series[level]))
            set_sweep_axis(axes, self.sweep, width_in)
            set_value_axis(axes, "y", panel, [])
            axes.set_title(wrapped(self.subject.title(level), width_in))
        self._label_all(figure, panel)
        title = f"{panel_names([panel])}: the difference from {panel.baseline}"
        caption = panel_caption(self.study, [panel], "bands", len(shown) < len(levels))
        return Chart(title, caption, f"{self.comparison.stem}-differences", figure)

    def _chart(self, figure: Figure, panels: list[Panel], left_out: bool) -> Chart:
        intervals = "bars" if self.is_crowded else "bands"
        caption = panel_caption(self.study, panels, intervals, left_out or len(self.series) > MOST_SERIES)
        title = f"{panel_names(panels)} against the {self.sweep.words}"
        return Chart(title, caption, f"{self.comparison.stem}-sweep", figure)

    def _label_all(self, figure: Figure, panel: Panel) -> None:
        figure.supxlabel(wrapped(self.sweep.axis, figure.get_figwidth()))
        figure.supylabel(wrapped(panel.label, figure.get_figheight()))

    def _position(self, row: Row) -> float:
        return self.sweep.position(row[1].variant.values[self.sweep.key])

    def _along(self, blocks: Sequence[Block], level: Level) -> list[Row]:
        """The points of one curve, from left to right."""
        rows = [(block, entry) for block in blocks for entry in block.entries]
        return sorted((row for row in rows if self.sweep is self.subject or row[1].level == level), key=self._position)

    def _draw(self, axes: Axes, panel: Panel, blocks: Sequence[Block], handles: dict[Level, Any]) -> list[float]:
        """Every curve of one panel. It adds their lines to `handles`, and returns their means."""
        means: list[float] = []
        levels = list(self.series)[:MOST_SERIES]
        for place, level in enumerate(levels):
            rows = self._along(blocks, level)
            if not panel.shows(rows[0]):
                continue
            style = line_style(self.series[level])
            if self.is_crowded:
                line = self._draw_barred(axes, panel, rows, style, shift_pt=1.5 * (place - (len(levels) - 1) / 2))
            else:
                line = self._draw_banded(axes, panel, rows, style)
            if self.sweep is not self.subject:
                handles[level] = line
            means += list(line.get_ydata())
            axes.plot(list(map(self._position, rows)), panel.theory(self.study, rows), **THEORY_STYLE)
        axes.margins(x=0.08 if self.is_crowded else 0.05)
        return means

    def _draw_banded(self, axes: Axes, panel: Panel, rows: list[Row], style: dict[str, Any]) -> Any:
        x = list(map(self._position, rows))
        mean, low, high = panel.measure(self.study, rows)
        colour = MUTED if style["color"] == INK else style["color"]
        axes.fill_between(x, low, high, color=colour, alpha=BAND_ALPHA, linewidth=0)
        return axes.plot(x, mean, markevery=math.ceil(len(x) / _MOST_MARKERS), **style)[0]

    def _draw_barred(self, axes: Axes, panel: Panel, rows: list[Row], style: dict[str, Any], shift_pt: float) -> Any:
        """Moved sideways by a few points, so that its bars stand clear of the others'."""
        x = list(map(self._position, rows))
        mean, low, high = panel.measure(self.study, rows)
        shifted = axes.transData + ScaledTranslation(shift_pt / 72, 0, axes.figure.dpi_scale_trans)
        axes.vlines(x, low, high, color=style["color"], linewidth=0.6, transform=shifted)
        axes.update_datalim([end for end in zip(x * 2, [*low, *high], strict=True) if math.isfinite(end[1])])
        axes.autoscale_view()
        thin: dict[str, Any] = {"linewidth": 0.9, "markersize": 3.2, "markevery": math.ceil(len(x) / _MOST_MARKERS)}
        return axes.plot(x, mean, transform=shifted, **style, **thin)[0]
