"""Results in the middle of a run, the tables over time, and flights that change during a run."""

import gc
import json
import weakref

import numpy as np
import pytest
from scenario_tools import flow, simulate
from selection_tools import RAYLEIGH, InTurn, backhauled, ring

from uavnet import InputError, Policy, Scenario, Simulation

COSTS = {"probe_time_s": 1e-3, "switch_time_s": 0.002}
CASES = [("adaptive", COSTS), ("instantaneous", COSTS), ("genie", {}), ("instantaneous", {"signalling": "frames"})]


@pytest.mark.parametrize(("policy", "keys"), CASES)
def test_asking_in_the_middle_of_a_run_changes_nothing(policy, keys):
    table = backhauled(policy, flow("base", "user"), 11, RAYLEIGH, **keys) | {"warmup_s": 0.5}
    simulation = Simulation(Scenario.parse(table), 1)
    for time_s in 0.1, 0.7123, 10.5, 10.77:
        simulation.run_until(time_s)
        so_far = simulation.metrics()
    assert json.dumps(simulation.run().metrics) == json.dumps(simulate(table).metrics)
    assert so_far["net_capacity_bps_hz"] == simulate(table | {"duration_s": 10.77}).metrics["net_capacity_bps_hz"]


def test_an_agent_that_copies_instantaneous_scores_what_that_policy_gets():
    scores = []

    class Copy(Policy):
        def run(self, terminal):
            while True:
                snrs = terminal.probe()
                scores.append(terminal.score())
                yield terminal._env.timeout(0)  # as an environment does, to wait for its agent
                terminal.select(terminal.best(snrs))
                yield terminal.wait(wavelengths=0.7)

    copied, own = (
        simulate(ring(policy, 25, **COSTS) | {"warmup_s": 1}).metrics for policy in (Copy(), "instantaneous")
    )
    np.testing.assert_equal(copied, own)
    last = scores[-1]
    assert (np.diff(scores, axis=0) >= 0).all()
    assert last.outage_s / last.measured_s == pytest.approx(own["outage"], rel=0.02)
    assert last.capacity_bits_hz / last.measured_s == pytest.approx(own["net_capacity_bps_hz"], rel=0.002)


@pytest.mark.parametrize("keys", [COSTS, {"signalling": "frames"}])
def test_a_finished_run_is_freed(keys):
    simulation = Simulation(Scenario.parse(ring("instantaneous", 0.5, **keys)))
    simulation.run()
    network = weakref.ref(simulation.network)
    del simulation
    for _ in range(2):
        gc.collect()
    assert network() is None


def test_the_tables_show_each_switch_and_the_served_snr():
    table = ring(InTurn(), 1.75, switch_time_s=0.1, trace=True, trace_interval_s=0.125)
    simulation = Simulation(Scenario.parse(table))
    tables, sinr = simulation.run().tables, simulation.network.links.sinr
    moves = [(row["t_s"], row["from"], row["to"], round(row["gap_ms"], 6)) for row in tables["handovers"]]
    assert moves == [(0.5, "u0", "u1", 100), (1, "u1", "u2", 100), (1.5, "u2", "u0", 100)]
    assert tables["handovers"][1]["to_snr_db"] == pytest.approx(10 * np.log10(sinr(2, 3, 1.0)), abs=0.01)
    assert [row["in_service"] for row in tables["served"]] == [1, 1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 0, 1]
    for row in tables["served"]:
        uav = int(row["t_s"] // 0.5) % 3
        assert (row["uav"], row["snr_db"]) == (f"u{uav}", round(10 * np.log10(sinr(uav, 3, row["t_s"])), 2))


def test_a_table_too_long_to_hold_is_refused():
    with pytest.raises(InputError, match="trace_interval_s"):
        Simulation(Scenario.parse(ring("fixed", 1000, trace=True, trace_interval_s=1e-6)))


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        *CASES,
        ("instantaneous", {"probe_time_s": 0.01, "feedback_bits": 50_000, "co_channel_load": 0.1}),
        ({"model": "shadowing", "ideal": True}, COSTS),
        ("load-aware", {"signalling": "frames"}),
    ],
)
def test_a_steered_run_equals_the_same_paths_flown_as_fixed_ones(policy, keys):
    table = ring(policy, 4, channel="ds-ds", terminals=["user", "other"], **keys)
    table["nodes"]["other"] = {"kind": "ground", "position_m": [30, 0, 0]}
    table["nodes"]["user"] = {"position_m": [0, 0, 20]}
    table["link"]["air_air"]["channel"] = "ds-ds"
    table["nodes"]["u1"]["position_m"] = [-150, 260, 400]
    names, rng = ("u0", "u1", "user"), np.random.default_rng(1)
    steering = {f"nodes.{name}.mobility": {"model": "steered", "max_acceleration_mps2": 30} for name in names}
    simulation = Simulation(Scenario.load(table, steering))
    for time_s in 0, 1, *np.sort(rng.uniform(1, 4, 20)):
        simulation.run_until(time_s)
        simulation.node(names[rng.integers(3)]).set_velocity([*rng.uniform(-10, 10, 2), 0])
    steered, paths = simulation.run().metrics, {}
    for name in names:
        path = simulation.node(name).trajectory
        paths[f"nodes.{name}.mobility"] = {"model": "waypoint", "points_m": path.positions_m, "times_s": path.times_s}
    assert steered["comparisons_per_s"] + steered["switches_per_s"] > 0
    np.testing.assert_equal(Simulation(Scenario.load(table, paths)).run().metrics, steered)
