"""The result folders that releases wrote open whole, and give a report."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import uavnet
from uavnet.cli.app import app


@pytest.fixture(params=sorted(Path(__file__).parent.glob("stored-*")), ids=lambda path: path.name)
def stored(request):
    return request.param


def test_every_table_is_read_as_it_was_written(stored):
    names = {path.stem for path in stored.glob("*.csv")} - {"summary", "differences"}
    assert names >= {"runs", "flows", "nodes", "terminals", "handovers", "delays"}
    for name in names:
        written = pd.read_csv(stored / f"{name}.csv")
        pd.testing.assert_frame_equal(uavnet.load(stored).table(name), written, check_dtype=False)


def test_its_runs_pool_to_the_means_that_it_stored(stored):
    results = uavnet.load(stored)
    written = pd.read_csv(stored / "summary.csv")
    means = [results.estimate(row.metric, row.variant).mean for row in written.itertuples()]
    assert means == pytest.approx(written["mean"].tolist(), nan_ok=True)


def test_its_scenarios_load(stored):
    variants = uavnet.load(stored).variants
    assert [uavnet.Scenario.load(one.scenario).selection.policy.name for one in variants] == ["hysteresis", "shadowing"]


def test_it_gives_a_report(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "stored")
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert "A stored study" in (folder / "report.html").read_text(encoding="utf-8")
