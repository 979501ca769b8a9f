"""The figure of `uavnet check --map`."""

from pathlib import Path
from textwrap import shorten
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from uavnet.campaign.coverage import Array, Coverage
from uavnet.campaign.margins import Margins
from uavnet.radio.links.ends import MAIN
from uavnet.report.margins import GRADES, pieces
from uavnet.report.style import INK, add_legend, keep_apart, new_figure, paper_style

_MOST_LABELS = 20
_MOST_PATHS = 20
_SHOWN_BELOW_LIMIT_DB = 30.0
_SOLID = "#d0d0d0"
_LIMIT = "#e0199b"
_SHADES = ListedColormap(mpl.colormaps["YlGn_r"](np.linspace(0, 1, 256))).with_extremes(bad=_SOLID)
"""Greens, on which the colours of a path stand out."""
_LABEL_SPOTS = [{"position": (0, up_pt)} for up_pt in (13, -13, 26, -26, 39, -39)]


def plot_coverage(coverage: Coverage, flows: list[Margins], path: Path) -> None:
    """The mean SNR from above with the paths of these flows, in the format that the suffix names."""
    with paper_style():
        height_in = min(7.0, 1.1 + 5.5 * coverage.norths_m.size / coverage.easts_m.size)
        figure, (axes,) = new_figure(wide=True, height_in=height_in)
        _draw_levels(axes, coverage)
        _draw_scenery(axes, coverage)
        _draw_paths(axes, coverage, flows)
        _draw_ends(axes, coverage)
        height = f"{coverage.height_m:z,.1f}".removesuffix(".0")
        radio = "" if coverage.radio == MAIN else f" on {coverage.radio[:20]}"
        level = "above the ground" if coverage.receiver.is_ground else "up"
        title = (
            f"From {coverage.sender.name[:30]}{radio} at {coverage.time_s:g} s, to {coverage.receiver.name[:30]} "
            f"if it were at each place, {height} m {level}"
        )
        axes.set(title=title, xlabel="East (m)", ylabel="North (m)")
        axes.grid(False)
        graded = shorten("; ".join(flow.title for flow in flows if _moves(flow.positions_m)), 90, placeholder="…")
        add_legend(figure, f"The coloured path gives the margin of {graded}" if graded else None)
        _label_ends(axes, coverage)
        figure.savefig(path, dpi=200)


def _draw_levels(axes: Axes, coverage: Coverage) -> None:
    easts_m = coverage.easts_m
    norths_m = coverage.norths_m
    snr_db = np.ma.masked_invalid(coverage.snr_db)
    limit_db = coverage.limit_db
    is_interferer = coverage.sender.name in coverage.interferers_m
    half_m = (easts_m[1] - easts_m[0]) / 2
    extent = easts_m[0] - half_m, easts_m[-1] + half_m, norths_m[0] - half_m, norths_m[-1] + half_m
    lowest_db, top_db, highest_db = np.percentile(snr_db.compressed(), [0, 99.5, 100]) if snr_db.count() else (0, 1, 1)
    floor_db = max(lowest_db, min(top_db, limit_db) - _SHOWN_BELOW_LIMIT_DB)
    image = axes.imshow(
        snr_db, _SHADES, vmin=floor_db, vmax=top_db, origin="lower", extent=extent, interpolation="nearest"
    )
    axes.set_autoscale_on(False)
    label = "Mean interference over the noise (dB)" if is_interferer else "Mean SNR (dB)"
    axes.figure.colorbar(image, label=label, extend="both" if floor_db > lowest_db else "max", shrink=0.8)

    limit = f"the level that costs margin, {limit_db:.1f} dB" if is_interferer else f"the SNR needed, {limit_db:.1f} dB"
    if lowest_db < limit_db < highest_db:
        axes.contour(easts_m, norths_m, snr_db, [limit_db], colors=_LIMIT, linestyles="-", linewidths=0.8)
        axes.plot([], color=_LIMIT, linewidth=0.8, label=limit)  # for the legend, like every empty shape here
    else:
        axes.plot([], linestyle="none", label=f"all {'below' if highest_db <= limit_db else 'above'} {limit}")
    if np.isnan(coverage.snr_db).any():
        axes.fill([], [], facecolor=_SOLID, label="indoors or underground")


