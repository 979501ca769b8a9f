"""The suite that every multi-hop protocol passes."""

import itertools

import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

PROTOCOLS = ["olsr", "aodv", "dsdv", "gpsr", "q-routing", "predictive", "oracle"]
WARMUP_S = 25

every_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)


def run_on_one_radio(protocol, nodes, flows, duration_s=WARMUP_S + 20, **tables):
    table = {"duration_s": duration_s, "warmup_s": WARMUP_S, "link": SHORT_RANGE, "routing": protocol}
    return simulate(table | {"nodes": nodes, "flows": flows} | tables)


def run_on_mixed_radios(protocol, nodes, *arguments, **tables):
    """Each node has two of three radios with about the same range, so that any two nodes share one."""
    fast = {"frequency_hz": 2.42e9, "phy": "ofdm-12", "sensitivity_dbm": -82}
    carried = itertools.cycle([["main", "low"], ["low", "fast"], ["fast", "main"]])
    nodes = {name: node | {"radios": next(carried)} for name, node in nodes.items()}
    radios = {"low": {"frequency_hz": 2.38e9}, "fast": fast}
    return run_on_one_radio(protocol, nodes, *arguments, radios=radios, **tables)


@pytest.fixture(params=[run_on_one_radio, run_on_mixed_radios], ids=["one-radio", "mixed-radios"])
def run(request):
    return request.param


def ratios(result):
    return {row["flow"]: row["delivery_ratio"] for row in result.tables["flows"]}


@every_protocol
@pytest.mark.parametrize("metric", ["hops", "etx", "ber"])
def test_static_chain(run, protocol, metric):
    metrics = run({"model": protocol, "metric": metric}, chain(6), {"f": flow("n0", "n5")}).metrics
    assert metrics["delivery_ratio"] >= 0.98
    assert (metrics["hops_mean"], metrics["looped"], metrics["route_changes"]) == (5, 0, 0)
    assert (metrics["control_bytes"] > 0) == (protocol != "oracle")


@every_protocol
@pytest.mark.parametrize("mac", ["tdma", {"model": "aloha", "attempts": 7}, {"rts_cts": True}])
def test_static_chain_over_other_macs(run, protocol, mac):
    assert run(protocol, chain(4), {"f": flow("n0", "n3")}, mac=mac).metrics["delivery_ratio"] >= 0.97


@every_protocol
def test_the_default_tdma_slot_has_room_for_the_routing_header(run, protocol):
    flows = {"f": flow("n0", "n3", size_bytes=1500)}
    assert run(protocol, chain(4), flows, WARMUP_S + 10, mac="tdma").metrics["delivery_ratio"] >= 0.97


@every_protocol
def test_concurrent_flows(run, protocol):
    grid = {f"g{x}{y}": at(240 * x, 240 * y) for x in range(4) for y in range(4)}
    flows = {a: flow(a, b, "poisson") for a, b in [("g00", "g33"), ("g33", "g00"), ("g03", "g30"), ("g10", "g13")]}
    # Senders sense each other over two hops. With hidden ones, seven collisions in a row pass for a broken link.
    result = run(protocol, grid, flows, radio={"carrier_sense_dbm": -92})
    assert min(ratios(result).values()) >= 0.97
    for row, shortest in zip(result.tables["flows"], [6, 6, 6, 3], strict=True):
        assert row["hops_mean"] >= shortest
        if protocol != "q-routing":  # which seeks the least delay, and goes round busy nodes
            assert row["hops_mean"] <= 1.25 * shortest


@every_protocol
def test_concurrent_flows_with_hidden_senders(run, protocol):
    """Nodes two hops apart cannot sense each other, so their frames collide and can pass for a broken link."""
    grid = {f"g{x}{y}": at(240 * x, 240 * y) for x in range(4) for y in range(4)}
    flows = {a: flow(a, b, "poisson") for a, b in [("g00", "g33"), ("g33", "g00"), ("g03", "g30"), ("g10", "g13")]}
    result = run(protocol, grid, flows)
    assert min(ratios(result).values()) >= 0.9 and result.metrics["delivery_ratio"] >= 0.95
    assert result.metrics["hops_mean"] <= 1.25 * (6 + 6 + 6 + 3) / 4


