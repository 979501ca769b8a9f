"""What a record in time shows: path loss, correlation, Doppler and shadowing distance, or why it does not."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

import uavnet
from uavnet.fitting.timing import crossing_rates, local_mean_db
from uavnet_channels import InputError, create

SPEED_MPS, DISTANCE_M, DOPPLER_HZ = 5, 4, 40
PACE = {"doppler_hz": DOPPLER_HZ, "shadow_doppler_hz": SPEED_MPS / (math.pi * DISTANCE_M)}


def record(model, rate_hz, size=80_000, **params):
    time_s = np.arange(size) / rate_hz
    return time_s, 10 * np.log10(create(model, **params, **PACE).series(time_s, seed=2)) - 70


def rayleigh_db(size, seed=1):
    return 10 * np.log10(np.random.default_rng(seed).exponential(size=size))


def says(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(("model", "params"), [("loo", {}), ("ds-ss", {"m1": 1, "m2": 3, "alpha": 3})])
def test_doppler_and_shadowing_distance(model, params):
    time_s, level_db = record(model, 250, **params)
    result = uavnet.fit(level_db.round(), time_s=time_s, speed_mps=SPEED_MPS, models=[model])
    assert result.doppler_hz == pytest.approx(DOPPLER_HZ, rel=0.03)
    assert result.shadow_distance_m == pytest.approx(DISTANCE_M, rel=0.2)  # 400 distances: an error of about 6%
    assert result.separation.window_s == pytest.approx(40 / DOPPLER_HZ, rel=0.03)
    assert result.check.doubt() is None


def test_a_slow_log_gives_no_doppler_but_still_the_shadowing():
    time_s, level_db = record("loo", 20, size=20_000)
    result = uavnet.fit(level_db, time_s=time_s, speed_mps=SPEED_MPS, frequency_hz=2.4e9, models="loo")
    assert result.doppler_hz is None
    assert says(result, "too slow to show multipath")
    assert result.shadow_distance_m == pytest.approx(DISTANCE_M, rel=0.15)


def test_shadowing_alone_is_not_taken_for_multipath_and_counts_for_fewer_samples():
    pole = math.exp(-1 / 10)
    level_db = lfilter([1], [1, -pole], np.random.default_rng(4).normal(size=50_000))
    result = uavnet.fit(level_db, rate_hz=50, models="nakagami")
    assert result.doppler_hz is None
    assert result.shadow_time_s == pytest.approx(10 / 50, rel=0.15)
    assert result.independent_samples == pytest.approx(50_000 * (1 - pole) / (1 + pole), rel=0.25)


def test_repeating_each_sample_adds_no_certainty():
    level_db = 10 * np.log10(np.random.default_rng(5).gamma(3, size=4000))
    once, repeated = (uavnet.fit(np.repeat(level_db, n), models="nakagami") for n in (1, 10))
    assert repeated.best.standard_errors["m"] == pytest.approx(once.best.standard_errors["m"], rel=0.2)
    assert repeated.ks_limit == pytest.approx(once.ks_limit, rel=0.15)


def test_coarse_stamps_and_a_gap():
    time_s, level_db = record("rayleigh", 400, size=40_000)
    keep = (time_s < 20) | (time_s >= 60)
    result = uavnet.fit(level_db[keep], time_s=np.floor(time_s[keep]), models="rayleigh")
    assert result.doppler_hz == pytest.approx(DOPPLER_HZ, rel=0.03)
    assert (result.losses.pauses, result.losses.in_fades) == (1, 0)
    rms = np.array([-70.0])
    rate = crossing_rates(result.fading.level_db, result.fading.grid, rms)[0]
    assert rate == pytest.approx(math.sqrt(2 * math.pi) * DOPPLER_HZ / math.e, rel=0.06)


def test_the_window_parts_shadowing_from_multipath():
    time_s = np.arange(40_000) / 100
    level_db = 4 * math.sqrt(2) * np.sin(time_s / 4) + rayleigh_db(40_000)
    result = uavnet.fit(level_db, time_s=time_s, window_s=2, multipath_only=True, models="nakagami")
    assert result.separation.shadowing_db == pytest.approx(4, rel=0.03)
    assert result.separation.multipath_db == pytest.approx(10 / math.log(10) * math.pi / math.sqrt(6), rel=0.03)
    assert result.best.params["m"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("floor_dbm", [-math.inf, -88])
def test_the_path_loss_exponent_with_and_without_a_floor(floor_dbm):
    distance_m = np.linspace(30, 900, 30_000)
    fading_db = 10 * np.log10(np.random.default_rng(6).gamma(2, 0.5, 30_000))
    level_db = np.round(-15 - 26 * np.log10(distance_m) + fading_db).clip(floor_dbm)  # the floor hides 38% of them
    result = uavnet.fit(level_db, distance_m=distance_m, models="nakagami")
    assert result.path_loss.exponent == pytest.approx(2.6, abs=0.04)
    assert result.best.params["m"] == pytest.approx(2, rel=0.05)
    assert result.best.offset_db == pytest.approx(-15 - 26 * math.log10(result.path_loss.distance_m), abs=0.15)


def test_a_floor_without_a_trend():
    level_db = np.round(10 * np.log10(np.random.default_rng(6).gamma(2, 0.5, 30_000)) - 85)
    result = uavnet.fit(level_db, floor_db=-87.2, models="nakagami")
    assert result.best.params["m"] == pytest.approx(2, rel=0.04)
    assert result.best.ks < result.ks_limit


def test_a_distance_that_hardly_changes_gives_no_exponent():
    result = uavnet.fit(rayleigh_db(2000), distance_m=np.linspace(100, 102, 2000), models="rayleigh")
    assert not result.path_loss.identified
    assert "The exponent is assumed" in result.block


def test_a_drift_is_removed_only_where_there_is_one():
    time_s, fading_db = np.arange(20_000.0), rayleigh_db(20_000)
    assert not says(uavnet.fit(fading_db, time_s=time_s, models="rayleigh"), "drift")
    result = uavnet.fit(fading_db - time_s / 1000, time_s=time_s, models="nakagami")
    assert says(result, "drift")
    assert result.best.params["m"] == pytest.approx(1, rel=0.03)


def test_a_stretch_of_the_log():
    result = uavnet.fit(rayleigh_db(1000), rate_hz=10, start_s=20, end_s=49.95, models="rayleigh")
    assert result.samples == 300


@pytest.mark.parametrize(
    ("levels", "options", "message"),
    [
        (rayleigh_db(20), {}, "at least 50"),
        ([], {"rate_hz": 1, "end_s": 3}, "at least 50"),
        (np.full(100, -70), {}, "barely change"),
        (np.append(np.full(2000, -70), [-71, -73]), {}, "barely change"),
        (np.linspace(-90, -40, 500), {"rate_hz": 10}, "no fading is left"),
        (np.ones((60, 2)), {}, "one-dimensional"),
        (rayleigh_db(99), {"time_s": [1, 2]}, "2 values for 99 levels"),
        (rayleigh_db(99), {"models": ["lo"]}, "Did you mean 'loo'"),
        (rayleigh_db(99), {"speed": 3}, "Did you mean 'speed_mps'"),
        (rayleigh_db(99), {"scale": 2}, "scale is for a file"),
        (rayleigh_db(99), {"trend": "distance"}, "needs distances"),
        (rayleigh_db(99), {"multipath_only": True}, "needs times"),
    ],
)
def test_mistakes_are_named(levels, options, message):
    with pytest.raises(InputError, match=message):
        uavnet.fit(levels, **options)


def test_the_local_mean_of_a_weak_stretch_survives_a_strong_one_before_it():
    level_db = np.repeat([-10.0, -140.0], 20_000)
    assert local_mean_db(level_db, np.arange(40_000.0), 10)[20_010:] == pytest.approx(-140, abs=1e-6)
