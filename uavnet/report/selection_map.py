"""The map of which selection policy wins, over two or three other compared keys."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from uavnet.campaign.results import Results, Variant
from uavnet.report.quantities import axis_label
from uavnet.report.selection_traces import short
from uavnet.report.study import Factor, Level, level_text
from uavnet.report.style import Chart, add_legend, fill_style, new_figure

_MEASURES = {"net_capacity_bps_hz": "capacity net of overhead", "goodput_bps": "goodput over all flows"}
_MOST_PANELS, _MOST_CELLS = 3, 8


def winner_map(results: Results, policy: Factor, others: Sequence[Factor]) -> Chart | None:
    """With more than two policies, a first row of panels sets the first two against each other."""
    rivals = [level for level in policy.levels if level not in policy.bounds]
    # Frames take air from everyone, which only the packets show.
    carries = "signalling_airtime" in results.metrics and all(v.scenario.get("flows") for v in results.variants)
    measure = "goodput_bps" if carries else "net_capacity_bps_hz"
    if len(rivals) < 2 or len(others) < 2 or measure not in results.metrics:
        return None
    across, up, *rest = sorted(others, key=lambda factor: ("speed" not in factor.key, -len(factor.levels)))
    if max(len(across.levels), len(up.levels)) > _MOST_CELLS:
        return None
    held = {factor.key: factor.levels[0] for factor in rest[1:]}
    panels = [{rest[0].key: level} for level in rest[0].levels[:_MOST_PANELS]] if rest else [{}]
    contests = [rivals[:2], rivals] if len(rivals) > 2 else [rivals]
    figure, grid = new_figure(
        len(contests), len(panels), height_in=0.5 + len(contests) * (0.7 + 0.36 * len(up.levels)), sharey=True
    )
    for row, contest in enumerate(contests):
        for column, panel in enumerate(panels):
            axes = grid[row * len(panels) + column]
            for x, x_level in enumerate(across.levels):
                for y, y_level in enumerate(up.levels):
                    cell = held | panel | {across.key: x_level, up.key: y_level}
                    here = [v for v in results.variants if all(v.values[key] == cell[key] for key in cell)]
                    entrants = {v.values[policy.key]: v for v in here if v.values[policy.key] in contest}
                    _draw_cell(axes, x, y, results, measure, entrants, rivals)
            axes.set_xticks(range(len(across.levels)), [short(level_text(level)) for level in across.levels])
            axes.set_yticks(range(len(up.levels)), [short(level_text(level)) for level in up.levels])
            axes.set(xlim=(-0.5, len(across.levels) - 0.5), ylim=(-0.5, len(up.levels) - 0.5))
            axes.set(xlabel=axis_label(across.key), ylabel="" if column else axis_label(up.key))
            which = [("First two" if row == 0 else "All policies")] if len(contests) > 1 else []
            axes.set_title(", ".join(which + [rest[0].phrase(level) for level in panel.values()]), loc="left")
            axes.grid(False)
    add_legend(figure, entries={short(level_text(level)): Patch(**fill_style(n)) for n, level in enumerate(rivals)})
    fixed = "".join(f" At {factor.phrase(factor.levels[0])}." for factor in rest[1:])
    caption = (
        f"The policy with the most {_MEASURES[measure]}, and its lead over the next best. A lead in brackets is "
        f"not clear at 95%, paired by seed. Bounds are left out.{fixed}"
    )
    return Chart("Which policy wins", caption, "selection-map", figure)


def _draw_cell(
    axes: Axes, x: int, y: int, results: Results, measure: str, entrants: dict[Level, Variant], rivals: list[Level]
) -> None:
    means = {level: results.estimate(measure, variant).mean for level, variant in entrants.items()}
    ranked = sorted((level for level in means if not math.isnan(means[level])), key=means.__getitem__, reverse=True)
    if len(ranked) < 2:
        return
    first, second = ranked[:2]
    lead = results.difference(measure, entrants[first], entrants[second])
    percent = 100 * lead.mean / means[second] if means[second] > 0 else math.inf
    text = ">999%" if percent > 999 else f"{percent:.{int(percent < 9.95)}f}%"
    axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, **fill_style(rivals.index(first))))
    plate = {"facecolor": "white", "edgecolor": "none", "pad": 1.2}
    axes.text(x, y, text if lead.verdict == "higher" else f"({text})", ha="center", va="center", size=7, bbox=plate)