@every_protocol
def test_two_hidden_senders_share_a_relay(run, protocol):
    nodes = {"a": at(0), "relay": at(250), "b": at(500), "sink": at(250, 250)}
    flows = {name: flow(name, "sink", "poisson", rate_pps=50) for name in "ab"}
    assert min(ratios(run(protocol, nodes, flows, WARMUP_S + 10)).values()) >= 0.95


@every_protocol
def test_broken_link(run, protocol):
    # The short way is through `relay` until it fails; the long way round is through `left` and `right`.
    nodes = {"a": at(0), "relay": at(250, down_s=[[35]]), "b": at(500), "left": at(120, 250), "right": at(380, 250)}
    flows = {"before": flow("a", "b", stop_s=34.5), "during": flow("a", "b"), "after": flow("a", "b", start_s=50)}
    before, during, after = run(protocol, nodes, flows, 60).tables["flows"]
    assert before["delivery_ratio"] >= 0.97 and before["hops_mean"] == pytest.approx(2, abs=0.1)
    assert after["delivery_ratio"] >= 0.98 and after["hops_mean"] == 3
    assert during["delivery_ratio"] >= 0.7


@every_protocol
def test_partition_that_heals(run, protocol):
    nodes = chain(5) | {"n2": at(500, down_s=[[30, 45]])}
    flows = {"cut": flow("n0", "n4", start_s=31, stop_s=33), "healed": flow("n0", "n4", start_s=65)}
    result = run(protocol, nodes, flows, 75, trace={"packets": True})
    assert ratios(result)["healed"] >= 0.98
    assert all(row["t_s"] > 45 for row in result.tables["packets"] if row["event"] == "delivered")
    assert result.tables["flows"][0]["in_flight"] == 0


@every_protocol
def test_node_with_no_neighbours(run, protocol):
    flows = {
        "to": flow("n0", "alone", stop_s=27),
        "from": flow("alone", "n0", stop_s=27),
        "others": flow("n0", "n2"),
    }
    result = run(protocol, chain(3) | {"alone": at(9000)}, flows, 55)
    assert dropped(result.tables["flows"][0]) == dropped(result.tables["flows"][1]) == {"no_route": 20}
    assert ratios(result)["others"] >= 0.98


@every_protocol
def test_a_metric_avoids_the_lossy_shortcut(run, protocol):
    link = SHORT_RANGE | {"pair": [{"between": [["a", "b"]], "channel": {"model": "rayleigh", "doppler_hz": 200}}]}
    nodes = {"a": at(0), "relay": at(145, 20), "b": at(290)}
    routing = {"model": protocol, "metric": "etx"}
    metrics = run(routing, nodes, {"f": flow("a", "b")}, 85, link=link, mac={"attempts": 1}).metrics
    assert metrics["hops_mean"] > 1.8
    assert metrics["delivery_ratio"] > 0.85  # the shortcut alone delivers exp(−0.92) = 0.4


@every_protocol
@pytest.mark.parametrize("metric", ["hops", "ber-etx", "lifetime"])
def test_coincident_and_stacked_nodes(run, protocol, metric):
    nodes = chain(3) | {"twin0": at(0), "twin1": at(250), "above": at(500, up=300), "top": at(500, up=550)}
    flows = {"same": flow("n0", "twin0"), "along": flow("twin0", "n2"), "up": flow("n2", "top")}
    result = run({"model": protocol, "metric": metric}, nodes, flows, WARMUP_S + 8)
    assert min(ratios(result).values()) >= 0.95
    assert [row["hops_mean"] for row in result.tables["flows"]] == pytest.approx([1, 2, 2], abs=0.25)
