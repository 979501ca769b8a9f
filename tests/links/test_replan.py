"""Flights that change during a run."""

from dataclasses import replace

import numpy as np
import pytest
from link_tools import FREQUENCY_HZ, NOISE_W, POWER_W, fade

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links, PlacedNode
from uavnet.radio.links.power import audible
from uavnet.radio.links.settings import LinkSettings
from uavnet.radio.path_loss.base import PathLoss
from uavnet_channels import InputError

pytestmark = pytest.mark.filterwarnings("ignore::uavnet_channels.InputWarning")

STARTS_M = [0, 0, 64], [96, 32, 48], [200, -50, 2]


class Canopy(PathLoss):
    def loss_db(self, path):
        return path.free_space_db + 20 * np.exp(-path.elevation_deg / 30) + np.log(path.low_m + 1)


def parked(table):
    """Two steered UAVs and a ground node."""
    stations = [
        PlacedNode(f"n{k}", "n", k == 2, Trajectory.at_rest(start_m), POWER_W, top_speed_mps=None if k == 2 else 30)
        for k, start_m in enumerate(STARTS_M)
    ]
    return Links(LinkSettings.parse(table), stations, [], FREQUENCY_HZ, NOISE_W, 30, 1)


def as_fixed(links, table):
    stations = [replace(s, trajectory=links.trajectory(k), top_speed_mps=None) for k, s in enumerate(links.stations)]
    return Links(LinkSettings.parse(table), stations, [], FREQUENCY_HZ, NOISE_W, 30, 1)


def steer(links, rng, node, from_s):
    """Up to four legs on a binary grid. Some keep the speed, or the whole velocity, of the leg that they cut."""
    x, y, z, vx, vy, vz = links.motion(node, from_s)
    velocities = rng.integers([-64, -64, -4], [65, 65, 5], (rng.integers(1, 5), 3)) / 4
    velocities[0] = [velocities[0], (vx, vy, vz), (-vy, vx, vz)][rng.integers(3)]
    durations_s = np.append(0, rng.integers(1, 24, len(velocities)) / 16)
    steps_m = np.vstack([[x, y, z], velocities * durations_s[1:, None]])
    links.replan(node, Trajectory(from_s + np.cumsum(durations_s), np.cumsum(steps_m, axis=0)))


@pytest.mark.parametrize(
    "table",
    [
        {"channel": "ds-ds", "path_loss": "al-hourani"},
        {"channel": {"model": "sir-alpha-mu", "interference_dbm": -90}},
        {"channel": "loo", "path_loss": Canopy()},
        {"channel": "gbsm"},
        {"channel": {"model": "ds-ds", "shadow_correlation": "exponential"}},
        {"channel": {"model": "loo", "shadow_correlation": "exponential"}, "shadowing": "by-place"},
    ],
    ids=["ds-ds", "sir", "loo", "gbsm", "exponential", "exponential-by-place"],
)
def test_a_steered_flight_flown_again_gives_the_same_gains(table):
    links, rng, asked, seen, told = parked(table), np.random.default_rng(1), [], [], []
    links.replan_watchers.append(lambda *news: told.append(news))
    for step in range(80):
        steer(links, rng, node := int(rng.integers(2)), step / 4)
        assert told[-1] == (node, step / 4)
        for a, b in (0, 1), (2, 0), (1, 2):
            asked.append((a, b, step / 4 + np.append(0, rng.uniform(0, 0.25, 3))))
            seen.append(links.sinr(*asked[-1]))
            links.sinr(a, b, step / 4 + rng.choice([0.1, 0.25, 3.0]))  # looking ahead changes nothing
    fixed = as_fixed(links, table)
    assert np.array_equal(seen, [fixed.sinr(*question) for question in asked])
    assert np.array_equal(seen, [links.sinr(*question) for question in asked])


@pytest.mark.parametrize("channel", ["ds-ds", "loo", "gbsm"])
def test_a_turn_causes_no_jump(channel):
    links, rng = parked({"channel": channel}), np.random.default_rng(2)
    for step in range(1, 40):
        before = fade(links, step / 2 - 1e-9)
        steer(links, rng, 0, step / 2)
        assert fade(links, step / 2 + 1e-9) ** 0.5 == pytest.approx(before**0.5, abs=1e-3)


def test_a_steered_node_is_heard_where_it_flies():
    links, nodes, powers_w = parked({}), np.zeros(3, np.int32), np.zeros(3)
    threshold_w = POWER_W * links.gain(1, 2, 0.0) * 4
    assert audible(links.state, 2, 0, POWER_W, 9.0, threshold_w, nodes, powers_w) == 0
    links.replan(0, Trajectory([1, 9], [STARTS_M[0], [200, -50, 30]]))
    assert nodes[: audible(links.state, 2, 0, POWER_W, 9.0, threshold_w, nodes, powers_w)].tolist() == [0]
    assert links.trajectory(0).times_s.tolist() == [0, 1, 9]
    assert links.next_turn_s(2, 0, [0, 1, 9]).tolist() == [1, 9, np.inf]


def test_a_jump_or_a_fixed_node_is_refused():
    with pytest.raises(InputError, match="'n2' is not steered"):
        parked({}).replan(2, Trajectory.at_rest(STARTS_M[2]))
    with pytest.raises(InputError, match="starts 64 m from the node"):
        parked({}).replan(0, Trajectory.at_rest([0, 0, 0]))
