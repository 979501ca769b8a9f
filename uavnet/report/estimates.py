"""The figure of what the nodes estimated about their links, against the truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from uavnet.campaign.columns import ESTIMATED
from uavnet.report.study import Study
from uavnet.report.style import COLOURS, INK, Chart, add_legend, new_panels, panels_across

_MOST_DOTS = 800
_MOST_GROUPS = 10
_TRUTH_STYLE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (3, 2)), "label": "truth"}


def charts(study: Study) -> Iterator[Chart]:
    """Nothing unless the nodes estimate their links."""
    if "estimates" not in study.results.tables:
        return
    table = study.results.table("estimates")
    pairs = {}
    for stem, name in ESTIMATED.items():
        columns = [f"true_{stem}_db", f"{stem}_db"]
        if all(column in table for column in columns):
            values = table[columns].to_numpy(float).round(6)
            if (known := np.isfinite(values).all(axis=1)).any():
                pairs[name] = values[known].T
    if not pairs:
        return
    figure, grid = new_panels(len(pairs), panels_across(len(pairs)))
    for axes, (name, (truth, estimates)) in zip(grid, pairs.items(), strict=True):
        if np.ptp(truth) == 0:
            _draw_around(axes, truth[0], estimates)
            axes.set(xlabel=f"Estimated {name} (dB)", ylabel="Estimates (%)")
        else:
            _draw_against(axes, truth, estimates)
            axes.set(xlabel=f"True {name} (dB)", ylabel="Estimated (dB)")
    add_legend(figure)
    caption = (
        f"A sample of {len(table):,} estimates made after the warm-up, from every run that estimates links. Each is "
        "made from the frames that a node received, and a link that is never heard has none."
    )
    yield Chart("Link estimates against the truth", caption, "estimates", figure)


def _draw_around(axes: Axes, truth: float, estimates: NDArray[np.float64]) -> None:
    """Where every link has the same true value."""
    counts, edges = np.histogram(estimates, 24)
    axes.stairs(100 * counts / estimates.size, edges, fill=True, color=COLOURS[6], alpha=0.7)
    axes.axvline(truth, **_TRUTH_STYLE)


def _draw_against(axes: Axes, truth: NDArray[np.float64], estimates: NDArray[np.float64]) -> None:
    dots = np.random.default_rng(0).permutation(truth.size)[:_MOST_DOTS]
    axes.plot(truth[dots], estimates[dots], ".", color=COLOURS[6], alpha=0.35, markersize=3, markeredgewidth=0)
    levels, group = np.unique(truth, return_inverse=True)
    if levels.size > _MOST_GROUPS:
        group = np.digitize(truth, np.quantile(truth, np.linspace(0, 1, _MOST_GROUPS + 1)[1:-1]))
    members = [group == number for number in np.unique(group)]
    x = [np.median(truth[each]) for each in members]
    # Quantiles of the error, so that the spread of the truth within a group does not pass for error.
    low, middle, high = x + np.array([np.quantile((estimates - truth)[each], [0.1, 0.5, 0.9]) for each in members]).T
    bars = [middle - low, high - middle]
    axes.errorbar(
        x, middle, bars, fmt="o", color=INK, markersize=3, elinewidth=0.9, capsize=2, label="median, 10% to 90%"
    )
    ends = np.quantile(estimates, [0.002, 0.998])
    limits = min(truth.min(), ends[0]) - 1, max(truth.max(), ends[1]) + 1
    axes.plot(limits, limits, **_TRUTH_STYLE)
    axes.set(xlim=limits, ylim=limits)
