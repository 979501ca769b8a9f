"""The block matches a log in time too. The fading is drawn here, by filtered noise, and not by the channel library."""

import re
import tomllib

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import uavnet
from uavnet.simulation.world import build_links

ROWS, STEP_M, SPEED_MPS = 12_000, 0.5, 5
TIME_S = np.arange(ROWS) * STEP_M / SPEED_MPS


def shadow(kind, distance_m, seed=1):
    """A unit normal process whose correlation falls to 1/e in that distance."""
    noise, steps = np.random.default_rng(seed).normal(size=ROWS), distance_m / STEP_M
    if kind == "gaussian":
        return gaussian_filter1d(noise, steps / 2, mode="wrap") * np.sqrt(steps * np.sqrt(np.pi))
    return lfilter([np.sqrt(1 - np.exp(-2 / steps))], [1, -np.exp(-1 / steps)], noise)


def loo_db(shadow_db, k_db=12):
    ray = 10 ** (shadow_db / 20)
    scatter = np.random.default_rng(9).normal(size=(ROWS, 2)) @ [1, 1j]
    return 20 * np.log10(np.abs(ray + scatter * np.sqrt(np.mean(ray**2) / 2 / 10 ** (k_db / 10)))) - 70


def fit(level_db, models="loo", time_s=TIME_S, **options):
    return uavnet.fit(level_db, time_s=time_s, models=models, **{"speed_mps": SPEED_MPS, **options})


def channel_of(result):
    return tomllib.loads(result.block)["link"]["channel"]


@pytest.mark.parametrize(("kind", "floor_db", "repeats"), [("exponential", -73, 1), ("gaussian", None, 3)])
def test_the_correlation_and_its_distance_from_censored_rounded_and_repeated_readings(kind, floor_db, repeats):
    level_db = np.repeat(loo_db(5 * shadow(kind, 10))[::repeats], repeats).round()
    result = fit(level_db, floor_db=floor_db)
    channel = channel_of(result)
    assert result.fading.stride == repeats
    assert channel.get("shadow_correlation", "gaussian") == kind
    assert "shadow_short_share" not in channel
    assert channel["shadow_distance_m"] == pytest.approx(10, rel=0.25)  # 600 distances: an error of about 8%
    assert channel["sigma_db"] == pytest.approx(5, abs=0.5)
    assert channel["k_db"] == pytest.approx(12, abs=1.5)
    assert result.check.doubt() is None


def test_two_scales():
    channel = channel_of(fit(loo_db(3 * shadow("exponential", 2) + 4 * shadow("exponential", 40, seed=2), k_db=25)))
    assert 25 < channel["shadow_distance_m"] < 65  # 150 distances
    assert channel["shadow_short_distance_m"] == pytest.approx(2, rel=0.35)
    assert channel["shadow_short_share"] == pytest.approx(9 / 25, abs=0.12)


def test_a_shadow_on_all_rays_keeps_its_correlation():
    result = fit(loo_db(np.zeros(ROWS), k_db=8) + 6 * shadow("gaussian", 8), "loo,double-gk")
    assert (result.shadowing.correlation, result.pasted.model) == ("gaussian", "double-gk")
    assert result.shadow_time_s == pytest.approx(8 / SPEED_MPS, rel=0.15)
    assert result.check.doubt() is None


@pytest.mark.parametrize("repeats", [1, 4])
def test_pure_fast_fading_gets_no_shadowing(repeats):
    level_db = np.repeat(loo_db(np.zeros(ROWS), k_db=6)[::repeats], repeats).round()
    result = fit(level_db, "rician,loo")
    assert channel_of(result) == {"model": "rician", "k_db": pytest.approx(6, abs=0.5)}
    assert result.shadow_distance_m is None
    below = np.mean(level_db <= np.median(level_db))  # independent readings cross with the chance p·(1 − p)
    assert result.check.measured.crossings_hz == pytest.approx(10 / repeats * below * (1 - below), rel=0.06)


def test_a_link_that_rests_does_not_repeat_its_readings():
    level_db = np.where(TIME_S < 800, -60, loo_db(5 * shadow("exponential", 10))).round()
    assert fit(level_db, "rayleigh", trend="none").fading.stride == 1


