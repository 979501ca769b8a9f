"""The cost tables against the channel library, and the estimator against synthetic links."""

import math

import numpy as np
import pytest
from place_tools import box, feature, local_buildings
from scenario_tools import SHORT_RANGE, at, flow, simulate

import uavnet_channels
from uavnet.radio.frame_loss import Receiver, frame_loss
from uavnet.radio.phys.bpsk import Bpsk
from uavnet.radio.phys.ofdm import Ofdm6
from uavnet.radio.settings import RadioSettings
from uavnet.routing.estimation.laws import law_of, loo_laws, loo_parameters, nearest_loo
from uavnet.routing.estimation.tables import error_table
from uavnet.routing.estimation.tracking import LinkFilter, NodePrior

BPSK = Receiver(Bpsk(), -100.0)


def loo(k_db, sigma_db):
    return uavnet_channels.create("loo", k_db=k_db, sigma_db=sigma_db)


def tabulated(laws, receiver, snr_db, k_db=0.0, sigma_db=0.0, doppler_hz=0.0):
    return error_table(laws, receiver, 292).look_up(snr_db, k_db, sigma_db, doppler_hz)


@pytest.mark.parametrize(("k_db", "sigma_db"), [(0, 1), (10, 0), (10, 8), (5.2, 1.4), (11.5, 3.25), (21.3, 6.7)])
def test_loo_tables_match_the_library(k_db, sigma_db):
    channel = loo(k_db, sigma_db)
    for snr_db in (3.3, 12, 20.25, 35):
        ber, data_loss, ack_loss = tabulated(loo_laws(), BPSK, snr_db, k_db, sigma_db)
        snr = 10 ** (snr_db / 10)
        exact = channel.ber(snr), channel.fer(snr, 8 * 292), channel.fer(snr, 8 * 14)
        assert (ber, data_loss, ack_loss) == pytest.approx(exact, rel=0.08)


@pytest.mark.parametrize("doppler_hz", [7, 150])
def test_loo_tables_have_the_crossing_rates_of_the_library(doppler_hz):
    radio = RadioSettings(phy="bpsk", sensitivity_dbm=-200)
    for snr_db in (12, 30):
        expected = frame_loss(radio, 292, loo(6.5, 4.2), snr_db, doppler_hz, 0)
        assert tabulated(loo_laws(), BPSK, snr_db, 6.5, 4.2, doppler_hz)[1] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("snr_db", [10, 14.2, 25])
def test_frames_below_the_sensitivity_count_as_lost(snr_db):
    # At 12 dB, ofdm-6 makes no bit errors to speak of, so the loss is the outage.
    loss = tabulated(loo_laws(), Receiver(Ofdm6(), 11.96), snr_db, 10, 4)[1]
    assert loss == pytest.approx(loo(10, 4).cdf(10 ** ((11.96 - snr_db) / 10)), rel=0.01)


@pytest.mark.parametrize("model", ["rayleigh", "ds-ds", "sir-alpha-mu", "gbsm"])
def test_model_tables_match_the_library(model):
    channel = uavnet_channels.create(model)
    law = law_of(channel, 10.0, 0.1)
    for snr_db in (5, 17.3, 30):
        assert tabulated(law, BPSK, snr_db)[0] == pytest.approx(channel.ber(10 ** (snr_db / 10)), rel=0.01)


def test_loo_parameters_are_recovered():
    assert loo_parameters(loo(5.2, 1.4)) == pytest.approx((5.2, 1.4))
    assert loo_parameters(uavnet_channels.create("rician", k_db=7)) == pytest.approx((7, 0))
    assert loo_parameters(uavnet_channels.create("ds-ds")) is None
    assert nearest_loo(law_of(loo(9, 5), 10.0, 0.1)) == (9, 5)


def follow(levels_db, threshold_db=-100.0, distances_db=None, prior=None):
    """The mean SNR, K and σ after one beacon a second at each level."""
    prior, track, missed = prior or NodePrior(70.0), None, 0
    for second, level_db in enumerate(levels_db.tolist()):
        if level_db < threshold_db:
            missed += 1
            continue
        distance_db = 20.0 if distances_db is None else distances_db[second]
        track = track or LinkFilter(loo_laws(), level_db, distance_db, second)
        track.observe(
            prior, second, distance_db, missed=missed, snr_db=level_db, threshold_db=threshold_db, memory_s=200
        )
        missed = 0
    return error_table(loo_laws(), BPSK, 292).mean_snr_db(track.level_db, *track.shape()), *track.shape()


