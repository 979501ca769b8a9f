"""The figure of `uavnet check --plot`, and the colours that a path takes from its margin."""

from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

from uavnet.campaign.margins import NO_LINK_DB, Margins
from uavnet.campaign.thresholds import Array
from uavnet.report.style import INK, add_legend, new_figure, paper_style

MOST_PANELS = 6
_SPARE_DB = 10.0
_SHOWN_DB = (-30.0, 60.0)


@dataclass(frozen=True)
class Grade:
    """A band of margins."""

    label: str
    colour: str


GRADES = (
    Grade("no link", "#d7191c"),
    Grade("within the allowance for fading", "#fdae61"),
    Grade(f"under {_SPARE_DB:g} dB to spare", "#abd9e9"),
    Grade(f"{_SPARE_DB:g} dB or more to spare", "#2c7bb6"),
)
"""From the worst to the best."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a path within one grade. It ends where the next begins."""

    grade: Grade
    times_s: Array
    positions_m: Array
    least_margin_db: float | None
    """None where a node is down, or no radio joins the ends."""


def pieces(flow: Margins) -> list[Piece]:
    """The path of the flow's mover, cut where its grade changes."""
    spare_db = flow.margins_db - flow.allowances_db
    grades = np.sum([flow.margins_db >= 0, spare_db >= 0, spare_db >= _SPARE_DB], axis=0)
    found = []
    for own in np.split(np.arange(grades.size), np.flatnonzero(np.diff(grades)) + 1):
        joined = slice(own[0], own[-1] + 2)
        least_db = round(flow.margins_db[own].min(), 1) if flow.margins_db[own].min() > NO_LINK_DB else None
        found.append(Piece(GRADES[grades[own[0]]], flow.times_s[joined], flow.positions_m[joined], least_db))
    return found


def plot_margins(flows: list[tuple[str, Margins]], path: Path) -> None:
    """A panel for each flow, under its title, in the format that the suffix names."""
    no_link, fading = GRADES[:2]
    lowest_db, highest_db = _SHOWN_DB
    with paper_style():
        figure, panels = new_figure(len(flows), wide=True, height_in=0.8 + 1.6 * len(flows), sharex=True, sharey=True)
        for axes, (title, flow) in zip(panels, flows, strict=True):
            axes.plot(flow.times_s, flow.margins_db.clip(min=lowest_db), color=INK, label="margin")
            if flow.allowances_db.any():
                look: dict[str, Any] = {"color": fading.colour, "linewidth": 0, "label": "allowance for fading"}
                axes.fill_between(flow.times_s, 0, flow.allowances_db, alpha=0.6, **look)
            if spans_s := [(stretch.start_s, stretch.end_s - stretch.start_s) for stretch in flow.stretches]:
                look = {"color": no_link.colour, "linewidth": 0, "label": no_link.label}
                axes.broken_barh(spans_s, (0, 1), transform=axes.get_xaxis_transform(), alpha=0.2, **look)
            axes.axhline(0, color=no_link.colour, linewidth=0.7)
            axes.set(title=shorten(title, 110, placeholder="…"), ylabel="Margin (dB)", xmargin=0)
        everything_db = np.concatenate([flow.margins_db for _, flow in flows])
        usual_top_db = max(highest_db, np.median(everything_db) + _SPARE_DB)
        top_db = max(min(everything_db.max(), usual_top_db), *(flow.allowances_db.max() for _, flow in flows))
        panels[-1].set(xlabel="Time (s)", ylim=(np.clip(everything_db.min(), lowest_db, 0) - 3, top_db + 3))
        add_legend(figure)
        figure.savefig(path, dpi=200)
