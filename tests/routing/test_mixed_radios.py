"""A hop takes the first radio on which it lately heard the next node, and links are measured on that radio."""

from types import SimpleNamespace

import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

from uavnet import InputError, InputWarning, Protocol, Router, Scenario, Simulation, register

BOTH = ["main", "far"]
FAR = {"far": {"phy": {"model": "bpsk", "bit_rate_bps": 2e5}, "frequency_hz": 9e8, "sensitivity_dbm": -100}}


def there_and_back(routing, **tables):
    """`main` reaches 300 m, which b is beyond from 20 s to 50 s. `far` reaches all the way."""
    path = {"model": "waypoint", "points_m": [[100, 0, 50], [450, 0, 50], [100, 0, 50]], "speed_mps": 10}
    nodes = {"a": at(0, radios=BOTH), "b": {"mobility": path, "radios": BOTH}}
    table = {"duration_s": 70, "warmup_s": 10, "link": SHORT_RANGE, "routing": routing, "radios": FAR, "nodes": nodes}
    return table | {"flows": {"f": flow("a", "b", size_bytes=100)}, "trace": {"packets": True}} | tables


def radios_used(result, start_s, end_s):
    rows = result.tables["packets"]
    return {row["radio"] for row in rows if row["event"] == "forwarded" and start_s < row["t_s"] < end_s}


@pytest.mark.parametrize("protocol", ["olsr", "aodv", "dsdv", "gpsr", "q-routing", "predictive", "oracle"])
def test_a_link_falls_back_on_the_second_radio_and_returns_to_the_first(protocol):
    result = simulate(there_and_back(protocol))
    assert [radios_used(result, *span) for span in ((10, 19), (25, 49), (55, 70))] == [{"main"}, {"far"}, {"main"}]
    assert result.metrics["delivery_ratio"] > 0.95


def test_olsr_ignores_a_hello_that_comes_after_a_later_one():
    nodes = {name: at(250 * k, radios=BOTH) for k, name in enumerate("ab")} | {"c": at(500, down_s=[[10]])}
    simulation = Simulation(Scenario.parse(there_and_back("olsr", nodes=nodes, flows={})))
    router = simulation.network.router
    simulation.run_until(9)
    early = router.neighbours.heard[0][1].beacon
    packet = SimpleNamespace(target=2)
    assert router.explain(0, packet, 1).endswith("route 2")
    simulation.run_until(30)
    router.hear(1, early, [0], [100.0])
    assert router.explain(0, packet, 1).endswith("route inf")


def test_a_link_is_estimated_on_the_radio_that_it_takes():
    rows = simulate(there_and_back({"model": "olsr", "metric": "ber"})).tables["estimates"]
    for start_s, end_s, true_db in ((10, 18, (12, 17)), (35, 45, (36, 41))):
        own = [row for row in rows if start_s < row["t_s"] < end_s]
        assert len(own) > 4
        for row in own:
            assert true_db[0] < row["true_mean_snr_db"] < true_db[1]
            assert row["mean_snr_db"] == pytest.approx(row["true_mean_snr_db"], abs=3)


def test_a_broadcast_flow_reaches_the_members_on_each_radio():
    nodes = {"hub": at(0, radios=BOTH), "x": at(100), "y": at(200, radios="far")}
    flows = {"f": flow("hub", ["x", "y"], broadcast=True)}
    metrics = simulate({"duration_s": 2, "radios": FAR, "nodes": nodes, "flows": flows}).metrics
    assert metrics["delivered"] + metrics["in_flight"] == metrics["sent"] == metrics["frames"] == 40


class Caller(Router):
    """Node 0 broadcasts once, and sends each packet on the radio that the protocol names."""

    def __init__(self, network, radio):
        super().__init__(network)
        self.radio = radio
        self.heard = []
        network.after(0.1, network.broadcast, 0, "hello", 3000)

    def hear(self, sender, message, receivers, snrs):
        self.heard += [(message, node) for node in receivers]

    def route(self, node, packet):
        self.network.forward(node, packet.target, packet, self.radio)


@register("test-names-a-radio")
class NamesARadio(Protocol):
    radio: str

    def start(self, network):
        return Caller(network, self.radio)


@pytest.mark.parametrize("second", [FAR["far"], {}], ids=["another band", "the same channel"])
def test_a_protocol_hears_a_broadcast_once_and_may_name_the_radio(second):
    table = there_and_back({"model": "test-names-a-radio", "radio": "far"}, duration_s=11, radios={"far": second})
    simulation = Simulation(Scenario.parse(table))
    result = simulation.run()
    assert simulation.network.router.heard == [("hello", 1)]
    assert radios_used(result, 0, 11) == {"far"}
    assert result.metrics["delivered"] == 10
    with pytest.raises(InputError, match=r"the node 'a'.*radio 'lora'"):
        simulate(table | {"routing": {"model": "test-names-a-radio", "radio": "lora"}})