def synthetic_db(channel, links, beacons):
    return 20 + 10 * np.log10(channel.rvs((links, beacons), seed=1))


def test_frames_lost_in_fades_are_corrected_for():
    channel = loo(9, 5)
    links_db, threshold_db = synthetic_db(channel, 30, 200), 20 + 10 * math.log10(channel.quantile(1 / 3))
    found = np.array([follow(levels_db, threshold_db) for levels_db in links_db])
    heard_only = np.array([follow(levels_db[levels_db >= threshold_db]) for levels_db in links_db])

    def share_lost(estimates):
        return np.mean([loo(k, sigma).cdf(10 ** ((threshold_db - snr) / 10)) for snr, k, sigma in estimates])

    # With the deep fades hidden, K and σ trade against each other; the outage that they imply does not. Its standard
    # error is 0.006, and the prior takes one beacon in twenty for a collision, which lowers it by up to 0.035.
    assert 1 / 3 - 0.05 < share_lost(found) < 1 / 3 + 0.02
    assert share_lost(heard_only) < 0.15
    assert abs(found[:, 0].mean() - 20) < (heard_only[:, 0].mean() - 20) / 2


def test_the_trend_with_distance_is_not_taken_for_shadowing():
    distances_db = 10 * np.log10(np.linspace(400, 40, 100))
    links_db = synthetic_db(loo(12, 1), 10, 100) - 2.5 * (distances_db - distances_db[-1])
    mean_snr_db, _, sigma_db = np.mean([follow(levels_db, -100.0, distances_db) for levels_db in links_db], axis=0)
    assert mean_snr_db == pytest.approx(20, abs=0.6)
    assert sigma_db < 1.5  # with the trend left in, the levels spread by 6 dB


@pytest.mark.parametrize("step_db", [-45, -12, 12, 45])
def test_old_samples_are_forgotten_after_a_change(step_db):
    levels_db = synthetic_db(loo(12, 1), 1, 360)[0]
    levels_db[300:] += step_db
    assert follow(levels_db)[0] == pytest.approx(20 + step_db, abs=1)


def test_the_first_estimate_is_cautious():
    _, k_db, sigma_db = follow(np.array([20.0]))
    assert k_db < 10 and sigma_db > 3


def estimates(nodes, link, metric="ber", **tables):
    routing = {"model": "olsr", "metric": metric, "hello_interval_s": 0.5}
    return simulate({"duration_s": 60, "warmup_s": 40, "link": link, "routing": routing, "nodes": nodes} | tables)


FAST_LOO = {"model": "loo", "k_db": 9, "sigma_db": 3, "doppler_hz": 50, "shadow_doppler_hz": 5}


@pytest.mark.parametrize("exponent", [2.0, 3.2])
def test_moving_nodes_learn_the_path_loss_exponent(exponent):
    side_m = 10 ** (6.2 / exponent)  # the range
    nodes = {"uav": {"count": 6, "mobility": {"model": "random-waypoint", "speed_mps": side_m / 20}}}
    link = {"path_loss": {"model": "log-distance", "exponent": exponent}, "channel": FAST_LOO}
    metrics = estimates(nodes, link, area={"size_m": [side_m, side_m], "altitude_m": [50, 50 + side_m / 5]}).metrics
    assert abs(metrics["estimate_mean_snr_bias_db"]) < 0.5 and metrics["estimate_mean_snr_rms_db"] < 1.2
    assert metrics["estimate_sigma_rms_db"] < 1


def test_each_direction_is_estimated_under_its_own_interference():
    jammer = {"jammer": at(200, 100, tx_power_dbm=0, channel="none")}
    result = estimates({"a": at(0), "b": at(200)}, SHORT_RANGE | {"channel": FAST_LOO}, interferers=jammer)
    noise_mw = 10 ** (-93.96 / 10)
    for receiver, jammer_m in (("a", math.hypot(200, 100)), ("b", 100)):
        sinr_db = 20 - 40.05 - 25 * math.log10(200) - 10 * math.log10(noise_mw + 10**-4.005 * jammer_m**-2.5)
        last = [row for row in result.tables["estimates"] if row["to"] == receiver][-1]
        assert last["true_mean_snr_db"] == pytest.approx(sinr_db, abs=0.02)
        assert last["mean_snr_db"] == pytest.approx(sinr_db, abs=1.2)


