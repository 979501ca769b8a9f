"""Broadcast flows, jitter and the age of information."""

import math

import pytest
from scenario_tools import SHORT_RANGE, at, dropped, flow, simulate

from uavnet import InputError, Scenario
from uavnet.network.packets import Flow
from uavnet.simulation.accounts import packet_metrics

NODES = {"a": at(0), "b": at(100), "c": at(-100), "far": at(5000)}


def broadcast(to, model="cbr", duration_s=100, nodes=NODES, link=SHORT_RANGE, **more):
    flows = {"f": flow("a", to, model, broadcast=True, **more)}
    return simulate({"duration_s": duration_s, "link": link, "nodes": nodes, "flows": flows})


def test_one_frame_serves_all_members_and_each_counts_as_a_packet():
    result = broadcast(["a", "b", "c", "far"], duration_s=11, stop_s=10)
    metrics = result.metrics
    assert (metrics["frames"], metrics["sent"], metrics["delivered"], metrics["control_bytes"]) == (100, 300, 200, 0)
    assert dropped(metrics) == {"out_of_range": 100}
    assert [(row["to"], row["delivered"]) for row in result.tables["flows"]] == [("b", 100), ("c", 100), ("far", 0)]
    assert result.tables["flows"][2]["age_mean_ms"] == pytest.approx(5000, abs=50)  # it never hears, and ages on


def test_a_lossless_broadcast_is_half_a_period_old_plus_its_delay():
    metrics = broadcast(["b", "c"]).metrics
    assert metrics["age_mean_ms"] == pytest.approx(50 + metrics["delay_mean_ms"], abs=0.05)
    assert metrics["jitter_ms"] == 0


@pytest.mark.parametrize("model", ["cbr", "poisson"])
def test_a_lossy_broadcast_meets_the_closed_form(model):
    """With independent losses the mean age is T(1/p - 1/2) for a period T, and T/p for Poisson packets."""
    link = SHORT_RANGE | {"channel": {"model": "rayleigh", "doppler_hz": 400}}
    metrics = broadcast("b", model, 2000, NODES | {"b": at(260)}, link).metrics
    p = metrics["delivery_ratio"]
    assert p == pytest.approx(math.exp(-((260 / 300.7) ** 2.5)), abs=0.1) and dropped(metrics).keys() == {"fading"}
    expected_ms = 100 * (1 / p - 0.5 * (model == "cbr")) + metrics["delay_mean_ms"]
    assert metrics["age_mean_ms"] == pytest.approx(expected_ms, rel=4 * math.sqrt(2 / metrics["delivered"]))


def test_a_saturated_broadcast_is_accounted_for_through_a_failure():
    metrics = broadcast(["b", "c"], "saturated", 1, NODES | {"a": at(0, down_s=[[0.5, 0.6]])}).metrics
    assert dropped(metrics).keys() == {"dead_node"} and metrics["in_flight"] == 2
    assert metrics["delivered"] == pytest.approx(2 * 0.9 / (756e-6 + 34e-6 + 7.5 * 9e-6), rel=0.02)


def test_every_node_of_a_group_can_broadcast_to_the_others():
    flows = {"f": flow("uav", "uav", broadcast=True, stop_s=1)}
    metrics = simulate({"duration_s": 2, "nodes": {"uav": {"count": 5}}, "flows": flows}).metrics
    assert (metrics["frames"], metrics["sent"]) == (50, 200)
    with pytest.raises(InputError, match="Name fewer nodes"):
        Scenario.parse({"duration_s": 2, "nodes": {"uav": {"count": 101}}, "flows": flows})


def test_jitter_and_age_by_hand_with_a_packet_that_is_overtaken():
    one = Flow("f", 0, 1, 100, stop_s=10.0, sent=3, first_s=0.0)
    one.created_s.extend([0.0, 4.0, 2.0])
    one.delays_s.extend([1.0, 1.0, 4.0])  # they arrive at 1, 5 and 6 s
    metrics = packet_metrics([one], 0, 10.0)
    assert metrics["jitter_ms"] == 1500
    assert metrics["age_mean_ms"] == pytest.approx(1e3 * (5 * 2.5 + 5 * 3.5) / 10)
    assert packet_metrics([one], 0, 7.0, now_s=7.0)["age_mean_ms"] == pytest.approx(1e3 * (5 * 2.5 + 2 * 2) / 7)
