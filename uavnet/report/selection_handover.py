"""Figures of handovers by frames: how long their gaps are, and what fills one."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from uavnet.report.selection_traces import Details, short
from uavnet.report.series import Series
from uavnet.report.style import FILLS, INK, Chart, add_legend, fill_style, line_style, new_figure

_RAREST_SHOWN = 1e-4


def gap_chart(runs: Mapping[str, Sequence[Details]], series: Mapping[str, Series], where: str) -> Chart | None:
    """From the details of each label's runs. Under make-before-break, most gaps are 0 and a curve starts below 1."""
    pooled: dict[str, Counter[float]] = {label: Counter() for label in runs}
    for label, own in runs.items():
        for gaps in (details["gaps"] for details in own if "gaps" in details):
            pooled[label].update(dict(zip(gaps["upper_ms"], gaps["counts"], strict=True)))
    if not (edges_ms := [edge for counts in pooled.values() for edge in counts if edge]):
        return None
    figure, (axes,) = new_figure(height_in=3.0)
    handles = {}
    for label, counts in pooled.items():
        if total := counts.total():
            gaps_ms = [min(edges_ms) / 1.5, *sorted(counts.keys() - {0})]
            longer = 1 - np.cumsum([counts[0], *(counts[edge] for edge in gaps_ms[1:])]) / total
            style = line_style(series[label], marker=False, drawstyle="steps-post")
            (handles[f"{label} ({total:,})"],) = axes.plot(gaps_ms, np.maximum(longer, 1e-9), **style)
    rarest = max(_RAREST_SHOWN, 0.5 / max(counts.total() for counts in pooled.values()))
    axes.set(xscale="log", yscale="log", ylim=(rarest, 1.3))
    axes.set(xlabel="Gap in service (ms)", ylabel="Share of handovers with a longer gap")
    add_legend(figure, entries=handles)
    caption = (
        "The gap from leaving one UAV until another serves, for all handovers, whose number is in brackets. The long "
        f"ones are those that failed, or followed a lost link.{where}"
    )
    return Chart("Distribution of handover gaps", caption, "handover-gaps", figure)


def timeline_chart(label: str, details: Details, where: str) -> Chart:
    """A bar for each step of the handover that a run's details hold."""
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
    axes.set(
        xlabel="Time from the decision (ms)",
        xlim=(0, (1 + 1 / figure.get_figwidth()) * max(stop for _, _, stop in steps)),
    )
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    add_legend(figure)
    caption = (
        f"A handover of median length under {label}: {details['terminal']} moves from {handover['from']} to "
        f"{handover['to']} at {handover['t_s']:.3f} s. Each bar includes the wait for the medium and any retries, and "
        f"a request's bar includes its ACK.{where}"
    )
    return Chart("One handover, frame by frame", caption, "handover-timeline", figure)
