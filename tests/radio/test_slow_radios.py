"""The data-sheet radio, LoRa, narrow OFDM and the duty cycle."""

import math
import warnings

import pytest
from scenario_tools import at, binomial_error, flow, simulate

from uavnet import InputError, InputWarning, Phy, Scenario, Simulation
from uavnet.radio.frame_loss import frame_loss

SIK = {"phy": {"model": "data-sheet", "bit_rate_bps": 64_000, "bandwidth_hz": 150e3}, "sensitivity_dbm": -105}
ONE_TRY = {"model": "aloha", "header_bytes": 0}


def lora(factor=7, **keys):
    return {"phy": {"model": "lora", "spreading_factor": factor}, **keys}


def at_power(power_dbm, side=1, **keys):
    """A node whose 20 dBm arrive at the origin with this power, in free space at 2.4 GHz."""
    return at(side * 10 ** ((20 - 40.052 - power_dbm) / 20), **keys)


def loss(radio, power_dbm, size_bytes, frames=2500):
    table = {"duration_s": 3 * frames, "radio": radio, "mac": ONE_TRY}
    nodes = {"a": at_power(power_dbm + 40, tx_power_dbm=-20), "b": at(0)}
    flows = {"f": flow("a", "b", rate_pps=1 / 3, size_bytes=size_bytes)}
    return 1 - simulate(table | {"nodes": nodes, "flows": flows}).metrics["delivery_ratio"]


@pytest.mark.parametrize(
    ("size_bytes", "losses"), [(32, (0.766, 0.365, 0.100, 0.017, 0.002)), (100, (0.989, 0.758, 0.281, 0.051, 0.005))]
)
def test_a_data_sheet_radio_has_the_grey_zone_of_fsk_whatever_its_noise_figure(size_bytes, losses):
    for margin_db, expected in enumerate(losses, -2):
        radio = SIK | {"noise_figure_db": 5 + 2 * margin_db}
        error = math.sqrt(expected * (1 - expected) / 2500)
        assert loss(radio, -105 + margin_db, size_bytes) == pytest.approx(expected, abs=3 * error + 0.0005)


@pytest.mark.parametrize(
    ("size_bytes", "factor", "khz", "rate", "microseconds"),
    [
        (20, 7, 125, "4/5", 56_576),
        (12, 9, 125, "4/5", 144_384),
        (51, 12, 125, "4/5", 2_465_792),
        (100, 8, 500, "4/8", 116_864),
        (50, 11, 250, "4/5", 575_488),  # the low-rate mode goes by the symbol's length, and not by the factor
        (50, 10, 62.5, "4/5", 1_396_736),
    ],
)
def test_lora_air_times(size_bytes, factor, khz, rate, microseconds):
    phy = Phy.parse({"model": "lora", "spreading_factor": factor, "bandwidth_hz": khz * 1e3, "coding_rate": rate})
    assert phy.duration_s(size_bytes) * 1e6 == pytest.approx(microseconds, abs=0.01)


@pytest.mark.parametrize(("factor", "limit_db"), [(7, -7.5), (9, -12.5), (12, -20)])
def test_lora_loses_a_tenth_at_the_data_sheets_snr(factor, limit_db):
    limit_dbm = -173.975 + 10 * math.log10(125e3) + 7 + limit_db
    assert loss(lora(factor), limit_dbm - 0.5, 32, 600) > 0.14
    assert loss(lora(factor), limit_dbm + 0.5, 32, 600) < 0.06


def test_a_given_sensitivity_moves_loras_curve():
    assert loss(lora(sensitivity_dbm=-120), -120, 32) == pytest.approx(0.1, abs=3 * 0.006)


