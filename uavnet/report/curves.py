"""The main figure of each topic: means with their intervals, as curves along a sweep or else as points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, Transform
from numpy.typing import ArrayLike

from uavnet.report.panels import (
    THEORY_STYLE,
    Panel,
    add_series_legend,
    heading,
    panel_caption,
    panel_names,
    series_labels,
    set_sweep_axis,
    set_value_axis,
    theory_value,
)
from uavnet.report.quantities import FEW_EVENTS
from uavnet.report.study import Block, Comparison, Factor, Study
from uavnet.report.style import INK, MUTED, Chart, line_style, new_figure

MOST_SERIES = 10
BAND_ALPHA = 0.13
_MOST_POINTS, _MOST_ANNOTATED, _MOST_FACETS = 48, 12, 9
_MOST_BANDS = 3
"""More curves than this get thin bars in place of bands, and each its own panel for the difference."""
_PANELS = {"packets": ("delay_mean_ms", "control_bytes"), "selection": ("switches_per_s", "net_capacity_bps_hz")}


def charts(study: Study) -> Iterator[Chart]:
    for comparison in (each for each in study.comparisons if each.subject):
        panels = [Panel(comparison.main)]
        if len(study.results.seeds) > 1 and comparison.sweep is not comparison.subject:
            panels.append(Panel(comparison.main, comparison.blocks[0].baseline.label))
        others = _PANELS.get(comparison.topic, comparison.columns[1:3])
        panels += [Panel(study.quantity(column)) for column in others if study.ever_positive(column)]
        if sweep := comparison.sweep:
            is_crowded = sweep is not comparison.subject and len(comparison.blocks[0].entries) > _MOST_BANDS
            apart = [panel for panel in panels if panel.baseline and is_crowded and len(comparison.conditions) == 1]
            yield _sweep_chart(study, comparison, sweep, [panel for panel in panels if panel not in apart])
            yield from (_difference_chart(study, comparison, sweep, panel) for panel in apart)
        else:
            yield _point_chart(study, comparison, panels[:3])


def _sweep_chart(study: Study, comparison: Comparison, sweep: Factor, panels: list[Panel]) -> Chart:
    subject = comparison.subject
    assert subject is not None
    levels = [""] if sweep is subject else list(subject.levels[:MOST_SERIES])
    extras = [factor for factor in comparison.conditions if factor is not sweep]
    facets: dict[str, list[Block]] = {}
    for block in comparison.blocks:
        facets.setdefault(", ".join(factor.phrase(block.levels[factor.key]) for factor in extras), []).append(block)
    cells = [(panels[0], *facet) for facet in facets.items()] if extras else [(p, "", facets[""]) for p in panels]
    cells = cells[:_MOST_FACETS]
    in_pairs = len(cells) == 4 or (len(extras) > 1 and len(extras[-1].levels) == 2)
    columns = 2 if in_pairs else min(3, len(cells))
    rows = math.ceil(len(cells) / columns)
    figure, grid = new_figure(rows, columns, sharey=bool(extras))
    handles = {}
    for number, (axes, (panel, title, blocks)) in enumerate(zip(grid, cells, strict=False)):
        means: list[float] = []
        for series, level in enumerate(levels):
            points = [
                (sweep.position(entry.level if sweep is subject else block.levels[sweep.key]), block, entry)
                for block in blocks
                for entry in block.entries
                if sweep is subject or entry.level == level
            ]
            points.sort(key=lambda point: point[0])
            if not points or (panel.baseline and points[0][2] is points[0][1].baseline):
                continue
            x = [position for position, _, _ in points]
            mean, low, high = np.array([panel.measure(study, block, entry) for _, block, entry in points]).T
            style = line_style(series)
            if len(levels) > _MOST_BANDS:
                style |= {"linewidth": 0.9, "markersize": 3.2, "transform": _dodged(axes, series, len(levels))}
                axes.vlines(x, low, high, color=style["color"], linewidth=0.6, transform=style["transform"])
                axes.update_datalim(
                    [point for point in zip(x * 2, [*low, *high], strict=True) if math.isfinite(point[1])]
                )
                axes.autoscale_view()
            else:
                _band(axes, x, low, high, style["color"])
            (handles[level],) = axes.plot(x, mean, markevery=math.ceil(len(x) / 15), **style)
            means += list(mean)
            if not panel.baseline:
                axes.plot(x, [theory_value(study, panel.what, entry) for _, _, entry in points], **THEORY_STYLE)
        axes.margins(x=0.05 + 0.03 * (len(levels) > _MOST_BANDS))
        set_sweep_axis(axes, sweep)
        set_value_axis(axes, "y", panel, [] if extras else means)
        if extras:
            axes.set_title(heading(title))
            axes.set_ylabel(panel.label if number % columns == 0 else "")
        elif len(cells) > 1:
            axes.set_title(f"({'abcd'[number]})", loc="left")
    for axes in grid[len(cells) :]:
        axes.remove()
    shown = [panel for panel, _, _ in cells]
    add_series_legend(study, figure, subject, {} if sweep is subject else handles, shown)
    left_out = len(facets) > _MOST_FACETS or (sweep is not subject and len(subject.levels) > MOST_SERIES)
    title = f"{panel_names(shown)} against {sweep.name}"
    return Chart(
        title,
        panel_caption(study, shown, "bars" if len(levels) > _MOST_BANDS else "bands", left_out),
        f"{comparison.topic.split()[-1]}-sweep",
        figure,
    )


def _difference_chart(study: Study, comparison: Comparison, sweep: Factor, panel: Panel) -> Chart:
    """A small panel for each value of the subject, so that no band hides another."""
    subject = comparison.subject
    assert subject is not None
    blocks = sorted(comparison.blocks, key=lambda block: sweep.position(block.levels[sweep.key]))
    x = [sweep.position(block.levels[sweep.key]) for block in blocks]
    places = [place for place, entry in enumerate(blocks[0].entries) if entry is not blocks[0].baseline]
    shown = places[:_MOST_ANNOTATED]
    rows = math.ceil(len(shown) / 4)
    columns = math.ceil(len(shown) / rows)
    figure, grid = new_figure(rows, columns, height_in=0.4 + 1.6 * rows, sharey=True)
    for axes, place in zip(grid, shown, strict=False):
        mean, low, high = np.array([panel.measure(study, block, block.entries[place]) for block in blocks]).T
        style = line_style(place)
        _band(axes, x, low, high, style["color"])
        axes.plot(x, mean, markevery=math.ceil(len(x) / 15), **style)
        set_sweep_axis(axes, sweep)
        set_value_axis(axes, "y", panel, [])
        axes.set(title=heading(subject.marked(blocks[0].entries[place].level), 26), xlabel="", ylabel="")
    for axes in grid[len(shown) :]:
        axes.remove()
    figure.supxlabel(sweep.axis, size=8)
    figure.supylabel(panel.label, size=8)
    title = f"{panel_names([panel])}: the difference from {panel.baseline}"
    caption = panel_caption(study, [panel], "bands", len(shown) < len(places))
    return Chart(title, caption, f"{comparison.topic.split()[-1]}-differences", figure)


def _band(axes: Axes, x: Sequence[float], low: ArrayLike, high: ArrayLike, colour: str) -> None:
    axes.fill_between(x, low, high, color=MUTED if colour == INK else colour, alpha=BAND_ALPHA, linewidth=0)


def _dodged(axes: Axes, series: int, count: int) -> Transform:
    """Moves a series sideways by a few points, so that its bars stand clear of the others'."""
    shift_in = (series - (count - 1) / 2) * 1.5 / 72
    return axes.transData + ScaledTranslation(shift_in, 0, axes.figure.dpi_scale_trans)


