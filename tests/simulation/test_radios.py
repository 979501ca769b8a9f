"""The `[radios]` tables, and what results say of each radio."""

import pytest
from scenario_tools import at, flow, simulate

from uavnet import InputError, Scenario, Simulation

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
