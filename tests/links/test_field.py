"""Rules, purity, interferers, who hears a frame, and users' own channels."""

import numpy as np
import pytest
from link_tools import NOISE_W, POWER_W, WAVELENGTH_M, crossings, fade, links_of, straight, wandering

from uavnet.radio.links import build
from uavnet.radio.links.field import Interferer
from uavnet.radio.links.power import audible
from uavnet.radio.links.pruning import MOST_CANDIDATES
from uavnet.radio.links.settings import LinkSettings
from uavnet_channels.channel import Channel, create
from uavnet_channels.toolkit.errors import InputError

STEEP = {"model": "log-distance", "exponent": 2.7, "reference_m": 5}
CHANNELS = ["none", {"model": "nakagami", "m": 0.7}, "ds-ds", "loo", "shadowed-rician", "gbsm"]
ROUGH = {"shadow_correlation": "exponential", "shadow_short_distance_m": 1, "shadow_short_share": 0.5}
CHANNELS += [
    {"model": "sir-alpha-mu", "alpha": 3, "interference_dbm": -95}
]  # whose product has powers that are not whole
CHANNELS += [{"model": "ds-ds", **ROUGH}, {"model": "loo", "k_db": 40, "sigma_db": 8, **ROUGH}]


def friis(distance_m):
    return (WAVELENGTH_M / (4 * np.pi * distance_m)) ** 2


@pytest.mark.parametrize("channel", ["ds-ds", "gbsm"])
def test_a_gain_depends_on_names_flights_and_seed_alone(channel, monkeypatch):
    rng = np.random.default_rng(1)
    paths = {name: wandering(rng) for name in "abcd"}
    times_s = np.sort(np.append(rng.uniform(0, 35, 500), paths["a"].times_s))
    gains = links_of({"channel": channel}, {name: paths[name] for name in "ab"}).gain(0, 1, times_s)

    monkeypatch.setattr(build, "MOST_CLOCKS", 2)
    monkeypatch.setattr(build, "MOST_RAY_STEPS", 2)
    crowd = links_of({"channel": channel}, {name: paths[name] for name in "cbda"})
    assert np.array_equal(crowd.gain(1, 3, times_s[::-1]), gains[::-1])
    for k in rng.permutation(times_s.size):
        crowd.gain(0, int(rng.integers(1, 4)), rng.uniform(0, 35))
        assert crowd.gain(3, 1, float(times_s[k])) == gains[k]
    assert not np.any(links_of({"channel": channel}, paths, seed=2).gain(0, 1, times_s) == gains)


@pytest.mark.parametrize("path_loss", [STEEP, {"model": "3gpp-umi-av"}])
@pytest.mark.parametrize("channel", CHANNELS, ids=str)
@pytest.mark.filterwarnings("ignore:the path loss")
def test_audible_lists_exactly_the_stations_above_the_threshold(channel, path_loss):
    rng = np.random.default_rng(2)
    table = {"path_loss": path_loss, "channel": channel, "air_ground": {"extra_loss_db": -6}}
    links = links_of(table, [wandering(rng, 1500) for _ in range(40)], ground=["n3", "n4"])
    times_s, nodes, powers_w = rng.uniform(0, 32, 300), np.zeros(40, np.int32), np.zeros(40)
    for tx, threshold_w in ((0, 1e-11), (3, 1e-11), (0, 1e-12)):
        due_w = np.array([POWER_W * links.gain(tx, rx, times_s) if rx != tx else 0 * times_s for rx in range(40)])
        assert 0.01 < np.mean(due_w >= threshold_w) < 0.9
        for t, row_w in zip(times_s, due_w.T, strict=True):
            count = audible(links.state, tx, 0, POWER_W, t, threshold_w, nodes, powers_w)
            assert nodes[:count].tolist() == np.flatnonzero(row_w >= threshold_w).tolist()
            assert np.array_equal(powers_w[:count], row_w[nodes[:count]])


def test_senders_with_more_stations_in_reach_than_are_remembered_take_turns():
    rng, count = np.random.default_rng(3), 2 * MOST_CANDIDATES
    paths = [straight([east, 0, 50], [0, 5, 0]) for east in np.linspace(0, 2000, count)]
    links = links_of({"channel": {"model": "nakagami", "m": 20}}, paths)
    nodes, powers_w, threshold_w, heard = np.zeros(count, np.int32), np.zeros(count), POWER_W * friis(550), set()
    for step, tx in enumerate(rng.choice([0, 200, 300, count - 1], 16).tolist()):
        due = [rx for rx in range(count) if rx != tx and POWER_W * links.gain(tx, rx, step / 100) >= threshold_w]
        assert nodes[: audible(links.state, tx, 0, POWER_W, step / 100, threshold_w, nodes, powers_w)].tolist() == due
        heard.add(len(due) > MOST_CANDIDATES)
    assert heard == {False, True}


