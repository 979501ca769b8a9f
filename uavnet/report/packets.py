"""Figures of what became of the packets: how long they took, and why they were lost."""

import math
from collections.abc import Iterator
from textwrap import fill

import numpy as np
from matplotlib.patches import Patch
from numpy.typing import NDArray

from uavnet.report.curves import MOST_SERIES, series_labels, shortened, spread_out
from uavnet.report.study import Block, Comparison, Entry, Study
from uavnet.report.style import Chart, add_legend, fill_style, line_style, new_figure

_BINS_PER_DECADE, _FIRST_BIN, _BINS = 20, -61, 243
_EDGES_MS = 10 ** ((_FIRST_BIN + np.arange(_BINS)) / _BINS_PER_DECADE)
_MOST_SEEDS, _MOST_BARS = 30, 24


def charts(study: Study) -> Iterator[Chart]:
    for comparison in study.comparisons:
        if comparison.topic == "packets":
            yield from _delays(study, comparison)
            yield from _drops(study, comparison)


def arrived_within(study: Study, entry: Entry) -> NDArray[np.float64] | None:
    """The share of the packets sent that arrived within each of `_EDGES_MS`, as a mean over runs."""
    curves = []
    for variant in entry.variants:
        for seed, sent in list(study.results.values("sent", variant).items())[:_MOST_SEEDS]:
            if sent and (histogram := study.results.details(variant, seed).get("delay_histogram")):
                bins = np.round(_BINS_PER_DECADE * np.log10(histogram["upper_ms"])).astype(int) - _FIRST_BIN
                curves.append(np.bincount(bins, histogram["counts"], _BINS).cumsum() / sent)
    return np.mean(curves, axis=0) if curves else None


def _delays(study: Study, comparison: Comparison) -> Iterator[Chart]:
    blocks = spread_out(comparison.blocks, 3)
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
        labels = series_labels([entry.label for entry in members])
        for series, (label, curve) in enumerate(zip(labels, each, strict=True)):
            if curve is not None:
                marks = {"markevery": (0.04 * (series % 5), 0.2)}
                (handles[label],) = axes.plot(
                    _EDGES_MS[first:last], 100 * curve[first:last], **line_style(series), **marks
                )
        axes.set(xscale="log", xlabel="End-to-end delay (ms)", ylim=(-2, 102), title=shortened(block.label))
    grid[0].set_ylabel("Packets delivered in time (%)")
    if comparison.subject:
        add_legend(figure, entries=handles)
    caption = (
        "The share of the packets sent that arrived within each delay, so that a curve levels off at the delivery "
        "ratio. Delays are counted in bins 12% wide."
    )
    if len(study.results.seeds) > _MOST_SEEDS:
        caption += f" It covers the first {_MOST_SEEDS} seeds."
    left_out = sum(map(len, entries)) < sum(len(block.entries) for block in comparison.blocks)
    yield Chart("Distribution of delay", caption + _scope(comparison, left_out), "packets-delay", figure)


def _drops(study: Study, comparison: Comparison) -> Iterator[Chart]:
    columns = [column for column in study.metrics if column.startswith("dropped_")]
    if not any(map(study.ever_positive, columns)):
        return
    blocks = spread_out(comparison.blocks, _MOST_BARS // len(comparison.blocks[0].entries))
    rows = [(block, entry) for block in blocks for entry in block.entries[:_MOST_BARS]]
    y = [number + 0.6 * blocks.index(block) for number, (block, _) in enumerate(rows)]
    labels = [_row_label(block, entry) for block, entry in rows]
    figure, (axes,) = new_figure(height_in=1.15 + 0.21 * (y[-1] + 1), wide=True)
    left, handles = np.zeros(len(rows)), {}
    shares = {
        column: np.array([_share(study, column, entry) for _, entry in rows]) for column in [*columns, "in_flight"]
    }
    for number, (column, share) in enumerate(shares.items()):
        if share.any():
            name = column.removeprefix("dropped_").replace("_", " ")
            axes.barh(y, share, 0.72, left, **fill_style(number))
            handles[name], left = Patch(**fill_style(number)), left + share
    axes.set_yticks(y, labels)
    axes.set(
        xlabel="Packets not delivered (% of those sent)", ylim=(y[-1] + 0.7, -0.7), xlim=(0, 1.03 * left.max() or 1)
    )
    axes.yaxis.grid(False)
    axes.tick_params(axis="y", length=0)
    add_legend(figure, entries=handles)
    caption = "Each bar is all that was not delivered, as a mean over seeds. Packets in flight met the end of the run."
    left_out = len(rows) < sum(len(block.entries) for block in comparison.blocks)
    yield Chart("Why packets were lost", caption + _scope(comparison, left_out), "packets-drops", figure)


def _share(study: Study, column: str, entry: Entry) -> float:
    """In per cent, and averaged as the delivery ratio is, so that the two add up to 100."""
    shares = [
        100 * count / sent
        for variant in entry.variants
        for seed, count in study.results.values(column, variant).items()
        if (sent := study.results.values("sent", variant)[seed])
    ]
    return sum(shares) / len(shares) if shares else 0.0


def _row_label(block: Block, entry: Entry) -> str:
    return fill(",  ".join(shortened(label) for label in (block.label, entry.label) if label), 80)


def _scope(comparison: Comparison, left_out: bool) -> str:
    averaged = f" Averaged over {comparison.averaged.name}." if comparison.averaged else ""
    return averaged + (" It shows a spread of the variants, and not all." if left_out else "")
