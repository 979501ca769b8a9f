"""Blackouts and the timeline."""

import math
from array import array

import pytest

from uavnet import Scenario, Simulation
from uavnet.network.packets import Flow
from uavnet.simulation.timeline import longest_blackout

PAIR = {
    "duration_s": 30,
    "nodes": {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [50, 0, 50]}},
    "flows": {"data": {"from": "a", "to": "b", "rate_pps": 10, "size_bytes": 100}},
}


def result(overrides):
    return Simulation(Scenario.load(PAIR, overrides)).run()


def test_an_out_and_back_flight_has_the_blackout_of_its_link_budget():
    wavelength_m, budget_db, speed_mps, turn_m = 299_792_458 / 2.4e9, 20 + 75, 20, 1000
    range_m = wavelength_m / (4 * math.pi) * 10 ** (budget_db / 20)
    points_m = [[1, 0, 50], [turn_m, 0, 50], [1, 0, 50]]
    found = result(
        {
            "duration_s": 95,
            "radio": {"frequency_hz": 2.4e9, "tx_power_dbm": 20, "sensitivity_dbm": -75},
            "link": {"path_loss": "free-space", "channel": "none"},
            "nodes.b": {"mobility": {"model": "waypoint", "points_m": points_m, "speed_mps": speed_mps}},
            "mac.attempts": 1,
        }
    )
    assert found.metrics["blackout_max_s"] == pytest.approx(2 * (turn_m - range_m) / speed_mps, abs=0.1)
    (row,) = found.tables["blackouts"]
    assert row["start_s"] == pytest.approx((range_m - 1) / speed_mps, abs=0.1)
    assert [row["to_start_east_m"], row["to_end_east_m"]] == pytest.approx([range_m] * 2, abs=0.1 * speed_mps)
    assert (row["from_start_east_m"], row["from_end_up_m"], row["blocked_share"]) == (0, 50, 0)
    assert (row["cause"], row["lost"]) == ("out_of_range", found.metrics["dropped_out_of_range"])
    dark = [step for step in found.tables["timeline"] if not step["delivered"]]
    assert dark[0]["start_s"] == math.ceil(row["start_s"]) and dark[-1]["end_s"] == math.floor(row["end_s"])


@pytest.mark.parametrize(
    ("delivered_s", "lost_s", "expected"),
    [
        ([0, 3, 9], [1, 2, 4, 5], (4, 9)),
        ([9, 0, 3], [5, 4, 2, 1], (4, 9)),
        ([0, 2], [1, 7], (7, 10)),
        ([], [2, 3], (2, 10)),
        ([0, 8], [7], (7, 8)),
    ],
)
def test_a_blackout_lasts_until_the_next_packet_that_is_delivered(delivered_s, lost_s, expected):
    flow = Flow("data", 0, 1, 100, stop_s=10, created_s=array("d", delivered_s), lost_s=array("d", lost_s))
    assert longest_blackout(flow)[1:] == expected


def test_the_run_has_its_worst_flows_blackout_which_ends_with_the_flow():
    found = result(
        {
            "nodes.c": {"position_m": [0, 50, 50], "down_s": [[4, 6], [12]]},
            "flows.short": {"from": "c", "to": "a", "rate_pps": 10, "stop_s": 17},
        }
    )
    assert [row["blackout_max_s"] for row in found.tables["flows"]] == [0, pytest.approx(5, abs=0.1)]
    assert found.metrics["blackout_max_s"] == found.tables["flows"][1]["blackout_max_s"]
    assert [(row["flow"], row["cause"]) for row in found.tables["blackouts"]] == [("short", "dead_node")]


def test_a_blackout_that_goes_on_is_measured_until_now():
    simulation = Simulation(Scenario.load(PAIR, {"nodes.a.down_s": [[4]]}))
    simulation.run_until(7)
    assert simulation.metrics()["blackout_max_s"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("duration_s", "warmup_s", "rate_pps"), [(0.3, 0, 20_000), (1.7, 0.7, 50), (100.5, 0, 2), (1e6, 5, 1e-4)]
)
def test_the_timeline_is_bounded_and_sums_to_the_run(duration_s, warmup_s, rate_pps):
    lossy = {"nodes.b.position_m": [500, 0, 50], "link.channel": "rayleigh", "mac.attempts": 1}
    back = {"from": "b", "to": "a", "model": "poisson", "rate_pps": rate_pps}
    times = {"duration_s": duration_s, "warmup_s": warmup_s}
    found = result(lossy | times | {"flows.data.rate_pps": rate_pps, "flows.back": back})
    rows, metrics = found.tables["timeline"], found.metrics
    assert 40 <= len(rows) <= 100 and (rows[0]["start_s"], rows[-1]["end_s"]) == (warmup_s, duration_s)
    assert metrics["in_flight"] > 0 or rate_pps < 1000
    assert sum(row["sent"] for row in rows) == metrics["sent"]
    assert sum(row["delivered"] for row in rows) == metrics["delivered"] > 0
    total_ms = sum(row["delivered"] * row["delay_mean_ms"] for row in rows if row["delivered"])
    assert total_ms == pytest.approx(metrics["delivered"] * metrics["delay_mean_ms"])
