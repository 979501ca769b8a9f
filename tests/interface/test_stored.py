"""A result folder that commit 4b1e70e wrote opens whole, and gives a report."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import uavnet
from uavnet.cli.app import app

STORED = Path(__file__).with_name("stored-4b1e70e")


@pytest.mark.parametrize("name", ["runs", "flows", "nodes", "terminals", "handovers", "delays"])
def test_every_table_is_read_as_it_was_written(name):
    written = pd.read_csv(STORED / f"{name}.csv")
    pd.testing.assert_frame_equal(uavnet.load(STORED).table(name), written, check_dtype=False)


def test_its_runs_pool_to_the_means_that_it_stored():
    results = uavnet.load(STORED)
    written = pd.read_csv(STORED / "summary.csv")
    means = [results.estimate(row.metric, row.variant).mean for row in written.itertuples()]
    assert means == pytest.approx(written["mean"].tolist(), nan_ok=True)


def test_its_scenarios_load():
    variants = uavnet.load(STORED).variants
    assert [uavnet.Scenario.load(one.scenario).selection.policy.name for one in variants] == ["hysteresis", "shadowing"]


def test_it_gives_a_report(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored")
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert "A stored study" in (folder / "report.html").read_text(encoding="utf-8")