@pytest.mark.parametrize("load", [0.25, 1])
@pytest.mark.parametrize("power_dbm", [-80, -120])
def test_equal_lora_senders_under_aloha(load, power_dbm):
    senders = 100
    rate_pps = load / 0.056576 / senders
    nodes = {"uav": at_power(power_dbm + 40, count=senders, tx_power_dbm=-20), "gateway": at(0)}
    flows = {"f": flow("uav", "gateway", "poisson", rate_pps=rate_pps, size_bytes=20)}
    table = {"duration_s": 40 / rate_pps, "radio": lora(), "mac": ONE_TRY, "nodes": nodes, "flows": flows}
    expected = math.exp(-2 * load * (senders - 1) / senders)
    assert simulate(table).metrics["delivery_ratio"] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("other_factor", "lead_db", "arrives"), [(7, 6.5, True), (7, 5.5, False), (8, -4, True), (8, -12, False)]
)
def test_lora_must_beat_its_own_factor_by_6_db_and_takes_others_as_noise(other_factor, lead_db, arrives):
    """The other sender never pauses, so its frames begin before the wanted one and during it."""
    nodes = {
        "gateway": at(0),
        "wanted": at_power(-90),
        "other": at_power(-90 - lead_db, -1, radios=["second"]),
        "far": at(-1e7, radios=["second"]),
    }
    flows = {
        "f": flow("wanted", "gateway", size_bytes=20, rate_pps=1),
        "g": flow("other", "far", "saturated", size_bytes=20),
    }
    table = {"duration_s": 30, "radio": lora(), "radios": {"second": lora(other_factor)}, "mac": ONE_TRY}
    row = simulate(table | {"nodes": nodes, "flows": flows}).tables["flows"][0]
    assert row["delivered" if arrives else "dropped_collision"] >= row["sent"] - 1 > 25


@pytest.mark.parametrize("mac", ["csma", "tdma", {"model": "aloha", "attempts": 8}])
@pytest.mark.parametrize("radio", [SIK, lora(9)])
def test_every_mac_follows_a_slow_phy_without_a_setting(mac, radio):
    nodes = {"uav": at(100, count=3), "station": at(0)}
    flows = {"f": flow("uav", "station", "poisson", rate_pps=0.05, size_bytes=40)}
    metrics = simulate({"duration_s": 1000, "radio": radio, "mac": mac, "nodes": nodes, "flows": flows}).metrics
    assert metrics["delivered"] + metrics["in_flight"] == metrics["sent"] > 100
    assert metrics["in_flight"] <= 1


@pytest.mark.parametrize(("mhz", "slot_us"), [(10, 13), (5, 21)])
def test_narrow_ofdm_is_the_same_signal_slowed_down(mhz, slot_us):
    slowdown = 20 / mhz
    cycle_us = slowdown * (2072 + 44 + 2 * 16) + (2 + 7.5) * slot_us
    radio = {"phy": {"model": "ofdm-6", "bandwidth_hz": mhz * 1e6}}
    nodes = {"a": at_power(-81.9 - 3 * math.log2(slowdown)), "b": at(0)}
    table = {
        "duration_s": 10,
        "radio": radio,
        "nodes": nodes,
        "flows": {"f": flow("a", "b", "saturated", size_bytes=1500)},
    }
    assert simulate(table).metrics["goodput_bps"] == pytest.approx(12_000e6 / cycle_us, rel=0.002)


def sending_shares(mac, senders):
    nodes = {"station": at(0), "uav": at(100, count=senders)}
    flows = {"f": flow("uav", "station", "saturated", size_bytes=20)}
    table = {"duration_s": 600, "radio": SIK | {"duty_cycle": 0.01}, "mac": mac, "nodes": nodes, "flows": flows}
    simulation = Simulation(Scenario.parse(table))
    simulation.run()
    return [simulation.network.link_layer.busy_s(node)[0] / 600 for node in range(1 + senders)]


@pytest.mark.parametrize("mac", ["csma", {"model": "csma", "rts_cts": True}, "aloha"])
def test_a_saturated_sender_uses_its_duty_cycle_and_no_more(mac):
    assert 0.0097 < sending_shares(mac, 1)[1] < 0.01 + 0.01 / 600


def test_acks_count_towards_the_duty_cycle():
    assert 0.0097 < sending_shares("csma", 12)[0] < 0.01 + 9 * 0.00175 / 600


