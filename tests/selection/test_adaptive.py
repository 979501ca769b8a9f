"""The forecast of `adaptive`, its choice between listening and probing, and `instantaneous` on beacons."""

import math

import numpy as np
import pytest
from scenario_tools import simulate
from selection_tools import ring

from uavnet import Policy
from uavnet.selection import forecast as module
from uavnet.selection.forecast import Fading, Forecast

GUESS = Fading(1.5, 100, 1.2, 0.15, 0.1)


def covariance(fading, apart):
    """Of the true rates at two distances, and the variance of a reading's noise."""
    x, multipath = np.abs(apart) / fading.multipath_length, fading.fast_spread**2 / (1 + fading.noise_ratio)
    shadow = fading.shadow_spread**2 * np.exp(-np.abs(apart) / fading.shadow_length)
    return shadow + multipath * (1 + x) * np.exp(-x), multipath * fading.noise_ratio


def test_the_filter_agrees_with_gaussian_regression(monkeypatch):
    monkeypatch.setattr(module, "_STEPS", Fading(1, 1, 1, 1, 1))  # so that the model stays
    rng = np.random.default_rng(1)
    flown, rates = np.cumsum(rng.exponential(0.3, 30)), rng.normal(8, 1.5, 30)
    forecast = Forecast(1, GUESS, 7.0, 0.0)
    for at, rate in zip(flown.tolist(), rates.tolist(), strict=True):
        forecast.add(0, at, rate)
    signal, noise = covariance(GUESS, flown[:, None] - flown)
    weights = np.linalg.solve(9 + signal + noise * np.eye(30), rates - 7)
    stretch = flown[-1] + 0.05 + 0.02 + 0.1 * (np.arange(100) + 0.5) / 100
    expected = 7 + (9 + covariance(GUESS, stretch[:, None] - flown)[0]).mean(axis=0) @ weights
    assert forecast.outlook(float(flown[-1]) + 0.05, 0.02, 0.1)[1] == pytest.approx([expected], abs=1e-3)


def test_a_missed_frame_is_a_fade_unless_the_link_is_too_strong_for_that():
    """Against draws from the forecast, kept if they are under the sensitivity or else collide."""
    rng = np.random.default_rng(1)
    for usual_rate in 5.0, 20.0:
        forecast = Forecast(1, GUESS._replace(noise_ratio=1e-3), usual_rate, 4.0)
        forecast.add(0, 0.0, 0.0)
        rates = rng.normal(usual_rate, math.sqrt(9 + 1.5**2 + 1.2**2), 100_000)
        missed = rates[(rates < 4) | (rng.random(rates.size) < 0.1)]
        error = missed.std() / math.sqrt(missed.size)
        assert forecast.outlook(0.0, 0.0, 1e-4)[1] == pytest.approx([missed.mean()], abs=4 * error)


@pytest.mark.parametrize("truth", [Fading(1.5, 100, 0.6, 0.6, 0.4), Fading(0.3, 1000, 2.5, 0.5, 0.01)])
def test_from_a_wrong_guess_it_learns_to_forecast_almost_as_well_as_the_true_model(truth):
    flown = np.arange(600) * 0.2
    signal, noise = covariance(truth, flown[:, None] - flown)
    factor = np.linalg.cholesky(signal + noise * np.eye(600))
    news = np.random.default_rng(1).normal(size=(600, 4))
    forecast, errors = Forecast(4, GUESS, 20.0, 0.0), []
    for at, rates in zip(flown.tolist(), (20 + factor @ news).tolist(), strict=True):
        for link, rate in enumerate(rates):
            errors.append(forecast.outlook(at, 0.0, 1e-4)[1][link] - rate)
            forecast.add(link, at, rate)
    least = np.mean((np.diag(factor)[:, None] * news)[300:] ** 2)  # Cholesky's diagonal is the least error's spread
    assert np.mean(np.square(errors[1200:])) < 1.05 * least


