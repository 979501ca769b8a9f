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


def means(study, metric):
    return pd.read_csv(ROOT / "results" / study / "summary.csv").query("metric == @metric")


def test_the_demo_prints_the_sample(tmp_path):
    words = ["run", "--set", "routing.metric=hops", "--no-report", "--jobs", "1", "--out", str(tmp_path / "demo")]
    printed = " ".join(CliRunner().invoke(app, words).stdout.split())
    (sample,) = re.findall(r"```text\n(.*?)```", README, flags=re.DOTALL)
    assert [line for line in sample.splitlines() if " ".join(line.split()) not in printed] == []


@needs_results
def test_the_routing_figures():
    loaded = means("routing-load", "delivery_ratio").query("`flows.data.rate_pps` == 60").set_index("routing")["mean"]
    assert f"`predictive` protocol delivers {loaded['predictive']:.0%}" in PROSE
    assert f"baseline delivers {loaded.drop(['predictive', 'oracle']).max():.0%}" in PROSE
    assert f"true link delivers {loaded['oracle']:.0%}" in PROSE
    mixed = means("mixed-links", "delivery_ratio")
    ber, snr = (mixed[mixed.routing.str.contains(rf"metric={name}(?: |$)")]["mean"].item() for name in ("ber", "snr"))
    assert f"by BER delivers {100 * (ber - snr):.0f} points more" in PROSE


@needs_results
def test_where_instantaneous_selection_has_more_outage():
    rows = pd.read_csv(ROOT / "results" / "handover" / "differences.csv").query("metric == 'outage'")
    rows = rows[rows["selection.policy"].str.startswith("instantaneous") & (rows.against == "shadowing")]
    rows = rows.rename(columns=lambda name: name.rpartition(".")[2])
    hard = (rows["count"] >= 10) | (rows.speed_mps == 5) | (rows.rate_pps > 1)
    assert "With 10 terminals or more, at 5 m/s, or beside other traffic, it has more outage" in PROSE
    assert set(rows[hard].verdict) == {"higher"} and "lower" in set(rows[~hard].verdict)
