"""The figures of a selection study, from its result folder."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from uavnet.campaign.labels import counted
from uavnet.campaign.results import Results, Variant
from uavnet.report.factors import POLICY, Factor, differs
from uavnet.report.keys import label_words
from uavnet.report.panels import SOME_LEFT_OUT, spread_out
from uavnet.report.selection_handover import gap_chart, timeline_chart
from uavnet.report.selection_map import winner_map
from uavnet.report.selection_pace import trade_off
from uavnet.report.selection_traces import Details, draw_distributions, power_figure
from uavnet.report.series import Series, level_series
from uavnet.report.study import Study
from uavnet.report.style import Chart, add_legend, new_figure

_MOST_TRACES = 4
_MOST_CURVES = 8
_MOST_SEEDS = 20


class _Group(NamedTuple):
    """Variants that are drawn together, by their labels."""

    where: str
    """For a caption: the values of the other keys."""
    variants: dict[str, Variant]
    series: dict[str, Series]


def charts(results: Results) -> Iterable[Chart]:
    """Those that the runs have data for."""
    study = Study(results)
    policy = next((factor for factor in study.factors if _sets_policy(factor, results)), None)
    groups = _groups(study, policy)
    made = [winner_map(study, policy) if policy else None, trade_off(study), _distributions(results, groups[0])]
    for draw in (_power, _gaps, _timeline) if "handover_gap_ms" in results.metrics else (_power,):
        first_with_data = next((chart for group in groups if (chart := draw(results, group))), None)
        made.append(first_with_data)
    return [chart for chart in made if chart]


def _sets_policy(factor: Factor, results: Results) -> bool:
    if factor.is_case:
        return "selection" in factor.changes and differs(results.variants, POLICY)
    return factor.key in (POLICY, f"{POLICY}.model")


def _groups(study: Study, policy: Factor | None) -> list[_Group]:
    """The variants that differ in policy alone; first where the policy matters most."""
    results = study.results
    if policy is None:
        variants = {
            ", ".join(factor.title(variant.values[factor.key]) for factor in study.factors)
            or label_words(variant.label): variant
            for variant in results.variants
        }
        return [_Group("", variants, {label: Series(place, place) for place, label in enumerate(variants)})]
    others = [factor for factor in study.factors if factor is not policy]
    series = {policy.title(level): own for level, own in level_series(policy).items()}
    found: dict[str, dict[str, Variant]] = {}
    for variant in results.variants:
        where = "".join(f" {factor.title(variant.values[factor.key])}." for factor in others)
        found.setdefault(where, {})[policy.title(variant.values[policy.key])] = variant

    def spread(group: _Group) -> float:
        outages = [results.estimate("outage", variant).mean for variant in group.variants.values()]
        known = [outage for outage in outages if not math.isnan(outage)]
        return max(known, default=0) - min(known, default=0)

    return sorted((_Group(where, variants, series) for where, variants in found.items()), key=spread, reverse=True)


def _details(results: Results, group: _Group) -> dict[str, list[Details]]:
    """For as many variants as a figure holds, each seed's data."""
    return {
        label: [results.details(variant, seed).get("selection", {}) for seed in results.seeds[:_MOST_SEEDS]]
        for label, variant in spread_out(list(group.variants.items()), _MOST_CURVES)
    }


def _power(results: Results, group: _Group) -> Chart | None:
    runs = [(label, results.details(variant).get("selection", {})) for label, variant in group.variants.items()]
    runs = [(label, details) for label, details in runs if details.get("traces")]
    if len(runs) > _MOST_TRACES:
        runs = [*runs[: _MOST_TRACES - 1], runs[-1]]
    if not runs:
        return None
    caption = (
        f"The links to {runs[0][1]['terminal']} under seed {results.seeds[0]}, thick and marked above while they "
        "serve. Left: the fading at the start, with the outage threshold. Right: the local mean over a longer time, "
        f"sampled too coarsely to show every switch.{group.where}"
    )
    return Chart("Each UAV's SNR, and who serves", caption, "selection-power", power_figure(dict(runs)))


def _distributions(results: Results, group: _Group) -> Chart | None:
    curves = {}
    for label, runs in _details(results, group).items():
        if found := [run["distribution"] for run in runs if run.get("distribution")]:
            curves[label] = found
    if not curves:
        return None
    figure, (axes,) = new_figure(height_in=2.8)
    handles = draw_distributions(axes, curves, [group.series[label] for label in curves])
    axes.set_xlabel("Served SNR (dB)")
    add_legend(figure, entries=handles)
    seeds = counted(min(len(results.seeds), _MOST_SEEDS), "seed")
    caption = (
        f"The share of time that the served SNR is below each level, over {seeds}. "
        f"Time without service counts as below every level. The upright line is the outage threshold.{group.where}"
    )
    if len(group.variants) > _MOST_CURVES:
        caption += SOME_LEFT_OUT
    return Chart("Distribution of the served SNR", caption, "selection-distribution", figure)


def _gaps(results: Results, group: _Group) -> Chart | None:
    return gap_chart(_details(results, group), group.series, group.where)


def _timeline(results: Results, group: _Group) -> Chart | None:
    for label, variant in group.variants.items():
        if "handover" in (details := results.details(variant).get("selection", {})):
            return timeline_chart(label, details, group.where)
    return None