LORA = {"phy": {"model": "lora", "spreading_factor": 7}, "frequency_hz": 868e6}
STEEP = {"path_loss": {"model": "log-distance", "exponent": 3}}


@pytest.mark.parametrize("protocol", ["gpsr", "q-routing"])
def test_a_protocol_whose_header_could_outgrow_a_lora_frame_runs_while_it_does_not(protocol):
    flows = {"f": flow("n0", "n2", rate_pps=0.1, size_bytes=60)}
    table = {"duration_s": 300, "warmup_s": 100, "link": STEEP, "radio": LORA, "nodes": chain(3, 4000), "flows": flows}
    assert simulate(table | {"routing": {"model": protocol, "hello_interval_s": 10}}).metrics["delivery_ratio"] > 0.9


def test_a_packet_too_large_for_the_only_radio_of_a_relay_is_dropped():
    both = ["main", "lora"]
    nodes = {"a": at(0, radios=both), "relay": at(4000, radios="lora"), "b": at(8000, radios=both)}
    flows = {"f": flow("a", "b", rate_pps=1, size_bytes=1000)}
    table = {"duration_s": 5, "link": STEEP, "routing": "oracle", "radios": {"lora": LORA}, "nodes": nodes}
    with pytest.warns(InputWarning, match="above the 219 bytes that the radio lora can carry"):
        assert dropped(simulate(table | {"flows": flows}).metrics) == {"no_route": 5}


def test_beacons_that_together_fill_a_slow_channel_are_warned_of():
    routing = {"model": "olsr", "hello_interval_s": 2}
    with pytest.warns(InputWarning, match="beacons of 8 neighbours take about 1.4 s in every 2 s"):
        Scenario.parse({"duration_s": 5, "routing": routing, "radio": LORA, "nodes": chain(9)})


@pytest.mark.parametrize("protocol", ["aodv", "predictive", "spray-and-wait"])
def test_the_mac_of_a_radio_that_nobody_carries_changes_nothing(protocol):
    own = {"model": "csma", "attempts": 7, "queue_frames": 2}
    nodes = {f"n{k}": at(180 * k, radios="x") for k in range(3)}
    link = SHORT_RANGE | {"channel": {"model": "rayleigh", "doppler_hz": 20}}
    table = {"duration_s": 5, "routing": protocol, "link": link, "radios": {"x": {"mac": own}}, "nodes": nodes}
    table["flows"] = {"f": flow("n0", "n2", rate_pps=40)}
    first, second = (simulate(table | {"mac": mac}).metrics for mac in (own, own | {"attempts": 3, "queue_frames": 99}))
    assert (first["frames"], first["delivered"]) == (second["frames"], second["delivered"])


def test_ends_that_prefer_different_radios_each_price_their_own():
    nodes = {"a": at(0, radios=BOTH), "b": at(100, radios=BOTH[::-1])}
    routing = {"model": "olsr", "metric": "airtime", "hello_interval_s": 0.5}
    simulation = Simulation(Scenario.parse({"duration_s": 8, "routing": routing, "radios": FAR, "nodes": nodes}))
    simulation.run()
    for node, rate_bps in (0, 6e6), (1, 2e5):
        cost_ms = simulation.network.neighbour_table(node)[1 - node].cost
        assert cost_ms == pytest.approx(1e3 * (185e-6 + 8 * 1024 / rate_bps), rel=0.15)


@pytest.mark.parametrize(("protocol", "mac"), [("olsr", "aloha"), ("dsdv", "csma"), ("q-routing", "csma")])
@pytest.mark.parametrize("first", ["main", "twin"])
def test_a_radio_that_works_one_way_only_is_passed_over_until_it_works_both_ways(protocol, mac, first):
    """At 0 dBm, the first radio of a reaches 48 m. It still hears b, which is 200 m away."""
    nodes = {"a": at(0, radios=[first, "far"]), "b": at(200, radios=BOTH)}
    radios = {"twin": {}, "far": {"frequency_hz": 9e8}}
    table = {"duration_s": 20, "warmup_s": 8, "link": SHORT_RANGE, "routing": protocol, "mac": mac, "radios": radios}
    table |= {"nodes": nodes, "flows": {"f": flow("a", "b")}, "trace": {"packets": True}}
    simulation = Simulation(Scenario.parse(table))
    simulation.node("a").radio(first).tx_power_dbm = 0
    simulation.run_until(12)
    simulation.node("a").radio(first).tx_power_dbm = 20
    result = simulation.run()
    assert (radios_used(result, 8, 12), radios_used(result, 17, 20)) == ({"far"}, {first})
    assert "out_of_range" not in dropped(result.metrics)
