"""The map of which selection policy wins, over two or three other compared keys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from uavnet.campaign.ranking import Ranking
from uavnet.campaign.results import Results, Variant
from uavnet.report.factors import Factor, Level
from uavnet.report.panels import heading
from uavnet.report.series import level_series
from uavnet.report.study import MINOR_RISK, Study
from uavnet.report.style import Chart, add_legend, fill_style, new_panels, panels_across, wrapped

_MEASURES = {"net_capacity_bps_hz": "capacity net of overhead", "goodput_bps": "goodput over all flows"}
_MOST_PANELS = 3
_MOST_CELLS = 8
_CELL_IN = 0.48


@dataclass(frozen=True)
class _Map:
    """What all panels share."""

    results: Results
    measure: str
    ranking: Ranking
    policy: Factor
    across: Factor
    up: Factor

    def draw(self, axes: Axes, variants: Sequence[Variant]) -> None:
        """A cell for each pair of values of the two keys, in which these variants compete."""
        for x, x_level in enumerate(self.across.levels):
            column = _where(variants, self.across, x_level)
            for y, y_level in enumerate(self.up.levels):
                self._draw_cell(axes, x, y, _where(column, self.up, y_level))
        for axis, factor in ((axes.xaxis, self.across), (axes.yaxis, self.up)):
            width_in = _CELL_IN if factor is self.across else 0.8
            axis.set_ticks(
                range(len(factor.levels)), [wrapped(factor.tick(level), width_in) for level in factor.levels]
            )
        axes.set(xlim=(-0.5, len(self.across.levels) - 0.5), ylim=(-0.5, len(self.up.levels) - 0.5))
        axes.grid(False)

    def _draw_cell(self, axes: Axes, x: int, y: int, entrants: list[Variant]) -> None:
        def mean(variant: Variant) -> float:
            return self.results.estimate(self.measure, variant).mean

        ranked = sorted((variant for variant in entrants if not math.isnan(mean(variant))), key=mean, reverse=True)
        if len(ranked) < 2:
            return
        first, second = ranked[:2]
        lead = self.results.difference(self.measure, first, second).mean
        percent = 100 * lead / mean(second) if mean(second) > 0 else math.inf
        text = ">999%" if percent > 999 else f"{percent:.{1 if percent < 9.95 else 0}f}%"
        if self.ranking.best([variant.index for variant in ranked], "higher") != [first.index]:
            text = f"({text})"
        series = level_series(self.policy)[first.values[self.policy.key]]
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, **fill_style(series)))
        plate = {"facecolor": "white", "edgecolor": "none", "pad": 1.2}
        axes.text(x, y, text, ha="center", va="center", size="small", bbox=plate)


def winner_map(study: Study, policy: Factor) -> Chart | None:
    """With more than two policies, the first panels set the first two against each other."""
    results = study.results
    rivals = [level for level in policy.levels if level not in policy.bounds]
    others = [factor for factor in study.factors if factor is not policy]
    # Frames take air from everyone, which only the packets show.
    carries = "signalling_airtime" in results.metrics and all(v.scenario.get("flows") for v in results.variants)
    measure = "goodput_bps" if carries else "net_capacity_bps_hz"
    if len(rivals) < 2 or len(others) < 2 or measure not in results.metrics:
        return None
    across, up, *rest = sorted(others, key=lambda factor: ("speed" not in factor.key, -len(factor.levels)))
    if max(len(across.levels), len(up.levels)) > _MOST_CELLS:
        return None
    variants = [variant for variant in results.variants if variant.values[policy.key] in rivals]
    settings: dict[tuple[Level, ...], list[Variant]] = {}
    for variant in variants:
        settings.setdefault(tuple(variant.values[factor.key] for factor in others), []).append(variant)
    drawing = _Map(results, measure, study.ranking(measure, settings.values(), MINOR_RISK), policy, across, up)
    panels = _panels(variants, policy, rivals, rest)
    in_a_row = len(panels) // 2 if len(rivals) > 2 else len(panels)
    columns = panels_across(max(in_a_row, 2) if len(panels) > 1 else 1, _CELL_IN * len(across.levels) + 0.25)
    figure, grid = new_panels(len(panels), columns, 0.75 + 0.3 * len(up.levels), sharey=True)
    for axes, (titles, entrants) in zip(grid, panels.items(), strict=True):
        drawing.draw(axes, entrants)
        axes.set_title(heading(titles, (figure.get_figwidth() - 0.4) / columns), loc="left")
    figure.supxlabel(wrapped(across.heading, figure.get_figwidth()))
    figure.supylabel(wrapped(up.heading, figure.get_figheight() - 0.2))
    series = level_series(policy)
    add_legend(figure, entries={policy.title(level): Patch(**fill_style(series[level])) for level in rivals})
    caption = (
        f"The policy with the most {_MEASURES[measure]}, and its lead over the next best. A lead in brackets is "
        "not clear, allowing for all the comparisons. Bounds are left out."
    )
    caption += "".join(f" {factor.title(factor.levels[0])}." for factor in rest[1:])
    return Chart("Which policy wins", caption, "selection-map", figure)


def _panels(
    variants: list[Variant], policy: Factor, rivals: list[Level], rest: Sequence[Factor]
) -> dict[tuple[str, ...], list[Variant]]:
    """The entrants of each panel, by its titles. The first of the remaining keys has panels, and the rest are held."""
    for factor in rest[1:]:
        variants = _where(variants, factor, factor.levels[0])
    contests: dict[tuple[str, ...], list[Variant]] = {(): variants}
    if len(rivals) > 2:
        first_two = [variant for variant in variants if variant.values[policy.key] in rivals[:2]]
        contests = {("The first two",): first_two, ("All policies",): variants}
    if not rest:
        return contests
    return {
        (*titles, rest[0].title(level)): _where(entrants, rest[0], level)
        for titles, entrants in contests.items()
        for level in rest[0].levels[:_MOST_PANELS]
    }


def _where(variants: Sequence[Variant], factor: Factor, level: Level) -> list[Variant]:
    return [variant for variant in variants if variant.values[factor.key] == level]
