"""Figures of what became of the packets: how long they took, and why they were lost."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import NDArray

from uavnet.campaign.columns import DROPPED
from uavnet.report.panels import MOST_SERIES, SOME_LEFT_OUT, heading, spread_out
from uavnet.report.study import Comparison, Entry, Study
from uavnet.report.style import (
    MUTED,
    Chart,
    add_legend,
    figure_width_in,
    fill_style,
    line_style,
    new_panels,
    panels_across,
    wrapped,
)

_BINS_PER_DECADE = 20
_FIRST_BIN = -61
_BINS = 243
_EDGES_MS = 10 ** ((_FIRST_BIN + np.arange(_BINS)) / _BINS_PER_DECADE)
_MOST_SEEDS = 30
_MOST_PANELS = 3
_MOST_BARS = 24


def charts(study: Study) -> Iterator[Chart]:
    """The distribution of delay if any packet arrived, and the causes of loss if any was dropped."""
    if comparison := study.comparison("packets"):
        yield from _delays(study, comparison)
        yield from _drops(study, comparison)


def arrived_within(entry: Entry) -> NDArray[np.float64] | None:
    """The share of the packets sent that arrived within each of `_EDGES_MS`."""
    arrived = np.zeros(_BINS)
    total = 0.0
    for seed, sent in list(entry.values("sent").items())[:_MOST_SEEDS]:
        if sent and (histogram := entry.details(seed).get("delay_histogram")):
            bins = np.round(_BINS_PER_DECADE * np.log10(histogram["upper_ms"])).astype(int) - _FIRST_BIN
            arrived += np.bincount(bins, histogram["counts"], _BINS)
            total += sent
    return arrived.cumsum() / total if total else None


def _delays(study: Study, comparison: Comparison) -> Iterator[Chart]:
    blocks = spread_out(comparison.blocks, _MOST_PANELS)
    entries = [entry for block in blocks for entry in spread_out(block.entries, MOST_SERIES)]
    curves = {entry: curve for entry in entries if (curve := arrived_within(entry)) is not None}
    rising = [np.flatnonzero(np.diff(curve)) for curve in curves.values() if curve[-1] > 0]
    if not rising:
        return
    shown = slice(max(0, min(bins[0] for bins in rising) - 1), max(bins[-1] for bins in rising) + 4)
    columns = panels_across(len(blocks))
    figure, grid = new_panels(len(blocks), columns, 2.1 if columns == len(blocks) else 1.8, sharex=True, sharey=True)
    for axes, block in zip(grid, blocks, strict=True):
        for place, entry in enumerate(entry for entry in block.entries if entry in curves):
            style = line_style(entry.series, entry.title, markevery=(0.04 * (place % 5), 0.2))
            axes.plot(_EDGES_MS[shown], 100 * curves[entry][shown], **style)
        axes.set(xscale="log", ylim=(-2, 102), title=heading(block.titles, figure.get_figwidth() / columns - 0.5))
    figure.supxlabel("End-to-end delay (ms)")
    figure.supylabel("Packets delivered by then (%)")
    add_legend(figure)
    caption = (
        "The share of the packets sent that arrived within each delay, so that a curve levels off at the delivery "
        "ratio. Delays are counted in bins 12% wide."
    )
    if len(study.results.seeds) > _MOST_SEEDS:
        caption += f" It covers the first {_MOST_SEEDS} seeds."
    if len(entries) < len(comparison.entries):
        caption += SOME_LEFT_OUT
    yield Chart("Distribution of delay", caption, "packets-delay", figure)


def _drops(study: Study, comparison: Comparison) -> Iterator[Chart]:
    causes = [column for column in study.metrics if column.startswith(DROPPED)]
    if not any(map(study.ever_positive, causes)):
        return
    causes.append("in_flight")
    blocks = spread_out(comparison.blocks, _MOST_PANELS)
    label_in = min(1.9, 0.42 * figure_width_in(len(blocks) > 1))
    entries = spread_out(blocks[0].entries, _MOST_BARS)
    labels = [wrapped(entry.title, label_in) for entry in entries]
    bar_in = 0.06 + 0.14 * max(label.count("\n") + 1 for label in labels)
    columns = len(blocks) if panels_across(len(blocks), 1.9) == len(blocks) else 1
    figure, grid = new_panels(len(blocks), columns, 0.6 + bar_in * len(labels), sharex=True, sharey=True)
    drawn: set[str] = set()
    for axes, block in zip(grid, blocks, strict=True):
        drawn |= _draw_bars(axes, causes, spread_out(block.entries, _MOST_BARS))
        axes.set_title(heading(block.titles, (figure.get_figwidth() - label_in) / columns))
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.4, -0.6)
    grid[0].set_xlim(left=0)
    figure.supxlabel("Packets not delivered (%)")
    fills = {cause: Patch(**fill_style(number)) for number, cause in enumerate(causes) if cause in drawn}
    add_legend(figure, entries={cause.removeprefix(DROPPED).replace("_", " "): fills[cause] for cause in fills})
    caption = "Each bar is the share of the packets sent that were not delivered, by cause, over all seeds."
    if "in_flight" in drawn:
        caption += " Those in flight were still on their way when the run ended."
    if len(blocks) * len(entries) < len(comparison.entries):
        caption += SOME_LEFT_OUT
    yield Chart("Why packets were lost", caption, "packets-drops", figure)


def _draw_bars(axes: Axes, causes: list[str], entries: Sequence[Entry]) -> set[str]:
    """A stacked bar for each entry, in per cent of all packets sent. It returns the causes that occur."""
    sent = np.array([entry.estimate("sent").mean or np.nan for entry in entries])
    left = np.zeros(len(entries))
    drawn = set()
    for number, cause in enumerate(causes):
        shares = 100 * np.array([entry.estimate(cause).mean for entry in entries]) / sent
        rows = np.flatnonzero(shares > 0)
        if rows.size:
            for bar in axes.barh(rows, shares[rows], 0.7, left[rows], **fill_style(number)):
                bar.sticky_edges.x.clear()
            drawn.add(cause)
            left[rows] += shares[rows]
    for row in np.flatnonzero(np.isnan(sent)):
        axes.text(0, float(row), " no data", color=MUTED, size="small", va="center")
    axes.yaxis.grid(False)
    axes.tick_params(axis="y", length=0)
    return drawn
