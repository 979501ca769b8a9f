"""The main figure of each topic: means with their intervals, as curves along a sweep or else as points."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from uavnet.report.factors import Factor, grouped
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
from uavnet.report.study import Block, Comparison, Entry, Study, by_label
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
        curves = _Curves(study, comparison, comparison.sweep)
        if curves.other_keys:
            yield curves.by_facet(panels[0])
        elif curves.is_crowded:
            yield curves.by_quantity([panel for panel in panels if not panel.baseline])
            yield from (curves.differences(panel) for panel in panels if panel.baseline)
        else:
            yield curves.by_quantity(panels)


class _Curves:
    """A comparison along its sweep: a curve for each value of the subject, or one if the subject is the sweep."""

    def __init__(self, study: Study, comparison: Comparison, sweep: Factor) -> None:
        self.study = study
        self.comparison = comparison
        self.sweep = sweep
        self.other_keys = [factor for factor in comparison.conditions if factor is not sweep]
        self.is_single = sweep is comparison.subject
        self.count = 1 if self.is_single else len(comparison.blocks[0].entries)
        self.is_crowded = self.count > _MOST_BANDS

    def by_quantity(self, panels: list[Panel]) -> Chart:
        """A panel for each quantity."""
        columns = panels_across(2 if len(panels) == 4 else len(panels))
        is_stacked = columns == 1 and len(panels) > 1
        figure, grid = new_panels(len(panels), columns, 1.6 if is_stacked else 2.1, sharex=is_stacked)
        width_in = figure.get_figwidth() / columns
        for letter, axes, panel in zip("abcd", grid, panels, strict=False):
            means = self._draw(axes, panel, self.comparison.blocks)
            set_sweep_axis(axes, self.sweep, width_in)
            set_value_axis(axes, "y", panel, means)
            axes.set_ylabel(wrapped(panel.label, 1.35 if is_stacked else 1.8))
            if axes is grid[-1] or not is_stacked:
                axes.set_xlabel(wrapped(self.sweep.axis, width_in - 0.6))
            if len(panels) > 1:
                axes.set_title(f"({letter})", loc="left")
        return self._chart(figure, panels, left_out=False)

    def by_facet(self, panel: Panel) -> Chart:
        """A panel for each combination of the other keys."""
        facets = grouped(self.comparison.blocks, lambda block: tuple(x.title(block.levels[x]) for x in self.other_keys))
        count = min(len(facets), _MOST_FACETS)
        in_pairs = count == 4 or len(self.other_keys[-1].levels) == 2
        columns = panels_across(2 if in_pairs else min(3, count), _SMALL_PANEL_IN)
        figure, grid = new_panels(count, columns, sharey=True)
        for axes, blocks in zip(grid, facets.values(), strict=False):
            self._draw(axes, panel, blocks)
        self._frame_alike(figure, columns, panel, list(facets))
        return self._chart(figure, [panel], left_out=count < len(facets))

    def differences(self, panel: Panel) -> Chart:
        """A small panel for each value of the subject, so that no band hides another."""
        curves = [curve for curve in self._curves(self.comparison.blocks) if panel.shows(curve[0])]
        shown = curves[:_MOST_DIFFERENCES]
        rows = math.ceil(len(shown) / panels_across(4, _SMALL_PANEL_IN))
        columns = math.ceil(len(shown) / rows)
        figure, grid = new_panels(len(shown), columns, 1.55, sharey=True)
        for axes, curve in zip(grid, shown, strict=True):
            _draw_banded(axes, self._positions(curve), panel.measure(curve), line_style(curve[0].series))
        self._frame_alike(figure, columns, panel, [(curve[0].title,) for curve in shown])
        title = f"{panel_names([panel])}: the difference from {panel.baseline}"
        caption = panel_caption(self.study, [panel], "bands", len(shown) < len(curves))
        return Chart(title, caption, f"{self.comparison.stem}-differences", figure)

    def _chart(self, figure: Figure, panels: list[Panel], left_out: bool) -> Chart:
        add_series_legend(self.study, figure, panels)
        intervals = "bars" if self.is_crowded else "bands"
        caption = panel_caption(self.study, panels, intervals, left_out or self.count > MOST_SERIES)
        title = f"{panel_names(panels)} against the {self.sweep.words}"
        return Chart(title, caption, f"{self.comparison.stem}-sweep", figure)

    def _frame_alike(self, figure: Figure, columns: int, panel: Panel, titles: list[tuple[str, ...]]) -> None:
        """The axes and titles of a figure whose panels all show one quantity."""
        width_in = (figure.get_figwidth() - 0.5) / columns
        for axes, own in zip(figure.axes, titles, strict=False):
            set_sweep_axis(axes, self.sweep, width_in)
            set_value_axis(axes, "y", panel, [])
            axes.set_title(heading(own, width_in))
        figure.supxlabel(wrapped(self.sweep.axis, figure.get_figwidth()))
        figure.supylabel(wrapped(panel.label, figure.get_figheight()))

    def _curves(self, blocks: Sequence[Block]) -> list[list[Entry]]:
        """The points of each curve, from left to right."""
        points = (entry for block in blocks for entry in block.entries)
        ordered = sorted(points, key=lambda entry: self.sweep.position(entry.variant))
        return [ordered] if self.is_single else list(by_label(ordered).values())

    def _positions(self, curve: list[Entry]) -> list[float]:
        return [self.sweep.position(entry.variant) for entry in curve]

    def _draw(self, axes: Axes, panel: Panel, blocks: Sequence[Block]) -> list[float]:
        """Every curve of one panel. It returns their means."""
        means: list[float] = []
        curves = self._curves(blocks)[:MOST_SERIES]
        for place, curve in enumerate(curves):
            if not panel.shows(curve[0]):
                continue
            x = self._positions(curve)
            y = panel.measure(curve)
            style = line_style(0) if self.is_single else line_style(curve[0].series, curve[0].title)
            if self.is_crowded:
                _draw_barred(axes, x, y, style, shift_pt=1.5 * (place - (len(curves) - 1) / 2))
            else:
                _draw_banded(axes, x, y, style)
            axes.plot(x, panel.theory(curve), **THEORY_STYLE)
            means += list(y[0])
        axes.margins(x=0.08 if self.is_crowded else 0.05)
        return means


def _draw_banded(axes: Axes, x: list[float], measured: NDArray[Any], style: dict[str, Any]) -> None:
    mean, low, high = measured
    colour = MUTED if style["color"] == INK else style["color"]
    axes.fill_between(x, low, high, color=colour, alpha=BAND_ALPHA, linewidth=0)
    axes.plot(x, mean, markevery=math.ceil(len(x) / _MOST_MARKERS), **style)


def _draw_barred(axes: Axes, x: list[float], measured: NDArray[Any], style: dict[str, Any], shift_pt: float) -> None:
    """Moved sideways by a few points, so that its bars stand clear of the others'."""
    mean, low, high = measured
    shifted = axes.transData + ScaledTranslation(shift_pt / 72, 0, axes.figure.dpi_scale_trans)
    axes.vlines(x, low, high, color=style["color"], linewidth=0.6, transform=shifted)
    axes.update_datalim([end for end in zip(x * 2, [*low, *high], strict=True) if math.isfinite(end[1])])
    axes.autoscale_view()
    every = math.ceil(len(x) / _MOST_MARKERS)
    axes.plot(x, mean, transform=shifted, linewidth=0.9, markersize=3.2, markevery=every, **style)
