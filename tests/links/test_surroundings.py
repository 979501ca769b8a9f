"""Antennas and obstacles in the link budget."""

import numpy as np
import pytest
from link_tools import FREQUENCY_HZ, NOISE_W, POWER_W, WAVELENGTH_M, fade, straight, wandering

from uavnet.geography.footprints import Footprints
from uavnet.geography.obstruction import Obstacles
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.antennas.base import Antenna
from uavnet.radio.links.field import Links, PlacedNode
from uavnet.radio.links.power import audible
from uavnet.radio.links.settings import LinkSettings
from uavnet_channels import create

pytestmark = pytest.mark.filterwarnings("ignore:the (path loss|channel)")


def wall(east_m, height_m, max_loss_db=20):
    """From north 0 to 10 km."""
    corners_m = np.array([[0, 0], [5, 0], [5, 1e4], [0, 1e4], [0, 0]], float) + [east_m, 0]
    footprints = Footprints(corners_m, np.zeros(5, np.intp), np.zeros(1, np.intp), np.array([height_m], float))
    return Obstacles(WAVELENGTH_M, footprints, max_loss_db)


def links_among(obstacles, table, paths, antenna=None, steered=False):
    stations = [
        PlacedNode(f"n{k}", "n", False, path, POWER_W, 30 if steered else None, antenna if k % 3 else None)
        for k, path in enumerate(paths)
    ]
    return Links(LinkSettings.parse(table), stations, [], FREQUENCY_HZ, NOISE_W, 30, 1, obstacles)


def past_the_wall():
    """Both ends reach the wall at 1000 s, and leave it at 2000 s."""
    return [straight([east_m, -1e4, 10], [0, 10, 0]) for east_m in (0, 200)]


def test_a_blocked_link_changes_its_channel_and_its_loss():
    table = {"channel": {"model": "rician", "k_db": 10}, "blocked": {"channel": "rayleigh", "extra_loss_db": 3}}
    links = links_among(wall(100, 90), table, past_the_wall())
    clear_s, blocked_s = np.arange(0, 990, 0.05), np.arange(1010, 1990, 0.05)
    assert links.blocked(0, 1, blocked_s).all() and not links.blocked(1, 0, clear_s).any()
    assert not links.is_stationary(0, 1)
    assert links.mean_snr(0, 1, 500.0) / links.mean_snr(0, 1, 1500.0) == pytest.approx(10**2.3)
    for times_s, channel in (clear_s, create("rician", k_db=10)), (blocked_s, create("rayleigh")):
        assert np.mean(fade(links, times_s) < channel.quantile(0.2)) == pytest.approx(0.2, abs=0.012)


def test_a_pair_overrides_the_blocked_rule_and_an_own_interferer_comes_with_its_channel():
    channel = {"model": "sir-alpha-mu", "interference_dbm": -70}
    table = {"blocked": {"channel": channel, "extra_loss_db": 3}, "pair": {"between": ["n0", "n1"], "extra_loss_db": 1}}
    links = links_among(wall(100, 90), table, past_the_wall())
    assert links.mean_snr(0, 1, 500.0) / links.mean_snr(0, 1, 1500.0) == pytest.approx(100)
    assert links.has_background
    assert links.mean_background_w(0, 1, [500, 1500]) == pytest.approx([0, 1e-10], rel=1e-9, abs=0)


@pytest.mark.parametrize("model", ["rayleigh", "gbsm"])
def test_a_steered_link_that_is_blocked_at_times_does_not_depend_on_who_asked(model):
    table = {"channel": model, "blocked": {"channel": {"model": model, "ambient_speed_mps": 3}}}
    paths = [Trajectory.at_rest([0, 0, 10]), Trajectory.at_rest([200, -8, 10])]
    links, times_s = links_among(wall(100, 90), table, paths, steered=True), np.arange(0, 24, 1 / 8)
    for t, north_m in zip(range(0, 24, 4), [16, -8, 32, -16, 8, -32], strict=True):
        links.replan(1, Trajectory([t, t + 4], [links.position_m(1, float(t)), [200, north_m, 10]]))
        links.replan(0, Trajectory([t + 1, t + 2], [links.position_m(0, t + 1.0), [t, 0, 10]]))
        links.gain(0, 1, times_s)
    fixed = links_among(wall(100, 90), table, [links.trajectory(0), links.trajectory(1)])
    assert 0.2 < fixed.blocked(0, 1, times_s).mean() < 0.8
    assert np.array_equal(links.gain(0, 1, times_s[::-1])[::-1], fixed.gain(0, 1, times_s))


@pytest.mark.parametrize(
    "table",
    [
        {"channel": {"model": "nakagami", "m": 30}},
        {"channel": "loo", "shadowing": "by-place"},
        {"channel": {"model": "rician", "k_db": 20}, "blocked": {"channel": "ds-ds", "extra_loss_db": -30}},
    ],
    ids=["per-link", "by-place", "stronger-when-blocked"],
)
def test_pruning_misses_no_listener_under_high_gain_antennas(table):
    rng, antenna = np.random.default_rng(2), Antenna.parse({"model": "sector", "max_gain_dbi": 25})
    links = links_among(wall(2000, 150), table, [wandering(rng, 4000) for _ in range(30)], antenna)
    times_s, nodes, powers_w, threshold_w = rng.uniform(0, 30, 200), np.zeros(30, np.int32), np.zeros(30), 1e-9
    isotropic_reach_m, farthest_m = WAVELENGTH_M / (4 * np.pi) * (POWER_W / threshold_w) ** 0.5, 0.0
    for tx in range(6):
        due_w = np.array([POWER_W * links.gain(tx, rx, times_s) if rx != tx else 0 * times_s for rx in range(30)])
        for t, row_w in zip(times_s, due_w.T, strict=True):
            heard = nodes[: audible(links.state, tx, 0, POWER_W, t, threshold_w, nodes, powers_w)]
            assert heard.tolist() == np.flatnonzero(row_w >= threshold_w).tolist()
            positions_m = links.positions_m(t)
            farthest_m = np.linalg.norm(positions_m[heard] - positions_m[tx], axis=1).max(initial=farthest_m)
    assert farthest_m > 30 * isotropic_reach_m