def test_a_known_model_gives_the_mean_snr_of_a_link_that_is_not_loo():
    link = SHORT_RANGE | {"channel": {"model": "ds-ds", "doppler_hz": 50, "shadow_doppler_hz": 5}}
    metrics = estimates({"uav": {"count": 5}}, link, "model-ber", area={"size_m": [150, 150]}).metrics
    assert abs(metrics["estimate_mean_snr_bias_db"]) < 0.6
    assert math.isnan(metrics["estimate_k_bias_db"])


def behind_a_wall(folder, routing, clear, blocked, distance_m=100, **tables):
    """b flies north, and from 5 s on a wall that costs 1 dB stands between the two."""
    wall = local_buildings(folder, feature(box(45, 5, 50, 500), height=300), max_loss_db=1)
    path = {"model": "waypoint", "points_m": [[distance_m, -40, 50], [distance_m, 40, 50]], "speed_mps": 12}
    table = {"duration_s": 20, "warmup_s": 10, "area": {"buildings": wall}, "routing": routing} | tables
    table["link"] = SHORT_RANGE | {"channel": clear, "blocked": {"channel": blocked}}
    return simulate(table | {"nodes": {"a": at(0), "b": {"mobility": path}}, "flows": {"f": flow("a", "b")}})


def test_a_blocked_link_is_priced_and_audited_by_its_blocked_channel(tmp_path):
    routing = {"model": "olsr", "metric": "model-ber", "hello_interval_s": 0.5}
    clear, blocked = ({"model": "rician", "k_db": k_db} for k_db in (20, 0))
    rows = behind_a_wall(tmp_path, routing, clear, blocked).tables["estimates"]
    assert len(rows) > 20
    for row in rows:
        assert (row["k_db"], row["true_k_db"]) == pytest.approx((0, 0), abs=1e-9)
        exact = uavnet_channels.create("rician", k_db=0).cdf(10 ** ((11.96 - row["mean_snr_db"]) / 10))
        assert row["frame_loss"] == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(("clear_hz", "blocked"), [(1, {"doppler_hz": 3000}), (3000, {"ambient_speed_mps": 100})])
def test_a_blocked_link_is_priced_at_its_own_doppler(tmp_path, clear_hz, blocked):
    routing = {"model": "olsr", "metric": "model-ber", "hello_interval_s": 0.5}
    clear = {"model": "rician", "doppler_hz": clear_hz}
    doppler_hz = blocked.get("doppler_hz", 100 / 0.1249)
    rayleigh = uavnet_channels.create("rayleigh")
    for row in behind_a_wall(tmp_path, routing, clear, {"model": "rayleigh"} | blocked).tables["estimates"][-4:]:
        exact = frame_loss(RadioSettings(), 548, rayleigh, row["mean_snr_db"], doppler_hz, 0.0)
        assert row["frame_loss"] == pytest.approx(exact, rel=0.05)


def test_the_oracle_prices_a_blocked_link_at_its_own_doppler(tmp_path):
    def cost(clear_hz):
        clear, blocked = {"model": "rician", "doppler_hz": clear_hz}, {"model": "rayleigh", "doppler_hz": 3000}
        routing = {"model": "oracle", "metric": "ber-etx"}
        rows = behind_a_wall(tmp_path, routing, clear, blocked, trace={"packets": True}).tables["packets"]
        return next(row["why"] for row in rows if row["event"] == "forwarded")

    assert cost(1) == cost(3000)


def test_the_oracle_counts_on_the_fading_of_a_blocked_link(tmp_path):
    """Its mean is about 3 dB short, so only the blocked channel's peaks carry frames."""
    metrics = behind_a_wall(tmp_path, "oracle", "none", {"model": "rayleigh", "doppler_hz": 200}, 370).metrics
    assert metrics["dropped_no_route"] == 0
    assert metrics["delivered"] > 0
