"""`uavnet report` and results/remake.py, on real runs."""

import csv
import importlib.util
import re
from pathlib import Path

import pytest
from campaign_tools import STUDY, contents, uavnet
from report.folders import make_folder, packets

from uavnet.report.build import write_report

NAME = "=1+1<script>"


@pytest.fixture
def remake(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("remake", Path(__file__).parents[2] / "results/remake.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.RESULTS = tmp_path / "results"
    module.RESULTS.mkdir()
    monkeypatch.setattr("sys.argv", ["remake.py"])
    return module


def test_report_remakes_the_page_that_run_made_and_names_stay_text(tmp_path):
    (tmp_path / "study.toml").write_text(f'title = "{NAME}"\n' + STUDY.replace("flows.data", f'flows."{NAME}"'))
    folder = tmp_path / "out"
    ran = uavnet("run", tmp_path / "study.toml", "--out", folder, "--jobs", 1)
    page = (folder / "report.html").read_text("utf-8")
    (folder / "report.html").unlink()
    again = uavnet("report", folder)
    assert (ran.exit_code, again.exit_code) == (0, 0)
    assert (folder / "report.html").read_text("utf-8") == page
    assert again.stdout.partition("Report:")[0] in ran.stdout
    assert "<h1>=1+1&lt;script&gt;</h1>" in page and 'id="replay"' in page
    with (folder / "flows.csv").open(newline="") as file:
        assert {row["flow"] for row in csv.DictReader(file)} == {"'" + NAME}


def test_report_of_something_else_is_refused(tmp_path):
    outcome = uavnet("report", tmp_path)
    assert outcome.exit_code == 2 and "not a result folder" in outcome.stderr


def test_remake_keeps_only_figures_findings_and_small_tables(tmp_path, remake, monkeypatch):
    (tmp_path / "small.toml").write_text('title = "Small"\n' + STUDY.replace("[10, 20]", "[10]"))
    results = remake.RESULTS
    (results / "small/figures").mkdir(parents=True)
    (results / "small/figures/stale.png").touch()
    (results / "small/README.md").write_text("# Small\n\nOur [own](findings.md) words.\n\nMore.\n")
    monkeypatch.setattr(remake, "WHOLE_TABLE_BYTES", 100)
    monkeypatch.setattr(remake, "shipped", lambda: {"small": tmp_path / "small.toml"})
    remake.main()
    figures = re.findall(r"figures/.*\.png", (results / "small/findings.md").read_text("utf-8"))
    kept = {path.relative_to(results / "small").as_posix() for path in (results / "small").rglob("*.*")}
    assert figures and kept == {"README.md", "findings.md", "summary.csv", *figures}
    with (results / "small/summary.csv").open(newline="") as file:
        metrics = {row["metric"] for row in csv.DictReader(file)}
    assert {"delivery_ratio", "delay_mean_ms"} <= metrics <= set(remake.MAIN_METRICS)
    assert (results / "README.md").read_text("utf-8").endswith("## [Small](small/)\n\nOur own words.\n")
    assert (tmp_path / "uavnet-runs/.gitignore").read_text() == "*\n"


def test_remake_fails_past_ten_megabytes(remake):
    (remake.RESULTS / "large.png").write_bytes(bytes(10_000_001))
    with pytest.raises(SystemExit, match="over its limit of 10 MB"):
        remake.main()


def test_two_processes_draw_the_same_report_as_one(tmp_path):
    results = make_folder(tmp_path / "runs", {"mac": ["a", "b"]}, lambda _, seed: packets(0.5 + seed / 100))
    for name in ("one", "two"):
        write_report(results, tmp_path / name, may_fork=name == "two")
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
