"""The fit's figure: the record, and the best models' PDF, CDF and crossing rate against the data."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet.fitting.families import DB, Array
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from uavnet.fitting.result import FitResult

_LINES: tuple[dict[str, Any], ...] = (
    {"color": "#0072b2", "linestyle": "-"},
    {"color": "#d55e00", "linestyle": "--"},
    {"color": "#009e73", "linestyle": ":"},
)
_DATA: dict[str, Any] = {"color": "black", "marker": "o", "markersize": 3, "linestyle": "", "markerfacecolor": "none"}


def check_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: the figure's name must end in .png, .pdf or .svg")


def save_figure(result: "FitResult", path: str | os.PathLike[str]) -> None:
    check_name(path)
    from matplotlib.figure import Figure

    figure = Figure((10, 5.8), dpi=150, layout="constrained")
    axes = figure.subplot_mosaic("RRR;PCL", height_ratios=[2, 3])
    _draw_record(axes["R"], result)
    _draw_laws(axes["P"], axes["C"], result)
    _draw_crossings(axes["L"], result)
    for name, one in axes.items():
        one.grid(color="#e2e2e2", linewidth=0.5)
        one.set_axisbelow(True)
        one.spines[["top", "right"]].set_visible(False)
        if name != "R":
            one.set_xlabel(f"Level{' less its trend' if result.fading.shifted else ''} ({result.unit})")
    axes["C"].legend(frameon=False, fontsize=8, loc="lower right")
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def _draw_record(axes: "Axes", result: "FitResult") -> None:
    fading, data = result.fading, result.fading.data
    shown = slice(None, None, max(1, len(data.level_db) // 20_000))
    x = (np.arange(len(data.level_db)) if data.time_s is None else data.time_s - data.time_s[0])[shown]
    for floored, color, label in ((False, "#a0a0a0", "data"), (True, "#d55e00", "at the floor or lower")):
        if (rows := data.floored[shown] == floored).any():
            axes.plot(x[rows], data.level_db[shown][rows], ".", color=color, ms=1.5, label=label, rasterized=True)
    trend_db = 0.0 if fading.trend_db is None else fading.trend_db[shown]
    if fading.local_mean_db is not None:
        axes.plot(x, fading.local_mean_db[shown] + trend_db, color="#0072b2", linewidth=0.8, label="sliding mean")
    if fading.trend_db is not None:
        middle_db = np.median(data.level_db - fading.trend_db)
        axes.plot(x, trend_db + middle_db, color="black", linestyle="--", linewidth=1, label="trend")
    axes.set(xlabel="Sample" if data.time_s is None else "Time (s)", ylabel=f"Level ({data.unit})", xmargin=0)
    axes.legend(frameon=False, fontsize=8, ncols=4, markerscale=4, loc="lower left", bbox_to_anchor=(0, 0.98))


def _even_edges(result: "FitResult") -> Array:
    """About 40 edges, evenly spread, that fall between the values of rounded levels."""
    histogram = result.fading.histogram
    low, high = histogram.edges_db[[0, -1]]
    width = (high - low) / min(40, max(8, result.samples // 25)) or histogram.step_db or 1.0
    if histogram.step_db:
        width = histogram.step_db * max(1, round(width / histogram.step_db))
    return np.arange(low, high + 1.01 * width, width)


def _draw_laws(density: "Axes", cumulative: "Axes", result: "FitResult") -> None:
    histogram, edges = result.fading.histogram, _even_edges(result)
    below = np.append(0, histogram.cdf)[np.searchsorted(histogram.values_db, edges)]
    density.stairs(np.diff(below) / np.diff(edges), edges, fill=True, color="#d0d0d0")
    cumulative.semilogy(edges, below, label="data", **_DATA)
    levels = np.linspace(edges[0], edges[-1], 150)
    for fit, style in zip(result.fits, _LINES, strict=False):
        gains = np.exp((levels - fit.offset_db) / DB)
        density.plot(levels, fit.channel.pdf(gains) * gains / DB, **style)
        cumulative.semilogy(levels, fit.channel.cdf(gains), label=fit.model, **style)
    density.set_ylabel("PDF (per dB)")
    cumulative.set(ylabel="CDF", ylim=(below[0] / 2, 1.3))


def _draw_crossings(axes: "Axes", result: "FitResult") -> None:
    axes.set_ylabel("Crossing rate (per s)")
    if result.fading.grid is None:
        axes.set(xticks=[], yticks=[], title="The log has no times")
        axes.title.set_fontsize(9)
        return
    edges = _even_edges(result)
    rates = result.fading.crossing_rates(edges)
    axes.semilogy(edges[rates > 0], rates[rates > 0], **_DATA)
    if result.doppler_hz is None:
        axes.set_title("As sampled; no Doppler, so no model", fontsize=9)
        return
    for fit, style in zip(result.fits, _LINES, strict=False):
        axes.semilogy(edges, result.crossing_rates(fit, edges), **style)
    axes.set_ylim(bottom=rates[rates > 0].min() / 3)
