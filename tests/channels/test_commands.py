"""`uavnet channel`, `uavnet reproduce`, and the examples in the channel pages."""

import csv
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from uavnet.cli.app import app
from uavnet.reproduce.bithas import served
from uavnet.reproduce.crossings import crossing_series
from uavnet.reproduce.estimates import Estimate
from uavnet.reproduce.figures import Panel, Plot, Points, Series
from uavnet_channels import best_of, create


def run(line, *more):
    return CliRunner().invoke(app, [*shlex.split(line), *map(str, more)])


def table(line):
    result = run(f"channel {line} --csv")
    assert result.exit_code == 0, result.output
    header, *rows = csv.reader(result.stdout.splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def test_a_table_of_outages():
    got = table("Nakagami m=2 --stat outage --at-db -20:-10:5,3 --links 2")
    g = 10 ** (np.array([-20, -15, -10, 3]) / 10)
    assert got["level_db"].tolist() == [-20, -15, -10, 3]
    assert_allclose(got["outage"], (1 - np.exp(-2 * g) * (1 + 2 * g)) ** 2, rtol=1e-9)


def test_mean_quantile_and_autocorrelation():
    assert table("ds-ds alpha1=1 unit_mean=false --stat mean")["mean"] == [math.inf]
    assert_allclose(table("rayleigh --stat quantile --at 0.5")["gain"], math.log(2))
    assert_allclose(table("gbsm --stat autocorrelation --at 0")["autocorrelation"], 1)


@pytest.mark.parametrize(
    "options",
    [f"--stat {stat} --at-db -8,0" for stat in ("pdf", "cdf", "sf", "lcr", "afd", "capacity", "fer --bits 8")]
    + ["--stat ber --modulation 16qam --at-db 9", "--stat mean", "--stat quantile --at 0.1"],
)
def test_simulated_values_lie_on_the_theory(options):
    *_, theory, simulated, error = table(f"rician k_db=3 doppler_hz=20 {options} --simulate").values()
    assert np.all(error < 0.02 * theory)
    assert np.all(np.abs(simulated - theory) < 4.5 * error)


def test_a_plot(tmp_path):
    assert run("channel loo --stat ber --at-db 0,20 --plot", tmp_path / "ber.PNG").exit_code == 0
    assert (tmp_path / "ber.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("channel loo k_db", "not KEY=VALUE"),
        ("channel loo --at-db -10 0 10", "commas between levels"),
        ("channel loo k_db=1 k_db=2", "given twice"),
        ("channel loo k_db=high", "k_db"),
        ("channel loo model=x", "unknown key 'model'"),
        ("channel loo --stat lrc", "unknown statistic"),
        ("channel loo --stat lcr", "doppler_hz"),
        ("channel loo --at-db 1:2", "FIRST:LAST:STEP"),
        ("channel loo --at-db nan", "neither a number"),
        ("channel loo --at-db 0:10:-1", "does not lead"),
        ("channel loo --at-db 0:10:1e-9", "at most 10,000"),
        ("channel loo --stat quantile --at-db 3", "takes --at"),
        ("channel loo --stat fer", "needs --bits"),
        ("channel loo --modulation qpsk", "goes with --stat ber"),
        ("channel loo --method laplace", "unknown method"),
        ("channel loo --by shadowing", "needs --links"),
        ("channel loo --plot x.docx", ".png or .pdf"),
        ("channel loo --stat autocorrelation", "gbsm"),
        ("reproduce bitas", "Did you mean 'bithas'"),
    ],
)
def test_mistakes_end_with_status_2(line, words):
    result = run(line)
    assert result.exit_code == 2
    assert words in result.stderr


def test_reproduce_writes_a_papers_figures_and_prints_their_gaps(tmp_path):
    result = run("reproduce aljuneidi --out", tmp_path)
    assert result.exit_code == 0, result.output
    gaps = re.findall(r"aljuneidi-\d +([\d.]+)% +([\d.]+)", result.stdout)
    assert len(gaps) == 2 and all(0 < float(gap) < 8 and float(errors) < 4.5 for gap, errors in gaps)
    assert {path.name for path in tmp_path.glob("*.png")} == {"aljuneidi-3.png", "aljuneidi-4.png"}
    for row in csv.DictReader((tmp_path / "aljuneidi-table-1.csv").read_text().splitlines()):
        assert float(row["computed"]) == pytest.approx(float(row["paper"] or 5.2123), abs=1.5e-4)


def test_a_level_crossed_only_a_few_times_gets_no_marker():
    best = best_of(create("rayleigh", doppler_hz=1), 2)
    for (series,) in crossing_series({"two": best}, (-30, 0), None, samples=3 * 10**6):
        assert series.points.x.size and series.points.x.min() > -15
        assert_allclose(series.points.simulated.value, series.points.exact, rtol=0.08)


def test_the_gap_is_the_largest_relative_one():
    x = np.arange(3.0)
    points = Points(x, Estimate(np.array([103.0, 0.95, 9.0]), np.array([1.0, 0.01, 5.0])), np.array([100.0, 1.0, 1.0]))
    plot = Plot("", "", "", [Panel("", "", [Series("", x, x, points.precise())])])
    assert plot.gap() == pytest.approx((0.05, 5, 2))


def test_a_policy_holds_its_choice_and_looks_only_backward():
    powers = np.array([[5.0, 0, 0, 0, 9, 9], [1, 2, 2, 2, 1, 1]])
    assert served(powers, 2, 1).tolist() == [5, 0, 2, 2, 9, 9]
    assert served(powers, 2, 4).tolist() == [5, 0, 0, 0, 9, 9]


def test_the_model_in_the_docs_keeps_the_contract(tmp_path):
    page = (Path(__file__).parents[2] / "docs/guides/writing-a-channel.md").read_text(encoding="utf-8")
    (tmp_path / "two_wave.py").write_text(
        re.findall(r"```python title=.two_wave.py.\n(.*?)```", page, re.S)[0], encoding="utf-8"
    )
    line = "channel two-wave doppler_hz=20 delta=0.8"
    result = run(f"{line} --check --plugin", tmp_path / "two_wave.py")
    assert result.exit_code == 0, result.output
    result = run(f"{line} --at-db 0 --plugin", tmp_path / "two_wave.py")
    assert "estimated by simulation" in result.stderr
    assert float(result.stdout.split()[-1]) == pytest.approx(0.5, abs=0.01)
