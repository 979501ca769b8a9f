"""Which selection figures a study gets, and what the map says."""

from pathlib import Path

import numpy as np
import pytest
from scenario_tools import simulate
from selection_tools import ring

import uavnet
from uavnet.report.selection import charts
from uavnet.report.selection_traces import power_figure
from uavnet.report.style import paper_style
from uavnet.scenario_files.source import parse_toml

SCENARIOS = Path(__file__).parents[2] / "scenarios"


def figures(table, compare):
    results = uavnet.run(table | {"compare": compare}, seeds=3, jobs=1)
    with paper_style():
        return results, {chart.stem.removeprefix("selection-"): chart.figure for chart in charts(results)}


def test_the_map_shows_the_winner_and_its_lead():
    compare = {
        "selection.policy": ["instantaneous", "fixed", "genie"],
        "selection.switch_time_s": [0, 0.02],
        "link.air_ground.channel.doppler_hz": [10, 40],
    }
    results, found = figures(ring("fixed", 4), compare)
    assert set(found) == {"map", "distribution"}
    (axes,) = found["map"].axes
    legend = found["map"].legends[0]
    names = {patch.get_hatch(): text.get_text() for patch, text in zip(legend.get_patches(), legend.texts, strict=True)}
    winners = [names[patch.get_hatch()] for patch in axes.patches]
    assert winners == ["instantaneous", "instantaneous", "fixed", "fixed"]  # a gap turns the table
    capacity = results.runs.groupby(list(compare)).net_capacity_bps_hz.mean()
    lead = capacity["fixed", 0.02, 40] / capacity["instantaneous", 0.02, 40] - 1
    assert axes.texts[-1].get_text() == f"{100 * lead:.0f}%"


def test_an_interval_sweep_gives_outage_against_switches():
    compare = {"selection.policy": ["instantaneous", "random"], "selection.policy.interval_s": [0.01, 0.03, 0.1]}
    results, found = figures(ring("fixed", 2), compare)
    means = results.runs.groupby(list(compare))[["switches_per_s", "outage"]].mean().loc["instantaneous"]
    (curve,) = (line for line in found["trade-off"].axes[0].lines if line.get_label() == "instantaneous")
    assert curve.get_xydata() == pytest.approx(means.to_numpy() * [1, 100])


def test_the_power_figure_draws_the_serving_uav_thick():
    details = simulate(ring("genie", 1), record=True).details["selection"]
    with paper_style():
        close = power_figure({"genie": details}).axes[0]
    thick = np.array([line.get_ydata()[1::3] for line in close.lines if line.get_linewidth() == 1.7])
    assert (np.isfinite(thick).sum(axis=0) == 1).all()
    assert np.nanmax(thick, axis=0) == pytest.approx(np.max(details["traces"][0]["snr_db"], axis=0), abs=0.5)


def test_a_terminal_that_is_never_served_can_still_be_drawn():
    table = ring("fixed", 1, 1)
    table["nodes"]["u0"]["down_s"] = [[0]]
    _, found = figures(table, {"selection.policy": ["shadowing", "genie"]})
    assert set(found["distribution"].axes[0].lines[0].get_ydata()) == {1}


@pytest.mark.parametrize(
    "name", ["selection", "selection-interval", "selection-interference", "crossover", "convoy", "handover"]
)
def test_a_shipped_study_runs(name):
    warmup_s = parse_toml((SCENARIOS / f"{name}.toml").read_text())["warmup_s"]
    overrides = {"duration_s": warmup_s + 1, "selection.policy": "shadowing"}
    overrides |= {"nodes.uav.mobility.speed_mps": 6.2} if name == "crossover" else {}
    overrides |= {"nodes.user.count": 2} if name == "handover" else {}
    assert uavnet.run(name, seeds=1, overrides=overrides, jobs=1).runs.outage.between(0, 1).all()


def test_frames_give_the_distribution_of_gaps_and_one_timeline():
    table = ring("fixed", 3, channel="none", signalling="frames", switch_time_s=0.01)
    results, found = figures(table, {"selection.policy": [{"model": "random", "interval_s": 0.05}, "fixed"]})
    gaps_ms = results.table("handovers").gap_ms
    (curve,) = found["handover-gaps"].axes[0].lines
    assert curve.get_ydata() == pytest.approx([(gaps_ms > edge).mean() for edge in curve.get_xdata()], abs=0.02)
    axes = found["handover-timeline"].axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()][:2] == ["disassociation", "processing"]
    assert axes.patches[0].get_width() == pytest.approx(gaps_ms.median(), rel=0.03)
