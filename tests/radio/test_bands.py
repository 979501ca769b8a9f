"""Several radios on one medium: channels, their overlap, power control, hopping and jammers."""

import math

import numpy as np
import pytest
from scenario_tools import SHORT_RANGE, at, binomial_error, dropped, flow, simulate

from uavnet import InputError, Scenario, Simulation
from uavnet.simulation.world import build_links

NOISE_DBM = -173.975 + 10 * math.log10(20e6) + 7
CHANNELS_HZ = [5.18e9, 5.2e9, 5.22e9, 5.24e9]


def friis_db(distance_m, frequency_hz):
    return 20 * math.log10(4 * math.pi * distance_m * frequency_hz / 299_792_458)


def relay(second_hz):
    """a and b do not hear each other."""
    nodes = {"a": at(0), "relay": at(250, radios=["main", "second"]), "b": at(500, radios="second")}
    return {
        "duration_s": 3,
        "link": SHORT_RANGE,
        "mac": {"header_bytes": 64},
        "radios": {"second": {"frequency_hz": second_hz}},
        "routing": "oracle",
        "nodes": nodes,
        "flows": {"f": flow("a", "b", "saturated", size_bytes=1000)},
    }


@pytest.mark.parametrize(("second_hz", "ns3_mbps"), [(2.45e9, 4.98), (2.4e9, 2.535)])
@pytest.mark.parametrize("routing", ["oracle", "olsr"])
def test_a_relay_with_two_channels_carries_what_one_link_does(second_hz, ns3_mbps, routing):
    table = relay(second_hz) | {"routing": routing, "warmup_s": 10, "duration_s": 13}
    assert simulate(table).metrics["goodput_bps"] / 1e6 == pytest.approx(ns3_mbps, rel=0.03)


def test_a_nodes_own_radio_on_an_overlapping_channel_takes_the_air_too():
    assert simulate(relay(2.415e9)).metrics["goodput_bps"] < 0.6 * 4.98e6


def flying_pair(link, frequency_hz=2.4e9, **tables):
    path = {"model": "waypoint", "points_m": [[100, 0, 50], [9100, 0, 50]], "speed_mps": 15}
    nodes = {"a": at(0, radios=["main", "low"]), "b": {"mobility": path, "radios": ["main", "low"]}}
    table = {"duration_s": 600, "link": link, "radio": {"frequency_hz": frequency_hz}, "nodes": nodes}
    return build_links(Scenario.parse(table | {"radios": {"low": {"frequency_hz": 9e8}}} | tables), 1)


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
@pytest.mark.parametrize("path_loss", ["free-space", "two-ray", "al-hourani"])
def test_the_mean_gain_and_the_doppler_are_those_of_a_network_on_that_frequency_alone(path_loss):
    link = {"path_loss": path_loss, "channel": "rayleigh"}
    area = {"earth": "curved"}
    times_s = np.linspace(0, 600, 50)
    both = flying_pair(link, area=area)
    alone = flying_pair(link, 9e8, area=area)
    low = both.of_radio("low")
    assert low.mean_snr(0, 1, times_s) == pytest.approx(alone.mean_snr(0, 1, times_s), rel=1e-12)
    assert low.doppler_hz(0, 1, 1.0) == pytest.approx(both.doppler_hz(0, 1, 1.0) * 9 / 24)
    assert low.mean_snr(0, 1, 0.0) != both.mean_snr(0, 1, 0.0)


