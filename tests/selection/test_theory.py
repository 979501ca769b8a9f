"""Simulated selection against closed forms. Tolerances are four standard errors, measured over the seeds."""

import math

import numpy as np
import pytest
from place_tools import box, feature, local_buildings
from scenario_tools import at, simulate
from scipy.special import exp1, j0
from selection_tools import DOPPLER_HZ, MEAN_SNR_DB, over_seeds, ring

import uavnet_channels

SHADOWED = {"model": "ds-ds", "m1": 1.5, "m2": 1.5, "alpha1": 2, "alpha2": 2.5, "doppler_hz": DOPPLER_HZ}
MEAN_SNR = 10 ** (MEAN_SNR_DB / 10)


def assert_meets(measured, expected, precision):
    mean, error = measured
    assert error < precision * expected, "the run is too short to tell"
    assert mean == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("uavs", [1, 2, 3])
def test_the_genie_has_the_outage_and_crossing_rate_of_the_best_link(uavs):
    level = 10**-0.6
    below, crossings = 1 - math.exp(-level), math.sqrt(2 * math.pi * level) * DOPPLER_HZ * math.exp(-level)
    fades = uavs * crossings * below ** (uavs - 1)
    found = over_seeds(ring("genie", 25, uavs, margin_db=6), 8)
    assert_meets(found["outage"], below**uavs, 0.04)
    assert_meets(found["fades_per_s"], fades, 0.04)
    assert_meets(found["fade_duration_s"], below**uavs / fades, 0.04)
    assert found["theory_outage"][0] == pytest.approx(below**uavs, rel=1e-3)
    assert found["theory_fades_per_s"][0] == pytest.approx(fades, rel=1e-3)


def test_the_best_of_two_rayleigh_links_changes_at_pi_f_over_root_two():
    assert_meets(over_seeds(ring("genie", 10, 2), 8)["switches_per_s"], math.pi * DOPPLER_HZ / math.sqrt(2), 0.015)


def test_one_rayleigh_link_has_its_textbook_snr_ber_and_capacity():
    found = over_seeds(ring("fixed", 50), 8)
    expected = {
        "mean_snr_db": (MEAN_SNR_DB, 0.003),
        "ber": ((1 - math.sqrt(MEAN_SNR / (1 + MEAN_SNR))) / 2, 0.03),
        "net_capacity_bps_hz": (math.exp(1 / MEAN_SNR) * exp1(1 / MEAN_SNR) / math.log(2), 0.003),
    }
    for key, (value, precision) in expected.items():
        assert_meets(found[key], value, precision)
        assert found[f"theory_{key}"][0] == pytest.approx(value, rel=1e-3)


def test_fades_shorter_than_a_sample_are_counted():
    level = 1e-3  # such a fade lasts 0.4 samples on average
    crossings = math.sqrt(2 * math.pi * level) * DOPPLER_HZ * math.exp(-level)
    assert_meets(over_seeds(ring("fixed", 100, margin_db=30), 8)["fades_per_s"], crossings, 0.04)


@pytest.mark.parametrize("delay_s", [0, 0.004])
def test_a_held_choice_meets_the_theory_of_outdated_measurements(delay_s):
    """Given the measurement, a Rayleigh link τ later is Rician, with power correlation J0²(2πfτ)."""
    level, interval_s = 0.1, 0.25 / DOPPLER_HZ
    rho = j0(2 * math.pi * DOPPLER_HZ * (delay_s + interval_s * (np.arange(100) + 0.5) / 100)) ** 2
    terms = [math.comb(3, k + 1) * (-1) ** k * -np.expm1(-(k + 1) * level / (1 + k * (1 - rho))) for k in range(3)]
    policy = {"model": "instantaneous", "interval_wavelengths": 0.25}
    found = over_seeds(ring(policy, 25, feedback_delay_s=delay_s), 8)
    assert_meets(found["outage"], np.sum(terms, axis=0).mean(), 0.05)
    assert "theory_outage" not in found


def test_each_probe_of_a_round_is_read_in_its_own_slot():
    """Each of 4 links is as likely to be chosen, and the first was read 3 slots before the last."""
    level, interval_s, slot_s = 0.1, 0.25 / DOPPLER_HZ, 0.0015
    ages_s = slot_s * np.arange(4)[:, None] + interval_s * (np.arange(100) + 0.5) / 100
    rho = j0(2 * math.pi * DOPPLER_HZ * ages_s) ** 2
    terms = [math.comb(4, k + 1) * (-1) ** k * -np.expm1(-(k + 1) * level / (1 + k * (1 - rho))) for k in range(4)]
    found = over_seeds(ring({"model": "instantaneous", "interval_s": interval_s}, 25, 4, probe_time_s=slot_s), 8)
    assert_meets(found["outage"], np.sum(terms, axis=0).mean(), 0.04)


def test_ideal_shadowing_at_a_short_interval_meets_best_of():
    channel = SHADOWED | {"shadow_doppler_hz": 2}
    policy = {"model": "shadowing", "ideal": True, "interval_s": 0.0025}
    found = over_seeds(ring(policy, 20, channel=channel, margin_db=10), 8)
    best = uavnet_channels.best_of(uavnet_channels.Channel.parse(channel), 3, by="shadowing")
    assert_meets(found["outage"], best.cdf(0.1), 0.05)
    assert_meets(found["net_capacity_bps_hz"], best.capacity(MEAN_SNR), 0.01)
    assert found["theory_outage"][0] == pytest.approx(best.cdf(0.1), rel=1e-3)
    assert found["probes_per_s"][0] == 0


