import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

from uavnet import Scenario, Simulation
from uavnet.routing.protocols.aodv.messages import RouteError, RouteReply, RouteRequest


def overheard(nodes, flows, duration_s, **routing):
    """Run, and list (time, sender, message) for every AODV message sent."""
    table = {"duration_s": duration_s, "warmup_s": 3, "link": SHORT_RANGE, "nodes": nodes, "flows": flows}
    simulation = Simulation(Scenario.parse(table | {"routing": {"model": "aodv", **routing}}))
    network, log = simulation.network, []
    send = network._send_message

    def spy(radios, node, neighbour, message, size_bytes):
        log.append((network.env.now, node, message))
        send(radios, node, neighbour, message, size_bytes)

    network._send_message = spy
    return simulation.run(), log


def of_kind(log, kind, sender=None):
    return [(t, node, message) for t, node, message in log if isinstance(message, kind) and sender in (None, node)]


def test_the_ring_expands_and_floods_back_off_as_in_the_rfc():
    result, log = overheard(chain(2) | {"far": at(9000)}, {"f": flow("n0", "far", stop_s=4)}, 30)
    times, _, requests = zip(*of_kind(log, RouteRequest, sender=0), strict=True)
    assert [request.ttl for request in requests] == [1, 3, 5, 7, 35, 35, 35]
    waits = [later - earlier for earlier, later in zip(times, times[1:], strict=False)]  # noqa: RUF007
    assert waits == pytest.approx([0.24, 0.4, 0.56, 0.72, 2.8, 5.6], abs=0.011)
    assert dropped(result.metrics) == {"no_route": 10}


def test_packets_wait_for_the_search_and_none_is_lost():
    result, log = overheard(chain(6), {"f": flow("n0", "n5", stop_s=8)}, 9)
    assert result.metrics["delivered"] == 50
    assert [request.ttl for _, _, request in of_kind(log, RouteRequest, sender=0)] == [1, 3, 5]


@pytest.mark.parametrize(("destination_only", "first_to_reply"), [(False, 1), (True, 4)])
def test_a_node_with_a_fresh_route_answers(destination_only, first_to_reply):
    flows = {"first": flow("n1", "n4"), "second": flow("n0", "n4", start_s=6)}
    _, log = overheard(chain(5), flows, 8, destination_only=destination_only)
    assert next(node for t, node, _ in of_kind(log, RouteReply) if t > 6) == first_to_reply


def test_a_route_error_travels_back_and_raises_the_sequence_number():
    _, log = overheard(chain(5) | {"n4": at(1000, down_s=[[6]])}, {"f": flow("n0", "n4")}, 7)
    assert [node for _, node, _ in of_kind(log, RouteError)][:3] == [3, 2, 1]
    answered = of_kind(log, RouteReply, sender=4)[-1][2].sequence
    assert of_kind(log, RouteRequest, sender=0)[-1][2].target_sequence > answered


def test_routes_in_a_moving_swarm_do_not_loop():
    nodes = {"uav": {"count": 25, "mobility": {"model": "random-waypoint", "speed_mps": 30}}}
    table = {"duration_s": 60, "warmup_s": 3, "area": {"size_m": [1000, 1000]}, "link": SHORT_RANGE, "routing": "aodv"}
    metrics = simulate(table | {"nodes": nodes, "flows": {"f": flow("uav", "uav", count=8)}}).metrics
    assert metrics["route_changes"] > 50
    assert metrics["dropped_hop_limit"] == 0


@pytest.mark.parametrize("link_feedback", [True, False])
@pytest.mark.parametrize("attempts", [7, 3, 2])
def test_a_failed_reply_blacklists_a_one_way_link_at_once(attempts, link_feedback):
    nodes = chain(4) | {"n0": at(0, tx_power_dbm=35)}  # all hear n0, which hears only n1
    table = {"duration_s": 20, "warmup_s": 3, "link": SHORT_RANGE, "mac": {"attempts": attempts}, "nodes": nodes}
    routing = {"model": "aodv", "link_feedback": link_feedback}
    metrics = simulate(table | {"routing": routing, "flows": {"f": flow("n0", "n3", stop_s=19)}}).metrics
    assert metrics["delivery_ratio"] >= 0.95 and metrics["hops_mean"] == 3
    assert dropped(metrics).keys() <= {"collision"}  # of the packets that waited for the route, and leave together


def test_hellos_over_a_one_way_link_do_not_spoil_the_way_back():
    result, _ = overheard(chain(4) | {"n0": at(0, tx_power_dbm=35)}, {"f": flow("n3", "n0", stop_s=29)}, 30)
    assert result.metrics["delivery_ratio"] >= 0.97 and result.metrics["hops_mean"] == 3


@pytest.mark.parametrize("metric", ["hops", "etx"])
def test_a_destination_that_comes_near_is_one_hop_away(metric):
    points_m = [[500, 10, 50], [500, 10, 50], [50, 10, 50]]
    nodes = chain(2) | {"far": {"mobility": {"model": "waypoint", "points_m": points_m, "times_s": [0, 5, 10]}}}
    flows = {"early": flow("n0", "far", stop_s=5), "all": flow("n0", "far"), "late": flow("n0", "far", start_s=22)}
    early, _, late = overheard(nodes, flows, 25, metric=metric)[0].tables["flows"]
    assert (early["hops_mean"], late["hops_mean"]) == (2, 1)


def test_a_search_waits_for_frames_that_are_slower_than_the_rfc_assumes():
    table = {"duration_s": 30, "warmup_s": 5, "link": SHORT_RANGE, "nodes": chain(5)}
    routing = {"model": "aodv", "net_diameter": 4, "request_retries": 0, "expanding_ring": False}
    flows = {"f": flow("n4", "n0", rate_pps=1, stop_s=25)}
    metrics = simulate(table | {"routing": routing, "mac": {"model": "tdma", "slot_s": 0.05}, "flows": flows}).metrics
    assert metrics["delivery_ratio"] == 1
