"""The two-cylinder model against rays drawn at random, and in flight."""

import math

import numpy as np
import pytest
from link_tools import WAVELENGTH_M, crossings, fade, links_of, straight, wandering

from uavnet_channels.channel import create
from uavnet_channels.toolkit.errors import InputError


def test_the_autocorrelation_is_that_of_rays_drawn_at_random():
    rng, count = np.random.default_rng(1), 100_000
    uav, ground, uav_hz, ground_hz = np.array([[0, 0, 50], [100, 0, 0], [60, 60, 30], [20, 0, 0]], float)

    def scatterers(end, radius_m, azimuth, kappa, elevation_deg):
        alpha = rng.vonmises(azimuth, kappa, count)
        beta = np.radians(elevation_deg + 30 * np.arcsin(rng.uniform(-1, 1, count)) / (math.pi / 2))
        return end + radius_m * np.column_stack([np.cos(alpha), np.sin(alpha), np.tan(beta)])

    def doppler_hz(first, last):
        ends = (first - uav, uav_hz), (last - ground, ground_hz)
        return sum(towards @ end_hz / np.linalg.norm(towards, axis=-1) for towards, end_hz in ends)

    near_uav, near_ground = scatterers(uav, 5, 0, 10, 0), scatterers(ground, 3, math.pi, 3, 45)
    kinds = [
        (0.3, ground, uav),
        (0.1, near_uav, near_uav),
        (0.7, near_ground, near_ground),
        (0.2, near_uav, near_ground),
    ]
    lags_s = [0, 0.003, 0.01, 0.03, 0.1]
    drawn = [sum(p * np.exp(2j * math.pi * lag * doppler_hz(a, b)).mean() for p, a, b in kinds) / 1.3 for lag in lags_s]
    assert create("gbsm", velocity_uav_mps=[6, 6, 3]).autocorrelation(lags_s) == pytest.approx(drawn, abs=0.006)


def test_the_printed_rate_is_six_times_that_of_a_trace():
    channel, times_s = create("gbsm"), np.arange(0, 1000, 1e-3)
    assert crossings(channel.series(times_s, seed=1), 10**-0.5)[0] / 1000 == pytest.approx(9.67, rel=0.04)
    assert channel.lcr(10**-0.5, method="printed") == pytest.approx(59.5, abs=0.05)


def test_in_flight_the_crossing_rate_follows_the_geometry():
    """The UAV passes the vehicle, on a course that is not along an axis."""
    turn = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])
    uav, ground = straight(turn @ [-150, 30, 50], turn @ [12, 0, 0]), straight([0, 0, 0], turn @ [2, 0, 0])
    paths = {f"{name}{k}": path for name, path in (("car", ground), ("uav", uav)) for k in range(12)}
    links = links_of({"channel": "gbsm"}, paths)
    for middle_s in (1, 10, 15, 25):
        east_m, north_m = 150 - 10 * middle_s, -30
        along = np.array([east_m, -north_m, 0]) / math.hypot(east_m, north_m)
        geometry = {"velocity_uav_mps": 12 * along, "velocity_ground_mps": 2 * along, "wavelength_m": WAVELENGTH_M}
        theory = create("gbsm", distance_m=math.hypot(east_m, north_m), ambient_speed_mps=0.5, **geometry)
        times_s = middle_s + np.linspace(-0.75, 0.75, 1500)
        counts = [crossings(fade(links, times_s, a, b), 0.5)[0] for a in range(12) for b in range(12, 24)]
        assert np.mean(counts) / 1.5 == pytest.approx(theory.lcr(0.5), rel=0.08)


def test_the_gain_has_no_jumps():
    """Not at turns, nor overhead, nor where the lower end becomes the higher."""
    rng = np.random.default_rng(1)
    overhead = [straight([-50, 0, 20], [10, 0, -1]), straight([0, 0, 10])]
    for paths in ([wandering(rng, 40, duration_s=12), wandering(rng, 40, duration_s=12)], overhead):
        envelope = np.sqrt(fade(links_of({"channel": "gbsm"}, paths), np.arange(0, 13, 2e-5)))
        # A ray of amplitude 3 that turned at 500 Hz would move this far in one step.
        assert np.abs(np.diff(envelope)).max() < 3 * 2 * math.pi * 500 * 2e-5


def test_a_hovering_link_fades_at_the_ambient_speed():
    links = links_of({"channel": "gbsm"}, [straight([0, 0, 50]), straight([0, 0, 0])])
    rician = create("rician", k_db=-5.229, doppler_hz=0.5 / WAVELENGTH_M)
    gains = fade(links, np.arange(0, 2000, 4e-3))
    assert gains.mean() == pytest.approx(1, rel=0.03)
    assert crossings(gains, 0.5)[0] / 2000 == pytest.approx(rician.lcr(0.5), rel=0.03)


@pytest.mark.parametrize("params", [{"eta_db": 0.5}, {"elevation_ground_deg": 70}, {"velocity_uav_mps": [1, 2]}])
def test_an_impossible_geometry_is_refused(params):
    with pytest.raises(InputError, match=next(iter(params))):
        create("gbsm", **params)
