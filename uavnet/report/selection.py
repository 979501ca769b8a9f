"""The figures of a selection study, from its result folder."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from uavnet.campaign.labels import counted
from uavnet.campaign.results import Results
from uavnet.report.factors import POLICY, Factor, differs
from uavnet.report.keys import label_words
from uavnet.report.panels import SOME_LEFT_OUT, spread_out
from uavnet.report.selection_map import winner_map
from uavnet.report.selection_pace import trade_off
from uavnet.report.selection_traces import RAREST_SHOWN, Details, draw_distributions, power_figure, short
from uavnet.report.study import Block, Entry, Study, measured
from uavnet.report.style import FILLS, INK, Chart, add_legend, fill_style, line_style, new_figure

_MOST_TRACES = 4
_MOST_CURVES = 8
_MOST_SEEDS = 20


def charts(results: Results) -> Iterable[Chart]:
    """Those that the runs have data for. A figure of runs' own data shows the block where the policy matters most."""
    study = Study(results)
    policy = next((factor for factor in study.factors if _sets_policy(factor, results)), None)
    blocks = sorted(study.blocks([policy] if policy else study.factors), key=_spread, reverse=True)
    made = [winner_map(study, policy) if policy else None, trade_off(study), _distributions(blocks[0])]
    for draw in (_power, _gaps, _timeline) if "handover_gap_ms" in results.metrics else (_power,):
        first_with_data = next((chart for block in blocks if (chart := draw(block))), None)
        made.append(first_with_data)
    return [chart for chart in made if chart]


def _sets_policy(factor: Factor, results: Results) -> bool:
    if factor.is_case:
        return "selection" in factor.changes and differs(results.variants, POLICY)
    return factor.key in (POLICY, f"{POLICY}.model")


def _spread(block: Block) -> float:
    outages = [entry.estimate("outage").mean for entry in measured("outage", block.entries)]
    return max(outages, default=0) - min(outages, default=0)


def _title(entry: Entry) -> str:
    return entry.title or label_words(entry.variant.label)


def _closing(block: Block, most: float = math.inf) -> str:
    """The end of a caption: the values of the other keys, and whether the block has more variants than are shown."""
    return "".join(f" {title}." for title in block.titles) + (SOME_LEFT_OUT if len(block.entries) > most else "")


def _first_details(block: Block, key: str) -> dict[str, Details]:
    """The first seed's data by title, of the variants whose data has this key."""
    runs = {_title(entry): entry.details().get("selection", {}) for entry in block.entries}
    return {title: details for title, details in runs.items() if details.get(key)}


def _pooled_details(block: Block, key: str) -> dict[Entry, list[Details]]:
    """For as many variants as a figure holds, what each of the first seeds has under this key."""
    found = {}
    for entry in spread_out(block.entries, _MOST_CURVES):
        runs = (entry.details(seed).get("selection", {}) for seed in block.study.results.seeds[:_MOST_SEEDS])
        if own := [details[key] for details in runs if details.get(key)]:
            found[entry] = own
    return found


def _pooled_seeds(block: Block) -> str:
    return counted(min(len(block.study.results.seeds), _MOST_SEEDS), "seed")


def _power(block: Block) -> Chart | None:
    runs = list(_first_details(block, "traces").items())
    if len(runs) > _MOST_TRACES:
        runs = [*runs[: _MOST_TRACES - 1], runs[-1]]
    if not runs:
        return None
    caption = (
        f"The links to {runs[0][1]['terminal']} under seed {block.study.results.seeds[0]}, thick and marked above "
        "while they serve. Left: the fading at the start, with the outage threshold. Right: the local mean over a "
        f"longer time, sampled too coarsely to show every switch.{_closing(block, len(runs))}"
    )
    return Chart("Each UAV's SNR, and who serves", caption, "selection-power", power_figure(dict(runs)))


