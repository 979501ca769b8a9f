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