@pytest.mark.parametrize("shadowing", ["per-link", "by-place"])
def test_a_pair_has_one_shadow_on_all_bands(shadowing):
    main = flying_pair({"channel": {"model": "loo", "k_db": 8, "sigma_db": 5}, "shadowing": shadowing})
    times_s = np.linspace(0, 600, 500)
    high, low = (
        links.local_mean_sinr(0, 1, times_s) / links.mean_snr(0, 1, times_s) for links in (main, main.of_radio("low"))
    )
    assert high.std() > 0.3
    assert low == pytest.approx(high, rel=1e-4)


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
@pytest.mark.parametrize("channel", ["rayleigh", {"model": "rician", "k_db": 3}, "gbsm"])
def test_each_channel_has_its_own_multipath_whenever_it_comes_into_use(channel):
    times_s = np.linspace(1, 600, 4000)
    beside = flying_pair({"channel": channel}, radios={"low": {"frequency_hz": 2.4e9 + 1}})
    fades = [links.gain(0, 1, times_s) / links.mean_snr(0, 1, times_s) for links in (beside, beside.of_radio("low"))]
    assert abs(np.corrcoef(fades)[0, 1]) < 4 / math.sqrt(times_s.size)

    retuned = flying_pair({"channel": channel})
    before = retuned.gain(0, 1, 0.5)
    retuned.retune(0, 1.0, frequency_hz=2.4e9 + 1)
    assert retuned.gain(0, 1, times_s).tolist() == beside.of_radio("low").gain(0, 1, times_s).tolist()
    assert retuned.gain(0, 1, 0.5) == before


@pytest.mark.parametrize(
    ("band", "share"),
    [({}, 1), ({"frequency_hz": 2.415e9}, 0.25), ({"frequency_hz": 2.42e9}, 0), ({"bandwidth_hz": 80e6}, 0.25)]
    + [({"frequency_hz": 2.405e9, "bandwidth_hz": 1e6}, 1)],
)
def test_an_interferer_disturbs_by_the_share_of_its_band_that_overlaps(band, share):
    table = {"duration_s": 1, "nodes": {"a": at(0), "b": at(100)}}
    links = build_links(Scenario.parse(table | {"interferers": {"j": at(600, tx_power_dbm=30, **band)}}), 1)
    assert links.mean_background_w(0, 1, 0.0) == pytest.approx(share * 10 ** (-friis_db(500, 2.4e9) / 10), abs=1e-18)


def test_a_frame_disturbs_by_the_share_of_its_band_that_overlaps():
    """Frames of BPSK meet those of a sender that never rests, a quarter of whose band lies in theirs."""
    noise_dbm = -173.975 + 60 + 7
    nodes = {"a": at(0), "b": at(3000), "x": at(6000, radios="other"), "y": at(6001, radios="other")}
    table = {
        "duration_s": 10,
        "radio": {"phy": "bpsk"},
        "mac": {"model": "aloha", "header_bytes": 0},
        "radios": {"other": {"frequency_hz": 2.4e9 + 750e3}},
        "nodes": nodes,
        "flows": {"f": flow("a", "b", rate_pps=200, size_bytes=20), "g": flow("x", "y", "saturated", size_bytes=4000)},
    }
    snr = 10 ** ((20 - friis_db(3000, 2.4e9) - noise_dbm) / 10)
    expected = (1 - math.erfc(math.sqrt(snr / (1 + snr / 4))) / 2) ** 160
    row = simulate(table).tables["flows"][0]
    assert row["delivery_ratio"] == pytest.approx(expected, abs=4 * binomial_error(expected, 2000))
    assert set(dropped(row)) == {"collision"}


def test_a_network_may_do_without_the_main_radio():
    nodes = {"a": at(0, radios="other"), "b": at(3000, radios="other", tx_power_dbm=10)}
    table = {
        "duration_s": 1,
        "radios": {"other": {"frequency_hz": 1e8}},
        "nodes": nodes,
        "flows": {"f": flow("a", "b")},
    }
    simulation = Simulation(Scenario.parse(table))
    assert simulation.run().metrics["delivered"] == 10
    snr_db = 10 * math.log10(simulation.network.radios["other"].links.mean_snr(1, 0, 0.0))
    assert snr_db == pytest.approx(10 - friis_db(3000, 1e8) - NOISE_DBM)
    assert simulation.network.links.mean_snr(1, 0, 0.0) == 0


