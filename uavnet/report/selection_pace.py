"""The figure of outage against switches, as a policy decides more or less often."""

import json
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from uavnet.campaign.labels import as_text
from uavnet.campaign.results import Results, Variant
from uavnet.report.factors import POLICY
from uavnet.report.keys import label_words, setting
from uavnet.report.series import Series, series_for
from uavnet.report.study import Study
from uavnet.report.style import Chart, add_legend, keep_apart, line_style, new_figure, plain_log_ticks

_PACE_UNITS = {"interval_s": "s", "interval_wavelengths": "λ"}
_WITH_PACE = ("interval", "window", "probe_interval")
_MOST_CURVES = 16
_FEWEST_PACES = 3
_CORNERS = [
    {"position": (right_pt, up_pt), "ha": side, "va": end}
    for up_pt, end in ((3, "bottom"), (-3, "top"))
    for right_pt, side in ((3, "left"), (-3, "right"))
]


class _Curve(NamedTuple):
    """Variants that differ only in their pace."""

    rule: dict[str, Any]
    """The policy's table without the keys that go with its pace."""
    pace_key: str
    conditions: list[str]
    variants: list[Variant]

    def pace(self, variant: Variant) -> float:
        return float(setting(variant, POLICY).get(self.pace_key, 0.0))


def trade_off(study: Study) -> Chart | None:
    """None unless some policy is tried at three paces."""
    curves = _curves(study)
    paces = [len(set(map(curve.pace, curve.variants))) for curve in curves]
    if len(curves) > _MOST_CURVES or max(paces, default=0) < _FEWEST_PACES:
        return None
    figure, (axes,) = new_figure(wide=True, height_in=3.4)
    notes: list[Annotation] = []
    for curve, series in zip(curves, series_for([curve.rule["model"] for curve in curves]), strict=True):
        notes += _draw(axes, study.results, curve, _label(curve, curves), series)
    axes.set(xscale="log", xlabel="Switches (1/s)", ylabel="Outage (%)")
    axes.margins(0.1)
    axes.set_ylim(bottom=0)
    add_legend(figure)
    plain_log_ticks(axes.xaxis)
    figure.draw_without_rendering()
    keep_apart(notes, _CORNERS, lambda box: _is_free(axes, box))
    caption = (
        "Each point is one decision interval, written beside it where there is room, with 95% intervals. Lower and "
        "further left is better. A policy that never switches is a level line."
    )
    return Chart("Outage against switches", caption, "selection-trade-off", figure)


def _curves(study: Study) -> list[_Curve]:
    outside = [factor for factor in study.factors if not factor.key.startswith(POLICY)]
    found: dict[str, _Curve] = {}
    for variant in study.results.variants:
        if not (policy := setting(variant, POLICY)) or not study.values("outage", variant):
            continue
        curve = _Curve(
            rule={key: value for key, value in policy.items() if not key.startswith(_WITH_PACE)},
            pace_key=next((key for key in _PACE_UNITS if key in policy), ""),
            conditions=[factor.title(variant.values[factor.key]) for factor in outside],
            variants=[],
        )
        found.setdefault(json.dumps(curve), curve).variants.append(variant)
    return list(found.values())


def _label(curve: _Curve, curves: list[_Curve]) -> str:
    namesakes = [other.rule for other in curves if other.rule["model"] == curve.rule["model"]]
    own = [
        f"{key}={as_text(value)}" for key, value in curve.rule.items() if any(value != o.get(key) for o in namesakes)
    ]
    return ", ".join([label_words(" ".join([curve.rule["model"], *own])), *curve.conditions])


def _draw(axes: Axes, results: Results, curve: _Curve, label: str, series: Series) -> list[Annotation]:
    """Returns the note beside each point."""
    variants = sorted(curve.variants, key=curve.pace)
    moving = [variant for variant in variants if results.estimate("switches_per_s", variant).mean > 0]
    if not moving:
        axes.axhline(100 * results.estimate("outage", variants[0]).mean, **line_style(series, label, marker=False))
        return []
    rates = [results.estimate("switches_per_s", variant).mean for variant in moving]
    mean, low, high = 100 * np.array([results.estimate("outage", variant)[1:] for variant in moving]).T
    style = line_style(series, label) if len(moving) > 1 else line_style(series, label, linestyle="none")
    axes.plot(rates, mean, **style)
    axes.vlines(rates, low, high, color=style["color"], linewidth=0.5, alpha=0.5)
    if not curve.pace_key:
        return []
    look = {"textcoords": "offset points", "size": "small", "color": style["color"], "in_layout": False}
    return [
        axes.annotate(f"{curve.pace(variant):g} {_PACE_UNITS[curve.pace_key]}", (rate, outage), (0, 0), **look)
        for variant, rate, outage in zip(moving, rates, mean, strict=True)
    ]


def _is_free(axes: Axes, box: Bbox) -> bool:
    """Whether it is inside the axes, and on no line."""
    frame = axes.get_window_extent()
    paths = (line.get_path().transformed(line.get_transform()) for line in axes.lines)
    is_inside = frame.contains(*box.min) and frame.contains(*box.max)
    return is_inside and not any(path.intersects_bbox(box, filled=False) for path in paths)
