"""What training libraries ask of an environment: copies, pictures, an episode from every reset, and a sound reward."""

import copy
import pickle
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from scenario_tools import at, flow
from supersuit import concat_vec_envs_v1, pettingzoo_env_to_vec_env_v1

import uavnet.rl
from uavnet import InputError, Scenario, Simulation

SWARM = {
    "duration_s": 4,
    "nodes": {"uav": {"count": 3, "mobility": "random-waypoint"}, "own": at(0, count=2, mobility="steered")},
    "area": {"size_m": 300},
    "flows": {"f": flow("uav0", "uav1")},
    "routing": "olsr",
}
SPARSE = {
    "duration_s": 10,
    "area": {"size_m": 800},
    "link": {"path_loss": {"model": "log-distance", "exponent": 2.5}},
    "nodes": {"uav": {"count": 8, "mobility": "random-waypoint"}},
    "flows": {"data": {"from": "uav0", "to": "uav1", "rate_pps": 2}},
}
MAKERS = {
    "selection": lambda **keys: uavnet.rl.SelectionEnv(overrides={"duration_s": 3}, **keys),
    "next-hop": lambda **keys: uavnet.rl.NextHopEnv(SWARM, **keys),
    "flight": lambda **keys: uavnet.rl.FlightEnv(SWARM, **keys),
    "parallel": lambda **keys: uavnet.rl.ParallelFlightEnv(SWARM, **keys),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_unseeded_copies_play_their_own_episodes(name, duplicate):
    def start(env, seed=None):
        env.reset(seed=seed)
        network = env.simulation.network
        return network.links.gain(0, 1, 1.0), network.random("probe", 0).random()

    env = MAKERS[name](render_mode=None)
    copies = [duplicate(env), duplicate(env)]
    start(env)
    copies += [duplicate(env), duplicate(env)]
    assert len({start(one) for one in [env, *copies]}) == 5
    assert start(copies[0], seed=3) == start(env, seed=3)


def test_supersuit_runs_copies_of_the_parallel_environment():
    vector = pettingzoo_env_to_vec_env_v1(uavnet.rl.ParallelFlightEnv(SWARM))
    envs = concat_vec_envs_v1(vector, 2, base_class="gymnasium")
    observations, _ = envs.reset()
    ends = 0
    for _ in range(8):
        observations, _, _, truncated, _ = envs.step(np.full((4, 2), 0.5, np.float32))
        ends += truncated.sum()
    assert observations.shape == (4, 8 + 4 * 9)
    assert ends == 4 * 2


@pytest.mark.parametrize("name", MAKERS)
def test_only_rgb_array_renders(name):
    env = MAKERS[name](render_mode="rgb_array")
    env.reset(seed=1)
    picture = env.render()
    assert (picture.shape, picture.dtype) == ((480, 480, 3), np.uint8)
    assert (picture == [0x00, 0x72, 0xB2]).all(axis=2).any()
    with pytest.raises(InputError, match="render_mode"):
        MAKERS[name](render_mode="human")


TRIO = {
    "duration_s": 9,
    "routing": "gpsr",
    "nodes": {"own": {"position_m": [100, 200, 50], "mobility": "steered"}, "b": {"position_m": [400, 100, 80]}},
    "flows": {"f": flow("own", "b")},
}


def test_the_state_holds_every_node_and_an_observation_the_way_to_a_neighbour():
    env = uavnet.rl.ParallelFlightEnv(TRIO)
    env.reset(seed=1)
    for _ in range(4):
        observations, *_ = env.step({"own": [0, 0]})
    assert env.state_space.contains(env.state())
    np.testing.assert_allclose(env.state().reshape(2, 9)[:, :3], [[0.1, 0.2, 0.05], [0.4, 0.1, 0.08]], rtol=1e-6)
    np.testing.assert_allclose(observations["own"][8:12], [1, 0.3, -0.1, 0.03], rtol=1e-5)


def test_a_candidate_shows_the_share_by_which_the_best_path_is_cheaper():
    nodes = {"a": at(0), "b": at(100), "c": at(0, 60)}
    table = {"duration_s": 14, "warmup_s": 12, "nodes": nodes, "flows": {"f": flow("a", "b")}}
    observation, _ = uavnet.rl.NextHopEnv(table, agent=uavnet.rl.NextHopAgent(metric="hops")).reset(seed=1)
    direct, detour = observation[2:16].reshape(2, 7)[:, [1, 2, 5]]
    assert direct == pytest.approx([0.1, 0, 0.1])
    assert detour == pytest.approx([0.2, 0.5, 0.06])


def test_the_running_mean_snr_takes_in_one_part_in_memory_rounds():
    rounds = iter([[20, 200], [100, 40]])
    terminal = SimpleNamespace(probe=rounds.__next__, outage_snr=2, serving=1, count=2)
    agent = uavnet.rl.SelectionAgent(memory_rounds=4)
    memory = {}
    agent.observe(terminal, memory)
    assert agent.observe(terminal, memory) == pytest.approx([*np.log10([50, 20, 20, 80]), 0, 1])


def test_every_reset_gives_an_episode_even_with_nothing_to_decide():
    env = gymnasium.make("uavnet/NextHop-v0", scenario=SPARSE)
    idle = 0
    for seed in range(12):
        observation, info = env.reset(seed=seed)
        assert info["action_mask"].any()
        _, reward, _, truncated, info = env.step(0)
        if not observation.any():
            idle += 1
            assert (reward, truncated, info["metrics"]["delivery_ratio"]) == (0, True, 0)
            with pytest.raises(gymnasium.error.ResetNeeded):
                env.step(0)
    assert 0 < idle < 12


def test_a_scenario_that_never_asks_is_refused():
    with pytest.raises(InputError, match="anything to decide"):
        uavnet.rl.NextHopEnv({"duration_s": 2, "nodes": {"a": at(0), "b": at(1e5)}, "flows": {"f": flow("a", "b")}})


@pytest.mark.parametrize(("rate_pps", "distance_m", "share"), [(0.2, 100, 1), (300, 100, 1), (0.2, 1e5, 0)])
def test_the_flight_reward_is_the_share_delivered(rate_pps, distance_m, share):
    nodes = {"base": at(0), "uav": at(distance_m, mobility="steered")}
    flows = {"data": {"from": "uav", "to": "base", "model": "poisson", "rate_pps": rate_pps}}
    env = uavnet.rl.FlightEnv({"duration_s": 40, "nodes": nodes, "flows": flows})
    env.reset(seed=1)
    rewards = [env.step([0, 0])[1] for _ in range(40)]
    assert set(rewards[20:]) == {share}


def test_a_node_refuses_an_attribute_that_it_lacks():
    node = Simulation(Scenario.load(TRIO)).node("own")
    for name in ("tx_power_dbm", "position_m"):
        with pytest.raises(AttributeError, match=name):
            setattr(node, name, 10)