def _point_chart(study: Study, comparison: Comparison, panels: list[Panel]) -> Chart:
    subject = comparison.subject
    assert subject is not None
    grouped = len(comparison.blocks) > 1
    levels = subject.levels[: MOST_SERIES if grouped else _MOST_POINTS]
    blocks = comparison.blocks[: _MOST_POINTS // len(levels)]
    step = len(levels) + 1.2
    few = not grouped and len(levels) <= _MOST_ANNOTATED
    labels = series_labels([block.label for block in blocks] if grouped else [subject.marked(x) for x in levels])
    row_in = max(0.3 if few else 0.16, 0.14 * max(label.count("\n") + 1 for label in labels))
    height_in = 0.9 + len(labels) * (max(row_in, 0.115 * step) if grouped else row_in)
    figure, grid = new_figure(1, len(panels), height_in=height_in, sharey=True)
    handles = {}
    for axes, panel in zip(grid, panels, strict=True):
        axes.margins(x=0.09)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        means: list[float] = []
        for series, level in enumerate(levels):
            points = [
                (number * step + series, block, entry)
                for number, block in enumerate(blocks)
                for entry in block.entries
                if entry.level == level and not (panel.baseline and entry is block.baseline)
            ]
            if not points:
                continue
            y = [position for position, _, _ in points]
            mean, low, high = np.array([panel.measure(study, block, entry) for _, block, entry in points]).T
            style = line_style(series if few or grouped else 0, linestyle="none", markersize=4.5)
            axes.hlines(y, low, high, color=style["color"], linewidth=1)
            (handles[level],) = axes.plot(mean, y, **style)
            means += list(mean)
            if few and not math.isnan(mean[0]):
                estimate = panel.estimate(study, *points[0][1:])
                text = panel.what.cell(estimate, signed=bool(panel.baseline))[0] + FEW_EVENTS * estimate.few_events
                axes.annotate(
                    text, (mean[0], y[0]), (0, 4.5), textcoords="offset points", ha="center", size=6.5, in_layout=False
                )
            if not panel.baseline:
                axes.plot([theory_value(study, panel.what, entry) for _, _, entry in points], y, **THEORY_STYLE)
        set_value_axis(axes, "x", panel, means)
        axes.yaxis.grid(not few and not grouped)
        axes.tick_params(axis="y", length=0)
        for number in range(1, len(blocks)):
            axes.axhline(number * step - 1.1, color="#c8c8c8", linewidth=0.5)
    if grouped:
        grid[0].set_yticks([number * step + (len(levels) - 1) / 2 for number in range(len(blocks))], labels)
        grid[0].set_ylim(len(blocks) * step - 1.1, -1.1)
    else:
        grid[0].set_yticks(range(len(levels)), labels)
        grid[0].set_ylim(len(levels) - 0.5, -0.7)
    add_series_legend(study, figure, subject, handles if grouped else {}, panels)
    left_out = len(blocks) < len(comparison.blocks) or len(levels) < len(subject.levels)
    title = f"{panel_names(panels)} by {subject.name}"
    return Chart(
        title, panel_caption(study, panels, "bars", left_out), f"{comparison.topic.split()[-1]}-comparison", figure
    )
