"""The `[radios]` tables, and what results say of each radio."""

import math

import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

from uavnet import InputError, InputWarning, Scenario, Simulation

BOTH = ["main", "far"]


def table(**more):
    nodes = {"a": at(0), "b": at(200, radios=BOTH), "c": at(400, radios="far")}
    flows = {"f": flow("a", "c", rate_pps=20)}
    radios = {"far": {"frequency_hz": 9e8}}
    return {"duration_s": 2, "routing": "oracle", "radios": radios, "nodes": nodes, "flows": flows} | more


def test_a_radio_takes_what_it_leaves_out_from_the_main_one():
    radio = {"phy": {"model": "ofdm-12", "decoding": "hard"}, "tx_power_dbm": 7}
    hopping = {"channels_hz": [1e9, 2e9], "hop_interval_s": 1}
    radios = {
        "far": {"frequency_hz": 9e8, "mac": {"attempts": 2}},
        "other": {"phy": "bpsk", "mac": "tdma"},
        "soft": {"phy": {"decoding": "soft"}},
    }
    scenario = Scenario.parse(table(radio=radio | hopping, mac={"rts_cts": True, "queue_frames": 5}, radios=radios))
    far, other, soft = scenario.radios.values()
    assert (far.phy, far.tx_power_dbm, far.channels_hz, far.frequency_hz) == (scenario.radio.phy, 7, None, 9e8)
    assert (far.mac.rts_cts, far.mac.attempts) == (True, 2)
    assert (other.phy.name, other.mac.name, other.mac.queue_frames, other.channels_hz) == (
        "bpsk",
        "tdma",
        5,
        (1e9, 2e9),
    )
    assert (soft.phy.name, soft.phy.decoding, soft.mac) == ("ofdm-12", "soft", scenario.mac)
    assert Scenario.parse(scenario.describe()).describe() == scenario.describe()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"nodes.a.radios": ["fra"]}, r"nodes\.a\.radios: .*'fra'.*far"),
        ({"nodes.a.radios": ["far", "far"]}, "twice"),
        ({"radios.main": {}}, r"set by \[radio\]"),
        ({"radios.far.power": 3}, r"radios\.far.*'power'"),
        ({"radios": {f"r{k}": {} for k in range(8)}}, "radios: .*7"),
        ({"nodes.b.count": 4998, "radios.third": {}}, "the limit is 10,000"),
        ({"nodes.b.radios": ["far"]}, r"flows\.f: 'a' \(main\) and 'c' \(far\) have no radio in common, and no nodes"),
        ({"routing": "direct"}, "no radio in common, and nothing relays"),
        ({"flows.f.broadcast": True}, "no radio in common, and nothing relays"),
        ({"radio.max_tx_power_dbm": 14}, "20 dBm is above"),
        ({"radio.max_tx_power_dbm": 20, "nodes.c.tx_power_dbm": 21}, r"nodes\.c\.tx_power_dbm: 21 dBm is above"),
        ({"radio.channels_hz": [1e9, 2e9]}, "needs hop_interval_s"),
        ({"radio.channels_hz": [1e9, 1e9], "radio.hop_interval_s": 1}, "twice"),
        ({"radios.far.mac": {"model": "tdma", "slot_s": 1e-4}}, r"radios\.far: mac\.slot_s"),
    ],
)
def test_radios_that_cannot_work_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        Scenario.load(table(), overrides)


def test_tables_energy_and_the_replay_tell_radios_apart():
    energy = {"idle_w": 1, "receive_w": 1, "send_w": 1, "amplifier_efficiency": 0.5}
    simulation = Simulation(Scenario.parse(table(energy=energy, trace={"packets": True})), record=True)
    result = simulation.run()
    rows = {(row["node"], row["radio"]): row for row in result.tables["radios"]}
    assert list(rows) == [("a", "main"), ("b", "main"), ("b", "far"), ("c", "far")]
    assert [row["frames"] for row in rows.values()] == [result.metrics["delivered"]] * 4  # data, or its ACK
    assert rows["b", "far"]["airtime"] == rows["a", "main"]["airtime"] > 10 * rows["b", "main"]["airtime"]
    for row in rows.values():
        assert row["energy_radio_j"] == pytest.approx(2 * (1 + row["airtime"] * 0.1 / 0.5))
    assert result.metrics["energy_radio_j"] == pytest.approx(sum(row["energy_radio_j"] for row in rows.values()))
    assert result.metrics["airtime"] == pytest.approx(sum(row["airtime"] for row in rows.values()))
    hops = {(row["node"], row["radio"]) for row in result.tables["packets"] if row["event"] == "forwarded"}
    assert hops == {("a", "main"), ("b", "far")}
    replay = result.details["replay"]
    assert [(a, b, replay["radios"][k]) for a, b, _, k in replay["frames"][0]["links"]] == [
        (0, 1, "main"),
        (1, 2, "far"),
    ]
    assert list(simulation.topology().edges(data="radios")) == [("a", "b", "main"), ("b", "c", "far")]


