"""OLSR's relays, database and messages, and the oracle that bounds it."""

import math

import networkx as nx
import numpy as np
import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

from uavnet import Scenario, Simulation
from uavnet.routing.link_state.database import Database, Tc
from uavnet.routing.link_state.search import NO_ROUTE


def advertise(database, origin, costs, now=0.0):
    np.asarray(database.own_costs[origin])[:] = [costs.get(node, math.inf) for node in range(len(database.own_costs))]
    return database.advertise(origin, now)


def hear(database, origin, number, advert, now):
    """Node 0 hears a TC from a neighbour, and holds it for 15 s."""
    neighbour = int(np.argmin(database.own_costs[0]))
    database.hear_tcs([0], neighbour, [Tc(origin, number, advert, 0)], now, 15.0, None)


@pytest.mark.parametrize("seed", range(5))
def test_relays_reach_every_node_two_hops_away(seed):
    graph = nx.random_geometric_graph(80, 0.25, seed=seed)
    database = Database(80, 15.0)
    for node in graph:
        database.store_hello([node, *graph[node]], node, advertise(database, node, dict.fromkeys(graph[node], 1.0)))
    for node in graph:
        relays = set(database.relays(node))
        two_hops = {far for far, hops in nx.single_source_shortest_path_length(graph, node, 2).items() if hops == 2}
        assert relays <= set(graph[node]) and two_hops <= {far for relay in relays for far in graph[relay]}
        assert len(relays) <= 8


def test_the_only_way_to_a_node_is_chosen_before_the_neighbour_that_reaches_the_most():
    # Greedy choice alone would take 1 first, and then still need 2 and 3.
    reach = {0: [1, 2, 3], 1: [0, 4, 5, 6, 7], 2: [0, 4, 5, 8], 3: [0, 6, 7, 9]}
    database = Database(10, 15.0)
    for origin, others in reach.items():
        database.store_hello([0], origin, advertise(database, origin, dict.fromkeys(others, 1.0)))
    assert sorted(database.relays(0)) == [2, 3]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("decades", [6, 0.5])
def test_routes_are_those_of_networkx(seed, decades):
    graph, rng = nx.gnp_random_graph(150, 0.04, seed=seed, directed=True), np.random.default_rng(seed)
    graph.add_edge(0, 63)
    nx.set_edge_attributes(graph, {edge: 10 ** rng.uniform(-decades, 0) for edge in graph.edges}, "weight")
    database = Database(150, 15.0)
    for origin in graph:
        advert = advertise(database, origin, {other: edge["weight"] for other, edge in graph[origin].items()})
        if origin == 0 or origin in graph[0]:
            database.store_hello([0], origin, advert)
        else:
            hear(database, origin, 1, advert, 0.0)
    costs, paths = nx.single_source_dijkstra(graph, 0)
    for target in range(1, 150):
        expected = (paths[target][1], pytest.approx(costs[target])) if target in costs else (NO_ROUTE, math.inf)
        assert database.route(0, target, 1.0) == expected


def test_adverts_expire_and_older_ones_are_ignored():
    database = Database(4, 15.0)
    database.store_hello([0], 0, advertise(database, 0, {1: 1.0}))
    database.store_hello([0], 1, advertise(database, 1, {2: 1.0}))
    hear(database, 2, 5, advertise(database, 2, {3: 1.0}), 0.0)
    hear(database, 2, 4, advertise(database, 2, {}, 1.0), 1.0)
    assert database.route(0, 3, 14.9) == (1, 3)
    assert database.route(0, 3, 15.0)[0] == NO_ROUTE


def test_a_tc_is_taken_only_over_a_symmetric_link_and_relayed_once():
    database, relays = Database(5, 15.0), []
    for node in (1, 2):
        database.own_costs[node][4] = 1.0
    for node in (0, 1, 3):
        database.selected_until_s[node][4] = 6.0
    advertise(database, 0, {4: 1.0})
    tc = Tc(0, 1, database.advertise(0, 0.0), 0)
    for _ in range(2):
        database.hear_tcs([0, 1, 2, 3], 4, [tc], 0.0, 15.0, lambda node, tc: relays.append(node))
    assert relays == [1]  # 0 made it, 2 is not selected, and 3 has no link


