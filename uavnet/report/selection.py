"""The figures of a selection study, from its result folder."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes

from uavnet.campaign.results import Results, Variant
from uavnet.report.selection_handover import gap_chart, timeline_chart
from uavnet.report.selection_map import winner_map
from uavnet.report.selection_traces import draw_distributions, power_figure, short
from uavnet.report.study import Factor, Study
from uavnet.report.style import Chart, add_legend, line_style, new_figure

_POLICY = "selection.policy"
_PACE_KEYS = ("interval_s", "interval_wavelengths")
_WITH_PACE = ("interval", "window", "probe_interval")
_MOST_TRACES, _MOST_CURVES, _MOST_SEEDS = 4, 8, 20


def charts(results: Results) -> Iterable[Chart]:
    factors = Study(results).factors
    policy = next((factor for factor in factors if factor.key in (_POLICY, f"{_POLICY}.model")), None)
    others = [factor for factor in factors if factor is not policy]
    blocks = _blocks(results, policy, others)
    has_frames = "handover_gap_ms" in results.metrics
    made = (
        winner_map(results, policy, others) if policy else None,
        _trade_off(results, factors),
        _distributions(results, *blocks[0]),
        next(filter(None, (_power(results, *block) for block in blocks)), None),
        next(filter(None, (_gaps(results, *block) for block in blocks)), None) if has_frames else None,
        next(filter(None, (_timeline(results, *block) for block in blocks)), None) if has_frames else None,
    )
    return [chart for chart in made if chart]


def _blocks(results: Results, policy: Factor | None, others: Sequence[Factor]) -> list[tuple[str, dict[str, Variant]]]:
    """The variants that differ in policy alone, with words for the rest; first where the policy matters most."""
    if policy is None:
        return [("", {variant.label: variant for variant in results.variants})]
    blocks: dict[str, dict[str, Variant]] = {}
    for variant in results.variants:
        where = ", ".join(factor.phrase(variant.values[factor.key]) for factor in others)
        level = variant.values[policy.key]
        label = policy.marked(level) if level in policy.bounds else str(level)
        blocks.setdefault(where and f" At {where}.", {})[label] = variant

    def spread(block: tuple[str, dict[str, Variant]]) -> float:
        outages = [results.estimate("outage", variant).mean for variant in block[1].values()]
        known = [outage for outage in outages if not math.isnan(outage)]
        return max(known, default=0) - min(known, default=0)

    return sorted(blocks.items(), key=spread, reverse=True)


def _some(items: dict[str, Any], most: int) -> dict[str, Any]:
    """At most so many, evenly spread from the first to the last."""
    labels = list(items)
    kept = labels if len(labels) <= most else [labels[round(n * (len(labels) - 1) / (most - 1))] for n in range(most)]
    return {label: items[label] for label in kept}


def _power(results: Results, where: str, variants: dict[str, Variant]) -> Chart | None:
    runs = {label: results.details(variant).get("selection", {}) for label, variant in variants.items()}
    runs = {label: details for label, details in runs.items() if details.get("traces")}
    if len(runs) > _MOST_TRACES:
        runs = {label: runs[label] for label in (*list(runs)[: _MOST_TRACES - 1], list(runs)[-1])}
    if not runs:
        return None
    caption = (
        f"The links to {next(iter(runs.values()))['terminal']} under seed {results.seeds[0]}, thick and marked above "
        "while they serve. Left: the fading at the start, with the outage threshold. Right: the local mean over a "
        f"longer time, sampled too coarsely to show every switch.{where}"
    )
    return Chart("Each UAV's SNR, and who serves", caption, "selection-power", power_figure(runs))


def _distributions(results: Results, where: str, variants: dict[str, Variant]) -> Chart | None:
    curves, seeds = {}, results.seeds[:_MOST_SEEDS]
    for label, variant in _some(variants, _MOST_CURVES).items():
        runs = (results.details(variant, seed).get("selection", {}).get("distribution") for seed in seeds)
        if found := [run for run in runs if run]:
            curves[label] = found
    if not curves:
        return None
    figure, (axes,) = new_figure(height_in=3.0)
    draw_distributions(axes, curves)
    axes.set_xlabel("Served SNR (dB)")
    add_legend(figure)
    caption = (
        f"The share of time that the served SNR is below each level, over {len(seeds)} seed(s). Time without service "
        f"counts as below every level. The upright line is the outage threshold.{where}"
    )
    return Chart("Distribution of the served SNR", caption, "selection-distribution", figure)


def _gaps(results: Results, where: str, variants: dict[str, Variant]) -> Chart | None:
    seeds, shown = results.seeds[:_MOST_SEEDS], _some(variants, _MOST_CURVES)
    runs = {label: [results.details(v, seed).get("selection", {}) for seed in seeds] for label, v in shown.items()}
    return gap_chart(runs, where)


def _timeline(results: Results, where: str, variants: dict[str, Variant]) -> Chart | None:
    for label, variant in variants.items():
        if "handover" in (details := results.details(variant).get("selection", {})):
            return timeline_chart(label, details, where)
    return None


def _trade_off(results: Results, factors: Sequence[Factor]) -> Chart | None:
    """A curve for each set of variants that differ only in their pace, if any has three points."""
    series: dict[str, list[tuple[float, Variant]]] = {}
    for variant in results.variants:
        if not (selection := variant.scenario.get("selection")) or not results.values("outage", variant):
            continue
        policy = selection["policy"]
        unit = next((key for key in _PACE_KEYS if key in policy), "")
        rest = {key: value for key, value in policy.items() if not key.startswith(_WITH_PACE)}
        outside = [variant.values[factor.key] for factor in factors if not factor.key.startswith(_POLICY)]
        series.setdefault(json.dumps([rest, unit, outside]), []).append((policy.get(unit, 0.0), variant))
    if not 0 < len(series) <= 2 * _MOST_CURVES or max(len({pace for pace, _ in s}) for s in series.values()) < 3:
        return None
    figure, (axes,) = new_figure(wide=True, height_in=3.6)
    policies = [json.loads(key)[0] for key in series]
    for number, (key, points) in enumerate(series.items()):
        own, unit, _ = json.loads(key)
        namesakes = [other for other in policies if other["model"] == own["model"]]
        words = [f"{k}={json.dumps(v)}" for k, v in own.items() if v and any(o.get(k) != v for o in namesakes)]
        words += [f.phrase(points[0][1].values[f.key]) for f in factors if not f.key.startswith(_POLICY)]
        label = short(", ".join([own["model"], *words]))
        _draw_series(axes, results, sorted(points, key=lambda point: point[0]), label, unit, number)
    axes.set(xscale="log", xlabel="Switches (1/s)", ylabel="Outage (%)")
    axes.set_ylim(bottom=0)
    add_legend(figure)
    caption = (
        "Each point is one decision interval, written beside it, with 95% intervals. Lower and further left is better. "
        "A policy that never switches is a level line."
    )
    return Chart("Outage against switches", caption, "selection-trade-off", figure)


def _draw_series(
    axes: Axes, results: Results, points: list[tuple[float, Variant]], label: str, unit: str, number: int
) -> None:
    rows = [(pace, results.estimate("switches_per_s", v).mean, results.estimate("outage", v)) for pace, v in points]
    if not (moving := [row for row in rows if row[1] > 0]):
        axes.axhline(100 * rows[0][2].mean, label=label, **line_style(number, marker=False))
        return
    style = line_style(number) if len(moving) > 1 else line_style(number, linestyle="none")
    rates, outages = [rate for _, rate, _ in moving], [100 * outage.mean for _, _, outage in moving]
    errors = [[100 * (o.mean - o.low) for _, _, o in moving], [100 * (o.high - o.mean) for _, _, o in moving]]
    axes.plot(rates, outages, label=label, **style)
    axes.errorbar(rates, outages, errors, fmt="none", ecolor=style["color"], elinewidth=0.5, alpha=0.5)
    last = math.inf, math.inf
    for (pace, rate, _), outage in zip(moving[::-1] if unit else (), outages[::-1], strict=False):
        if 0.75 < rate / last[0] < 1 / 0.75 and abs(outage - last[1]) < 0.05 * max(outages):
            continue  # its label would lie on the last
        last = rate, outage
        text = f"{pace:g} {'s' if unit == 'interval_s' else 'λ'}"
        offset = (-8, -15) if number % 2 else (4, 4)
        axes.annotate(text, (rate, outage), offset, textcoords="offset points", size=6.5, color=style["color"])