def test_tdma_gives_turns_only_to_those_who_carry_the_radio():
    radios = {"far": {"frequency_hz": 9e8, "mac": {"model": "tdma", "slot_s": 0.001}}}
    metrics = simulate(table(radios=radios, flows={"f": flow("c", "b", "saturated", size_bytes=500)})).metrics
    assert metrics["delivered"] == pytest.approx(2 / (2 * 0.001), abs=2)


def lora(factor=7, **keys):
    return {"phy": {"model": "lora", "spreading_factor": factor}, "frequency_hz": 868e6, **keys}


@pytest.mark.parametrize(
    ("main", "far", "sensitivity_dbm"),
    [
        ({"sensitivity_dbm": -90}, lora(12), -174 + 51 + 7 - 20),
        (lora(12, sensitivity_dbm=-137, carrier_sense_dbm=-145), {"phy": "ofdm-6"}, -82),
        (lora(12, sensitivity_dbm=-137), lora(7), -174 + 51 + 7 - 7.5),
        (lora(12, sensitivity_dbm=-137), lora(12), -137),
        ({"sensitivity_dbm": -90}, {"phy": "ofdm-24"}, -90),
    ],
)
def test_a_rated_sensitivity_stays_with_its_phy(main, far, sensitivity_dbm):
    scenario = Scenario.parse(table(radio=main, radios={"far": far}, flows={}))
    for own in (scenario, Scenario.parse(scenario.describe())):
        assert 10 * math.log10(own.radios["far"].sensitivity_w) + 30 == pytest.approx(sensitivity_dbm, abs=0.1)


def test_ends_that_hop_under_two_names_are_warned_of():
    hopping = {"radio": {"channels_hz": [2.412e9, 2.437e9], "hop_interval_s": 0.1}, "radios": {"far": {}}}
    Scenario.parse(table(**hopping))  # the relay has both
    with pytest.warns(InputWarning, match=r"'a' \(main\) and 'c' \(far\) meet on a channel only by chance"):
        Scenario.parse(table(**hopping, routing="direct"))


def video_beside_lora(routing, **more):
    """Wi-Fi joins the ends in two hops. LoRa does in one, but cannot carry the video."""
    nodes = {name: node | {"radios": BOTH} for name, node in chain(3).items()}
    flows = {"video": flow("n0", "n2", size_bytes=1000), "telemetry": flow("n2", "n0", rate_pps=1, size_bytes=20)}
    return table(routing=routing, link=SHORT_RANGE, radios={"far": lora()}, nodes=nodes, flows=flows) | more


def test_the_oracle_routes_each_packet_over_radios_that_it_fits():
    video, telemetry = simulate(video_beside_lora("oracle")).tables["flows"]
    assert (video["delivery_ratio"], video["hops_mean"], telemetry["hops_mean"]) == (1, 2, 1)


def test_a_route_over_a_radio_that_the_packet_does_not_fit_is_warned_of():
    with pytest.warns(InputWarning, match="219 bytes that the radio far can carry, but their routes take its links"):
        simulate(video_beside_lora("olsr", duration_s=8, warmup_s=6))


