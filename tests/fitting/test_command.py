"""`uavnet fit` on files, the block it prints, and the page that walks through it."""

import csv
import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import uavnet
from uavnet.cli.app import app
from uavnet.simulation.world import build_links
from uavnet_channels import create

ROOT = Path(__file__).parents[2]
RADIO_LOG = ROOT.parent / "shared/real-files/dronekit_sik_radio_derived.csv"


def command(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def write(path, **columns):
    np.savetxt(path, np.column_stack([*columns.values()]), "%.9g", ",", header=",".join(columns), comments="")
    return path


def draws_db(model, size=20_000, **params):
    return 10 * np.log10(create(model, **params).rvs(size, seed=1))


def test_json_from_a_bare_column(tmp_path):
    log = write(tmp_path / "log.csv", level=draws_db("nakagami", m=3) - 60)
    arguments = "--json", "--models", "rayleigh,nakagami,ds-ss", "--plot", tmp_path / "fit.png"
    found = json.loads(command("fit", log, "--column", "LEVEL", *arguments).stdout, parse_constant=pytest.fail)
    assert found["samples"] == 20_000
    best = found["fits"][0]
    assert best.keys() >= {"model", "params", "ks", "aic"}
    assert create(best["model"], **best["params"]).m == pytest.approx(3, rel=0.04)
    assert found["separation"] is found["doppler_hz"] is found["path_loss"] is None
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_positions_and_a_station_give_exponent_and_speed(tmp_path):
    time_s = np.arange(5000) / 50
    north_m = 40 + 10 * time_s
    level_dbm = -20 - 27 * np.log10(np.hypot(north_m, 28)) + draws_db("rician", 5000)
    latitude = north_m / 110_574  # metres in a degree at the equator
    log = write(
        tmp_path / "log.csv", t=time_s, lat=latitude, lon=0 * time_s + 9, rel_alt=0 * time_s + 30, rssi=level_dbm
    )
    result = uavnet.fit(log, "rssi", station="0,9,2", models="rician")
    assert result.path_loss.exponent == pytest.approx(2.7, abs=0.03)
    assert result.path_loss.nearest_m == pytest.approx(np.hypot(40, 28), rel=0.001)
    assert result.fading.data.speed_mps == pytest.approx(10, rel=0.001)
    assert "km from the flight" in command("fit", log, "--column", "rssi", "--station", "9,0,2", status=2).stderr


def test_plus_or_minus_is_a_labelled_95_percent_interval(tmp_path):
    distance_m = np.geomspace(10, 1000, 2000)
    log = write(
        tmp_path / "log.csv", distance_m=distance_m, p_dbm=draws_db("rayleigh", 2000) - 20 * np.log10(distance_m)
    )
    arguments = "fit", log, "--column", "p", "--models", "nakagami"
    found = json.loads(command(*arguments, "--json").stdout)
    error = 5.57 / np.sqrt(2000) / (20 / np.sqrt(12))  # Rayleigh's spread in dB over that of 10·log10(distance)
    assert found["path_loss"]["standard_error"] == pytest.approx(error, rel=0.1)
    assert found["path_loss"]["ci95"] == pytest.approx(1.96 * error, rel=0.1)
    assert found["fits"][0]["ci95"]["m"] == pytest.approx(1.96 * found["fits"][0]["standard_errors"]["m"], rel=0.01)
    assert f"± {1.96 * error:.2f} (95% interval)" in command(*arguments).stdout


def link_of(block, distance_m, tx_power_dbm=20):
    nodes = {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [distance_m, 0, 50]}}
    table = {"duration_s": 4000, "radio": {"tx_power_dbm": tx_power_dbm}, "nodes": nodes, **tomllib.loads(block)}
    table["link"]["channel"] |= {"doppler_hz": 20, "shadow_doppler_hz": 5}
    scenario = uavnet.Scenario.parse(table)
    return build_links(scenario, 1), scenario.radio.noise_w


def largest_gap(first, second):
    return np.abs(np.searchsorted(np.sort(first), np.sort(second)) / len(first) - np.linspace(0, 1, len(second))).max()


@pytest.mark.parametrize(
    ("model", "params"),
    [("loo", {}), ("double-gk", {}), ("ds-ss", {"alpha": 0.8, "unit_mean": False})],
)
def test_the_block_gives_a_link_the_logs_levels(tmp_path, model, params):
    distance_m, fading_db = np.linspace(50, 600, 20_000), draws_db(model, **params)
    log = write(tmp_path / "log.csv", distance_m=distance_m, p_dbm=-25 - 24 * np.log10(distance_m) + fading_db)
    printed = command("fit", log, "--column", "p", "--models", model).stdout
    block = printed.split("Paste into a scenario:")[1]
    links, noise_w = link_of(block, 200, float(re.search(r"tx_power_dbm[\s#]+=[\s#]+(-?\d+\.\d)", block)[1]))
    simulated_dbm = 10 * np.log10(links.sinr(0, 1, np.arange(20_000) / 5) * noise_w) + 30
    assert largest_gap(simulated_dbm, -25 - 24 * np.log10(200) + fading_db) < 0.025  # the 1% limit is 0.016


