"""Shadowing that follows the place."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from link_tools import crossings, fade, links_of, straight
from scenario_tools import simulate

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.settings import LinkSettings
from uavnet_channels import InputError, InputWarning, create

D, SAMPLES = 30.0, 40_000
TIMES_S = np.arange(SAMPLES) * 7.3  # at 10 m/s, far enough apart to be independent
LOO = {"model": "loo", "k_db": 60, "sigma_db": 4}


def convoy(starts_m, channel=LOO, shared=0, ground=("n0",), seed=1, velocity_mps=(10, 0, 0), **more):
    table = {"channel": channel, "shadowing": {"model": "by-place", "shared": shared}, **more}
    return links_of(table, [straight(start, velocity_mps, 1e6) for start in starts_m], seed, ground=ground)


def deviates(links, a=0, b=1, times_s=TIMES_S):
    """The level of `LOO`'s direct ray, in standard deviations from its mean."""
    spread = 4 * math.log(10) / 10
    return np.log(links.local_mean_sinr(a, b, times_s) / links.mean_snr(a, b, times_s)) / spread + spread / 2


def near(chance):
    return pytest.approx(chance, abs=3.5 * math.sqrt(chance * (1 - chance) / SAMPLES))


@pytest.mark.parametrize(("shared", "chance"), [(0, 0.0294), (0.5, 0.1058), (0.9, 0.2162)])
def test_three_links_are_shadowed_together_as_equicorrelated_normals_are(shared, chance):
    links = convoy([[0, 0, 0], [200, 0, 80], [0, 300, 80], [-200, -100, 80]], shared=shared)
    assert np.all([deviates(links, 0, uav) < -0.5 for uav in (1, 2, 3)], axis=0).mean() == near(chance)


@pytest.mark.parametrize("other_m", [[0, 0, 50], [6, 8, 55], [0, 25, 50], [500, 0, 50]], ids=str)
def test_the_level_is_normal_however_near_the_ends_are(other_m):
    x = deviates(convoy([[0, 0, 50], other_m], ground=()))
    for level in (-3, -1, 0, 2):
        assert np.mean(x < level) == near(NormalDist().cdf(level))


@pytest.mark.parametrize("model", ["ds-ds", "ds-ss", "ds-ds-envelope", "double-gk", "shadowed-rician", "loo"])
def test_each_link_keeps_the_law_of_its_channel(model):
    gains = fade(convoy([[0, 0, 0], [200, 0, 80]], model, shared=0.5), TIMES_S)
    for chance in (0.01, 0.3, 0.9, 0.99):
        assert np.mean(gains < create(model).quantile(chance)) == pytest.approx(chance, rel=0.02, abs=0.003)


def test_a_links_own_interferer_is_shadowed_apart_from_its_signal():
    channel = {"model": "sir-alpha-mu", "interference_dbm": 0}
    links = convoy([[0, 0, 0], [200, 0, 80], [200, 0, 80]], channel)
    assert np.array_equal(links.local_mean_sinr(1, 0, TIMES_S), links.local_mean_sinr(2, 0, TIMES_S))
    ratios = links.sinr(1, 0, TIMES_S) / (links.mean_snr(1, 0, TIMES_S) * links.noise_w / 1e-3)
    assert np.mean(ratios < create("sir-alpha-mu").quantile(0.1)) == near(0.1)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0.8, 0)], ids=str)
def test_neighbouring_links_are_correlated_by_their_distance(direction):
    apart_m = np.array([0, 0.5, 1, 1.5, 4]) * D
    links = convoy([[0, 0, 0], *([300, 0, 80] + np.outer(apart_m, direction))])
    correlations = np.corrcoef([deviates(links, 0, uav) for uav in range(1, 6)])[0]
    assert correlations == pytest.approx(np.exp(-((apart_m / D) ** 2)), abs=0.045)


