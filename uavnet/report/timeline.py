"""The figure of delivery against time, with the spans in which interferers were on and nodes were down."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from uavnet.report.disruptions import Disruption, empty_batteries, scheduled
from uavnet.report.panels import MOST_SERIES, SOME_LEFT_OUT, spread_out
from uavnet.report.study import Study, measured
from uavnet.report.style import Chart, add_legend, line_style, new_figure, wrapped

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 3
_MOST_NAMED = 4
_FEWEST_PACKETS = 20
_FEWEST_BINS = 20
_SHADES = {"on": ("#e69f00", "#cc79a7", "#999933", "#56b4e9"), "down": ("#7a7a7a", "#882255", "#332288", "#8c5a2b")}
_HATCHES = ("////", "\\" * 4, "xxxx", "----")


def charts(study: Study) -> Iterator[Chart]:
    """Nothing for a folder that has no timeline."""
    comparison = study.comparison("packets")
    results = study.results
    if comparison is None or "timeline" not in results.tables:
        return
    table = results.table("timeline").reindex(columns=["variant", "start_s", "end_s", "sent", "delivered"]).dropna()
    if table.empty:  # a plugin's table has taken this name
        return
    bins = table.groupby(["variant", "start_s", "end_s"]).sum()
    blocks = spread_out(comparison.blocks, _MOST_PANELS)
    figure, grid = new_figure(len(blocks), height_in=0.7 + 1.6 * len(blocks), wide=True, sharex=True)
    batteries = empty_batteries(results)
    shades: dict[str, Patch] = {}
    for axes, block in zip(grid, blocks, strict=True):
        entries = measured("delivery_ratio", spread_out(block.entries, MOST_SERIES))
        entries = [entry for entry in entries if entry.variant.index in bins.index]
        for place, entry in enumerate(entries):
            own = _merged(bins.loc[entry.variant.index].reset_index())
            style = line_style(entry.series, entry.title, markevery=(0.15 * place / len(entries), 0.15), linewidth=1)
            axes.plot((own.start_s + own.end_s) / 2, 100 * own.delivered / own.sent, **style)
        spans = {
            entry.label: scheduled(entry.variant) + batteries.get((entry.variant.index, results.seeds[0]), [])
            for entry in entries
        }
        _shade(axes, _by_label(spans), shades)
        axes.set(ylabel="Delivery (%)", ylim=(-4, 104))
        axes.set_title(wrapped(". ".join(block.titles), figure.get_figwidth() - 0.8))
        axes.set_xlim(table.start_s.min(), table.end_s.max())
    grid[-1].set_xlabel("Time of sending (s)")
    add_legend(figure, entries=shades)
    caption = "The share of the packets sent at each time that arrived, over all flows and seeds."
    if batteries:
        caption += f" Empty batteries are marked as under seed {results.seeds[0]}."
    if len(blocks) < len(comparison.blocks) or len(blocks[0].entries) > MOST_SERIES:
        caption += SOME_LEFT_OUT
    yield Chart("Delivery against time", caption, "packets-timeline", figure)


def _merged(bins: "pd.DataFrame") -> "pd.DataFrame":
    """Neighbouring bins are joined until each has enough packets for a share, and empty ones are left out."""
    size = min(math.ceil(_FEWEST_PACKETS / bins.sent[bins.sent > 0].mean()), math.ceil(len(bins) / _FEWEST_BINS))
    joined = bins.groupby(bins.index // size).agg({"start_s": "min", "end_s": "max", "sent": "sum", "delivered": "sum"})
    return joined[joined.sent > 0]


def _by_label(spans: dict[str, list[Disruption]]) -> dict[str, list[Disruption]]:
    """A panel's spans, by their words in the legend. Those say so if not every variant has a span."""
    owners: dict[Disruption, list[str]] = {}
    for label, own in spans.items():
        for each in dict.fromkeys(own):
            owners.setdefault(each, []).append(label)
    is_crowd = len({(each.name, each.state) for each in owners}) > _MOST_NAMED
    found: dict[str, list[Disruption]] = {}
    for each, labels in owners.items():
        who = {"on": "an interferer", "down": "a node"}[each.state] if is_crowd else each.name
        words = f"{who} {each.state}"
        if len(labels) < len(spans):
            words += f" ({labels[0]})" if len(labels) == 1 and not is_crowd else " (some variants)"
        found.setdefault(words, []).append(each)
    return found


def _shade(axes: Axes, spans: dict[str, list[Disruption]], shades: dict[str, Patch]) -> None:
    """An interferer's spans are tinted, and a failure's hatched. It adds each to `shades`, which keeps them alike."""
    for words, own in spans.items():
        number = list(shades).index(words) if words in shades else len(shades)
        colour = _SHADES[own[0].state][number % _MOST_NAMED]
        style: dict[str, Any] = {"facecolor": colour, "alpha": 0.2, "linewidth": 0}
        if own[0].state == "down":
            style = {"facecolor": "none", "edgecolor": colour, "alpha": 0.6, "hatch": _HATCHES[number % _MOST_NAMED]}
        extents = [(each.start_s, each.end_s - each.start_s) for each in own]
        axes.broken_barh(extents, (0, 1), transform=axes.get_xaxis_transform(), zorder=0.8, **style)
        shades[words] = Patch(**style)