def test_traffic_on_a_channel_apart_changes_nothing():
    nodes = {f"n{k}": at(60 * k, radios=["main"]) for k in range(4)} | {
        "x": at(70, radios="far"),
        "y": at(130, radios="far"),
    }
    flows = {"f": flow("n0", "n3", "saturated"), "g": flow("n2", "n1", "saturated")}
    table = {
        "duration_s": 0.3,
        "link": {"channel": "rayleigh"},
        "radios": {"far": {"frequency_hz": 2.42e9}},
        "nodes": nodes,
    }
    quiet = simulate(table | {"flows": flows}).tables["flows"]
    busy = simulate(table | {"flows": flows | {"h": flow("x", "y", "saturated")}}).tables["flows"]
    assert [row["delay_mean_ms"] for row in busy[:2]] == [row["delay_mean_ms"] for row in quiet]
    assert busy[2]["delivered"] > 100


def jammed(radio, rate_pps=50, duration_s=40, **jammer):
    return {
        "duration_s": duration_s,
        "mac": {"attempts": 1},
        "radio": {"frequency_hz": 5.18e9, **radio},
        "nodes": {"a": at(0), "b": at(300)},
        "flows": {"f": flow("a", "b", "poisson", rate_pps=rate_pps, size_bytes=100)},
        "interferers": {"j": at(300, 100, tx_power_dbm=20, frequency_hz=5.18e9, **jammer)},
    }


def test_hopping_over_four_channels_escapes_a_jammer_three_times_in_four():
    assert simulate(jammed({})).metrics["delivered"] == 0
    metrics = simulate(jammed({"channels_hz": CHANNELS_HZ, "hop_interval_s": 0.005})).metrics
    assert metrics["delivery_ratio"] == pytest.approx(0.75, abs=4 * binomial_error(0.75, 2000) + 0.01)
    assert set(dropped(metrics)) == {"interference"}


def test_a_follower_leaves_each_hop_the_time_that_it_takes_to_follow():
    # Of a dwell, the first frame and those in the next 10 ms get through, unless the channel is the one before.
    # That happens at one in four of the ends of a round, which are every fourth hop.
    table = jammed({"channels_hz": CHANNELS_HZ, "hop_interval_s": 0.05}, 400, follow_after_s=0.01)
    expected = (1 - 1 / 16) * (1 + 400 * 0.01) / (400 * 0.05)
    assert simulate(table).metrics["delivery_ratio"] == pytest.approx(expected, abs=0.02)


def test_a_follower_that_cannot_hear_stays():
    table = jammed({"frequency_hz": 5.2e9}, duration_s=2, follow_after_s=0.01)
    assert simulate(table).metrics["delivered"] <= 2
    table["link"] = {"pair": [{"between": [["j", "a"]], "extra_loss_db": 60}]}
    table["mac"] = "aloha"  # so that b sends no ACKs
    assert simulate(table).metrics["delivery_ratio"] > 0.98


def stepped(**tables):
    table = {"duration_s": 4, "nodes": {"a": at(0), "b": at(500)}, "flows": {"f": flow("a", "b", rate_pps=100)}}
    return Simulation(Scenario.parse(table | tables))


def delivered_in_next_second(simulation):
    before = simulation.metrics()["delivered"]
    simulation.run_until(simulation.env.now + 1)
    return pytest.approx(simulation.metrics()["delivered"] - before, abs=3)


def test_a_link_breaks_when_one_end_changes_its_channel_and_mends_when_the_other_follows():
    simulation = stepped(mac={"attempts": 1})
    assert delivered_in_next_second(simulation) == 100
    simulation.node("a").radio("main").frequency_hz = 2.405e9
    assert delivered_in_next_second(simulation) == 0
    simulation.node("b").radio().frequency_hz = 2.405e9
    assert delivered_in_next_second(simulation) == 100
    assert set(dropped(simulation.run().metrics)) == {"out_of_range"}
    assert simulation.node("a").radio().frequency_hz == 2.405e9