def _draw_scenery(axes: Axes, coverage: Coverage) -> None:
    if (relief := coverage.scenery.get("relief")) and np.ptp(relief["heights_m"]) > 0:
        west, south, east, north = relief["box_m"]
        look: dict[str, Any] = {"colors": "#7a5230", "linewidths": 0.5, "linestyles": "-"}
        lowest_m = np.min(relief["heights_m"])
        levels_m = MaxNLocator(5, steps=[1, 2, 5]).tick_values(lowest_m, np.max(relief["heights_m"]))
        levels_m = [level_m for level_m in levels_m if level_m > lowest_m]  # a plain has no contour
        lines = axes.contour(relief["heights_m"], levels_m, extent=(west, east, south, north), **look)
        for label in axes.clabel(lines, fontsize=6.5, fmt="%g"):
            label.set_path_effects([withStroke(linewidth=1.8, foreground="white")])
        axes.plot([], color=look["colors"], linewidth=0.5, label="ground height (m)")
    outlines = (ring for _, _, *own in coverage.scenery.get("buildings", ()) for ring in own)
    rings = [np.reshape(ring + ring[:2], (-1, 2)) for ring in outlines]
    if rings:
        halo = [withStroke(linewidth=0.9, foreground=_SOLID)]
        axes.add_collection(LineCollection(rings, colors=INK, linewidths=0.3, path_effects=halo))
        axes.fill([], [], facecolor="none", edgecolor=INK, label="building")


def _draw_paths(axes: Axes, coverage: Coverage, flows: list[Margins]) -> None:
    """Where a path is flown twice or carries several flows, the worst grade lies on top."""
    movers = {flow.mover for flow in flows}
    paths_m = coverage.interferers_m | coverage.nodes_m
    others_m = [path_m[:, :2] for name, path_m in paths_m.items() if name not in movers and _moves(path_m)]
    if 0 < len(others_m) <= _MOST_PATHS:
        axes.add_collection(LineCollection(others_m, colors=INK, linewidths=0.5, linestyles=":", label="other paths"))
    parts = [piece for flow in flows if _moves(flow.positions_m) for piece in pieces(flow)]
    outline = [piece.positions_m[:, :2] for piece in parts]
    axes.add_collection(LineCollection(outline, colors=INK, linewidths=3.2, capstyle="round", zorder=3))
    for grade in reversed(GRADES):
        if own := [piece.positions_m[:, :2] for piece in parts if piece.grade is grade]:
            lines = LineCollection(own, colors=grade.colour, linewidths=2.2, capstyle="round", zorder=3)
            axes.add_collection(lines).set_label(grade.label)


def _moves(path_m: Array) -> bool:
    return bool(np.ptp(path_m[:, :2], axis=0).any())


def _draw_ends(axes: Axes, coverage: Coverage) -> None:
    sender = coverage.sender.name
    kinds = [
        ("nodes", "o", 5, "white", [path_m for name, path_m in coverage.nodes_m.items() if name != sender]),
        ("interferers", "X", 9, "#ffd400", list(coverage.interferers_m.values())),
        ("sender", "*", 12, "white", [coverage.nodes_m[sender]] if sender in coverage.nodes_m else []),
    ]
    for label, marker, size, colour, paths_m in kinds:
        if paths_m:
            east_m, north_m, _ = np.transpose([path_m[0] for path_m in paths_m])
            axes.plot(east_m, north_m, marker, ms=size, mfc=colour, mec=INK, zorder=5, label=label)


def _label_ends(axes: Axes, coverage: Coverage) -> None:
    """Each name takes the nearest free place above or below its marker. In a crowd, only the map's ends are named."""
    paths_m = coverage.interferers_m | coverage.nodes_m
    names = list(dict.fromkeys([coverage.sender.name, coverage.receiver.name, *coverage.interferers_m]))
    if len(paths_m) <= _MOST_LABELS:
        names += [name for name in paths_m if name not in names]
    shown = names[:_MOST_LABELS]
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    frame = axes.get_window_extent()
    plate = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.9}
    look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center", "bbox": plate, "zorder": 6}
    labels = (axes.annotate(name[:20], tuple(paths_m[name][0, :2]), (0, 0), in_layout=False, **look) for name in shown)
    keep_apart(labels, _LABEL_SPOTS, lambda box: frame.containsy(box.y0) and frame.containsy(box.y1), padding=4)