def test_links_at_different_distances_multiply_their_own_outages():
    table = ring("genie", 20, 2, margin_db=6)
    table["nodes"]["u1"]["position_m"] = [0, 0, 1000]
    level = 10**-0.6
    expected = math.expm1(-level) * math.expm1(-4 * level)
    found = over_seeds(table, 8)
    assert_meets(found["outage"], expected, 0.03)
    assert found["theory_outage"][0] == pytest.approx(expected, rel=1e-3)


def test_random_choice_has_the_mean_of_the_links_outages():
    table = ring({"model": "random", "interval_s": 0.05}, 20, 2)
    table["nodes"]["u1"]["position_m"] = [0, 0, 1000]
    expected = -(math.expm1(-0.1) + math.expm1(-0.4)) / 2
    found = over_seeds(table, 8)
    assert_meets(found["outage"], expected, 0.03)
    assert_meets(found["switches_per_s"], 10, 0.03)
    assert found["theory_outage"][0] == pytest.approx(expected, rel=1e-3)


def test_the_genie_under_interference_follows_the_sir_law():
    channel = {"model": "sir-alpha-mu", "mu3": 4, "mu6": 4, "doppler_hz": 20, "shadow_doppler_hz": 5}
    table = ring("genie", 20, 2, channel | {"interference_dbm": -50}, outage_snr_db=3)
    table["radio"]["tx_power_dbm"] = 50
    sir_db = MEAN_SNR_DB + 30 + (-173.975 + 10 * math.log10(20e6) + 7) + 50
    expected = uavnet_channels.Channel.parse(channel).cdf(10 ** ((3 - sir_db) / 10)) ** 2
    found = over_seeds(table, 8)
    assert_meets(found["outage"], expected, 0.06)
    assert found["theory_outage"][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t["nodes"]["u0"].update(mobility={"model": "waypoint", "points_m": [[900, 0, 400]], "speed_mps": 20}),
        lambda t: t["nodes"]["u0"].update(down_s=[[1, 1.5]]),
        lambda t: t.update(interferers={"jammer": {"position_m": [50, 0, 50], "tx_power_dbm": -10}}),
        lambda t: t["selection"].update(policy="random", switch_time_s=0.01),
        lambda t: t["selection"].update(policy={"model": "shadowing", "ideal": True, "interval_s": 1}),
        lambda t: t["link"]["air_ground"].update(channel={"model": "sir-alpha-mu", "interference_dbm": -90}),
        lambda t: t["selection"].update(co_channel_load=0.1),
        lambda t: t["selection"].update(signalling="frames"),
        lambda t: t["link"].update(shadowing="by-place", air_ground={"channel": SHADOWED}),
    ],
    ids=["moving", "failing", "interferer", "overhead", "stale", "noise-matters", "co-channel", "frames", "by-place"],
)
def test_theory_is_left_out_where_it_does_not_hold(change):
    table = ring("fixed", 8, channel=SHADOWED | {"shadow_doppler_hz": 1})
    assert "theory_outage" in simulate(table).metrics
    change(table)
    assert not [key for key in simulate(table).metrics if key.startswith("theory_")]


def test_a_rough_shadow_has_only_the_theory_that_still_holds():
    def columns(policy, shadow_doppler_hz):
        channel = SHADOWED | {"shadow_doppler_hz": shadow_doppler_hz, "shadow_correlation": "exponential"}
        return simulate(ring(policy, 1, channel=channel)).metrics.keys()

    assert {"theory_outage", "theory_fades_per_s"} <= columns("fixed", 0.06)
    assert columns("fixed", 2) & {"theory_outage", "theory_fades_per_s", "theory_fade_duration_s"} == {"theory_outage"}
    ideal = {"model": "shadowing", "ideal": True, "interval_s": 0.0025}
    assert "theory_outage" in columns(ideal, 0.06)
    assert "theory_outage" not in columns(ideal, 2)  # at which a smooth shadow would be as good as frozen


def test_theory_is_left_out_where_a_blockage_changes_the_channel():
    table = ring("fixed", 1) | {"area": {"buildings": {"model": "itu", "environment": "urban"}}}
    table["nodes"]["user"]["position_m"][2] = 1.5
    assert "theory_outage" in simulate(table).metrics
    table["link"]["blocked"] = {"channel": "ds-ds"}
    assert "theory_outage" not in simulate(table).metrics


def test_the_fades_of_a_blocked_link_are_counted_at_its_own_doppler(tmp_path):
    """Rayleigh fading with an outage p crosses that level f·(1 − p)·√(−2π·ln(1 − p)) times a second."""
    wall = local_buildings(tmp_path, feature(box(45, -50, 50, 50), height=300), max_loss_db=1)
    table = {"duration_s": 10, "area": {"buildings": wall}, "nodes": {"user": at(0), "uav": at(100)}}
    table["link"] = {"blocked": {"channel": {"model": "rayleigh", "doppler_hz": 200}}}
    metrics = simulate(table | {"selection": {"terminals": "user", "policy": "fixed", "outage_snr_db": 28}}).metrics
    above = 1 - metrics["outage"]
    expected = 200 * above * math.sqrt(-2 * math.pi * math.log(above))
    assert metrics["fades_per_s"] == pytest.approx(expected, abs=4 * math.sqrt(expected / 10))
