"""Holds the headline figures of the selection studies to their stored tables."""

from pathlib import Path

import pandas as pd
import pytest

RESULTS = Path(__file__).parents[2] / "results"
CAPACITY = "net_capacity_bps_hz"
pytestmark = pytest.mark.skipif(not RESULTS.is_dir(), reason="a source distribution has no results/")


def read(study, table):
    return pd.read_csv(RESULTS / study / f"{table}.csv").rename(columns=lambda name: name.rpartition(".")[2])


def means(study, metric, *index):
    return read(study, "summary").query("metric == @metric").set_index([*index, "case"])["mean"]


def text(study):
    return " ".join((RESULTS / study / "README.md").read_text(encoding="utf-8").split())


def test_with_free_switches_the_pace_decides():
    page = text("selection")
    outage = means("selection", "outage")
    switches = means("selection", "switches_per_s")
    assert f"outage is {outage['shadowing']:.1%} against {outage['instantaneous']:.1%}" in page
    assert f"{switches['shadowing']:.1f} switches a second against {switches['instantaneous']:.1f}" in page
    assert f"`instantaneous` has {outage['fast instantaneous']:.1%} outage" in page
    assert f"It has {outage['adaptive']:.1%} outage" in page


def test_buildings_keep_the_gain_that_shared_shadowing_removes():
    page = text("city")
    outage = 100 * means("city", "outage", "buildings", "shared").unstack()
    gain = outage.nearest - outage.hysteresis
    assert f"{gain['none', 0]:.1f} points less outage" in page
    assert f"and {gain['none', 0.9]:.1f} points less when" in page
    assert f"remains: {gain['itu', 0]:.1f} and {gain['itu', 0.9]:.1f} points" in page
    capacity = means("city", CAPACITY, "buildings", "shared").unstack()
    assert (capacity.adaptive / capacity.drop(columns="adaptive").max(axis=1)).between(1, 1.02).all()


def test_the_map_counts_the_cells_in_which_adaptive_keeps_up():
    page = text("selection-map")
    winners = read("selection-map", "winners").query("variation == 'none'")
    capacity = winners.query("metric == @CAPACITY")
    assert f"in {(capacity.difference >= -1).sum()} of {len(capacity)} cells" in page
    assert f"In {(capacity.low > -1).sum()} cells" in page
    assert f"It is {-capacity.difference.min():.1f}% behind" in page
    assert f"up to {-winners[winners.metric == 'delivery_ratio'].difference.min():.1f} points less" in page
    leaders = capacity.best.str.split().str[0].groupby(capacity.fading).value_counts()
    assert f"in {leaders['measured', 'hysteresis']} of 36 cells on measured fading" in page
    assert f"in {leaders['DS-DS', 'adaptive']} of 36 on DS-DS" in page


def test_the_kind_of_handover_reverses_the_outage_of_fast_probing():
    page = text("selection-map")
    rows = read("selection-map", "probing").query("fading == 'DS-DS' and terminals == 10 and variation == 'none'")
    outage = rows.query("metric == 'outage'").set_index("handover")
    more = outage.loc["break-before-make"]
    less = outage.loc["make-before-break"]
    assert f"{more.difference:.1f} points more outage ({more.low:.1f} to {more.high:.1f})" in page
    assert f"{-less.difference:.1f} points less ({-less.high:.1f} to {-less.low:.1f})" in page