def test_rows_are_used_again_but_not_while_a_node_may_hold_them():
    database, used_s = Database(2, 15.0), {}
    for now in range(1000):
        row = advertise(database, 1, {0: 1.0}, float(now)).row
        assert now - used_s.get(row, -math.inf) > 15
        used_s[row] = now
    assert len(used_s) < 40


def messages(nodes, duration_s=60):
    """(sender, message, bytes) of each control packet after the first 20 s."""
    simulation = Simulation(
        Scenario.parse({"duration_s": duration_s, "link": SHORT_RANGE, "routing": {}, "nodes": nodes})
    )
    sent, network = [], simulation.network
    broadcast = network.broadcast
    simulation.env.run(20)
    network.broadcast = lambda *arguments: (sent.append(arguments), broadcast(*arguments))
    simulation.run()
    return sent


def test_sizes_and_timers_are_those_of_the_rfc():
    sent = messages(chain(3), 420)
    hellos = {node: [size for n, message, size in sent if n == node and type(message) is not list] for node in (0, 1)}
    # Packet header 4, message header 12, HELLO or TC header 4, each link code 4, each address 4.
    assert set(hellos[0]) == {4 + 12 + 4 + 4 + 4} and set(hellos[1]) == {4 + 12 + 4 + 4 + 8}
    tcs = [(node, size) for node, message, size in sent if type(message) is list]
    assert set(tcs) == {(1, 4 + 12 + 4 + 8)}
    assert len(hellos[0]) == pytest.approx(400 / 1.75, abs=4) and len(tcs) == pytest.approx(400 / 4.75, abs=2)


def test_only_relays_forward_and_only_once():
    # Twins stand side by side at each place of a chain, and one of each pair is enough.
    nodes = {f"n{k}{twin}": at(250 * k, 10 * twin) for k in range(5) for twin in range(2)}
    carried = [(node, tc) for node, packet, _ in messages(nodes) if type(packet) is list for tc in packet]
    assert all(type(tc) is Tc for _, tc in carried)
    assert {node for node, _ in carried} == {2, 4, 6}
    assert len({(node, tc.origin, tc.number) for node, tc in carried}) == len(carried)


def run(routing, nodes, flows, duration_s=50, link=SHORT_RANGE, seed=1, **tables):
    table = {"duration_s": duration_s, "warmup_s": 20, "link": link, "routing": routing, "nodes": nodes, "flows": flows}
    return simulate(table | tables, seed).metrics


def test_a_metric_finds_a_route_that_no_relay_is_on():
    # Each node reaches two places on, so relays skip every other one; 1/SNR is least along the whole chain.
    metrics = run({"metric": "snr"}, chain(9, 140), {"f": flow("n0", "n8")})
    assert metrics["hops_mean"] == 8 and metrics["delivery_ratio"] > 0.98


def test_feedback_finds_a_failed_relay_before_the_timeout_does():
    nodes = {"a": at(0), "relay": at(250, down_s=[[30]]), "b": at(500), "left": at(120, 250), "right": at(380, 250)}

    def lost(**routing):
        return sum(dropped(run({"metric": "etx"} | routing, nodes, {"f": flow("a", "b")})).values())

    assert 40 <= lost(link_feedback=False) <= 61  # its last HELLO is at most 2 s old, and holds for 6 s
    assert lost() == 1  # the packet that found the link broken
    assert lost(salvage=True) == 0


def test_a_link_that_a_collision_broke_is_not_given_up():
    grid = {f"g{x}{y}": at(240 * x, 240 * y) for x in range(4) for y in range(4)}
    flows = {a: flow(a, b, "poisson") for a, b in [("g00", "g33"), ("g33", "g00"), ("g03", "g30"), ("g10", "g13")]}
    metrics = run({}, grid, flows)
    assert metrics["dropped_collision"] > 0 and metrics["delivery_ratio"] > 0.97