@pytest.mark.parametrize("slot", [{}, {"slot_s": 0.2}])
def test_a_tdma_slot_leaves_no_room_for_the_packets_of_another_radio(slot):
    def telemetry(**flows):
        scenario = video_beside_lora("oracle", radios={"far": lora(mac={"model": "tdma"} | slot)}, duration_s=10)
        scenario["flows"] = {"telemetry": scenario["flows"]["telemetry"], **flows}
        return simulate(scenario).tables["flows"][0]["delay_mean_ms"]

    assert telemetry(video=flow("n0", "n2", size_bytes=1000)) == pytest.approx(telemetry())


def test_a_link_is_priced_with_the_attempts_of_its_own_radio():
    radios = {"far": {"frequency_hz": 9e8, "mac": {"attempts": 2}}}
    simulation = Simulation(Scenario.parse(table(radios=radios, routing="olsr", duration_s=6)))
    simulation.run_until(5)
    neighbours = simulation.node("b").neighbours
    assert {name: heard.link.attempts for name, heard in neighbours.items()} == {"a": 7, "c": 2}


def test_q_routing_knows_that_a_slow_radio_is_slow():
    """One hop of 30 ms against two of 0.3 ms."""
    slow = {"phy": {"model": "data-sheet", "bit_rate_bps": 64e3, "bandwidth_hz": 150e3}, "sensitivity_dbm": -105}
    changes = {"radios": {"far": slow | {"frequency_hz": 9e8}}, "duration_s": 30, "warmup_s": 5}
    flows = {"f": flow("n0", "n2", rate_pps=1, size_bytes=200)}
    result = simulate(video_beside_lora("q-routing", flows=flows, trace={"packets": True}, **changes))
    assert sum(row["radio"] == "far" for row in result.tables["packets"]) <= 2


def test_a_candidate_on_another_channel_is_no_co_channel_interferer():
    def mean_snr_db(load):
        nodes = {"u": at(0), "v": at(200), "t": at(100, up=1, kind="ground")}
        selection = {"terminals": "t", "policy": "fixed", "co_channel_load": load}
        faint = {"j": at(1e4, tx_power_dbm=-100)}
        simulation = Simulation(
            Scenario.parse({"duration_s": 1, "nodes": nodes, "selection": selection, "interferers": faint})
        )
        simulation.node("v").radio().frequency_hz = 2.45e9
        return simulation.run().metrics["mean_snr_db"]

    assert mean_snr_db(1) == pytest.approx(mean_snr_db(0))


def test_the_terminals_radio_does_not_stand_in_for_a_mesh_radio_that_is_too_small():
    nodes = {"uav": at(0, count=2, radios=BOTH), "user": at(9, kind="ground", radios="far")}
    flows = {"f": flow("uav0", "uav1", size_bytes=600, broadcast=True)}
    selection = {"terminals": "user", "radio": "far"}
    with pytest.raises(InputError, match="limit of lora is 255"):
        Scenario.parse(
            table(radio=lora(), radios={"far": {"phy": "ofdm-6"}}, nodes=nodes, flows=flows, selection=selection)
        )


@pytest.mark.parametrize("broadcast", [False, True])
def test_a_packet_that_fits_no_radio_takes_one_that_sends_it_all_the_same(broadcast):
    nodes = {"a": at(0, radios=["far", "main"]), "b": at(200, radios=["far", "main"])}
    flows = {"f": flow("a", "b", size_bytes=5000, broadcast=broadcast)}
    with pytest.warns(InputWarning, match="the limit of ofdm-6 is 4,095"):
        metrics = simulate(table(routing="direct", radios={"far": lora()}, nodes=nodes, flows=flows)).metrics
    assert metrics["delivered"] == metrics["sent"] == 20


@pytest.mark.parametrize("data", [flow("user", "gateway"), flow("near", "other", broadcast=True)])
def test_a_node_without_a_mesh_radio_puts_nothing_on_the_air_for_the_mesh(data):
    nodes = {
        "user": at(0, up=1, kind="ground", radios="far"),
        "near": at(50, radios="far"),
        "other": at(150, radios=BOTH),
        "gateway": at(200, up=1, kind="ground"),
    }
    selection = {"terminals": "user", "radio": "far", "policy": "nearest"}
    result = simulate(table(routing="direct", nodes=nodes, flows={"f": data}, selection=selection))
    assert dropped(result.metrics) == {"no_route": 20}
    assert result.metrics["airtime"] == pytest.approx(sum(row["airtime"] for row in result.tables["radios"]))