def test_the_gain_of_choosing_is_that_of_the_largest_gaussian():
    def gains(links, worths):
        forecast = Forecast(links, GUESS, 7.0, 0.0)
        forecast.outlook(0.0, 0.0, 1e-4)
        return forecast.gains(worths, 1e-4)

    lasting = 9 + 1.5**2  # the variances before any reading
    multipath, noise = np.subtract(covariance(GUESS, 0.0), [1.5**2, 0])
    news = (lasting + multipath) ** 2 / (lasting + multipath + noise)
    best_of_two = np.sqrt([news, lasting]) / math.sqrt(math.pi)
    assert gains(2, [3.0, 3.0]) == pytest.approx(best_of_two, rel=1e-3)
    assert gains(3, [0.0, 0.0, 0.0]) == pytest.approx(1.5 * best_of_two, rel=0.005)
    assert gains(2, [9.0, 1.0])[0] == 0


def framed(policy, doppler_hz, **selection):
    table = ring(policy, 8, channel={"model": "rayleigh", "doppler_hz": doppler_hz}, signalling="frames", **selection)
    table["radio"]["tx_power_dbm"] = 30
    return simulate(table | {"warmup_s": 2}).metrics


def test_it_probes_where_that_pays_and_else_listens():
    probing, listening = framed("adaptive", 4), framed("shadowing", 4)
    best_of_three = math.log2(8 / 3)  # what a free and perfect choice adds under Rayleigh fading, at a high SNR
    assert probing["net_capacity_bps_hz"] - listening["net_capacity_bps_hz"] > best_of_three / 3
    for keys in {"scan": "standard"}, {"beacon_interval_s": 0.01}:
        assert framed("adaptive", 4, **keys)["probes_per_s"] < probing["probes_per_s"] / 4


def test_where_fades_are_too_quick_to_chase_it_keeps_up_with_listening():
    own, listening = (framed(policy, 80)["net_capacity_bps_hz"] for policy in ("adaptive", "shadowing"))
    assert own > 0.99 * listening


def test_it_stops_chasing_fades_when_a_handover_is_slow():
    quick, slow = (framed("adaptive", 4, switch_time_s=seconds) for seconds in (0, 0.1))
    assert slow["switches_per_s"] < quick["switches_per_s"] / 10


def test_instantaneous_on_quick_beacons_does_as_well_as_on_probes_without_their_cost():
    policy = {"model": "instantaneous", "interval_s": 0.01}
    probing, listening = (framed(policy | {"passive": on}, 2, beacon_interval_s=0.01) for on in (False, True))
    assert listening["probes_per_s"] == 0
    gross = [one["net_capacity_bps_hz"] / (1 - one["overhead_fraction"]) for one in (probing, listening)]
    assert gross[1] == pytest.approx(gross[0], rel=0.01)
    assert listening["net_capacity_bps_hz"] > 1.1 * probing["net_capacity_bps_hz"]


def test_without_beacons_a_passive_instantaneous_probes():
    passive, active = (simulate(ring({"model": "instantaneous", "passive": on}, 1)).metrics for on in (True, False))
    assert passive["probes_per_s"] == active["probes_per_s"] > 0


def test_a_reading_keeps_its_error_and_a_missed_beacon_reads_as_zero():
    seen = []

    class Noting(Policy):
        def run(self, terminal):
            terminal.select(0)
            while True:
                yield terminal.wait(0.01)
                seen.append((terminal.now_s, *terminal.readings()[1]))

    table = ring(Noting(), 3, 2, "none", signalling="frames", measurement_error_db=2)
    table["nodes"]["u1"]["down_s"] = [[2]]
    simulate(table)
    heard = {(time_s, snr) for _, time_s, snr in seen if snr}
    assert len(heard) == len(dict(heard)) == pytest.approx(2 / 0.1024, abs=2)
    assert all(snr == 0 and now_s - time_s < 0.1024 + 0.01024 for now_s, time_s, snr in seen if now_s > 2.113)
