from collections import Counter

import pytest
from scenario_tools import SHORT_RANGE, at, flow, simulate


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
