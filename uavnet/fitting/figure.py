"""The fit's figure: the record, the fitted laws, and the block's crossings and fades beside the log's."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet.fitting.families import DB, Array
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from uavnet.fitting.result import FitResult, ModelFit

_LINES: tuple[dict[str, Any], ...] = (
    {"color": "#0072b2", "linestyle": "-"},
    {"color": "#d55e00", "linestyle": "--"},
    {"color": "#009e73", "linestyle": ":"},
)
_BLOCK: dict[str, Any] = {"color": "#cc79a7", "label": "the block"}
_DATA: dict[str, Any] = {"color": "black", "marker": "o", "markersize": 3, "linestyle": "", "markerfacecolor": "none"}


def check_name(path: str | os.PathLike[str]) -> None:
    """Refuse a format that cannot be drawn."""
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: the figure's name must end in .png, .pdf or .svg")


def save_figure(result: "FitResult", path: str | os.PathLike[str]) -> None:
    """Draw the figure to `path`."""
    check_name(path)
    from matplotlib.figure import Figure

    figure = Figure((11, 5.8), dpi=150, layout="constrained")
    axes = figure.subplot_mosaic("RRRR;PCLF", height_ratios=[2, 3])
    _draw_record(axes["R"], result)
    _draw_laws(axes["P"], axes["C"], result)
    _draw_check(axes["L"], axes["F"], result)
    for name, one in axes.items():
        one.grid(color="#e2e2e2", linewidth=0.5)
        one.set_axisbelow(True)
        one.spines[["top", "right"]].set_visible(False)
        if name in "PC":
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
    curves: list[tuple[ModelFit, dict[str, Any]]] = []
    for fit, style in zip(result.fits, _LINES, strict=False):
        curves.append((fit, style | {"label": fit.model}))
    if result.shadowing and result.record.histogram is histogram:
        curves.append((result.pasted, _BLOCK))
    for fit, style in curves:
        gains = np.exp((levels - fit.offset_db) / DB)
        density.plot(levels, fit.channel.pdf(gains) * gains / DB, **style)
        cumulative.semilogy(levels, fit.channel.cdf(gains), **style)
    density.set_ylabel("PDF (per dB)")
    cumulative.set(ylabel="CDF", ylim=(below[0] / 2, 1.3))


def _draw_check(crossings: "Axes", fades: "Axes", result: "FitResult") -> None:
    crossings.set(xlabel=f"Level ({result.fading.data.unit})", ylabel="Crossings per s, as sampled")
    fades.set(xlabel="Fade length (s)", ylabel="Share of faded time in longer fades")
    if (check := result.check) is None:
        for axes in (crossings, fades):
            axes.set(xticks=[], yticks=[])
            axes.set_title("Multipath only" if result.fading.grid else "The log has no times", fontsize=9)
        return
    for found, style in ((check.measured, _DATA | {"label": "data"}), (check.flown, _BLOCK)):
        crossings.plot(check.levels_db, found.rates_hz, **style)
        lengths_s, counts = np.unique(found.lengths_s, return_counts=True)
        faded_s = np.cumsum((lengths_s * counts)[::-1])[::-1]
        fades.semilogx(lengths_s, faded_s / faded_s[:1], drawstyle="steps-pre", **style)
    crossings.set_ylim(bottom=0)
    fades.set_ylim(0, 1.05)
    fades.set_title(f"Below {check.threshold_db:.1f} {result.fading.data.unit}", fontsize=9)
    fades.legend(frameon=False, fontsize=8)
