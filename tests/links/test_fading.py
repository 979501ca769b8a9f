"""Traces on links against the models' exact statistics."""

import math

import numpy as np
import pytest
from link_tools import NOISE_W, WAVELENGTH_M, crossings, fade, links_of, straight
from scipy.special import gammainc, j0

from uavnet.mobility.trajectory import Trajectory
from uavnet.units import from_dbm
from uavnet_channels.channel import create
from uavnet_channels.toolkit.errors import InputError

# Shadowing this short makes a trace of the multipath a long one of the shadowing too.
SHADOW_M = 0.05
MODELS = [
    {"model": "rayleigh"},
    {"model": "rician", "k_db": 7},
    {"model": "nakagami", "m": 0.5},
    {"model": "nakagami", "m": 0.74},
    {"model": "nakagami", "m": 1.25},
    {"model": "nakagami", "m": 50},
    {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
    {"model": "ds-ss", "m1": 1.2, "m2": 3.3, "alpha": 2.2},
    {"model": "ds-ds-envelope", "m1": 2, "m2": 3, "m3": 1.5, "m4": 2.6},
    {"model": "double-gk", "m1": 2, "m2": 3, "k1": 1.5, "k2": 4},
    {"model": "sir-alpha-mu", "alpha": 3, "mu3": 4, "mu6": 3, "interference_dbm": -60},
    {"model": "loo", "k_db": 10, "sigma_db": 4},
    {"model": "shadowed-rician", "k_db": 10, "sigma_db": 4},
    {"model": "gbsm", "velocity_uav_mps": [10, 0, 0], "velocity_ground_mps": [10, 0, 0]},
]
each_model = pytest.mark.parametrize("table", MODELS, ids=lambda table: f"{table['model']}{table.get('m', '')}")


def pair(table, speed_mps, seed=1):
    """A UAV that follows a vehicle, in the GBSM's own geometry."""
    paths = [straight(start_m, [speed_mps, 0, 0]) for start_m in ([0, 0, 50], [100, 0, 0])]
    channel = {**table, "shadow_distance_m": SHADOW_M, "ambient_speed_mps": 0}
    return links_of({"channel": channel}, paths, seed, noise_w=1e-30 if "interference_dbm" in table else NOISE_W)


def trace(links, times_s):
    floor_w = links.noise_w + links.mean_background_w(0, 1, 0.0)
    return links.sinr(0, 1, times_s) * floor_w / (links.mean_snr(0, 1, 0.0) * links.noise_w)


@each_model
def test_a_trace_has_the_law_and_the_crossing_rate(table):
    doppler_hz = math.hypot(10, 10) / WAVELENGTH_M
    shadow_hz = doppler_hz * WAVELENGTH_M / (math.pi * SHADOW_M)
    theory = create(table["model"], doppler_hz=doppler_hz, shadow_doppler_hz=shadow_hz, **_without_model(table))
    # The rarest level is crossed 2,500 times or more, so that 8% is about four standard errors.
    per_cycle = {0.5: 300, 0.74: 150, 50: 20}.get(table.get("m"), 25 if table["model"] == "gbsm" else 70)
    cycles = 50_000 if table["model"] == "gbsm" else 25_000 if per_cycle < 300 else 15_000
    times_s = np.arange(cycles * per_cycle) / (per_cycle * doppler_hz)
    traces = [trace(pair(table, 10, seed), times_s) for seed in (1, 2)]
    chances = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    levels = np.quantile(np.concatenate([gains[::7] for gains in traces]), chances)
    assert (np.abs(theory.cdf(levels) - chances) < 0.08 * np.minimum(chances, 1 - chances)).all()
    rates = sum(crossings(gains, levels) for gains in traces) / (2 * times_s[-1])
    assert rates == pytest.approx(theory.lcr(levels), rel=0.08)


def _without_model(table):
    return {key: value for key, value in table.items() if key != "model"}


@each_model
def test_twice_the_speed_doubles_the_crossing_rate(table):
    times_s = np.arange(0, 60, 2e-4)
    slow, fast = (trace(pair(table, speed_mps), times_s) for speed_mps in (5, 10))
    level = np.median(slow)
    assert crossings(fast, level)[0] / crossings(slow, level)[0] == pytest.approx(2, rel=0.06)


@each_model
def test_links_are_independent(table):
    paths = [straight([70 * k, 40 * (k % 2), 50 + 20 * k], [8, 6, 0]) for k in range(4)]
    links = links_of({"channel": {**table, "shadow_distance_m": SHADOW_M}}, paths)
    times_s = np.arange(5000) * 0.0731
    gains = np.array([links.gain(a, b, times_s) for a in range(4) for b in range(a)])
    correlations = np.corrcoef(gains.argsort().argsort()) - np.eye(6)
    assert np.abs(correlations).max() < 4.5 / math.sqrt(times_s.size)


def test_no_two_of_many_links_are_alike():
    links = links_of({"channel": {"model": "rayleigh", "doppler_hz": 10}}, [straight([k, 0, 50]) for k in range(60)])
    times_s = np.arange(1000) * 0.937
    gains = np.array([links.gain(a, b, times_s) for a in range(60) for b in range(a)])
    correlations = np.corrcoef(gains.argsort().argsort()) - np.eye(len(gains))
    assert correlations.std() == pytest.approx(1 / math.sqrt(times_s.size), rel=0.05)
    assert np.abs(correlations).max() < 0.25


def test_multipath_has_clarkes_correlation_and_does_not_repeat():
    gains = create("rayleigh", doppler_hz=40).series(np.arange(0, 1000, 1 / 320), seed=1) - 1
    correlation = np.fft.irfft(np.abs(np.fft.rfft(gains, 2 * gains.size)) ** 2)[: gains.size] / (gains @ gains)
    assert correlation[:24] == pytest.approx(j0(2 * math.pi * np.arange(24) / 8) ** 2, abs=0.025)
    assert np.abs(correlation[800:]).max() < 0.1


def test_shadowing_decorrelates_over_the_distance_flown():
    channel = {"model": "loo", "k_db": 40, "sigma_db": 6, "shadow_distance_m": 20, "ambient_speed_mps": 0}
    links = links_of({"channel": channel}, [straight([0, 0, 50], [20, 0, 0]), straight([0, 50, 0])])
    times_s = np.arange(0, 1e4, 0.25)
    levels_db = 10 * np.log10(links.local_mean_sinr(0, 1, times_s) / links.mean_snr(0, 1, times_s))
    assert levels_db.std() == pytest.approx(6, rel=0.03)
    for lag in (2, 4, 8):
        correlation = np.corrcoef(levels_db[lag:], levels_db[:-lag])[0, 1]
        assert correlation == pytest.approx(math.exp(-((lag * 5 / 20) ** 2)), abs=0.04)


@pytest.mark.parametrize("m", [0.5, 0.6, 1, 1.25])
def test_deep_fades_last_as_long_as_they_should(m):
    gains = create("nakagami", m=m, doppler_hz=1).series(np.arange(1_500_000) * 0.137, seed=1)
    level = np.quantile(gains, 1e-3)
    assert gammainc(m, m * level) == pytest.approx(1e-3, rel=0.15)


def test_the_clock_integrates_the_doppler_through_a_change_of_speed():
    flight = Trajectory([0, 10, 20], [[0, 0, 50], [30, 0, 50], [30, 120, 50]])
    links = links_of({"channel": "rayleigh"}, [flight, straight([0, 0, 0], [0, 4, 0])])
    rates_hz = np.sqrt(np.array([9, 144, 0]) + 16 + 0.25) / WAVELENGTH_M
    assert links.doppler_hz(0, 1, [5, 15, 25]) == pytest.approx(rates_hz)
    assert links.cycles(0, 1, 30.0) == pytest.approx(10 * rates_hz.sum())
    for change_s in (10, 20):
        assert np.ptp(fade(links, [change_s - 1e-7, change_s + 1e-7])) < 2e-3


def test_the_local_mean_is_the_mean_while_the_shadowing_stands_still():
    table = {"model": "sir-alpha-mu", "alpha": 3, "interference_dbm": -80, "doppler_hz": 50, "shadow_doppler_hz": 0}
    links = links_of({"channel": table}, [straight([0, 0, 50]), straight([100, 0, 0])], noise_w=1e-30)
    times_s = np.arange(0, 1000, 0.013)
    signals_w = 0.1 * links.gain(0, 1, times_s)
    interferences_w = signals_w / links.sinr(0, 1, times_s)
    assert links.local_mean_sinr(0, 1, 7.0) == pytest.approx(signals_w.mean() / interferences_w.mean(), rel=0.02)
    assert links.mean_background_w(0, 1, 7.0) == pytest.approx(from_dbm(-80))


def test_a_series_depends_on_seed_and_time_alone():
    channel = create("loo", doppler_hz=40, shadow_doppler_hz=1)
    times_s = np.linspace(-5, 5, 12).reshape(3, 4)
    gains = channel.series(times_s, seed=3)
    assert gains[2, 1] == channel.series(times_s[2, 1], seed=3) != channel.series(times_s[2, 1], seed=4)
    with pytest.raises(InputError, match="shadow_doppler_hz"):
        create("loo", doppler_hz=40).series(times_s, seed=1)
    with pytest.raises(InputError, match="finite"):
        channel.series([math.nan], seed=1)


@pytest.mark.parametrize(
    ("model", "factor"),
    [
        ({"model": "loo", "k_db": 40}, 1.0),
        ({"model": "ds-ds"}, 0.65),
        ({"model": "ds-ds-envelope"}, 0.67),
        ({"model": "shadowed-rician", "k_db": 40}, 0.63),
        ({"model": "ds-ss", "alpha": 0.5, "unit_mean": False}, 0.45),
    ],
    ids=str,
)
def test_the_shadowing_decorrelates_in_the_stated_share_of_its_distance(model, factor):
    """The factors solve Σ rᵏ·B(k, m)/k = ψ′(m)/e for r = exp(−2(d/D)²), by the Laguerre series of ln G."""
    table = {"channel": {**model, "shadow_distance_m": 1, "ambient_speed_mps": 0}}
    links, flown_m = links_of(table, [straight([0, 0, 50], [1, 0, 0], 1e5), straight([0, 0, 0])]), np.arange(0.0, 5e4)
    here, there = (
        np.log(links.local_mean_sinr(0, 1, t) / links.mean_snr(0, 1, t)) for t in (flown_m, flown_m + factor)
    )
    assert np.corrcoef(here, there)[0, 1] == pytest.approx(1 / math.e, abs=0.02)