def test_a_channel_with_the_law_but_not_the_pace_is_pointed_out():
    result = fit(loo_db(5 * shadow("exponential", 20), k_db=25), "nakagami")
    assert not result.to_dict()["check"]["agrees"]
    assert any("more than twice" in note for note in result.notes)


def test_shadowing_follows_the_way_flown_and_the_check_flies_as_a_simulation_does(tmp_path):
    time_s = np.arange(ROWS) / 10
    speeds_mps = np.where(time_s // 100 % 2, 10.0, 2.0)
    east_m = 3000 + np.cumsum(speeds_mps) / 10
    shadow_db = 5 * np.interp(east_m - 3000, np.arange(ROWS) * STEP_M * 1.25, shadow("gaussian", 16))
    level_dbm = loo_db(shadow_db, k_db=20) - 20 * np.log10(east_m / 3000)
    log = tmp_path / "log.csv"
    columns = np.column_stack([time_s, east_m, 0 * time_s, 0 * time_s + 50, level_dbm])
    np.savetxt(log, columns, "%.3f", ",", header="time_s,east_m,north_m,up_m,level_dbm", comments="")
    result = uavnet.fit(log, "level_dbm", station=(0, 0, 50), frequency_hz=2.4e9, models="loo")
    assert result.shadow_distance_m == pytest.approx(20, rel=0.15)

    nodes = {"a": {"mobility": {"model": "file", "path": str(log)}}, "b": {"position_m": [0, 0, 50]}}
    scenario = uavnet.Scenario.load({"duration_s": 1200, "nodes": nodes, **tomllib.loads(result.block)})
    gains = np.array([build_links(scenario, seed).gain(0, 1, time_s) for seed in range(6)])
    above = result.tx_power_dbm + 10 * np.log10(gains) > np.median(level_dbm)
    crossings_hz = (above[:, 1:] & ~above[:, :-1]).sum(axis=1).mean() / 1200
    assert crossings_hz == pytest.approx(result.check.flown.crossings_hz, rel=0.15)  # three standard errors
    assert crossings_hz == pytest.approx(result.check.measured.crossings_hz, rel=0.3)


@pytest.mark.parametrize(
    ("distance_m", "exponent", "words"),
    [
        (None, 0, "no distances"),
        (np.full(ROWS, 300.0), 0, "does not change"),
        (np.linspace(300, 301, ROWS), 2, "too uncertain"),
        (np.linspace(100, 400, ROWS), -1, "not plausible"),
    ],
)
def test_the_block_always_gives_the_logs_levels(distance_m, exponent, words):
    at_m = np.full(ROWS, 100.0) if distance_m is None else distance_m
    level_db = loo_db(np.zeros(ROWS), k_db=3) - 10 * exponent * np.log10(at_m / 100)
    block = uavnet.fit(level_db, distance_m=distance_m, models="nakagami").block
    assert words in block.replace("\n# ", " ")
    link = tomllib.loads(block)["link"]
    power_dbm = float(re.search(r"tx_power_dbm = (\S+)", block)[1])
    mean_dbm = power_dbm - 40.05 - 10 * link["path_loss"]["exponent"] * np.log10(at_m)  # 40.05 dB in the first metre
    m = link["channel"]["m"]
    flown_db = mean_dbm + 10 * np.log10(np.random.default_rng(3).gamma(m, 1 / m, ROWS))
    assert np.median(flown_db) == pytest.approx(np.median(level_db), abs=0.5)


@pytest.mark.parametrize(("options", "is_said"), [({}, True), ({"frequency_hz": 2.4e9}, False)])
def test_without_a_carrier_the_block_says_how_to_get_the_logs_doppler(options, is_said):
    angles = (np.arange(100)[:, None] + 0.3) * np.pi / 100
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, angles.shape)
    scatter = np.exp(1j * (2 * np.pi * 0.5 * np.cos(angles) * TIME_S + phases)).mean(axis=0)
    result = fit(20 * np.log10(np.abs(scatter)), "rayleigh", TIME_S / 20, speed_mps=None, **options)
    assert (f"add doppler_hz = {result.doppler_hz:.3g} " in result.block.replace("\n#", "")) == is_said
