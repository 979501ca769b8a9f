import math

from scenario_tools import SHORT_RANGE, at, flow, simulate


def on_a_ring(settling_s):
    """Seven nodes that hear only the next ones: n3 is three hops from n0 one way round, and four the other."""
    angles = [math.tau * k / 7 for k in range(7)]
    nodes = {f"n{k}": at(290 * math.cos(angle), 290 * math.sin(angle)) for k, angle in enumerate(angles)}
    routing = {"model": "dsdv", "settling_s": settling_s}
    table = {"duration_s": 220, "warmup_s": 20, "link": SHORT_RANGE, "routing": routing, "nodes": nodes}
    return simulate(table | {"flows": {"f": flow("n0", "n3")}}).metrics


def test_settling_keeps_the_short_route_when_news_comes_the_long_way_first():
    settled, hasty = on_a_ring(2), on_a_ring(0)
    assert (settled["hops_mean"], settled["route_changes"]) == (3, 0)
    assert hasty["hops_mean"] > 3 and hasty["route_changes"] > 0
