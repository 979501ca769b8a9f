import random

import networkx as nx
import pytest
from scenario_tools import SHORT_RANGE, at, flow, simulate

from uavnet import Scenario, Simulation


def table(nodes, flows, **more):
    routing = {"model": "gpsr", "hop_limit": 255, "hold_intervals": 6}
    return {
        "duration_s": 12,
        "warmup_s": 4,
        "link": SHORT_RANGE,
        "routing": routing,
        "nodes": nodes,
        "flows": flows,
    } | more


def test_a_packet_walks_round_a_void_and_returns_to_greedy():
    points = [(0, 0), (-100, 250), (50, 470), (320, 500), (560, 380), (640, 150), (600, -100)]
    nodes = {f"n{k}": at(*point) for k, point in enumerate(points)}
    result = simulate(table(nodes, {"f": flow("n0", "n6", stop_s=11)}, trace={"packets": True}))
    assert (result.metrics["delivery_ratio"], result.metrics["hops_mean"]) == (1, 6)
    modes = [row["why"].split(",")[0] for row in result.tables["packets"] if row["packet"] == 0 and row["why"]]
    assert modes == ["perimeter"] * 4 + ["greedy"] * 2


def test_greedy_forwarding_climbs():
    tower = {f"n{k}": at(0, up=10 + 250 * k) for k in range(4)}
    assert simulate(table(tower, {"f": flow("n0", "n3", stop_s=11)})).metrics["delivery_ratio"] == 1


@pytest.mark.parametrize("seed", range(8))
def test_in_a_plane_it_delivers_exactly_where_a_path_exists(seed):
    rng = random.Random(seed)
    nodes = {f"n{k}": at(rng.uniform(0, 1700), rng.uniform(0, 1700)) for k in range(45)}
    pairs = [rng.sample(sorted(nodes), 2) for _ in range(30)]
    flows = {f"f{k}": flow(*pair, start_s=4 + k / 5, stop_s=4.1 + k / 5) for k, pair in enumerate(pairs)}
    simulation = Simulation(Scenario.parse(table(nodes, flows)), seed)
    graph = simulation.topology()
    for row in simulation.run().tables["flows"]:
        assert row["delivered"] == nx.has_path(graph, row["from"], row["to"])
        assert row["dropped_no_route"] == 1 - row["delivered"]