def _distributions(block: Block) -> Chart | None:
    runs = _pooled_details(block, "distribution")
    if not runs:
        return None
    figure, (axes,) = new_figure(height_in=2.8)
    draw_distributions(axes, list(runs.values()), [line_style(entry.series, _title(entry)) for entry in runs])
    axes.set_xlabel("Served SNR (dB)")
    add_legend(figure)
    caption = (
        f"The share of time that the served SNR is below each level, over {_pooled_seeds(block)}. Time without service "
        f"counts as below every level. The upright line is the outage threshold.{_closing(block, _MOST_CURVES)}"
    )
    return Chart("Distribution of the served SNR", caption, "selection-distribution", figure)


def _gaps(block: Block) -> Chart | None:
    """Under make-before-break, most gaps are 0 and a curve starts below 1."""
    runs = _pooled_details(block, "gaps")
    pooled: dict[Entry, Counter[float]] = {entry: Counter() for entry in runs}
    for entry, own in runs.items():
        for gaps in own:
            pooled[entry].update(dict(zip(gaps["upper_ms"], gaps["counts"], strict=True)))
    if not (edges_ms := [edge for counts in pooled.values() for edge in counts if edge]):
        return None
    figure, (axes,) = new_figure(height_in=3.0)
    for entry, counts in pooled.items():
        if total := counts.total():
            gaps_ms = [min(edges_ms) / 1.5, *sorted(counts.keys() - {0})]
            longer = 1 - np.cumsum([counts[0], *(counts[edge] for edge in gaps_ms[1:])]) / total
            style = line_style(entry.series, f"{_title(entry)} ({total:,})", marker=False, drawstyle="steps-post")
            axes.plot(gaps_ms, np.maximum(longer, 1e-9), **style)
    rarest = max(RAREST_SHOWN, 0.5 / max(counts.total() for counts in pooled.values()))
    axes.set(xscale="log", yscale="log", ylim=(rarest, 1.3))
    axes.set(xlabel="Gap in service (ms)", ylabel="Share of handovers with a longer gap")
    add_legend(figure)
    caption = (
        "The gap from leaving one UAV until another serves, for all handovers over "
        f"{_pooled_seeds(block)}, whose number is in brackets. The long ones are those that failed, or followed a lost "
        f"link.{_closing(block, _MOST_CURVES)}"
    )
    return Chart("Distribution of handover gaps", caption, "handover-gaps", figure)


def _timeline(block: Block) -> Chart | None:
    """A bar for each step of a handover, from the first variant that recorded one."""
    runs = _first_details(block, "handover")
    if not runs:
        return None
    label, details = next(iter(runs.items()))
    handover = details["handover"]
    steps = handover["steps"]
    break_ms, end_ms = handover["gap_ms"]
    figure, (axes,) = new_figure(wide=True, height_in=1.1 + 0.27 * len(steps))
    if end_ms > break_ms:
        axes.axvspan(break_ms, end_ms, color=FILLS[3], alpha=0.5, linewidth=0, label="no service")
    for row, (step, start_ms, stop_ms) in enumerate(steps):
        if step == "processing":
            look = {"label": step, **fill_style(2)}
        elif step.endswith("response"):
            look = {"label": f"sent by {short(handover['to'])}", **fill_style(1)}
        else:
            look = {"label": "sent by the terminal", **fill_style(0)}
        axes.barh(row, stop_ms - start_ms, 0.6, start_ms, **look)
        words = f"{1e3 * (stop_ms - start_ms):,.0f} µs"
        axes.annotate(words, (stop_ms, row), (3, 0), textcoords="offset points", va="center", size="small", color=INK)
    axes.set_yticks(range(len(steps)), [step for step, _, _ in steps])
    axes.set_xlabel("Time from the decision (ms)")
    axes.set_xlim(0, (1 + 1 / figure.get_figwidth()) * max(stop for _, _, stop in steps))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    add_legend(figure)
    caption = (
        f"A handover of median length under {label}: {details['terminal']} moves from {handover['from']} to "
        f"{handover['to']} at {handover['t_s']:.3f} s. Each bar includes the wait for the medium and any retries, and "
        f"a request's bar includes its ACK.{_closing(block)}"
    )
    return Chart("One handover, frame by frame", caption, "handover-timeline", figure)
