"""The figure of `uavnet check --map`."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from uavnet.campaign.coverage import Coverage
from uavnet.report.style import INK, add_legend, new_figure, paper_style

_MOST_LABELS = 20
_SHOWN_BELOW_SENSITIVITY_DB = 30.0
_SOLID, _LIMIT = "#d0d0d0", "#ff3b1f"


def plot_coverage(coverage: Coverage, path: Path) -> None:
    """The mean SNR from above, in the format that the suffix names."""
    easts_m, norths_m, snr_db = coverage.easts_m, coverage.norths_m, np.ma.masked_invalid(coverage.snr_db)
    half_m = (easts_m[1] - easts_m[0]) / 2
    extent = easts_m[0] - half_m, easts_m[-1] + half_m, norths_m[0] - half_m, norths_m[-1] + half_m
    lowest_db, highest_db = np.percentile(snr_db.compressed(), [0, 100]) if snr_db.count() else (0.0, 1.0)
    floor_db = max(lowest_db, min(highest_db, coverage.sensitivity_db) - _SHOWN_BELOW_SENSITIVITY_DB)
    with paper_style():
        figure, (axes,) = new_figure(wide=True, height_in=min(7.0, 1.1 + 5.5 * norths_m.size / easts_m.size))
        colours = mpl.colormaps["viridis"].with_extremes(bad=_SOLID)
        image = axes.imshow(
            snr_db, colours, vmin=floor_db, vmax=highest_db, origin="lower", extent=extent, interpolation="nearest"
        )
        figure.colorbar(image, label="Mean SNR (dB)", extend="min" if floor_db > lowest_db else "neither", shrink=0.8)
        entries = _draw_scenery(axes, coverage) | _draw_nodes(axes, coverage)
        if np.isnan(coverage.snr_db).any():
            entries["indoors or underground"] = Patch(facecolor=_SOLID)
        if lowest_db < coverage.sensitivity_db < highest_db:
            axes.contour(
                easts_m, norths_m, snr_db, [coverage.sensitivity_db], colors=_LIMIT, linestyles="-", linewidths=0.7
            )
            entries[f"sensitivity, {coverage.sensitivity_db:.1f} dB"] = Line2D([], [], color=_LIMIT, linewidth=0.7)
        else:
            side = "below" if highest_db <= coverage.sensitivity_db else "above"
            entries[f"all {side} the sensitivity, {coverage.sensitivity_db:.1f} dB"] = Line2D([], [], linestyle="none")
        height = f"{coverage.height_m:,.4g} m " + ("above the ground" if coverage.receiver.is_ground else "up")
        axes.set(
            title=f"From {coverage.sender.name[:30]} at {coverage.time_s:g} s, to {coverage.receiver.name[:30]} "
            f"if it were at each place, {height}",
            xlabel="East (m)",
            ylabel="North (m)",
            xlim=extent[:2],
            ylim=extent[2:],
        )
        axes.grid(False)
        add_legend(figure, entries=entries)
        figure.savefig(path, dpi=200)


def _draw_scenery(axes: Axes, coverage: Coverage) -> dict[str, object]:
    """Returns the entries for the legend, as does `_draw_nodes`."""
    entries: dict[str, object] = {}
    if (relief := coverage.scenery.get("relief")) and np.ptp(relief["heights_m"]) > 0:
        west, south, east, north = relief["box_m"]
        lines = axes.contour(
            relief["heights_m"], 6, extent=(west, east, south, north), colors="white", linewidths=0.4, linestyles="-"
        )
        axes.clabel(lines, fontsize=6, fmt="%g")
        entries["ground height (m)"] = Line2D(
            [], [], color="white", linewidth=0.6, path_effects=[withStroke(linewidth=2, foreground=INK)]
        )
    rings = [
        np.reshape(ring + ring[:2], (-1, 2)) for _, _, *own in coverage.scenery.get("buildings", ()) for ring in own
    ]
    if rings:
        axes.add_collection(
            LineCollection(
                rings, colors=INK, linewidths=0.3, path_effects=[withStroke(linewidth=0.9, foreground=_SOLID)]
            )
        )
        entries["building"] = Patch(facecolor="none", edgecolor=INK)
    return entries


def _draw_nodes(axes: Axes, coverage: Coverage) -> dict[str, object]:
    look = {"markerfacecolor": "white", "markeredgecolor": INK, "linestyle": "none", "zorder": 5}
    others_m = np.array([at_m for name, at_m in coverage.nodes_m.items() if name != coverage.sender.name])
    (others,) = axes.plot(*others_m.T[:2], marker="o", **look)  # type: ignore[arg-type]
    (sender,) = axes.plot(*coverage.nodes_m[coverage.sender.name][:2], marker="*", markersize=12, **look)  # type: ignore[arg-type]
    for name, at_m in coverage.nodes_m.items() if len(coverage.nodes_m) <= _MOST_LABELS else ():
        halo = [withStroke(linewidth=2, foreground="white")]
        axes.annotate(name[:20], tuple(at_m[:2]), (0, 7), textcoords="offset points", ha="center", path_effects=halo)
    return {"sender": sender, "other nodes": others}
