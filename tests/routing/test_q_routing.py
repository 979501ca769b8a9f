from collections import Counter

import pytest
from scenario_tools import SHORT_RANGE, at, flow, simulate

from uavnet import Scenario, Simulation


def share_by_slow_relay(slow_link, learning_rate):
    """Two ways of two hops. One has a link that needs 2.5 tries for a frame, and wins every tie."""
    nodes = {"a": at(0), "slow": at(250, 147), "quick": at(250, -147), "b": at(500)}
    link = SHORT_RANGE | {"pair": [{"between": [slow_link], "channel": {"model": "rayleigh", "doppler_hz": 500}}]}
    routing = {"model": "q-routing", "learning_rate": learning_rate, "link_feedback": False, "hold_intervals": 30}
    table = {"duration_s": 40, "warmup_s": 20, "link": link, "routing": routing, "trace": {"packets": True}}
    rows = simulate(table | {"nodes": nodes, "flows": {"f": flow("a", "b", rate_pps=40)}}).tables["packets"]
    first_hops = Counter(row["next_hop"] for row in rows if row["event"] == "forwarded" and row["node"] == "a")
    return first_hops["slow"] / first_hops.total()


@pytest.mark.parametrize("slow_link", [["a", "slow"], ["slow", "b"]], ids=["own link", "beyond the neighbour"])
def test_it_learns_to_avoid_the_slower_way(slow_link):
    assert share_by_slow_relay(slow_link, 0.5) < 0.25
    assert share_by_slow_relay(slow_link, 1e-300) > 0.9


def test_a_beacon_in_the_queue_does_not_make_idle_time_count_as_delay():
    """A frame takes 0.8 ms and a beacon 0.1 ms, with backoffs of up to 0.14 ms. Packets are 100 ms apart."""
    routing = {"model": "q-routing", "learning_rate": 1, "hello_interval_s": 0.1}
    table = {"duration_s": 3, "warmup_s": 1, "routing": routing, "nodes": {"a": at(0), "b": at(100)}}
    simulation = Simulation(Scenario.parse(table | {"flows": {"f": flow("a", "b")}}))
    simulation.run_until(0.5)
    router = simulation.network.router
    route, link_result = router.route, router.link_result
    delays_s = []

    def behind_a_beacon(node, packet):
        router.neighbours.send_beacon(node)
        route(node, packet)

    def noted(node, neighbour, *outcome):
        link_result(node, neighbour, *outcome)
        delays_s.append(router._hop_s(node, neighbour))

    router.route, router.link_result = behind_a_beacon, noted
    simulation.run()
    assert len(delays_s) > 15
    assert 0.8e-3 < min(delays_s) <= max(delays_s) < 2.5e-3
