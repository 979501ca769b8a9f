"""Fades that begin inside a frame, against a brute force that judges each frame at many instants."""

import math

import numpy as np
import pytest
from scenario_tools import at, binomial_error
from scipy import special

from uavnet import Scenario
from uavnet.radio import medium as air
from uavnet.radio.building import build_medium
from uavnet.simulation.world import build_links

GAP_NS = 61_803_399
RAYLEIGH = {"model": "rayleigh", "doppler_hz": 100}


def distance_for(snr_db):
    """Where a 20 dBm sender at 2.4 GHz arrives at this SNR in free space, in 1 MHz."""
    return 299_792_458 / 2.4e9 / (4 * math.pi) * 10 ** ((20 + 173.975 - 67 - snr_db) / 20)


def world(snr_db, channel, rival_db=0, **tables):
    nodes = {"rx": at(0), "tx": at(distance_for(snr_db)), "rival": at(-distance_for(rival_db))}
    table = {"duration_s": 1e5, "radio": {"phy": "bpsk"}, "link": {"channel": channel}, "nodes": nodes}
    scenario = Scenario.parse(table | tables)
    links = build_links(scenario, 1)
    return links, build_medium(links, [scenario.radio], 1)


def simulated_loss(links, medium, size_bytes, frames, rival_after_ns=None):
    """Frames go at 1 Mbit/s. A rival's frame of the same size may begin inside each."""
    lost, state, bits = 0, links.state, 8 * size_bytes
    for start in range(0, frames * GAP_NS, GAP_NS):
        air.begin_frame(medium, state, 1, start, 1000 * bits, bits, 0)
        if rival_after_ns:
            air.begin_frame(medium, state, 2, start + rival_after_ns, 1000 * bits, bits, 0)
        lost += not air.end_frame(medium, state, 1, 0)
        if rival_after_ns:
            air.end_frame(medium, state, 2, 1)
    return lost / frames


def brute_force(sinr_at, size_bytes, frames, instants=200):
    """Each frame's chance of being lost; and the mean of that if the gains held still."""
    offsets_s = (np.arange(instants) + 0.5) / instants * 8e-6 * size_bytes
    sinr = sinr_at(np.arange(frames)[:, None] * GAP_NS * 1e-9 + offsets_s, offsets_s)
    log_survival = 8 * size_bytes * np.log1p(-special.erfc(np.sqrt(sinr)) / 2)
    return -np.expm1(log_survival.mean(axis=1)), -np.expm1(log_survival[:, instants // 2]).mean()


def assert_meets(loss, chances, held_still):
    """The same fades are met, so only the draws differ."""
    error = math.sqrt((chances * (1 - chances)).sum()) / chances.size
    assert loss == pytest.approx(chances.mean(), abs=4 * error + 0.02 * chances.mean())
    assert held_still < 0.85 * loss


@pytest.mark.parametrize(
    ("size_bytes", "doppler_hz", "snr_db", "expected", "frames"),
    [
        (548, 40, 20, 0.1327, 10**4),
        (548, 40, 30, 0.0311, 40_000),
        (548, 40, 40, 0.0078, 150_000),
        (136, 300, 30, 0.0404, 30_000),
    ],
)
def test_rayleigh_loss_meets_the_reference(size_bytes, doppler_hz, snr_db, expected, frames):
    """The reference is an independent brute force of 400,000 frames, each judged at 384 instants."""
    loss = simulated_loss(*world(snr_db, RAYLEIGH | {"doppler_hz": doppler_hz}), size_bytes, frames)
    assert 4 * binomial_error(expected, frames) < 0.12 * expected
    assert loss == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("snr_db", "channel"),
    [
        (22, {"model": "rician", "k_db": 5}),
        (25, {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5, "shadow_doppler_hz": 3}),
        (35, {"model": "nakagami", "m": 0.6}),
        (30, {"model": "rayleigh", "doppler_hz": 1000}),
    ],
)
def test_the_signal_fades_inside_a_frame(snr_db, channel):
    links, medium = world(snr_db, {"doppler_hz": 100} | channel)
    expected = brute_force(lambda t, _: links.sinr(1, 0, t), 256, 4000, 400)
    assert_meets(simulated_loss(links, medium, 256, 4000), *expected)


@pytest.mark.parametrize("shadowing", ["per-link", "by-place"])
def test_a_rough_shadow_falls_inside_a_frame(shadowing):
    """The multipath all but stands still, and the two ends fly 6 cm side by side during a frame."""
    channel = {"model": "loo", "k_db": 60, "sigma_db": 8, "doppler_hz": 1e-3, "shadow_correlation": "exponential"}
    channel |= {"shadow_distance_m": 0.1} | ({"shadow_doppler_hz": 100} if shadowing == "per-link" else {})
    starts_m = {"rx": [0, 0, 50], "tx": [distance_for(22), 0, 50]}
    nodes = {
        name: {"position_m": [x, y, z], "mobility": {"model": "waypoint", "points_m": [[x, 1e4, z]], "speed_mps": 30}}
        for name, (x, y, z) in starts_m.items()
    }
    links, medium = world(
        22, channel, link={"channel": channel, "shadowing": shadowing}, nodes=nodes | {"rival": at(9)}
    )
    expected = brute_force(lambda t, _: links.sinr(1, 0, t), 256, 2000)
    assert_meets(simulated_loss(links, medium, 256, 2000), *expected)


def test_an_interferer_fades_inside_a_frame_on_a_steady_link():
    link = {"channel": RAYLEIGH | {"doppler_hz": 400}, "pair": [{"between": ["rx", "tx"], "channel": "none"}]}
    links, medium = world(30, "none", link=link, interferers={"j": at(0, distance_for(18), tx_power_dbm=20)})
    assert_meets(simulated_loss(links, medium, 512, 4000), *brute_force(lambda t, _: links.sinr(1, 0, t), 512, 4000))


@pytest.mark.parametrize("own", ["none", RAYLEIGH])
def test_an_overlapping_frame_fades_inside_a_frame(own):
    link = {"channel": RAYLEIGH | {"doppler_hz": 400}, "pair": [{"between": ["rx", "tx"], "channel": own}]}
    links, medium = world(30, "none", 18 if own == "none" else 10, link=link)
    expected = brute_force(
        lambda t, into: links.sinr(1, 0, t) / (1 + (into > 1024e-6) * links.sinr(2, 0, t)), 512, 4000
    )
    assert_meets(simulated_loss(links, medium, 512, 4000, 1_024_000), *expected)


def test_a_burst_of_interference_inside_a_frame_destroys_it():
    jammer = {"j": at(0, 100, tx_power_dbm=20, active_s=[[0.001, 0.0011]])}
    assert simulated_loss(*world(30, "none", interferers=jammer), 512, 2) == 0.5