def test_slow_fades_cost_no_more_with_feedback_than_without():
    # Fades of some 20 ms outlast the MAC's tries, and there is no other way.
    link = SHORT_RANGE | {"channel": {"model": "rayleigh", "doppler_hz": 5}}
    flows = {"f": flow("a", "b", rate_pps=50)}
    on, off = (run({"link_feedback": x}, {"a": at(0), "b": at(120)}, flows, link=link) for x in (True, False))
    assert on["dropped_fading"] > 20
    assert on["delivery_ratio"] == pytest.approx(off["delivery_ratio"], abs=0.03)


def test_a_one_way_link_is_not_used():
    nodes = {"loud": at(0, tx_power_dbm=30), "relay": at(250), "b": at(500)}
    metrics = run({}, nodes, {"f": flow("loud", "b")})
    assert (metrics["hops_mean"], metrics["dropped_no_route"]) == (2, 0)


def swarm(routing, count, side_m, channel, seed, duration_s):
    nodes = {"uav": {"count": count, "mobility": {"model": "random-waypoint", "speed_mps": 15}}}
    area, flows = {"size_m": [side_m, side_m], "altitude_m": [50, 150]}, {"f": flow("uav", "uav", count=5)}
    link = SHORT_RANGE | {"channel": channel}
    return run(routing, nodes, flows, duration_s, link, seed, area=area, mac={"header_bytes": 64}, warmup_s=10)


def test_without_feedback_delivery_is_that_of_ns3():
    ratios = [swarm({"link_feedback": False}, 25, 1000, "none", seed, 60)["delivery_ratio"] for seed in range(1, 17)]
    assert np.mean(ratios) == pytest.approx(0.63, abs=0.12)


@pytest.mark.parametrize("channel", ["none", {"model": "nakagami", "m": 3}, {"model": "loo", "sigma_db": 8}])
@pytest.mark.parametrize("metric", ["hops", "ber-etx"])
def test_the_oracle_bounds_olsr(channel, metric):
    olsr, oracle = (swarm({"model": model, "metric": metric}, 14, 550, channel, 1, 25) for model in ("olsr", "oracle"))
    assert oracle["delivery_ratio"] >= max(0.98, olsr["delivery_ratio"])
    assert oracle["control_bytes"] == 0 < olsr["control_bytes"]


@pytest.mark.parametrize("protocol", ["olsr", "oracle"])
@pytest.mark.parametrize("metric", ["hops", "snr", "ber-etx", "model-ber", "lifetime"])
def test_nodes_may_share_a_spot_or_stand_above_each_other(protocol, metric):
    nodes = {"a": at(0), "twin": at(0), "above": at(0, up=90), "relay": at(250), "other": at(250), "b": at(500)}
    flows = {"far": flow("a", "b"), "here": flow("a", "twin"), "up": flow("twin", "above")}
    assert run({"model": protocol, "metric": metric}, nodes, flows, 24)["delivery_ratio"] >= 0.99


@pytest.mark.parametrize("metric", ["hops", "etx"])
def test_messages_longer_than_a_tdma_slot_still_get_through(metric):
    # A slot holds the 16 bytes of a packet, and each HELLO lists ten neighbours or more.
    nodes = {f"n{k}x{twin}": at(250 * k, 5 * twin) for k in range(4) for twin in range(6)}
    metrics = run({"metric": metric}, nodes, {"f": flow("n0x0", "n3x0", size_bytes=16)}, 24, mac="tdma")
    assert metrics["delivery_ratio"] >= 0.97 and metrics["hops_mean"] == 3


def test_idle_terminals_do_not_move_the_oracle():
    def outcome(terminals):
        nodes = {
            "uav": {"count": 15, "mobility": "random-waypoint", "radios": ["main", "access"]},
            "t": {"kind": "ground", "count": terminals, "radios": ["access"]},
        }
        tables = {
            "area": {"size_m": 700},
            "radios": {"access": {"frequency_hz": 5e9}},
            "selection": {"terminals": "t", "radio": "access", "policy": "fixed", "samples_per_wavelength": 4},
            "warmup_s": 0,
        }
        link = SHORT_RANGE | {"channel": "loo"}
        metrics = run({"model": "oracle"}, nodes, {"f": flow("uav", "uav", count=5)}, 3, link, **tables)
        return metrics["hops_mean"], metrics["frames"]

    assert outcome(1) == outcome(40)
