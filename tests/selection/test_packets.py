"""Packets through the serving UAV, and through handovers. A run raises if any packet is not accounted for."""

import pytest
from scenario_tools import binomial_error, dropped, flow, simulate
from selection_tools import InTurn, backhauled

UP, DOWN = flow("user", "base", "poisson", rate_pps=100), flow("base", "user", "poisson", rate_pps=100)
BOTH_WAYS = pytest.mark.parametrize("traffic", [UP, DOWN], ids=["up", "down"])


@BOTH_WAYS
def test_packets_go_through_the_serving_uav(traffic):
    table = backhauled({"model": "fixed", "uav": "u1"}, traffic, 2) | {"trace": {"packets": True}}
    result = simulate(table)
    hops = {(row["node"], row["next_hop"]) for row in result.tables["packets"] if row["event"] == "forwarded"}
    assert hops == {(traffic["from"], "u1"), ("u1", traffic["to"])}
    assert result.metrics["hops_mean"] == 2
    assert not dropped(result.metrics)


@BOTH_WAYS
def test_with_a_buffer_a_switch_delays_packets_by_what_is_left_of_it(traffic):
    quick, slow = (simulate(backhauled(InTurn(), traffic, switch_time_s=gap)).metrics for gap in (0, 0.05))
    assert not dropped(slow)
    waited_ms = 0.0975 * 25  # 39 gaps of 50 ms in 20 s; a packet that meets one waits for half of it
    error_ms = 50 * (0.0975 / 3 / slow["sent"]) ** 0.5
    assert slow["handover_delay_ms"] == pytest.approx(waited_ms, abs=4 * error_ms)
    queueing_ms = slow["delay_mean_ms"] - quick["delay_mean_ms"] - slow["handover_delay_ms"]
    assert 0 < queueing_ms < 1
    assert quick["handover_delay_ms"] == 0


@BOTH_WAYS
def test_without_a_buffer_a_switch_loses_the_packets_that_meet_it(traffic):
    metrics = simulate(backhauled(InTurn(), traffic, switch_time_s=0.05, buffer_packets=0)).metrics
    assert set(dropped(metrics)) == {"handover"}
    assert metrics["handover_loss"] == metrics["dropped_handover"] / metrics["sent"]
    assert metrics["handover_loss"] == pytest.approx(0.0975, abs=4 * binomial_error(0.0975, metrics["sent"]))


def test_the_former_uav_passes_packets_on_or_drops_them():
    busy = flow("base", "user", "poisson", rate_pps=450)
    kept, cut = (simulate(backhauled(InTurn(), busy, 10, forwarding=on)).metrics for on in (True, False))
    assert not dropped(kept)
    assert kept["hops_mean"] == pytest.approx(2 + kept["handover_forwarded"], abs=0.002)
    assert kept["handover_forwarded"] > 0.004
    assert cut["dropped_handover"] > 15
    assert (cut["hops_mean"], cut["handover_forwarded"]) == (2, 0)


@BOTH_WAYS
def test_at_50_ms_a_switch_instantaneous_selection_loses_and_delays_more_than_shadowing(traffic):
    channel = {"model": "ds-ds", "doppler_hz": 40, "shadow_doppler_hz": 0.064}
    fast, slow = (
        simulate(backhauled(policy, traffic, 20, channel, switch_time_s=0.05, buffer_packets=4)).metrics
        for policy in ("instantaneous", "shadowing")
    )
    assert fast["handover_loss"] > 5 * slow["handover_loss"]
    assert fast["delay_mean_ms"] > 3 * slow["delay_mean_ms"]
    assert fast["delivery_ratio"] < slow["delivery_ratio"] - 0.1


def test_probing_takes_air_from_packets():
    policy, traffic = {"model": "instantaneous", "interval_s": 0.2}, flow("user", "u0", "saturated")
    tables = [backhauled(policy, traffic, 5, probe_time_s=seconds) for seconds in (0, 0.02)]
    for table in tables:
        table["nodes"]["u0"]["position_m"] = [0, 0, 100]
    free, paid = (simulate(table).metrics for table in tables)
    assert paid["goodput_bps"] / free["goodput_bps"] == pytest.approx(0.7, abs=0.01)
    assert not dropped(paid)


def test_one_terminal_reaches_another():
    table = backhauled("nearest", flow("user", "other"), 2, terminals=["user", "other"])
    table["nodes"]["user"]["position_m"] = [300, 0, 0]
    table["nodes"]["other"] = {"kind": "ground", "position_m": [-150, 260, 0]}
    metrics = simulate(table).metrics
    assert (metrics["hops_mean"], dropped(metrics)) == (3, {})


@pytest.mark.parametrize("protocol", ["olsr", "aodv", "dsdv", "gpsr", "q-routing", "oracle"])
def test_every_protocol_carries_a_terminals_packets_over_a_relay(protocol):
    table = backhauled(InTurn(), flow("user", "base"), 30, switch_time_s=0.02)
    table["radio"]["tx_power_dbm"] = 20  # a range of 1500 m
    table["nodes"] |= {"relay": {"position_m": [1000, 0, 400]}, "base": {"position_m": [2200, 0, 400]}}
    table["flows"]["back"] = flow("base", "user")
    for row in simulate(table | {"routing": protocol, "warmup_s": 20}).tables["flows"]:
        assert row["delivery_ratio"] > 0.9
        assert row["hops_mean"] >= 3


def test_packets_held_by_a_node_that_fails_are_accounted_for():
    table = backhauled(InTurn(), UP, 1.6, switch_time_s=0.3)
    table["flows"]["back"] = DOWN
    table["nodes"]["u1"]["down_s"] = [[0.7, 0.72]]
    table["nodes"]["user"]["down_s"] = [[0.75, 0.76]]
    up, down = simulate(table).tables["flows"]
    assert up["dropped_dead_node"] > 10 < down["dropped_dead_node"]
    assert simulate(table | {"duration_s": 0.69}).metrics["in_flight"] > 20


@pytest.mark.parametrize("protocol", ["olsr", "aodv", "dsdv", "gpsr", "q-routing", "oracle"])
def test_a_packet_may_follow_its_terminal_back_and_forth(protocol):
    """Switches come faster than a frame lasts, so a packet is often turned back to a UAV that it has passed."""
    table = backhauled({"model": "random", "interval_s": 0.0007}, flow("base", "user", stop_s=13), 14)
    metrics = simulate(table | {"warmup_s": 10, "routing": protocol}).metrics
    assert metrics["looped"] > 5
    assert metrics["delivered"] == metrics["sent"]
