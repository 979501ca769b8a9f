"""What a protocol's author is given, and the example protocols that use it."""

import math
import re
import runpy
from collections import Counter
from pathlib import Path

import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

import uavnet
from uavnet.routing.sensing import share_positions

EXAMPLES = Path(__file__).parents[2] / "examples" / "plugins"


@pytest.mark.parametrize("name", ["epidemic.py", "q_geo.py"])
def test_the_examples_are_short_and_use_public_names(name):
    text = (EXAMPLES / name).read_text()
    assert len(text.splitlines()) < 60
    assert set(re.findall(r"uavnet\.(\w+)", text)) <= set(uavnet.__all__)
    assert not re.search(r"from uavnet|\._[a-z]|\.fate", text)


def test_the_geographic_example_learns_to_avoid_a_dead_end():
    runpy.run_path(EXAMPLES / "q_geo.py")
    points = [(0, 0), (-20, 250), (200, 400), (450, 400), (620, 220), (650, 0)]
    nodes = {f"n{k}": at(*point) for k, point in enumerate(points)} | {"trap": at(240, -50)}

    def delivery(learning_rate):
        routing = {"model": "q-geo", "learning_rate": learning_rate}
        table = {"duration_s": 20, "warmup_s": 4, "link": SHORT_RANGE, "routing": routing, "nodes": nodes}
        return simulate(table | {"flows": {"f": flow("n0", "n5")}}).metrics["delivery_ratio"]

    assert delivery(0.2) > 0.75 and delivery(0) == 0


def with_router(router, **tables):
    table = {"duration_s": 2, "link": SHORT_RANGE, "nodes": chain(2), "flows": {"f": flow("n0", "n1", stop_s=1)}}
    simulation = uavnet.Simulation(uavnet.Scenario.parse(table | tables))
    simulation.network.router = router(simulation.network)
    return simulation


@pytest.mark.parametrize("keep", [True, False])
def test_copies_count_as_one_packet(keep):
    seen = []

    class Tripler(uavnet.Router):
        def route(self, node, packet):
            self.network.after(0.25, self.send, node, packet)

        def send(self, node, packet):
            network = self.network
            copies = network.copy(packet), network.copy(packet)
            for copy in copies:
                network.forward(node, 1, copy) if keep else network.drop(copy, "expired")
            seen.append((packet.number, network.age_s(packet), network.queue_length(node), network.battery_wh(node)))
            assert {copy.key for copy in copies} == {packet.key} and [copy.copy for copy in copies] == [1, 2]
            network.drop(packet, "expired")

    metrics = with_router(Tripler).run().metrics
    assert (metrics["delivered"], dropped(metrics)) == ((10, {}) if keep else (0, {"expired": 10}))
    assert seen == [(number, pytest.approx(0.25), 2 * keep, math.inf) for number in range(10)]


@pytest.mark.parametrize("protocol", ["direct", "oracle", "olsr", "aodv", "gpsr"])
def test_nodes_can_share_their_positions_under_any_protocol(protocol):
    table = {"duration_s": 5, "link": SHORT_RANGE, "routing": protocol, "nodes": chain(3)}
    simulation = uavnet.Simulation(uavnet.Scenario.parse(table))
    share_positions(simulation.network)
    assert simulation.run().metrics["control_bytes"] > 0
    ((other, neighbour),) = simulation.network.neighbour_table(0).items()
    assert (other, neighbour.position_m) == (1, (250, 0, 50))
    assert neighbour.snr_db == pytest.approx(20 - 40.05 - 25 * math.log10(250) + 93.97, abs=0.1)


@pytest.mark.parametrize("protocol", ["gpsr", "aodv", "spray-and-wait"])
def test_the_trace_adds_up_to_the_account(protocol):
    nodes = {"uav": {"count": 14, "mobility": "random-waypoint"}}
    link = SHORT_RANGE | {"channel": "rayleigh"}
    routing = {"model": protocol} | ({"lifetime_s": 2} if protocol == "spray-and-wait" else {})
    table = {"duration_s": 12, "warmup_s": 3, "area": {"size_m": [900, 900]}, "link": link, "routing": routing}
    table |= {"nodes": nodes, "flows": {"f": flow("uav", "uav", count=7, rate_pps=30)}}
    result = simulate(table | {"trace": {"packets": True}})
    rows = result.tables["packets"]
    assert Counter(row["why"] for row in rows if row["event"] == "dropped") == dropped(result.metrics)
    events = Counter(row["event"] for row in rows)
    assert (events["sent"], events["delivered"]) == (result.metrics["sent"], result.metrics["delivered"])
    assert events["dropped"] and events["discarded"] and any(row["copy"] for row in rows)
    assert simulate(table).metrics == result.metrics


def test_the_trace_gives_each_hops_snr_rate_and_tries():
    nodes = {"a": at(0), "near": at(100), "far": at(5000)}
    flows = {name: flow("a", name, stop_s=0.1) for name in ("near", "far")}
    table = {"duration_s": 1, "link": SHORT_RANGE, "radio": {"phy": "ofdm-12"}, "trace": {"packets": True}}
    rows = simulate(table | {"nodes": nodes, "flows": flows}).tables["packets"]
    hops = {row["flow"]: row for row in rows if row["event"] == "forwarded"}
    assert hops["near"]["snr_db"] == pytest.approx(20 - 40.05 - 50 + 93.97, abs=0.1)
    assert (hops["near"]["rate_bps"], hops["near"]["tries"], hops["far"]["tries"]) == (12e6, 1, 7)
    assert math.isnan(hops["far"]["snr_db"])
