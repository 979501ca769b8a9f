"""Holds the README's findings to results/, and its sample of output to the demo."""

import re
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from uavnet.cli.app import app

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")
PROSE = " ".join(README.split())
needs_results = pytest.mark.skipif(not (ROOT / "results").is_dir(), reason="a source distribution has no results/")


def read(study, table):
    return pd.read_csv(ROOT / "results" / study / f"{table}.csv")


def deliveries(study, condition):
    rows = read(study, "summary").query("metric == 'delivery_ratio' and condition == @condition")
    return rows.set_index("case")["mean"]


def test_the_demo_prints_the_sample(tmp_path):
    words = ["run", "--set", "routing.metric=hops", "--no-report", "--jobs", "1", "--out", str(tmp_path / "demo")]
    printed = " ".join(CliRunner().invoke(app, words, env={"COLUMNS": "120"}).stdout.split())
    (sample,) = re.findall(r"```text\n(.*?)```", README, flags=re.DOTALL)
    assert [line for line in sample.splitlines() if " ".join(line.split()) not in printed] == []


@needs_results
def test_the_routing_figures():
    loaded = deliveries("routing-load", "measured fading")
    assert f"protocol delivers {loaded['predictive, untuned']:.0%} of the packets at its defaults" in PROSE
    assert f"baseline delivers {loaded[['AODV', 'GPSR', 'OLSR']].max():.0%}" in PROSE
    assert f"true link delivers {loaded['oracle']:.0%}" in PROSE
    large = deliveries("routing-scale", "100 UAVs")
    assert f"delivers {large['predictive, untuned']:.0%} against GPSR's {large['GPSR']:.0%}" in PROSE
    mixed = read("mixed-links", "differences").set_index(["metric", "case", "against"])["difference"]
    assert f"by BER delivers {100 * mixed['delivery_ratio', 'OLSR BER', 'OLSR SNR']:.0f} points more" in PROSE


@needs_results
def test_the_selection_figures_are_those_of_the_study():
    study = " ".join((ROOT / "results/selection-map/README.md").read_text(encoding="utf-8").split())
    quoted = re.findall(r"\d+ of \d+|[\d.]+ points (?:more|less)", PROSE.partition("**Selection.**")[2])
    assert len(quoted) == 4
    assert [figure for figure in quoted if figure not in study] == []
