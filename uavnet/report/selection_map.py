"""The map of which selection policy wins, over two or three other compared keys."""

import math

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from uavnet.campaign.ranking import Ranking
from uavnet.report.factors import Factor, grouped
from uavnet.report.panels import SOME_LEFT_OUT, heading
from uavnet.report.study import MINOR_RISK, Block, Entry, Study, measured, ranking
from uavnet.report.style import Chart, add_legend, fill_style, new_panels, panels_across, wrapped

_MEASURES = {"net_capacity_bps_hz": "capacity net of overhead", "goodput_bps": "goodput over all flows"}
_MOST_PANELS = 3
_MOST_CELLS = 8
_CELL_IN = 0.48


def winner_map(study: Study, policy: Factor) -> Chart | None:
    """With more than two policies, the first panels set the first two against each other."""
    blocks = study.blocks([policy])
    rivals = [entry for entry in blocks[0].entries if not entry.is_bound]
    # Frames take air from everyone, which only the packets show.
    carries = "signalling_airtime" in study.metrics and all(v.scenario.get("flows") for v in study.results.variants)
    measure = "goodput_bps" if carries else "net_capacity_bps_hz"
    if len(rivals) < 2 or len(blocks[0].levels) < 2 or measure not in study.metrics:
        return None
    across, up, *rest = sorted(blocks[0].levels, key=lambda factor: ("speed" not in factor.key, -len(factor.levels)))
    if max(len(across.levels), len(up.levels)) > _MOST_CELLS:
        return None
    contest = ranking(measure, [block.rivals for block in blocks], MINOR_RISK)
    entrants = {("The first two",): 2, ("All policies",): len(rivals)} if len(rivals) > 2 else {(): 2}
    facets = _facets(blocks, rest)
    panels = {(*who, *where): (count, own) for who, count in entrants.items() for where, own in facets.items()}
    columns = panels_across(max(len(facets), 2) if len(panels) > 1 else 1, _CELL_IN * len(across.levels) + 0.25)
    figure, grid = new_panels(len(panels), columns, 0.75 + 0.3 * len(up.levels), sharey=True)
    for axes, (titles, (count, own)) in zip(grid, panels.items(), strict=True):
        cells = {(across.levels.index(block.levels[across]), up.levels.index(block.levels[up])): block for block in own}
        for x, y in sorted(cells):
            _draw_cell(axes, x, y, measure, cells[x, y].rivals[:count], contest)
        for axis, factor, width_in in ((axes.xaxis, across, _CELL_IN), (axes.yaxis, up, 0.8)):
            ticks = [wrapped(factor.tick(level), width_in) for level in factor.levels]
            axis.set_ticks(range(len(ticks)), ticks)
        axes.set(xlim=(-0.5, len(across.levels) - 0.5), ylim=(-0.5, len(up.levels) - 0.5))
        axes.grid(False)
        axes.set_title(heading(titles, (figure.get_figwidth() - 0.4) / columns), loc="left")
    figure.supxlabel(wrapped(across.heading, figure.get_figwidth()))
    figure.supylabel(wrapped(up.heading, figure.get_figheight() - 0.2))
    add_legend(figure, entries={entry.title: Patch(**fill_style(entry.series)) for entry in rivals})
    caption = (
        f"The policy with the most {_MEASURES[measure]}, and its lead over the next best. A lead in brackets is "
        "not clear, allowing for all the comparisons. Bounds are left out."
    )
    caption += "".join(f" {factor.title(factor.levels[0])}." for factor in rest[1:])
    if rest and len(rest[0].levels) > _MOST_PANELS:
        caption += SOME_LEFT_OUT
    return Chart("Which policy wins", caption, "selection-map", figure)


def _facets(blocks: list[Block], rest: list[Factor]) -> dict[tuple[str, ...], list[Block]]:
    """The blocks of each panel, by its titles. The first of the remaining keys has panels, and the rest are held."""
    held = [block for block in blocks if all(block.levels[factor] == factor.levels[0] for factor in rest[1:])]
    facets = grouped(held, lambda block: tuple(factor.title(block.levels[factor]) for factor in rest[:1]))
    return dict(list(facets.items())[:_MOST_PANELS])


def _draw_cell(axes: Axes, x: int, y: int, measure: str, entrants: list[Entry], contest: Ranking[Entry]) -> None:
    ranked = sorted(measured(measure, entrants), key=lambda entry: entry.estimate(measure).mean, reverse=True)
    if len(ranked) < 2 or not ranked[0].estimate(measure).mean > 0:
        return
    first, second = ranked[:2]
    runner_up = second.estimate(measure).mean
    lead = first.minus(second, measure).mean
    percent = 100 * lead / runner_up if runner_up > 0 else math.inf
    text = ">999%" if percent > 999 else f"{percent:.{1 if percent < 9.95 else 0}f}%"
    if contest.best(ranked, "higher") != [first]:
        text = f"({text})"
    axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, **fill_style(first.series)))
    plate = {"facecolor": "white", "edgecolor": "none", "pad": 1.2}
    axes.text(x, y, text, ha="center", va="center", size="small", bbox=plate)
