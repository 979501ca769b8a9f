"""`uavnet replay`, on synthetic logs."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scenario_tools import simulate
from selection_tools import DOPPLER_HZ, MEAN_SNR_DB, ring
from typer.testing import CliRunner

from uavnet import Scenario, Simulation
from uavnet.cli.app import app
from uavnet.formats.table import read_levels, read_table
from uavnet.selection.costs import Costs
from uavnet.selection.policies.base import Policy
from uavnet.selection.replay import Replay, ReplayOptions

RADIO_LOG = Path(__file__).parents[3] / "shared" / "real-files" / "dronekit_sik_radio_derived.csv"
LEVELS = np.random.default_rng(1).integers(-95, -60, (300, 3))


def write(path, rows, header="time_s,a_dbm,b_dbm,c_dbm", separator=",", encoding="utf-8"):
    lines = [header.replace(",", separator), *(separator.join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding)
    return path


@pytest.fixture
def log(tmp_path):
    return write(tmp_path / "log.csv", [(f"{1.7e9 + n / 100:.2f}", *row) for n, row in enumerate(LEVELS)])


def replay(*arguments):
    return CliRunner().invoke(app, ["replay", *map(str, arguments)])


def results(*arguments):
    done = replay(*arguments, "--json")
    assert done.exit_code == 0, done.output
    whole = json.loads(done.stdout)
    return whole | {row["label"]: row for row in whole["policies"]}


def test_outage_and_levels_are_those_counted_from_the_columns(log):
    found = results(log, "--columns", "a,b,c", "--outage-db", -75, "--noise-db", -100)
    best = LEVELS.max(axis=1)
    assert found["fixed b_dbm"]["outage"] == pytest.approx(np.mean(LEVELS[:, 1] < -75))
    assert found["genie"]["outage"] == pytest.approx(np.mean(best < -75))
    assert found["instantaneous"]["outage"] == pytest.approx(np.mean(best < -75))
    assert found["genie"]["mean_level_db"] == pytest.approx(10 * math.log10(np.mean(10 ** (best / 10))))
    assert found["genie"]["net_capacity_bps_hz"] == pytest.approx(np.log2(1 + 10 ** (best / 10 + 10)).mean())
    assert (found["instantaneous"]["comparisons"], found["shadowing"]["comparisons"]) == (299, 299 // 57)


def test_split_plays_consecutive_parts_side_by_side(log):
    found = results(log, "--columns", "a", "--split", 3, "--outage-db", -75)
    parts = LEVELS[:, 0].reshape(3, 100)
    assert (found["samples"], found["duration_s"]) == pytest.approx((100, 1))
    assert found["fixed part3"]["outage"] == pytest.approx(np.mean(parts[2] < -75))
    assert found["genie"]["outage"] == pytest.approx(np.mean(parts.max(axis=0) < -75))
    assert "net_capacity_bps_hz" not in found["genie"]


@pytest.mark.parametrize("policy", ["instantaneous", "shadowing", "hysteresis"])
def test_a_log_of_a_simulation_replays_to_its_result(tmp_path, policy):
    table = ring(policy, 7, feedback_delay_s=0.005, switch_time_s=0.0025, margin_db=5)
    times_s, links = np.arange(14_000) / 2000, Simulation(Scenario.parse(table)).network.links
    columns = [10 * np.log10(links.sinr(uav, 3, times_s)) for uav in range(3)]
    path = write(tmp_path / "log.csv", zip(times_s, *columns, strict=True), "time_s,a_db,b_db,c_db")
    flags = "--doppler-hz", DOPPLER_HZ, "--feedback-delay-s", 0.005, "--switch-time-s", 0.0025, "--noise-db", 0
    found = results(path, "--columns", "a,b,c", "--policy", policy, "--outage-db", MEAN_SNR_DB - 5, *flags)[policy]
    (expected,) = simulate(table).tables["terminals"]
    assert found["switches"] == expected["switches"]
    assert found["outage"] == pytest.approx(expected["outage"], rel=0.03)
    assert found["net_capacity_bps_hz"] == pytest.approx(expected["net_capacity_bps_hz"], rel=0.003)


def test_another_way_of_saving_gives_the_same_result(log, tmp_path):
    rows = [(f"{n / 100:.2f}".replace(".", ","), *row) for n, row in enumerate(LEVELS)]
    other = write(tmp_path / "other.csv", rows, "Flight 7\n\nTIME_S,A_DBM,B_DBM,C_DBM", ";", "utf-16")
    clean, saved = (results(path, "--columns", "a,b,c")["shadowing"] for path in (log, other))
    assert [saved[key] for key in ("outage", "switches")] == pytest.approx(
        [clean[key] for key in ("outage", "switches")]
    )


def test_a_pause_in_the_log_is_cut_out_and_reported(log, tmp_path):
    paused = write(tmp_path / "paused.csv", [(n / 100 + 90 * (n > 150), *row) for n, row in enumerate(LEVELS)])
    found = results(paused, "--columns", "a,b,c")
    assert found["fixed a_dbm"]["outage"] == pytest.approx(results(log, "--columns", "a,b,c")["fixed a_dbm"]["outage"])
    assert any("1 gap(s)" in note for note in found["notes"])


def test_a_logger_that_writes_one_column_a_row_loses_no_link(tmp_path):
    rows = [(n, -60, "") if n % 2 else (n, "", -70) for n in range(100)]
    found = results(write(tmp_path / "log.csv", rows, "time_s,a_dbm,b_dbm"), "--columns", "a,b")
    assert found["instantaneous"]["switches"] == 1
    assert found["fixed b_dbm"]["no_service_s"] == 0


def test_a_log_without_times_has_ping_pongs_only_for_a_stated_span(tmp_path):
    log = write(tmp_path / "rows.csv", [(-70, -60 - 20 * (n % 2)) for n in range(20)], header="a_dbm,b_dbm")
    arguments = log, "--columns", "a_dbm,b_dbm", "--policy", "instantaneous"
    assert results(*arguments)["instantaneous"]["ping_pongs"] is None
    assert results(*arguments, "--ping-pong-s", 1.5)["instantaneous"]["ping_pongs"] == 18
    assert results(*arguments, "--rate-hz", 10)["instantaneous"]["ping_pongs"] == 18


def test_repeated_stamps_share_their_second(tmp_path):
    found = results(write(tmp_path / "log.csv", [(n // 10, *row) for n, row in enumerate(LEVELS)]), "--columns", "a,b")
    assert (found["samples"], found["duration_s"], found["instantaneous"]["comparisons"]) == pytest.approx(
        (300, 30, 299)
    )


def test_the_table_the_plot_and_a_plugin(log, tmp_path):
    plugin = Path(__file__).parents[2] / "examples" / "plugins" / "two_strikes.py"
    policies = "--policy", "two-strikes", "--policy", '{model="hysteresis", margin_db=6}'
    done = replay(log, "--columns", "2,3", "--plugin", plugin, *policies, "--plot", tmp_path / "choice.png")
    assert done.exit_code == 0, done.output
    assert [line.split()[0] for line in done.stdout.splitlines()[-2:]] == ["two-strikes", "hysteresis"]
    assert "the Doppler is not given" in done.stderr
    assert (tmp_path / "choice.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--columns a", "--split N"),
        ("--columns a,b --split 2", "one column"),
        ("--columns a --split 1", "split"),
        ("--columns a --split 50", "too few"),
        ("--columns a,a", "twice"),
        ("--columns ,", "at least one"),
        ("--columns a,z", "'z'"),
        ("--columns a,b --policy nearest", "positions"),
        ("--columns a,b --policy {model='shadowing',ideal=true}", "true shadowing"),
        ("--columns a,b --policy {model=shadowing}", "--policy"),
        ("--columns a,b --policy genius", "genie"),
        ("--columns a,b --speed-mps 3", "--frequency-hz"),
        ("--columns a,b --rate-hz 3", "--time-column none"),
        ("--columns a,b --feedback-bits 8", "--feedback-rate-bps"),
        ("--columns a,b --switch-time-s nan", "switch_time_s"),
        ("--columns a,b --plot out.csv", ".png"),
    ],
)
def test_a_mistake_is_named(log, flags, words):
    done = replay(log, *flags.split())
    assert done.exit_code == 2
    assert words in done.stderr


@pytest.mark.skipif(not RADIO_LOG.exists(), reason="the sample log is not here")
def test_a_real_telemetry_log():
    found = results(RADIO_LOG, "--columns", "rssi", "--split", 3, "--scale", 1 / 1.9, "--offset-db", -127)
    assert found["unit"] == "dBm"
    assert found["genie"]["outage"] <= found["instantaneous"]["outage"] < found["fixed part1"]["outage"]


def test_a_policy_that_waits_in_a_greenlet_is_closed(log):
    ended = []

    class Waits(Policy):
        name = "waits"

        def run(self, terminal):
            try:
                terminal.probe()
                yield terminal.until(math.inf)
            finally:
                ended.append(True)

    Replay(read_levels(read_table(log), ["a", "b"]), ReplayOptions(), Costs(probe_time_s=0.001)).run(Waits())
    assert ended
