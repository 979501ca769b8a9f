"""Selection figures drawn from runs' own data: each UAV's level over time, and the served level's distribution."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uavnet.report.quantities import printable
from uavnet.report.series import series_for
from uavnet.report.style import INK, MUTED, Chart, add_legend, line_style, new_figure, paper_style, save_chart, wrapped

Details = Mapping[str, Any]

RAREST_SHOWN = 1e-4
_LONGEST_LABEL = 44
_MOST_REPLAY_TRACES = 2
_LANE = 0.065


def power_figure(runs: Mapping[str, Details]) -> Figure:
    """A row for each run, and a column for each of its traces."""
    columns = len(next(iter(runs.values()))["traces"])
    figure, grid = new_figure(len(runs), columns, wide=True, height_in=0.8 + 1.5 * len(runs))
    handles: dict[str, Any] = {}
    for row, (label, details) in enumerate(runs.items()):
        for axes, trace in zip(grid[row * columns :], details["traces"], strict=False):
            draw_trace(axes, trace, details, handles)
            axes.set_title(wrapped(label, figure.get_figwidth() / columns - 0.7), loc="left")
            axes.set_ylabel("Local mean (dB)" if trace["local_mean"] else "SNR (dB)")
    for axes in grid[-columns:]:
        axes.set_xlabel("Time (s)")
    add_legend(figure, entries=_with_key(handles))
    return figure


def draw_trace(axes: Axes, trace: Details, details: Details, handles: dict[str, Any]) -> None:
    """Each UAV as a thin line, drawn thick and marked above while it serves. `handles` keeps the styles alike."""
    offset_db = details.get("offset_db", 0.0)
    times_s = np.array(trace["t_s"])
    serving = np.array(trace["serving"])
    half_step_s = (times_s[-1] - times_s[0]) / max(1, 2 * (times_s.size - 1))
    for lane, (candidate, values) in enumerate(zip(trace["shown"], trace["snr_db"], strict=True)):
        name = short(trace["names"][candidate])
        levels_db = np.array(values, float) + offset_db
        style = line_style(list(handles).index(name) if name in handles else len(handles), marker=False)
        handles.setdefault(name, Line2D([], [], **style))
        axes.plot(times_s, levels_db, **style, linewidth=0.6, alpha=0.75)
        # Each sample's line reaches halfway to its neighbours, so that a stay of one sample shows.
        halves_db = np.repeat(levels_db[:, None], 3, axis=1)
        halves_db[1:, 0] = (levels_db[1:] + levels_db[:-1]) / 2
        halves_db[:-1, 2] = halves_db[1:, 0]
        halves_db[serving != candidate] = np.nan
        halves_s = times_s[:, None] + half_step_s * np.array([-1, 0, 1])
        axes.plot(halves_s.ravel(), halves_db.ravel(), color=style["color"], linewidth=1.7, zorder=3)
        height = 1 - _LANE * (lane + 0.5)
        stays = np.repeat(np.where(serving == candidate, height, np.nan), 3)
        bar = {"color": style["color"], "linewidth": 3.5, "solid_capstyle": "butt"}
        axes.plot(halves_s.ravel(), stays, transform=axes.get_xaxis_transform(), **bar)
    known_db = np.array(trace["snr_db"], float) + offset_db
    if np.isfinite(known_db).any():
        low_db = np.nanmin(known_db) - 1
        high_db = np.nanmax(known_db) + 1
        axes.set_ylim(low_db, low_db + (high_db - low_db) / (1 - _LANE * len(trace["shown"])))
    if details["distribution"] and not trace["local_mean"]:
        axes.axhline(details["distribution"]["threshold_db"] + offset_db, color=MUTED, linewidth=0.7, linestyle="-.")
    axes.margins(x=0)
    axes.locator_params("x", steps=[1, 2, 5, 10])


def draw_distributions(
    axes: Axes, curves: Sequence[Sequence[Details]], styles: Sequence[dict[str, Any]], offset_db: float = 0.0
) -> list[Line2D]:
    """Each curve is the mean of its runs' distributions."""
    thresholds_db = {run["threshold_db"] for runs in curves for run in runs}
    shown_db = list(thresholds_db)
    rarest = 0.1
    lines = []
    for runs, style in zip(curves, styles, strict=True):
        ends_db = [level for run in runs for level in (run["levels_db"][0], run["levels_db"][-1])]
        levels_db = np.arange(min(ends_db) - 40, max(ends_db) + 40, 0.5)
        below = np.mean([np.interp(levels_db, run["levels_db"], run["below"]) for run in runs], axis=0)
        lines += axes.plot(levels_db + offset_db, below, markevery=0.17, **style)
        rising_db = levels_db[below - below[0] >= RAREST_SHOWN]
        if rising_db.size:
            shown_db += [rising_db[0], levels_db[np.argmax(below >= 0.995)]]
            rarest = min(rarest, below[below > 0].min())
    for threshold_db in thresholds_db:
        axes.axvline(threshold_db + offset_db, color=MUTED, linewidth=0.7, linestyle="-.")
    axes.set_ylim(max(RAREST_SHOWN, rarest / 2), 1.2)
    axes.set_yscale("log")
    axes.set_xlim(min(shown_db) + offset_db - 2, max(shown_db) + offset_db + 2)
    axes.set_ylabel("Share of time below")
    return lines


def save_replay_chart(runs: Mapping[str, Details], unit: str, path: Path) -> None:
    """The choices of the first policies that choose, above the distributions of all."""
    moving = [label for label, details in runs.items() if len(set(details["traces"][0]["serving"])) > 1]
    traced = (moving or list(runs))[:_MOST_REPLAY_TRACES]
    with paper_style():
        ratios = [1] * len(traced) + [1.7]
        figure, grid = new_figure(len(ratios), wide=True, height_in=0.6 + 1.6 * sum(ratios), height_ratios=ratios)
        handles: dict[str, Any] = {}
        for axes, label in zip(grid, traced, strict=False):
            draw_trace(axes, runs[label]["traces"][0], runs[label], handles)
            axes.set_title(short(label), loc="left")
            axes.set(xlabel="Time (s)", ylabel=f"Level ({unit})")
        curves = [[details["distribution"]] for details in runs.values()]
        styles = [line_style(series) for series in series_for([label.partition(" ")[0] for label in runs])]
        lines = draw_distributions(grid[-1], curves, styles, runs[traced[0]]["offset_db"])
        grid[-1].set_xlabel(f"Served level ({unit})")
        grid[-1].legend(lines, map(short, runs), loc="upper left", ncols=1 + len(curves) // 7)
        add_legend(figure, entries=_with_key(handles))
    save_chart(Chart("Selection on measured levels", "", path.stem, figure), path.parent)


def short(label: str) -> str:
    """A name for a legend, with its middle left out if it is long."""
    label = printable(label).lstrip("_")  # Matplotlib leaves out of a legend what starts so
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"


def _with_key(handles: dict[str, Any]) -> dict[str, Any]:
    return handles | {"thick: serving": Line2D([], [], color=INK, linewidth=1.7)}
