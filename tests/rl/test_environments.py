import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow

import uavnet
import uavnet.rl
from uavnet import InputError, Scenario, Simulation

SELECTION = {"duration_s": 4, "warmup_s": 1, "selection.switch_time_s": 0.001}
SHORT = {
    "Selection": SELECTION,
    "NextHop": {"duration_s": 9, "warmup_s": 7},
    "Flight": {"duration_s": 15},
}
PAIR = {
    "duration_s": 12,
    "nodes": {"uav": at(0, count=2, mobility="steered"), "weak": at(90, mobility="steered", battery_wh=0.2)},
    "flows": {"f": flow("uav0", "uav1")},
}


def make(name, **options):
    return gymnasium.make(f"uavnet/{name}-v0", **{"overrides": SHORT[name]} | options)


def play(env, choose, seed=1):
    """Every observation and reward of an episode, and its last info."""
    (observation, info), history, over = env.reset(seed=seed), [], False
    while not over:
        observation, reward, terminated, over, info = env.step(choose(observation, info))
        assert not terminated
        history.append((observation, reward))
    return history, info


@pytest.mark.parametrize("name", SHORT)
def test_gymnasium_accepts_it(name):
    check_env(make(name).unwrapped, skip_render_check=True)


def test_pettingzoo_accepts_it():
    parallel_api_test(uavnet.rl.ParallelFlightEnv(PAIR), num_cycles=20)
    parallel_seed_test(lambda: uavnet.rl.ParallelFlightEnv(PAIR))


@pytest.mark.parametrize("name", SHORT)
def test_one_seed_and_the_same_actions_give_the_same_episode(name):
    def episode(seed):
        env.action_space.seed(5)
        return play(env, lambda *_: env.action_space.sample(), seed)[0]

    env = make(name)
    first, other, again = episode(1), episode(2), episode(1)
    np.testing.assert_equal(first, again)
    assert not np.array_equal(first[-1][0], other[-1][0])


@pytest.mark.parametrize("signalling", ["timed", "frames"])
def test_an_agent_that_copies_instantaneous_gets_its_results(signalling):
    overrides = SELECTION | {"selection.policy": "instantaneous", "selection.signalling": signalling}
    overrides["selection.probe_time_s"] = 1e-4 * (signalling == "timed")

    def strongest(observation, _):
        snrs, _, serving = observation.reshape(3, -1)
        return np.lexsort((serving, snrs))[-1]

    history, info = play(make("Selection", overrides=overrides), strongest, seed=7)
    due = Simulation(Scenario.load("selection", overrides), 7).run().metrics
    for column in ("outage", "switches_per_s", "probes_per_s", "unavailable"):
        assert info["metrics"][column] == due[column] > 0
    assert -sum(reward for _, reward in history) / 100 / 3 == pytest.approx(due["outage"], rel=0.1)


@uavnet.register("test-last")
class Last(uavnet.rl.NextHopAgent):
    def act(self, observation, mask):
        return min(1, mask.sum() - 1)


@uavnet.register("test-mean")
class Mean(uavnet.rl.SelectionAgent):
    def act(self, observation, mask):
        return observation[3:6].argmax()


@uavnet.register("test-east")
class East(uavnet.rl.FlightAgent):
    def act(self, observation):
        return [0.3 - observation[0], 0.1]


@pytest.mark.parametrize(
    ("name", "scenario", "key", "agent"),
    [
        ("Selection", "selection", "selection.policy", Mean()),
        ("NextHop", "routing", "routing", Last()),
        ("Flight", "relay", "nodes.relay.mobility.controller", East()),
    ],
)
def test_an_agent_does_in_a_campaign_what_it_did_in_the_environment(name, scenario, key, agent):
    def choose(observation, info):
        return agent.act(observation, *[info["action_mask"]] if "action_mask" in info else [])

    _, info = play(make(name), choose, seed=1)
    run = Simulation(Scenario.load(scenario, SHORT[name] | {key: agent.name}), 1).run()
    np.testing.assert_equal(info["metrics"], run.metrics)


def test_a_step_counts_the_frames_of_every_radio():
    table = {"duration_s": 9, "warmup_s": 7, "radios": {"far": {}}, "flows": {"f": flow("a", "b")}}
    table["nodes"] = {"a": at(0, radios="far"), "b": at(90, radios="far")}
    env = make("NextHop", scenario=table, overrides=None, reward=lambda step, _: step.frames)
    history, info = play(env, lambda *_: 0)
    assert sum(reward for _, reward in history) >= 2 * info["metrics"]["delivered"] > 0  # each with its ACK


def test_the_next_hop_agent_sees_what_was_advertised_and_pays_for_frames():
    table = {"duration_s": 14, "warmup_s": 12, "link": SHORT_RANGE, "nodes": chain(4)}
    table["flows"] = {"f": flow("n0", "n3", rate_pps=2, stop_s=13.5)}
    env = make("NextHop", scenario=table, overrides=None, reward=lambda step, _: step.delivered)
    observation, info = env.reset(seed=1)
    assert info["action_mask"].tolist() == [1] + [0] * 7
    assert observation[[2, 3, 7]] == pytest.approx([1, 0.3, 0.25]) and not observation[9:].any()
    history, info = play(env, lambda *_: 0)
    assert (len(history), sum(reward for _, reward in history), info["metrics"]["hops_mean"]) == (9, 3, 3)
    assert dropped(play(env, lambda *_: 5)[1]["metrics"]) == {"no_route": 3}


def test_a_uav_that_is_down_is_masked_and_cannot_be_chosen():
    nodes = {"a": at(0), "b": at(50, down_s=[[0]]), "user": at(0, up=1, kind="ground")}
    table = {"duration_s": 2, "nodes": nodes, "selection": {"terminals": "user"}}
    env = make("Selection", scenario=table, overrides=None)
    assert env.reset(seed=1)[1]["action_mask"].tolist() == [1, 0]
    assert play(env, lambda *_: 1)[1]["metrics"]["outage"] == 0


def test_flight_hides_unheard_nodes_and_ends_with_the_battery():
    class Count(uavnet.rl.FlightAgent):
        def observe(self, uav):
            return [len(uav.neighbours)]

    table = PAIR | {"nodes": PAIR["nodes"] | {"far": at(5000)}}
    env = make("Flight", scenario=table, overrides=None, agent=Count(), node="weak")
    assert env.reset(seed=1)[0].tolist() == [0] and env.observation_space.shape == (1,)
    steps = [env.step([0, 0]) for _ in range(5)]  # 720 J last for 4.25 s of hovering
    assert steps[3][0].tolist() == [2]
    assert [step[2] for step in steps] == [False] * 4 + [True]


def test_a_descent_stops_at_the_lowest_height():
    env = make("Flight", overrides={"duration_s": 60}, agent=uavnet.rl.FlightAgent(lowest_m=30))
    play(env, lambda *_: [0, 0, -1])
    assert 30 <= env.unwrapped.simulation.node("relay").trajectory.positions_m[:, 2].min() < 31


@pytest.mark.parametrize(
    ("name", "scenario", "message"),
    [("Selection", "relay", r"\[selection\]"), ("NextHop", "selection", r"\[flows\]"), ("Flight", "swarm", "steered")],
)
def test_a_scenario_that_does_not_fit_is_refused(name, scenario, message):
    with pytest.raises(InputError, match=message):
        make(name, scenario=scenario, overrides=None)


def test_without_the_extra_the_message_gives_the_install_command():
    code = "import sys; sys.modules['gymnasium'] = None; import uavnet.rl"
    assert (
        "pip install 'uavnet[rl]'"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
