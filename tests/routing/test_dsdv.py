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
    # Some changes remain, since an update that is lost on the short way leaves only the long one.
    assert 3 * settled["route_changes"] < hasty["route_changes"]
    assert settled["hops_mean"] < min(3.02, hasty["hops_mean"])