def test_the_block_of_a_ratio_gives_a_link_its_law_and_a_power_is_not_pasted_as_one(tmp_path):
    ratio_db = draws_db("sir-alpha-mu", mu4=1, mu6=3) + 12
    result = uavnet.fit(ratio_db, models="sir-alpha-mu,nakagami")
    links, noise_w = link_of(result.block, 30)
    times_s = np.arange(20_000) / 5
    mean_sir_db = 10 * np.log10(links.mean_snr(0, 1, 0.0) * noise_w) + 30 - result.best.params["interference_dbm"]
    simulated_db = 10 * np.log10(links.sinr(0, 1, times_s)) - mean_sir_db + result.best.offset_db
    assert largest_gap(simulated_db, ratio_db) < 0.025

    power = uavnet.fit(write(tmp_path / "log.csv", p_dbm=ratio_db - 80), models="sir-alpha-mu,nakagami")
    assert (power.best.model, tomllib.loads(power.block)["link"]["channel"]["model"]) == ("sir-alpha-mu", "nakagami")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give the column of levels"),
        (["--column", "c"], "unknown column 'c'"),
        (["--column", "a", "--plot", "fit.doc"], "must end in .png"),
        (["--column", "a", "--station", "1,2"], "three numbers"),
        (["--column", "a", "--station", "1,2,3"], "no position"),
        (["--column", "a", "--missing", "x"], "missing"),
        (["--column", "a", "--speed-mps", "nan"], "speed_mps"),
    ],
)
def test_a_mistake_ends_with_status_2(tmp_path, arguments, message):
    log = write(tmp_path / "log.csv", a=draws_db("rayleigh", 99), b=draws_db("rician", 99))
    result = command("fit", log, "--json", *arguments, status=2)
    assert message in result.stderr
    assert not result.stdout


@pytest.mark.skipif(not RADIO_LOG.exists(), reason="the real radio log is not part of the project")
def test_a_real_telemetry_radio():
    with RADIO_LOG.open() as file:
        counts = np.array([float(row["remrssi"] or 0) for row in csv.DictReader(file)])
    result = uavnet.fit(RADIO_LOG, "remrssi", scale=1 / 1.9, offset_db=-127, models="ds-ss")
    np.testing.assert_allclose(result.fading.data.level_db, counts[counts > 0] / 1.9 - 127)
    assert result.doppler_hz is None
    assert any("too slow to show multipath" in note for note in result.notes)


def test_a_telemetry_log_gives_the_channel_that_it_was_drawn_from():
    result = uavnet.fit(ROOT / "docs/examples/flight.tlog", frequency_hz=915e6, models="loo")
    assert abs(result.path_loss.exponent - 2.6) < result.path_loss.ci95 < 0.15
    assert abs(result.best.params["sigma_db"] - 4) < result.best.ci95["sigma_db"]
    assert result.fading.data.speed_mps == pytest.approx(15, rel=0.02)
    assert any("take-off point" in note for note in result.notes)


def test_a_scenario_keeps_the_station_and_the_way_of_reading_and_overwrites_nothing(tmp_path):
    time_s = np.arange(300.0)
    level_db = draws_db("rician", 300) - 20 * np.log10(np.hypot(5 * time_s + 40, 28))
    log = write(tmp_path / "a b.csv", t=time_s, a=5 * time_s, b=0 * time_s, up=0 * time_s + 30, rssi_dbm=level_db)
    arguments = "fit", log, "--column", "rssi", "--east-column", "a", "--north-column", "b", "--models", "rician"
    target = tmp_path / "s.toml"
    assert "--station" in command(*arguments, "--scenario", target, status=2).stderr
    command(*arguments, "--station", "-40,0,2", "--scenario", target)
    written = tomllib.loads(target.read_text())
    assert written["nodes"]["station"]["position_m"] == [-40, 0, 2]
    assert written["nodes"]["uav"]["mobility"] == {
        "model": "file",
        "path": "a b.csv",
        "east_column": "a",
        "north_column": "b",
    }
    assert written["radio"]["tx_power_dbm"] == pytest.approx(
        40.05, abs=2
    )  # free space loses that much in the first metre
    assert "exists already" in command(*arguments, "--scenario", target, status=2).stderr


def test_the_walk_through_runs_as_written(tmp_path, monkeypatch):
    page = (ROOT / "docs/guides/your-own-flight.md").read_text(encoding="utf-8")
    monkeypatch.chdir(shutil.copytree(ROOT / "docs/examples", tmp_path / "examples"))
    runpy.run_path("make_tlog.py")
    commands = [shlex.split(line) for line in re.findall(r"^uavnet (.*)$", page, re.MULTILINE)]
    assert [arguments[0] for arguments in commands] == ["flight", "fit", "run"]
    quick = {"run": ["--seeds", "1", "--jobs", "1"]}
    printed = "".join(command(*arguments, *quick.get(arguments[0], [])).stdout for arguments in commands)
    for line in "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL)).splitlines():
        assert line in printed
    with Path("my-results/runs.csv").open() as file:
        delivered = {row["routing.metric"]: float(row["delivery_ratio"]) for row in csv.DictReader(file)}
    assert list(delivered) == ["hops", "etx", "ber"]
    assert min(delivered.values()) > 0.5


@pytest.mark.parametrize(("first_level_s", "first_fix_s", "skipped_s"), [(40, 0, 140), (0, 40, 60)])
def test_a_scenario_flies_the_stretch_that_was_fitted(tmp_path, first_level_s, first_fix_s, skipped_s):
    time_s = np.arange(300.0)
    level_db = np.where(time_s < first_level_s, np.nan, draws_db("rician", 300) - 70)
    east_m = np.where(time_s < first_fix_s, np.nan, 5 * time_s)
    log = write(tmp_path / "a.csv", t=time_s + 7, east=east_m, north=0 * time_s, up=0 * time_s + 30, rssi_dbm=level_db)
    options = "--column", "rssi", "--models", "rician", "--station", "-40,0,2", "--start-s", 100, "--end-s", 200
    command("fit", log, *options, "--scenario", tmp_path / "s.toml")
    written = tomllib.loads((tmp_path / "s.toml").read_text())
    assert (written["nodes"]["uav"]["mobility"]["start_s"], written["duration_s"]) == (-skipped_s, 100)
