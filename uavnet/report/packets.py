"""Figures of what became of the packets: how long they took, and why they were lost."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.patches import Patch
from numpy.typing import NDArray

from uavnet.report.curves import MOST_SERIES
from uavnet.report.panels import heading, series_labels, spread_out
from uavnet.report.study import Comparison, Entry, Study
from uavnet.report.style import MUTED, Chart, add_legend, fill_style, line_style, new_figure

_BINS_PER_DECADE, _FIRST_BIN, _BINS = 20, -61, 243
_EDGES_MS = 10 ** ((_FIRST_BIN + np.arange(_BINS)) / _BINS_PER_DECADE)
_SPREAD = " It shows a spread of the variants, and not all."
_MOST_SEEDS, _MOST_PANELS, _MOST_BARS = 30, 3, 24


def charts(study: Study) -> Iterator[Chart]:
    if comparison := study.comparison("packets"):
        yield from _delays(study, comparison)
        yield from _drops(study, comparison)


def arrived_within(study: Study, entry: Entry) -> NDArray[np.float64] | None:
    """The share of the packets sent that arrived within each of `_EDGES_MS`."""
    arrived, total = np.zeros(_BINS), 0.0
    for seed, sent in list(study.results.values("sent", entry.variant).items())[:_MOST_SEEDS]:
        if sent and (histogram := study.results.details(entry.variant, seed).get("delay_histogram")):
            bins = np.round(_BINS_PER_DECADE * np.log10(histogram["upper_ms"])).astype(int) - _FIRST_BIN
            arrived, total = arrived + np.bincount(bins, histogram["counts"], _BINS), total + sent
    return arrived.cumsum() / total if total else None


def _delays(study: Study, comparison: Comparison) -> Iterator[Chart]:
    blocks = spread_out(comparison.blocks, _MOST_PANELS)
    entries = [block.entries[:: math.ceil(len(block.entries) / MOST_SERIES)] for block in blocks]
    curves = [[arrived_within(study, entry) for entry in each] for each in entries]
    rising = [
        np.flatnonzero(np.diff(curve)) for each in curves for curve in each if curve is not None and curve[-1] > 0
    ]
    if not rising:
        return
    first, last = max(0, min(bins[0] for bins in rising) - 1), max(bins[-1] for bins in rising) + 4
    figure, grid = new_figure(1, len(blocks), sharey=True)
    handles = {}
    for axes, block, members, each in zip(grid, blocks, entries, curves, strict=True):
        labels = _labels(comparison, members)
        for series, (label, curve) in enumerate(zip(labels, each, strict=True)):
            if curve is not None:
                style = line_style(series, markevery=(0.04 * (series % 5), 0.2))
                (handles[label],) = axes.plot(_EDGES_MS[first:last], 100 * curve[first:last], **style)
        axes.set(xscale="log", xlabel="End-to-end delay (ms)", ylim=(-2, 102), title=heading(block.label))
    grid[0].set_ylabel("Packets delivered by then (%)")
    if comparison.subject:
        add_legend(figure, entries=handles)
    caption = (
        "The share of the packets sent that arrived within each delay, so that a curve levels off at the delivery "
        "ratio. Delays are counted in bins 12% wide."
    )
    if len(study.results.seeds) > _MOST_SEEDS:
        caption += f" It covers the first {_MOST_SEEDS} seeds."
    left_out = sum(map(len, entries)) < sum(len(block.entries) for block in comparison.blocks)
    yield Chart("Distribution of delay", caption + _SPREAD * left_out, "packets-delay", figure)


def _drops(study: Study, comparison: Comparison) -> Iterator[Chart]:
    columns = [column for column in study.metrics if column.startswith("dropped_")]
    if not any(map(study.ever_positive, columns)):
        return
    blocks = spread_out(comparison.blocks, _MOST_PANELS)
    step = math.ceil(len(blocks[0].entries) / _MOST_BARS)
    labels = _labels(comparison, blocks[0].entries[::step])
    wide, row_in = max(map(len, labels)) > 16, 0.08 + 0.14 * max(label.count("\n") + 1 for label in labels)
    figure, grid = new_figure(1, len(blocks), height_in=1.2 + row_in * len(labels), wide=wide, sharex=True, sharey=True)
    y, patches, longest = np.arange(len(labels)), {}, 0.0
    for axes, block in zip(grid, blocks, strict=True):
        left = np.zeros(y.size)
        for number, column in enumerate([*columns, "in_flight"]):
            share = np.array([_share(study, column, entry) for entry in block.entries[::step]])
            if (shown := share > 0).any():
                axes.barh(y[shown], share[shown], 0.7, left[shown], **fill_style(number))
                patches[number] = column.removeprefix("dropped_").replace("_", " "), Patch(**fill_style(number))
                left, longest = left + np.nan_to_num(share), max(longest, float(np.nanmax(left + share)))
        for row in np.flatnonzero(np.isnan(share)).tolist():
            axes.text(0, row, " no data", color=MUTED, size=7, va="center")
        axes.set(xlabel="Packets not delivered (%)", title=heading(block.label))
        axes.yaxis.grid(False)
        axes.tick_params(axis="y", length=0)
    grid[0].set_yticks(y, labels)
    grid[0].set(ylim=(y[-1] + 0.6, -0.6), xlim=(0, 1.03 * longest or 1))
    add_legend(figure, entries=dict(patches[number] for number in sorted(patches)))
    caption = "Each bar is the share of the packets sent that were not delivered, by cause, over all seeds."
    if len(columns) in patches:
        caption += " Those in flight were still on their way when the run ended."
    left_out = len(blocks) < len(comparison.blocks) or step > 1
    yield Chart("Why packets were lost", caption + _SPREAD * left_out, "packets-drops", figure)


def _share(study: Study, column: str, entry: Entry) -> float:
    """In per cent of all packets sent, as the delivery ratio is, so that the two add up to 100."""
    sent = study.estimate("sent", entry).mean
    return 100 * study.estimate(column, entry).mean / sent if sent else math.nan


def _labels(comparison: Comparison, entries: Sequence[Entry]) -> list[str]:
    return series_labels([comparison.subject.marked(entry.level) if comparison.subject else "" for entry in entries])