def test_rules_override_key_by_key():
    table = {
        "extra_loss_db": 1,
        "channel": "rayleigh",
        "air_ground": {"extra_loss_db": 2},
        "ground_ground": {"extra_loss_db": 3, "channel": "none"},
        "pair": [
            {"between": ["uav", "car1"], "extra_loss_db": 4},
            {"between": [["car1", "uav0"], ["uav", "uav"]], "channel": "rician"},
        ],
    }
    names = "uav0", "uav1", "car0", "car1"
    paths = {name: straight([100 * k, 0, 0]) for k, name in enumerate(names)}
    links = links_of(table, paths, ground=names[2:])
    due = {
        (0, 1): (1, "rician"),
        (0, 2): (2, "rayleigh"),
        (0, 3): (4, "rician"),
        (1, 3): (4, "rayleigh"),
        (2, 3): (3, "none"),
    }
    for (a, b), (loss_db, name) in due.items():
        snr = POWER_W * friis(100 * (b - a)) / 10 ** (loss_db / 10) / NOISE_W
        assert links.mean_snr(a, b, 0.0) == links.mean_snr_matrix(0)[b, a] == pytest.approx(snr)
        rule = LinkSettings.parse(table).rule((a > 1) + (b > 1), {names[a], names[a][:3]}, {names[b], names[b][:3]})
        assert (rule.extra_loss_db, rule.channel.name, links.channel(b, a).name) == (loss_db, name, name)


def test_mistakes_are_named():
    paths = [straight([0, 0, 0]), straight([9, 0, 0])]
    with pytest.raises(InputError, match=r"link.pair\[0\].between: unknown node 'n7'"):
        links_of({"pair": [{"between": ["n0", "n7"]}]}, paths)
    with pytest.raises(InputError, match=r"air_air.channel.*interference_dbm"):
        LinkSettings.parse({"air_air": {"channel": "sir-alpha-mu"}})
    with pytest.raises(IndexError):
        links_of({}, paths).gain(0, 2, 1.0)
    with pytest.raises(ValueError, match="nan"):
        links_of({}, paths).gain(0, 1, np.nan)


def test_positions_and_velocities_are_the_trajectorys():
    path = wandering(np.random.default_rng(3))
    links, times_s = links_of({}, [straight([0, 0, 0]), path]), np.linspace(0.1, 40, 9)
    assert links.position_m(1, times_s) == pytest.approx(path.position_m(times_s))
    assert links.positions_m(7.0)[1] == pytest.approx(path.position_m(7.0))
    assert links.velocity_mps(1, 7.0) == pytest.approx((path.position_m(7 + 1e-6) - path.position_m(7)) * 1e6, abs=1e-4)


def test_interferers_add_to_the_noise_while_they_are_on():
    steady = Interferer("steady", False, straight([0, 400, 0]), 1e-3, active_s=[(1, 2), (5, np.inf)])
    faded = Interferer(
        "faded", False, straight([0, 200, 0]), 1e-3, create("rayleigh", doppler_hz=50), active_s=[(3, 5)]
    )
    links = links_of({}, [straight([100, 0, 0]), straight([0, 0, 0])], interferers=[steady, faded])
    due_w = 1e-3 * np.array([0, friis(400), 0, friis(200), friis(400)])
    assert links.mean_background_w(0, 1, [0.5, 1, 2, 4, 99]) == pytest.approx(due_w, rel=1e-9, abs=0)
    assert links.sinr(0, 1, 1.5) == pytest.approx(POWER_W * friis(100) / (NOISE_W + due_w[1]))
    heard_w = POWER_W * friis(100) / links.sinr(0, 1, np.arange(3, 5, 1e-3)) - NOISE_W
    assert np.mean(heard_w < due_w[3] * np.log(2)) == pytest.approx(0.5, abs=0.12)
    assert audible(links.state, 0, 0, POWER_W, 1.5, 1e-20, np.zeros(2, np.int32), np.zeros(2)) == 1


class Ripple(Channel):
    def series(self, times_s, seed=None):
        return 1 + np.cos(2 * np.pi * (0.77 * self.doppler_hz * times_s + np.random.default_rng(seed).random()))


class Schedule(Channel):
    def series(self, times_s, seed=None):
        return np.where((times_s >= 10) & (times_s < 20), 0.25, 1.0)


class Broken(Channel):
    def series(self, times_s, seed=None):
        return np.cos(times_s)


def test_a_users_series_follows_the_motion_or_keeps_its_own_time():
    paths = [straight([0, 0, 50], [3, 0, 0]), straight([0, 9, 0]), straight([0, 20, 0])]
    links, times_s = links_of({"channel": Ripple(ambient_speed_mps=4)}, paths), np.arange(0, 20, 1e-3)
    assert crossings(fade(links, times_s), 1)[0] / 20 == pytest.approx(0.77 * 5 / WAVELENGTH_M, rel=0.01)
    assert not np.allclose(fade(links, times_s), fade(links, times_s, 0, 2), atol=0.05)
    assert fade(links_of({"channel": Schedule()}, paths), [9.99, 10, 19.99, 20]) == pytest.approx([1, 0.25, 0.25, 1])
    with pytest.raises(InputError, match="finite gain from 0"):
        links_of({"channel": Broken()}, paths)
