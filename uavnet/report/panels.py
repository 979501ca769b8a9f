"""The parts that the figures of a comparison share: what a panel shows, its axes, its legend and its caption."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from uavnet.campaign.columns import THEORY
from uavnet.campaign.labels import counted
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.quantities import Quantity, capitalised
from uavnet.report.sentences import listed
from uavnet.report.study import Block, Entry, Factor, Level, Study, level_text
from uavnet.report.style import INK, MUTED, add_legend

_LOG_FROM_RATIO = 40
THEORY_STYLE: dict[str, Any] = {"marker": "x", "markersize": 6, "color": INK, "linestyle": "none", "zorder": 4}


@dataclass(frozen=True)
class Panel:
    """One quantity of a comparison, or its difference from the baseline."""

    what: Quantity
    baseline: str = ""
    """Where given, the panel shows the difference from this."""

    @property
    def label(self) -> str:
        if self.baseline:
            baseline = self.baseline if len(self.baseline) <= 24 else "the baseline"
            return fill(f"Difference from {baseline} ({self.what.difference_unit})", 32, break_on_hyphens=False)
        return self.what.heading

    def estimate(self, study: Study, block: Block, entry: Entry) -> IntervalEstimate:
        if self.baseline:
            return study.difference(self.what.column, entry, block.baseline)
        return study.estimate(self.what.column, entry)

    def measure(self, study: Study, block: Block, entry: Entry) -> tuple[float, float, float]:
        """The mean and the ends of its interval, in the unit shown."""
        mean, low, high = (self.what.scale * value for value in self.estimate(study, block, entry)[1:])
        return mean, low, high


def heading(label: str, width: int = 32) -> str:
    """For above a panel. The default `width`, in letters, suits a third of a page."""
    return fill(label, width, max_lines=4, placeholder=" …", break_on_hyphens=False)


def series_labels(labels: Sequence[str]) -> list[str]:
    """In lines short enough for a legend or an axis."""
    return [fill(label, 36, break_on_hyphens=False) for label in labels]


def spread_out(blocks: Sequence[Block], most: int) -> list[Block]:
    """At most this many, evenly from the first to the last."""
    return [
        blocks[k]
        for k in np.unique(np.linspace(0, len(blocks) - 1, min(max(most, 1), len(blocks))).round().astype(int))
    ]


def theory_value(study: Study, what: Quantity, entry: Entry) -> float:
    return study.estimate(THEORY + what.column, entry).mean * what.scale


def set_sweep_axis(axes: Axes, sweep: Factor) -> None:
    positions = sorted(sweep.positions)
    axes.set_xlabel(sweep.axis)
    steps = np.diff(positions)
    if positions[0] > 0 and positions[-1] >= 20 * positions[0] and steps[-1] > 4 * steps[0]:
        axes.set_xscale("log")
    elif len(positions) <= 7 and steps.min() >= (positions[-1] - positions[0]) / 9:
        axes.set_xticks(positions, [level_text(position).replace("-", "−") for position in positions])
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(5, steps=[1, 2, 5, 10], integer=all(p.is_integer() for p in positions))
        )


def set_value_axis(axes: Axes, name: Literal["x", "y"], panel: Panel, means: Sequence[float]) -> None:
    """Linear from zero, or logarithmic where the means are far apart. Delivery and differences fit their range."""
    axes.set(**{f"{name}label": panel.label})
    positive = [mean for mean in means if mean > 0]
    if panel.baseline:
        (axes.axvline if name == "x" else axes.axhline)(
            0, color=MUTED, linewidth=0.8, linestyle=(0, (3, 2)), zorder=1.5
        )
    elif panel.what.better < 0 and positive and max(positive) > _LOG_FROM_RATIO * min(positive):
        floor = 10 ** math.floor(math.log10(min(positive)))
        if 0 in means:
            getattr(axes, f"set_{name}scale")("symlog", linthresh=floor, linscale=0.5)
            axes.set(**{f"{name}lim": (-0.3 * floor, 2 * max(positive))})
        else:
            axes.set(**{f"{name}scale": "log", f"{name}lim": (min(positive) / 2, 2 * max(positive))})
    elif panel.what.better < 0:
        axes.update_datalim([(0, 0)], updatex=name == "x", updatey=name == "y")
        axes.autoscale_view()


def add_series_legend(
    study: Study, figure: Figure, subject: Factor, handles: dict[Level, Any], panels: list[Panel]
) -> None:
    labels = series_labels([subject.marked(level) for level in handles])
    entries = dict(zip(labels, handles.values(), strict=True))
    if any(study.has(THEORY + panel.what.column) for panel in panels):
        entries["theory"] = Line2D([], [], **THEORY_STYLE)
    add_legend(figure, entries=entries)


def panel_names(panels: Sequence[Panel]) -> str:
    return capitalised(listed(dict.fromkeys(panel.what.name for panel in panels)))


def panel_caption(study: Study, panels: Sequence[Panel], intervals: str, left_out: bool) -> str:
    seeds = len(study.results.seeds)
    text = f"Pooled over {counted(seeds, 'seed')}; the {intervals} are 95% intervals."
    text = text if seeds > 1 else "One seed, so there are no intervals."
    for panel in panels:
        if panel.baseline:
            text += (
                f" The difference in {panel.what.name} from {panel.baseline} is paired by seed, and is clear where its "
                "interval leaves out zero."
            )
        elif panel.what.column == "delay_mean_ms":
            text += " Delay counts only the packets that arrived."
    variants = study.results.variants
    if few := [
        panel for panel in panels if any(study.results.estimate(panel.what.column, v).few_events for v in variants)
    ]:
        text += f" Some values of {listed(dict.fromkeys(panel.what.name for panel in few))} rest on too few events (†)."
    return text + (" Not every variant fits here; the tables have them all." if left_out else "")
