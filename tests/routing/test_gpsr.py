import random
from collections import Counter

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


@pytest.mark.parametrize("twin_m", [(0, 0, 100), (0, 0, 120), (1, 1, 100)])
def test_a_node_at_the_spot_of_the_source_does_not_end_the_walk(twin_m):
    points = [(0, 0), (0, 240), (240, 360), (480, 240), (480, 0)]
    nodes = {f"n{k}": at(*point, 100) for k, point in enumerate(points)} | {"twin": at(*twin_m)}
    assert simulate(table(nodes, {"f": flow("n0", "n4", stop_s=11)})).metrics["delivery_ratio"] == 1


def test_a_walk_that_returns_to_its_start_ends_despite_rounding():
    # The nodes creep toward the destination by as little as rounding would move them.
    def drifting(east, north):
        points_m = [[east + 0.1, north + 0.7, 50], [east + 0.1, north + 0.7 + 1e-7, 50]]
        return {"mobility": {"model": "waypoint", "points_m": points_m, "times_s": [0, 12]}}

    nodes = {"a": drifting(0, 0), "b": drifting(-200, -10), "c": drifting(-200, -100), "far": at(0, 9000)}
    flows = {"f": flow("a", "far", rate_pps=137, stop_s=9)}
    result = simulate(table(nodes, flows, trace={"packets": True}))
    hops = Counter(row["packet"] for row in result.tables["packets"] if row["event"] == "forwarded")
    assert max(hops.values()) <= 4  # twice along each of the two edges


def scattered(rng):
    return [at(rng.uniform(0, 1700), rng.uniform(0, 1700)) for _ in range(45)]


def coincident(rng):
    spots = [at(rng.uniform(0, 1300), rng.uniform(0, 1300)) for _ in range(28)]
    return spots + rng.choices(spots, k=17)


def stacked_on_a_grid(rng):
    """Many lie in line, on one circle or above each other. Their heights do not decide who hears whom."""
    return [at(200 * rng.randrange(8), 200 * rng.randrange(8), rng.choice([50, 50, 70, 90])) for _ in range(45)]


@pytest.mark.parametrize("layout", [scattered, coincident, stacked_on_a_grid])
@pytest.mark.parametrize("seed", range(6))
def test_it_delivers_exactly_where_a_path_exists(layout, seed):
    rng = random.Random(seed)
    nodes = {f"n{k}": node for k, node in enumerate(layout(rng))}
    pairs = [rng.sample(sorted(nodes), 2) for _ in range(30)]
    flows = {f"f{k}": flow(*pair, start_s=4 + k / 5, stop_s=4.1 + k / 5) for k, pair in enumerate(pairs)}
    simulation = Simulation(Scenario.parse(table(nodes, flows)), seed)
    graph = simulation.topology()
    for row in simulation.run().tables["flows"]:
        assert row["delivered"] == nx.has_path(graph, row["from"], row["to"])
        assert row["dropped_no_route"] == 1 - row["delivered"]


@pytest.mark.parametrize(("overheard_pps", "grace_s"), [(20, 0.25), (200, 2)])
def test_a_failing_link_is_given_up_later_where_the_channel_is_busy(overheard_pps, grace_s):
    # The relay is the only way forward, and the walk round it starts backwards. The pair is heard by the source alone.
    points = [(0, 0), (-100, 250), (50, 470), (320, 430), (500, 220), (500, 0)]
    nodes = {f"n{k}": at(*point) for k, point in enumerate(points)} | {"a": at(-100, -200), "b": at(-110, -200)}
    nodes["relay"] = at(250, 0) | {"down_s": [[7, 12]]}
    flows = {"f": flow("n0", "n5", rate_pps=20, stop_s=11), "g": flow("a", "b", rate_pps=overheard_pps, size_bytes=512)}
    row = simulate(table(nodes, flows)).tables["flows"][0]
    assert row["sent"] - row["delivered"] == pytest.approx(20 * grace_s, abs=2)


@pytest.mark.parametrize(("overheard_pps", "tries"), [(20, 3), (200, 1)])
def test_a_busy_node_does_not_send_a_packet_again_over_the_link_that_has_failed(overheard_pps, tries):
    nodes = {"n0": at(0), "n1": at(250) | {"down_s": [[7, 12]]}, "a": at(-200), "b": at(-210)}
    flows = {"f": flow("n0", "n1", rate_pps=10, start_s=7, stop_s=7.1)}
    flows["g"] = flow("a", "b", rate_pps=overheard_pps, size_bytes=512)
    rows = simulate(table(nodes, flows, trace={"packets": True})).tables["packets"]
    assert sum(row["flow"] == "f" and row["event"] == "forwarded" for row in rows) == tries