def test_a_channel_that_comes_into_use_meets_the_frames_already_on_the_air():
    nodes = {"a": at(0), "b": at(300), "x": at(301, radios="slow"), "y": at(302, radios="slow")}
    flows = {"f": flow("a", "b", rate_pps=100), "g": flow("x", "y", "saturated", size_bytes=1000)}
    slow = {"phy": {"model": "bpsk", "bit_rate_bps": 4000}, "frequency_hz": 2.45e9, "mac": "aloha"}
    simulation = stepped(nodes=nodes, flows=flows, radios={"slow": slow}, mac={"attempts": 1})
    assert delivered_in_next_second(simulation) == 100
    for name in "ab":
        simulation.node(name).radio().frequency_hz = 2.45e9
    assert delivered_in_next_second(simulation) == 0


def test_power_control_sets_the_range_and_the_energy():
    edge_dbm = -82 + friis_db(500, 2.4e9)
    energy = {"idle_w": 1e-9, "receive_w": 0, "send_w": 0, "amplifier_efficiency": 0.5}
    simulation = stepped(mac={"model": "aloha", "header_bytes": 0}, energy=energy)
    radio = simulation.node("a").radio()
    powers_dbm = [edge_dbm + 0.1, edge_dbm - 0.1, 30, 20]
    for power_dbm in powers_dbm:
        radio.tx_power_dbm = power_dbm
        assert delivered_in_next_second(simulation) == (100 if power_dbm > edge_dbm else 0)
    frame_s = simulation.scenario.radio.phy.duration_s(simulation.scenario.payload_bytes)
    radiated_j = sum(100 * frame_s * 10 ** (power_dbm / 10 - 3) for power_dbm in powers_dbm)
    assert simulation.result().metrics["energy_radio_j"] == pytest.approx(radiated_j / 0.5, rel=0.01)


def test_a_battery_runs_out_on_time_after_the_power_is_raised():
    energy = {"idle_w": 1e-9, "receive_w": 0, "send_w": 0, "amplifier_efficiency": 1}
    nodes = {"a": at(0, kind="ground", battery_wh=10 / 3600), "b": at(500)}
    simulation = stepped(mac="aloha", energy=energy, nodes=nodes, flows={"f": flow("a", "b", "saturated")})
    simulation.run_until(1)
    simulation.node("a").radio().tx_power_dbm = 40
    assert simulation.run().tables["nodes"][0]["battery_empty_s"] == pytest.approx(1 + 9.9 / 10, abs=0.01)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("tx_power_dbm", 24, "radio main of 'a': 24 dBm is above the radio's max_tx_power_dbm of 23"),
        ("tx_power_dbm", math.nan, "must be a number"),
        ("frequency_hz", 2.4, r"from 1e\+06"),
        ("frequency_hz", "2.4e9", "must be a number"),
    ],
)
def test_a_setting_that_the_radio_cannot_take_is_refused(key, value, message):
    radio = stepped(radio={"max_tx_power_dbm": 23}).node("a").radio()
    with pytest.raises(InputError, match=message):
        setattr(radio, key, value)
    assert (radio.frequency_hz, radio.tx_power_dbm) == (2.4e9, 20)


def test_a_hopping_radio_tells_its_channel_but_cannot_be_given_one():
    simulation = stepped(radio={"channels_hz": CHANNELS_HZ, "hop_interval_s": 0.1})
    visited = []
    for hop in range(4):
        simulation.run_until(0.05 + hop / 10)
        visited.append(simulation.node("a").radio().frequency_hz)
    assert sorted(visited) == CHANNELS_HZ
    with pytest.raises(InputError, match="hops"):
        simulation.node("a").radio().frequency_hz = 5.18e9
    with pytest.raises(InputError, match=r"'a'.*radio 'lora'"):
        simulation.node("a").radio("lora")
