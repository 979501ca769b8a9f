import runpy
from pathlib import Path

import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate


def ferry(**routing):
    """A UAV shuttles between two nodes 5 km apart, and is never in range of both."""
    mobility = {"model": "waypoint", "points_m": [[0, 0, 100], [5000, 0, 100]], "speed_mps": 25, "loop": True}
    nodes = {"sensor": at(0, up=1), "base": at(5000, up=2), "ferry": {"mobility": mobility}}
    flows = {"f": flow("sensor", "base", rate_pps=0.1, stop_s=400)}
    return {"duration_s": 1000, "routing": {"model": "spray-and-wait", **routing}, "nodes": nodes, "flows": flows}


@pytest.mark.parametrize(
    "mac", ["csma", "tdma", {"model": "aloha", "attempts": 7}, {"attempts": 1}, {"queue_frames": 1}]
)
def test_a_ferry_delivers_every_packet(mac):
    metrics = simulate(ferry() | {"mac": mac}).metrics
    assert (metrics["sent"], metrics["delivered"], metrics["hops_mean"]) == (40, 40, 2)


def test_without_acks_only_frames_that_collide_are_lost():
    metrics = simulate(ferry() | {"mac": "aloha"}).metrics
    assert metrics["delivered"] >= 30 and dropped(metrics).keys() <= {"collision"}


def test_packets_expire_and_buffers_overflow():
    # The gap between the two ranges takes the ferry 100 s.
    assert dropped(simulate(ferry(lifetime_s=90)).metrics) == {"expired": 40}
    metrics = simulate(ferry(buffer_packets=10)).metrics
    assert 10 <= metrics["delivered"] <= 20 and dropped(metrics) == {"queue_full": 40 - metrics["delivered"]}


def test_packets_are_lost_with_the_last_node_that_carries_them():
    table = ferry()
    table["nodes"]["sensor"]["down_s"], table["nodes"]["ferry"]["down_s"] = [[450]], [[451]]
    metrics = simulate(table).metrics
    assert metrics["delivered"] > 0 and dropped(metrics) == {"dead_node": 40 - metrics["delivered"]}


def static(nodes, destination, **routing):
    table = {"duration_s": 8, "warmup_s": 3, "link": SHORT_RANGE, "routing": {"model": "spray-and-wait", **routing}}
    flows = {"f": flow("n0", destination, stop_s=4)}
    return simulate(table | {"nodes": nodes, "flows": flows, "trace": {"packets": True}})


@pytest.mark.parametrize(("copies", "binary", "reach"), [(1, True, 1), (8, True, 4), (8, False, 2)])
def test_along_a_chain_the_copies_run_out(copies, binary, reach):
    """Halving gives log2(copies) hops, and the last holder adds one to the destination."""
    for hops, delivered in (reach, 10), (reach + 1, 0):
        metrics = static(chain(6), f"n{hops}", copies=copies, binary=binary).metrics
        assert (metrics["delivered"], metrics["in_flight"]) == (delivered, 10 - delivered)


@pytest.mark.parametrize("binary", [True, False])
def test_in_a_crowd_exactly_so_many_nodes_carry_a_packet(binary):
    nodes = {f"n{k}": at(10 * k) for k in range(12)} | {"far": at(9000)}
    rows = static(nodes, "far", copies=5, binary=binary).tables["packets"]
    for number in range(10):
        assert len({row["next_hop"] for row in rows if row["packet"] == number and row["next_hop"]} - {"n0"}) == 4


def test_the_epidemic_example_crosses_the_gap_too():
    runpy.run_path(Path(__file__).parents[2] / "examples/plugins/epidemic.py")
    result = simulate(ferry() | {"routing": "epidemic", "trace": {"packets": True}})
    assert result.metrics["delivered"] == 40
    assert sum(row["event"] == "forwarded" for row in result.tables["packets"]) == 2 * 40
