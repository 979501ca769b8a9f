"""Stepping a run, and steering its nodes."""

import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenario_tools import SHORT_RANGE, at, flow

import uavnet
from uavnet import InputError, InputWarning, Scenario, Simulation

FAMILIES = [
    {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
    {"model": "loo", "k_db": 8, "sigma_db": 4},
    {"model": "sir-alpha-mu", "alpha": 2, "interference_dbm": -95}
    | {f"mu{k}": 2 + 2 * (k % 3 == 0) for k in range(1, 7)},
    {"model": "gbsm"},
]
STEERED = {"model": "steered", "max_speed_mps": 15, "max_acceleration_mps2": 4}
RELAYING = {"nodes.relay.mobility.controller": {"model": "relay", "between": ["scout", "base"]}}


def alone(duration_s=60, **node):
    return Simulation(Scenario.parse({"duration_s": duration_s, "nodes": {"u": at(0, mobility=STEERED) | node}}))


def world(channel=FAMILIES[1], **tables):
    return {
        "duration_s": 12,
        "warmup_s": 3,
        "link": SHORT_RANGE | {"channel": channel},
        "routing": {"model": "olsr", "metric": "ber-etx", "hello_interval_s": 0.5, "tc_interval_s": 1},
        "nodes": {
            "a": at(0, mobility=STEERED, battery_wh=50),
            "b": at(170, 20, mobility=STEERED),
            "c": at(340, mobility={"model": "waypoint", "points_m": [[340, 90, 60]], "speed_mps": 7}),
            "user": at(100, 50, 2, kind="ground"),
        },
        "flows": {"f": flow("a", "c", "poisson", rate_pps=40), "up": flow("user", "c")},
        "selection": {"terminals": "user", "policy": "instantaneous", "switch_time_s": 0.001},
    } | tables


def steer(simulation):
    rng = np.random.default_rng(4)
    for time_s in (0, 1.3, 2, 2.01, 4.44, 7, 7, 9.97):
        simulation.run_until(time_s)
        simulation.node("a").set_velocity(rng.normal(0, 8, 3) * [1, 1, 0.2])
        simulation.node("b").fly_to(rng.normal([170, 20, 50], [30, 30, 5]))
    return simulation.run()


@pytest.mark.parametrize(
    "table",
    [
        *map(world, FAMILIES),
        world(routing="oracle", selection={"terminals": "user", "policy": "genie"}),
        world(routing="gpsr", selection={"terminals": "user", "policy": "shadowing", "signalling": "frames"}),
    ],
    ids=["ds-ds", "loo", "sir", "gbsm", "oracles", "frames"],
)
def test_a_steered_flight_flown_again_as_a_fixed_path_gives_the_same_run(table):
    simulation = Simulation(Scenario.parse(table), 3)
    steered, paths = steer(simulation), {}
    for name in "ab":
        path = simulation.node(name).trajectory
        assert np.ptp(path.positions_m[:, 0]) > 5
        paths[f"nodes.{name}.mobility"] = {"model": "waypoint", "points_m": path.positions_m, "times_s": path.times_s}
    assert steered.metrics["delivered"] > 50
    np.testing.assert_equal(Simulation(Scenario.load(table, paths), 3).run().metrics, steered.metrics)


@pytest.mark.parametrize("signalling", ["timed", "frames"])
def test_uneven_steps_and_questions_change_nothing(signalling):
    overrides = {"nodes.b.mobility.controller": "spread", "selection.signalling": signalling}
    scenario = Scenario.load(world(), overrides)
    stepped = Simulation(scenario, 2)
    for time_s in np.sort([0, 1e-7, 3, 12, 13, *np.random.default_rng(1).uniform(0, 12, 40)]):
        stepped.run_until(time_s)
        assert stepped.node("b").now_s == min(time_s, 12)
        so_far, _ = stepped.metrics(), stepped.node("b").neighbours
    whole = Simulation(scenario, 2).run()
    np.testing.assert_equal(vars(stepped.result()), vars(whole))
    np.testing.assert_equal(so_far, whole.metrics)


def test_metrics_so_far_are_those_of_a_shorter_run():
    table = {"duration_s": 9, "warmup_s": 2, "nodes": {"a": at(0), "b": at(50)}, "flows": {"f": flow("a", "b")}}
    simulation = Simulation(Scenario.parse(table))
    assert simulation.metrics()["energy_flight_j"] == 0 and math.isnan(simulation.metrics()["goodput_bps"])
    simulation.run_until(5)
    np.testing.assert_equal(simulation.metrics(), Simulation(Scenario.load(table, {"duration_s": 5})).run().metrics)
    assert simulation.metrics()["airtime"] == pytest.approx(10 * (756e-6 + 44e-6))  # 548 bytes, and the ACK


@pytest.mark.parametrize("channel", FAMILIES, ids=lambda channel: channel["model"])
def test_a_turn_causes_no_jump_in_a_gain(channel):
    table = world(channel, flows={}, selection=None, routing="direct")
    table["nodes"]["a"]["mobility"] = STEERED | {"max_acceleration_mps2": 1000}
    simulation = Simulation(Scenario.parse(table))
    steer(simulation)
    turns_s, gain = simulation.node("a").trajectory.times_s[1:-1], simulation.network.links.gain
    np.testing.assert_allclose(gain(0, 1, turns_s + 1e-9), gain(0, 1, turns_s - 1e-9), rtol=1e-3)


def test_a_flight_takes_the_time_of_a_trapezoid_profile():
    simulation = alone()
    uav = simulation.node("u")
    uav.fly_to([300, 400])
    simulation.run_until(2 + 1 / 16)  # the command waits for the next tick
    np.testing.assert_allclose(uav.position_m, [0.6 * 8, 0.8 * 8, 50], rtol=1e-4)
    np.testing.assert_allclose(uav.velocity_mps, [0.6 * 8, 0.8 * 8, 0], rtol=1e-4)
    simulation.run()
    np.testing.assert_allclose(uav.position_m, [300, 400, 50], atol=1e-6)
    assert uav.trajectory.times_s[-2] == pytest.approx(500 / 15 + 15 / 4, abs=0.3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    commands=st.lists(st.tuples(st.floats(0, 4), st.booleans(), st.tuples(*[st.floats(-80, 80)] * 3)), max_size=6),
    goal=st.tuples(*[st.floats(-100, 100)] * 3),
)
def test_any_commands_keep_within_the_limits_and_arrive(commands, goal):
    simulation = alone(100)
    uav = simulation.node("u")
    for wait_s, is_point, vector in commands:
        simulation.run_until(uav.now_s + wait_s)
        (uav.fly_to if is_point else uav.set_velocity)(vector)
    uav.fly_to(goal)
    simulation.run_until(100)
    times_s = np.arange(0, 100, 0.25)
    velocities_mps = np.diff(uav.trajectory.position_m(times_s), axis=0) / 0.25
    assert np.linalg.norm(velocities_mps, axis=1).max() <= 15 + 1e-9
    assert np.linalg.norm(np.diff(velocities_mps, axis=0), axis=1).max() <= 4 * 0.25 + 1e-9
    np.testing.assert_allclose(uav.position_m, goal, atol=1e-6)


def test_energy_follows_the_path_as_flown_and_an_empty_battery_lands():
    simulation = alone(battery_wh=1)
    uav = simulation.node("u")
    uav.set_velocity([10.2, 0, 0])
    simulation.run_until(10)
    before_wh = uav.battery_wh
    simulation.run_until(20)
    assert (before_wh - uav.battery_wh) * 3600 / 10 == pytest.approx(126.0 + 0.8, abs=0.06)
    simulation.run_until(30)
    uav.fly_to([0, 0, 200])
    empty_s = simulation.run().tables["nodes"][0]["battery_empty_s"]
    stop_m = uav.trajectory.position_m(empty_s)[0] + 10.2**2 / (2 * 4)
    np.testing.assert_allclose(uav.position_m, [stop_m, 0, 0], atol=1e-3)
    assert uav.battery_wh == 0


@pytest.mark.parametrize("routing", ["direct", "aodv", "olsr", "gpsr"])
def test_a_node_knows_only_those_it_heard(routing):
    nodes = {"a": at(0), "b": at(250), "c": at(500)}
    table = {
        "duration_s": 9,
        "link": SHORT_RANGE,
        "routing": {"model": routing, "share_position": True},
        "nodes": nodes,
    }
    simulation = Simulation(Scenario.parse(table))
    assert simulation.node("a").neighbours == {}
    simulation.run_until(8)
    ((name, heard),) = simulation.node("a").neighbours.items()
    assert (name, list(heard.position_m)) == ("b", [250, 0, 50])
    assert heard.snr_db == pytest.approx(20 - 40.052 - 25 * math.log10(250) + 93.965, abs=0.01)


def test_the_relay_moves_toward_the_weaker_node():
    # The ends are 5 dB apart, so under an exponent of 2.5 the distances balance at a ratio of 10^0.2.
    mobility = STEERED | {"controller": {"model": "relay", "between": ["weak", "strong"], "exponent": 3}}
    nodes = {"weak": at(0, tx_power_dbm=20), "strong": at(400, tx_power_dbm=25), "r": at(250, 60, mobility=mobility)}
    simulation = Simulation(Scenario.parse({"duration_s": 60, "link": SHORT_RANGE, "nodes": nodes}))
    simulation.run()
    np.testing.assert_allclose(simulation.node("r").position_m, [400 / (1 + 10**0.2), 0, 50], atol=2)


def test_the_relay_takes_a_silent_end_to_fly_on_for_ten_seconds():
    mobility = STEERED | {"controller": {"model": "relay", "between": ["base", "scout"]}}
    outward = {"model": "waypoint", "points_m": [[200, 0, 50], [800, 0, 50]], "speed_mps": 6}
    nodes = {"base": at(0), "scout": {"mobility": outward, "down_s": [[20]]}, "r": at(100, mobility=mobility)}
    simulation = Simulation(Scenario.parse({"duration_s": 60, "link": SHORT_RANGE, "nodes": nodes}))
    relay = simulation.node("r")
    simulation.run_until(20)
    while "scout" in relay.neighbours:
        simulation.run_until(relay.now_s + 0.1)
    reckoned_m = 200 + 6 * (relay.now_s + 10)
    simulation.run()
    assert relay.position_m[0] == pytest.approx(reckoned_m / 2, abs=10)


def test_a_relay_that_cannot_hear_an_end_says_so():
    scenario = Scenario.load("relay", {"duration_s": 11, "selection.terminals": "base"} | RELAYING)
    with pytest.warns(InputWarning, match="no position from 'base' in 10 s"):
        Simulation(scenario).run()


def test_the_relay_keeps_a_scout_connected_in_worker_processes():
    runs = uavnet.run("relay", seeds=2, jobs=2).runs
    parked, steered = (runs[runs.variant == variant].delivery_ratio.mean() for variant in (0, 1))
    assert parked < 0.6 and steered > 0.85


def test_a_swarm_spreads_from_one_spot_to_its_spacing():
    mobility = STEERED | {"controller": {"model": "spread", "spacing_m": 150}}
    table = {"duration_s": 150, "link": SHORT_RANGE, "nodes": {"uav": at(0, count=7, mobility=mobility)}}
    simulation = Simulation(Scenario.parse(table))
    simulation.run()
    positions_m = [simulation.node(f"uav{k}").position_m for k in range(7)]
    for own in positions_m:
        assert sorted(math.dist(own, other) for other in positions_m)[1] == pytest.approx(150, rel=0.2)
    assert max(itertools.starmap(math.dist, itertools.combinations(positions_m, 2))) < 4 * 150


def test_editing_a_trajectory_during_a_run_is_not_ignored_in_silence():
    simulation = Simulation(Scenario.parse({"duration_s": 2, "nodes": {"u": at(0)}}))
    simulation.run_until(1)
    with pytest.raises(ValueError, match="read-only"):
        simulation.node("u").trajectory.positions_m[0] += 1
    simulation.network.links.stations[0].trajectory.positions_m[0] += 1
    with pytest.warns(InputWarning, match="edited during the run"):
        simulation.run()


def test_load_takes_first_values_and_paths_from_the_file(tmp_path):
    (tmp_path / "track.csv").write_text("time_s,east_m,north_m,up_m\n0,0,0,10\n10,50,0,10\n")
    text = 'duration_s = 9\nseeds = 3\nnodes.u.mobility = {model = "file", path = "track.csv"}\n'
    (tmp_path / "s.toml").write_text(text + "[compare]\nwarmup_s = [2, 1]")
    with warnings.catch_warnings(action="error"):
        scenario = Scenario.load(tmp_path / "s.toml", overrides={"duration_s": 4})
    simulation = Simulation(scenario)
    simulation.run()
    assert (scenario.warmup_s, simulation.node("u").position_m[0]) == (2, 20)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: alone().node("uu"), "Did you mean 'u'"),
        (lambda: alone().node("u").fly_to([1, math.nan, 0]), "finite numbers"),
        (lambda: alone().node("u").set_velocity(5), "east, north"),
        (lambda: alone(mobility=None).node("u").fly_to([1, 2, 3]), "fixed path"),
        (lambda: alone().node("u").wait(0), "longer than 0"),
        (lambda: alone().run_until(-1), "cannot go to -1 s"),
        (lambda: alone().run_until(math.nan), "cannot go to nan s"),
        (lambda: Simulation(Scenario.load("relay"), seed=-1), "seed: must be"),
        (lambda: Simulation("relay"), "Scenario.load"),
        (lambda: Scenario.load("relay", {"duration_s": -1}), "relay: duration_s"),
        (
            lambda: alone(mobility=STEERED | {"controller": {"model": "relay", "between": ["scot", "base"]}}),
            "nodes.u.mobility.controller: between: unknown node 'scot'",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