def test_a_log_normal_shadow_crosses_at_rices_rate():
    links = convoy([[0, 0, 0], [200, 0, 80]], shared=0.5)
    doppler_hz = math.sqrt(100 + 0.5 * 100) / (math.pi * D)
    assert links.shadow_doppler_hz(1, 0, 5.0) == pytest.approx(doppler_hz)
    counts = crossings(deviates(links, times_s=np.arange(0, 3e4, 0.1)), [0, -1.5])
    assert counts == pytest.approx(3e4 * doppler_hz / math.sqrt(2) * np.exp([0, -(1.5**2) / 2]), rel=0.08)


def test_a_second_lap_meets_the_same_shadows_and_lines_of_sight():
    corners_m = [[0, 0, 64], [256, 0, 64], [256, 256, 64], [0, 256, 64]]
    paths = [straight([100, -90, 2]), Trajectory(np.arange(9) * 16, corners_m * 2 + corners_m[:1])]
    table, times_s = {"channel": "ds-ds", "path_loss": "al-hourani", "shadowing": "by-place"}, np.arange(0, 64, 0.25)
    links = links_of(table, paths, ground=["n0"])
    first = links.local_mean_sinr(0, 1, times_s)
    assert np.array_equal(first, links.local_mean_sinr(1, 0, times_s + 64))
    assert np.abs(np.diff(np.log10(links.mean_snr(0, 1, times_s)))).max() > 1.8  # the line of sight comes and goes
    assert not np.any(first == links_of(table, paths, seed=2, ground=["n0"]).local_mean_sinr(0, 1, times_s))
    assert abs(np.corrcoef(*(links.sinr(0, 1, t) / first for t in (times_s, times_s + 64)))[0, 1]) < 0.2


def test_the_line_of_sight_keeps_its_chance_and_is_shared():
    starts_m = [[0, 0, 0], [0, 150, 50], [0, -150, 50]]
    chance = 1 / (1 + 9.61 * math.exp(-0.16 * (math.degrees(math.atan2(50, 150)) - 9.61)))
    for shared, both in (0, chance**2), (1, chance):
        links = convoy(starts_m, "none", shared, path_loss={"model": "al-hourani", "persistence_m": D})
        gains = np.array([links.gain(0, uav, TIMES_S) for uav in (1, 2)])
        clear = gains > gains.max() / 2
        assert (clear[0].mean(), clear.all(axis=0).mean()) == (near(chance), near(both))


def test_keys_that_cannot_act_say_so():
    with pytest.raises(InputError, match='shadowing: shared acts only with model = "by-place"'):
        LinkSettings.parse({"shadowing": {"shared": 0.5}})
    with pytest.warns(InputWarning, match="shadow_doppler_hz does not act"):
        convoy([[0, 0, 0], [9, 0, 9]], {**LOO, "shadow_doppler_hz": 1})
    with pytest.warns(InputWarning, match="no link has a channel with shadowing"):
        convoy([[0, 0, 0], [9, 0, 9]], "rayleigh")
    with pytest.warns(InputWarning, match="shared does not act"):
        convoy([[0, 0, 0], [9, 0, 9]], shared=0.5, ground=())


def test_two_uavs_at_one_place_give_selection_by_shadowing_no_gain():
    orbit = {"model": "orbit", "center_m": [0, 0, 1.5], "radius_m": 150, "speed_mps": 8}
    nodes = {"uav": {"count": 2, "position_m": [0, 0, 100]}, "car": {"kind": "ground", "mobility": orbit}}
    channel = {"model": "loo", "k_db": 15, "sigma_db": 6}

    def outage(shadowing, policy):
        link, selection = {"channel": channel, "shadowing": shadowing, "extra_loss_db": 10}, {"terminals": "car"}
        table = {"duration_s": 1000, "link": link, "nodes": nodes, "selection": {**selection, "policy": policy}}
        return simulate(table).metrics["outage"]

    ideal = {"model": "shadowing", "ideal": True}
    assert outage("by-place", ideal) == outage("by-place", "fixed") > 0.1
    assert outage("per-link", ideal) == pytest.approx(outage("per-link", "fixed") ** 2, abs=0.05)