@pytest.mark.parametrize(
    ("radio", "size_bytes", "message"),
    [
        ({"phy": SIK["phy"]}, 20, "needs sensitivity_dbm"),
        (SIK | {"sensitivity_dbm": -60}, 20, "SNR of 55.2 dB in 150 kHz"),
        (SIK | {"carrier_sense_dbm": -105}, 20, "Frames are received from -110 dBm"),
        (lora(), 512, "548 bytes.*limit of lora is 255"),
        (
            lora(12, duty_cycle=0.001),
            100,
            r"allows 3.6 s of sending an hour, but one frame of 136 bytes takes 5\.\d+ s",
        ),
        ({"phy": {"model": "ofdm", "bandwidth_hz": 40e6}}, 20, "20e6, 10e6 or 5e6"),
    ],
)
def test_a_radio_that_cannot_work_is_refused(radio, size_bytes, message):
    flows = {"f": flow("a", "b", size_bytes=size_bytes)}
    with pytest.raises(InputError, match=message):
        Scenario.parse({"duration_s": 9, "radio": radio, "nodes": {"a": at(0), "b": at(9)}, "flows": flows})


@pytest.mark.parametrize(
    ("radio", "message"),
    [(SIK | {"sensitivity_dbm": -121}, "needs at least -4.6 dB"), (lora(duty_cycle=0.01), "beacons go before data")],
)
def test_a_doubtful_radio_is_warned_of(radio, message):
    with pytest.warns(InputWarning, match=message):
        Scenario.parse({"duration_s": 9, "radio": radio, "routing": "olsr", "nodes": {"a": at(0), "b": at(9)}})


def test_selection_beacons_that_fill_a_slow_radio_are_warned_of():
    nodes = {"uav": at(0), "user": at(9, kind="ground")}
    selection = {"terminals": "user", "signalling": "frames"}
    with pytest.warns(InputWarning, match=r"selection\.beacon_interval_s: .*beacons go before data"):
        Scenario.parse({"duration_s": 9, "radio": lora(), "nodes": nodes, "selection": selection})


def test_a_radio_that_sends_no_beacons_is_not_warned_of():
    nodes = {"uav": at(0, radios=["main", "access"]), "user": at(9, kind="ground", radios="access")}
    radios = {"access": lora(12), "unused": lora(12)}
    table = {"duration_s": 9, "radios": radios, "nodes": nodes, "routing": "olsr"}
    with warnings.catch_warnings(action="error"):
        Scenario.parse(table | {"selection": {"terminals": "user", "radio": "access"}})


def test_a_link_below_the_noise_and_beyond_the_horizon_is_warned_of():
    nodes = {"a": at_power(-133 + 10, tx_power_dbm=10), "b": at(0)}  # 140 km, at an SNR of −17 dB
    with pytest.warns(InputWarning, match="radio horizon"):
        Simulation(Scenario.parse({"duration_s": 1, "radio": lora(12), "nodes": nodes}))


def test_the_predicted_loss_holds_for_a_frame_of_many_fades():
    frames = 1500
    radio = lora(12, sensitivity_dbm=-135)
    channel = {"model": "rayleigh", "doppler_hz": 10}
    nodes = {"a": at_power(-115 + 40, tx_power_dbm=-20), "b": at(0)}
    flows = {"f": flow("a", "b", rate_pps=1 / 3, size_bytes=32)}
    table = {"duration_s": 3 * frames, "radio": radio, "mac": ONE_TRY, "link": {"channel": channel}}
    scenario = Scenario.parse(table | {"nodes": nodes, "flows": flows})
    lost = 1 - Simulation(scenario).run().metrics["delivery_ratio"]
    snr_db = -115 - 30 - 10 * math.log10(scenario.radio.noise_w)
    predicted = frame_loss(scenario.radio, 32, scenario.link.channel, snr_db, 10, 1)
    assert predicted == pytest.approx(lost, abs=3 * binomial_error(lost, frames))
