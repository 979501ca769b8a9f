import io
import math

import networkx as nx
import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

from uavnet import InputError, Protocol, Router, Scenario, Simulation, register


def swarm(**tables):
    return {
        "duration_s": 14,
        "warmup_s": 8,
        "area": {"size_m": [600, 600], "altitude_m": [50, 150]},
        "link": SHORT_RANGE | {"channel": {"model": "loo", "k_db": 8, "sigma_db": 4}},
        "routing": {"model": "olsr", "metric": "ber"},
        "nodes": {
            "uav": {"count": 10, "mobility": {"model": "random-waypoint", "speed_mps": [5, 20], "pause_s": 1}},
            "user": at(300, 300, 2, kind="ground"),
        },
        "flows": {"data": flow("uav", "uav", "poisson", count=3), "up": flow("user", "uav0")},
        "selection": {"terminals": "user", "policy": "instantaneous"},
    } | tables


def test_a_seed_gives_the_same_result_twice_and_another_seed_does_not():
    first, again, other = (simulate(swarm(), seed) for seed in (3, 3, 4))
    np.testing.assert_equal(vars(first), vars(again))
    assert first.metrics["delay_mean_ms"] != other.metrics["delay_mean_ms"]


def test_recording_and_tracing_change_no_result():
    plain, watched = simulate(swarm()), simulate(swarm(trace={"packets": True, "topology_s": [9]}), record=True)
    np.testing.assert_equal(plain.metrics, watched.metrics)
    assert any(frame["routes"] and frame["serving"] for frame in watched.details["replay"]["frames"])


def test_no_metric_protocol_or_policy_changes_a_gain():
    times_s = np.linspace(0, 14, 200)

    def gains(**tables):
        simulation = Simulation(Scenario.parse(swarm(**tables)), 5)
        simulation.run()
        return [simulation.network.links.gain(a, b, times_s) for a in range(11) for b in range(a)]

    reference = gains()
    np.testing.assert_array_equal(reference, gains(routing={"model": "olsr", "metric": "hops"}))
    np.testing.assert_array_equal(reference, gains(routing="aodv", mac="tdma"))
    np.testing.assert_array_equal(reference, gains(selection={"terminals": "user", "policy": "shadowing"}, flows={}))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    protocol=st.sampled_from(["direct", "olsr", "aodv", "dsdv", "gpsr", "q-routing", "oracle"]),
    mac=st.sampled_from(
        [{}, {"rts_cts": True}, {"model": "tdma"}, {"model": "aloha"}, {"model": "aloha", "attempts": 3}]
    ),
    traffic=st.sampled_from([{"model": "saturated"}, {"model": "poisson", "rate_pps": 80}]),
    side_m=st.sampled_from([300, 700, 3000]),
    seed=st.integers(1, 1000),
)
def test_every_packet_is_accounted_for(protocol, mac, traffic, side_m, seed):
    table = swarm(duration_s=6, warmup_s=4, routing=protocol, mac=mac | {"queue_frames": 4})
    table["area"]["size_m"] = [side_m, side_m]
    table["nodes"]["shaky"] = {"count": 3, "down_s": [[4.3, 4.3004], [4.9, 5.2], [5.8]]}
    table["flows"] = {
        "a": {"from": ["uav", "shaky"], "to": ["uav", "shaky"], "count": 5, **traffic},
        "up": {"from": "user", "to": "shaky0", **traffic},
        "down": {"from": "uav1", "to": "user", **traffic},
    }
    result = simulate(table, seed)
    for row in (result.metrics, *result.tables["flows"]):
        assert row["sent"] == row["delivered"] + sum(dropped(row).values()) + row["in_flight"] > 0


def test_a_router_that_loses_packets_is_caught():
    @register("test-careless")
    class Careless(Protocol):
        def start(self, network):
            router = Router(network)
            router.route = lambda node, packet: None
            return router

    with pytest.raises(RuntimeError, match="10 of 10 packets are not accounted for"):
        simulate({"duration_s": 1, "routing": "test-careless", "nodes": chain(2), "flows": {"f": flow("n0", "n1")}})


def test_a_loop_ends_at_the_hop_limit_and_is_counted():
    @register("test-ping-pong")
    class PingPong(Protocol):
        def start(self, network):
            router = Router(network)
            router.route = lambda node, packet: network.forward(node, 1 - node, packet)
            return router

    routing = {"model": "test-ping-pong", "hop_limit": 9}
    table = {"duration_s": 2, "routing": routing, "nodes": chain(3), "flows": {"f": flow("n0", "n2", stop_s=1)}}
    metrics = simulate(table).metrics
    assert (dropped(metrics), metrics["looped"], metrics["frames"]) == ({"hop_limit": 10}, 10, 10 * 9 * 2)


def test_without_flows_ratios_are_nan_and_not_zero():
    metrics = simulate({"duration_s": 5, "routing": "olsr", "nodes": chain(3)}).metrics
    assert (metrics["sent"], metrics["delivered"], metrics["in_flight"], metrics["goodput_bps"]) == (0, 0, 0, 0)
    assert math.isnan(metrics["delivery_ratio"]) and math.isnan(metrics["delay_p95_ms"])
    assert metrics["frames"] > 0


def test_metrics_cover_the_time_after_warmup():
    table = {"duration_s": 10, "warmup_s": 6, "nodes": chain(2), "flows": {"f": flow("n0", "n1", size_bytes=100)}}
    metrics = simulate(table).metrics
    assert (metrics["sent"], metrics["goodput_bps"], metrics["hops_mean"]) == (40, 8000, 1)


def test_a_run_can_share_a_callers_environment():
    env, seen = simpy.Environment(), []

    def watcher():
        while True:
            yield env.timeout(0.37)
            seen.append(simulation.network.link_layer.frames)

    simulation = Simulation(Scenario.parse(swarm()), 2, env)
    env.process(watcher())
    env.run(until=3)
    with pytest.raises(InputError, match="no result yet"):
        simulation.result()
    env.run(until=15)
    np.testing.assert_equal(simulation.result().metrics, simulate(swarm(), 2).metrics)
    assert seen == sorted(seen) and seen[0] < seen[-1]


def test_the_trace_shows_each_hop_and_its_reason():
    table = {"duration_s": 12, "warmup_s": 11, "link": SHORT_RANGE, "routing": "olsr", "nodes": chain(3)}
    rows = simulate(table | {"flows": {"f": flow("n0", "n2")}, "trace": {"packets": True}}).tables["packets"]
    first = [row for row in rows if row["packet"] == 0]
    assert [(row["event"], row["node"], row["next_hop"]) for row in first] == [
        ("sent", "n0", ""),
        ("forwarded", "n0", "n1"),
        ("forwarded", "n1", "n2"),
        ("delivered", "n2", ""),
    ]
    assert first[1]["why"]


def test_topology_at_any_time_and_as_graphml():
    nodes = chain(3) | {"<n3>": at(750, down_s=[[2, 4]])}
    table = {"duration_s": 5, "link": SHORT_RANGE, "nodes": nodes, "trace": {"topology_s": [3]}}
    simulation = Simulation(Scenario.parse(table))
    graph = simulation.topology(1)
    assert nx.shortest_path(graph, "n0", "<n3>") == list(nodes)
    assert graph.edges["n0", "n1"]["mean_snr_db"] == pytest.approx(
        20 - 40.052 - 25 * math.log10(250) + 93.965, abs=0.01
    )
    saved = nx.read_graphml(io.StringIO(simulation.run().files["topology-3s.graphml"]))
    assert (saved.number_of_edges(), saved.nodes["<n3>"]["alive"]) == (2, False)
