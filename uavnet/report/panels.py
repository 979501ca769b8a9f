"""The parts that the figures of a comparison share: what a panel shows, its axes, its legend and its caption."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from uavnet.campaign.columns import THEORY
from uavnet.campaign.labels import counted
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.factors import Factor, level_text
from uavnet.report.quantities import Quantity, capitalised, unit_in_brackets
from uavnet.report.sentences import listed
from uavnet.report.study import Comparison, Entry, Study
from uavnet.report.style import INK, MUTED, add_legend, text_scale, wrapped

MOST_SERIES = 10
SOME_LEFT_OUT = " Not every variant fits here; the tables have them all."
THEORY_STYLE: dict[str, Any] = {"marker": "x", "markersize": 6, "color": INK, "linestyle": "none", "zorder": 4}
_LOG_FROM_RATIO = 40
_MOST_HEADROOM = 4
"""An axis ends at this many times its highest mean, so that one vast interval does not flatten all the rest."""
_LONGEST_BASELINE = 24
_BESIDE_MAIN = {"packets": ("delay_mean_ms", "control_bytes"), "selection": ("switches_per_s", "net_capacity_bps_hz")}
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Panel:
    """One quantity of a comparison, or its difference from the baseline."""

    what: Quantity
    baseline: str = ""
    """Where given, the panel shows the difference from this."""

    @property
    def label(self) -> str:
        """The title of its axis."""
        if not self.baseline:
            return self.what.heading
        baseline = self.baseline if len(self.baseline) <= _LONGEST_BASELINE else "the baseline"
        return unit_in_brackets(f"Difference from {baseline}", self.what.difference_unit)

    def shows(self, entry: Entry) -> bool:
        """The baseline has no difference from itself."""
        return not (self.baseline and entry is entry.block.baseline)

    def estimate(self, entry: Entry) -> IntervalEstimate:
        """In the column's own unit."""
        column = self.what.column
        return entry.minus(entry.block.baseline, column) if self.baseline else entry.estimate(column)

    def measure(self, entries: Sequence[Entry]) -> NDArray[np.float64]:
        """The means, the low ends of their intervals and the high ends, in the unit shown."""
        return self.what.scale * np.array([self.estimate(entry)[1:] for entry in entries]).T

    def theory(self, entries: Sequence[Entry]) -> list[float]:
        """In the unit shown. NaN where there is none, and for a difference."""
        if self.baseline:
            return [math.nan] * len(entries)
        return [entry.estimate(THEORY + self.what.column).mean * self.what.scale for entry in entries]


def panels_of(study: Study, comparison: Comparison) -> list[Panel]:
    """The main quantity, its difference from the baseline, and up to two more."""
    panels = [Panel(comparison.main)]
    if study.has_intervals and comparison.sweep is not comparison.subject:
        panels.append(Panel(comparison.main, comparison.blocks[0].baseline.title))
    others = _BESIDE_MAIN.get(comparison.topic, comparison.columns[1:3])
    return panels + [
        Panel(study.quantity(column))
        for column in others
        if column != comparison.main.column and study.ever_positive(column)
    ]


def heading(titles: Sequence[str], width_in: float) -> str:
    """For above or beside a panel: each title on lines of its own."""
    return "\n".join(wrapped(title, width_in) for title in titles)


def spread_out(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most this many, evenly from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def set_sweep_axis(axes: Axes, sweep: Factor, width_in: float) -> None:
    """Logarithmic if the positions grow by factors. Else each has a tick, if there is room in this width."""
    positions = sorted(sweep.positions)
    steps = np.diff(positions)
    labels = [level_text(position).replace("-", "−") for position in positions]
    gaps_in = 0.7 * width_in * steps / (positions[-1] - positions[0])
    needed_in = [text_scale() * (0.06 + 0.036 * len(left + right)) for left, right in pairwise(labels)]
    if positions[0] > 0 and positions[-1] >= 20 * positions[0] and steps[-1] > 4 * steps[0]:
        axes.set_xscale("log")
    elif len(positions) <= 7 and (gaps_in >= needed_in).all():
        axes.set_xticks(positions, labels)
    else:
        is_whole = all(position.is_integer() for position in positions)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole))


def set_value_axis(axes: Axes, name: Literal["x", "y"], panel: Panel, means: Sequence[float]) -> None:
    """A cost starts at zero, or is logarithmic where the means are far apart. Anything else fits its range."""
    if panel.baseline:
        line = axes.axvline if name == "x" else axes.axhline
        line(0, color=MUTED, linewidth=0.8, linestyle=(0, (3, 2)), zorder=1.5)
        return
    if panel.what.better != "lower":
        return
    set_scale = axes.set_xscale if name == "x" else axes.set_yscale
    set_limits = axes.set_xlim if name == "x" else axes.set_ylim
    positive = [mean for mean in means if mean > 0]
    if not positive or max(positive) <= _LOG_FROM_RATIO * min(positive):
        axes.update_datalim([(0, 0)], updatex=name == "x", updatey=name == "y")
        axes.autoscale_view()
        top = _MOST_HEADROOM * max(positive, default=math.inf)
        if (axes.get_xlim() if name == "x" else axes.get_ylim())[1] > top:
            set_limits(-0.04 * top, top)
    elif 0 in means:
        floor = 10 ** math.floor(math.log10(min(positive)))
        set_scale("symlog", linthresh=floor, linscale=0.8)
        set_limits(-0.3 * floor, 2 * max(positive))
    else:
        set_scale("log")
        set_limits(min(positive) / 2, 2 * max(positive))


def add_series_legend(study: Study, figure: Figure, panels: Sequence[Panel]) -> None:
    """Of all that is labelled, and of theory if a panel has any."""
    has_theory = any(study.has(THEORY + panel.what.column) for panel in panels)
    add_legend(figure, entries={"theory": Line2D([], [], **THEORY_STYLE)} if has_theory else {})


def panel_names(panels: Sequence[Panel]) -> str:
    """`Delivery and mean delay`."""
    return capitalised(listed(dict.fromkeys(panel.what.name for panel in panels)))


def panel_caption(study: Study, panels: Sequence[Panel], intervals: str, left_out: bool) -> str:
    """`intervals` is what they are drawn as, and `left_out` whether some variants are not shown."""
    results = study.results
    if study.has_intervals:
        text = f"Pooled over {counted(len(results.seeds), 'seed')}; the {intervals} are 95% intervals."
    else:
        text = "One seed, so there are no intervals."
    few = []
    for panel in panels:
        if panel.baseline:
            text += (
                f" The difference in {panel.what.name} from {panel.baseline} is paired by seed. Each interval stands "
                "alone; the tables say which differences are clear among so many."
            )
        elif panel.what.column == "delay_mean_ms":
            text += " Delay counts only the packets that arrived."
        if any(results.estimate(panel.what.column, variant).few_events for variant in results.variants):
            few.append(panel.what.name)
    if few:
        text += f" Some values of {listed(dict.fromkeys(few))} rest on too few events (†)."
    return text + (SOME_LEFT_OUT if left_out else "")
