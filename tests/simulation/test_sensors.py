"""The errors of `[sensors]`, and that no unmarked model gets round them."""

import math
import sys

import numpy as np
import pytest

import uavnet
from uavnet.radio.links.field import Links
from uavnet.selection.link_signals import LinkSignals
from uavnet.sensors import LevelSensors, SensorSettings

STEP_DB = 7
LARGE = {"level_error_db": 10, "level_bias_db": 10, "level_step_db": STEP_DB, "position_error_m": 50}
TRUTHS = {
    Links: "blocked channel gain local_mean_sinr mean_snr mean_snr_matrix sinr "
    "motion position_m positions_m trajectory",
    LinkSignals: "local_means snr snrs",
}
DECIDERS = ("routing", "rl", "mobility.controllers", "selection.policies", "selection.frames", "selection.signalling")
NOT_DECIDERS = (
    "sensors",
    "mac",
    "routing.estimation.audit",
    "selection.frames.faults",
    "selection.meter",
    "simulation.run",
    "simulation.steering",
)
"""They make the readings, or move frames and UAVs, or keep the score."""


def scenario(sensors=LARGE, controller="hold", **tables):
    nodes = {
        "uav": {"count": 4, "mobility": {"model": "random-waypoint", "speed_mps": 10}},
        "scout": {"position_m": [100, 100, 50], "mobility": {"model": "steered", "controller": controller}},
        "car": {"kind": "ground", "position_m": [50, 50, 2]},
    }
    base = {
        "duration_s": 3,
        "warmup_s": 2,
        "area": {"size_m": [200, 200]},
        "link": {"channel": {"model": "loo", "k_db": 10, "sigma_db": 3}},
        "nodes": nodes,
        "flows": {"data": {"from": "uav0", "to": "uav1", "rate_pps": 10}},
        "sensors": sensors,
    }
    return uavnet.Scenario.parse(base | tables)


@pytest.fixture
def leaks(monkeypatch):
    """Each true level or position that a deciding module asks for, other than through a sensor."""
    found = set()

    def watched(name, method):
        def ask(*arguments, **keywords):
            frame = sys._getframe(1)
            while frame:
                module = frame.f_globals["__name__"].removeprefix("uavnet.")
                if module.startswith(NOT_DECIDERS) or frame.f_code.co_name in ("reading", "readings", "fly_to"):
                    break
                if module.startswith(DECIDERS):
                    found.add((module, name))
                    break
                frame = frame.f_back
            return method(*arguments, **keywords)

        return ask

    for owner, names in TRUTHS.items():
        for name in names.split():
            monkeypatch.setattr(owner, name, watched(name, getattr(owner, name)))
    return found


def built_in(slot):
    return [name for name, model in slot.available().items() if model.__module__.startswith(slot.home)]


def on_the_grid(snrs):
    steps = 10 * np.log10([snr for snr in snrs if snr]) / STEP_DB
    return steps.size > 0 and np.allclose(steps, steps.round())


@pytest.mark.parametrize(
    "routing",
    built_in(uavnet.Protocol) + [{"model": "olsr", "metric": name} for name in built_in(uavnet.Metric)],
    ids=str,
)
def test_only_a_marked_protocol_reads_the_truth(routing, leaks):
    loaded = scenario(routing=routing)
    uavnet.Simulation(loaded).run()
    # GPSR reads no true value, but a fix that no frame has brought it.
    assert loaded.routing.uses_true_values == (bool(leaks) or routing == "gpsr"), leaks


@pytest.mark.parametrize("signalling", ["timed", "frames"])
@pytest.mark.parametrize("policy", [*built_in(uavnet.Policy), {"model": "shadowing", "ideal": True}], ids=str)
def test_only_a_marked_policy_reads_the_truth(policy, signalling, leaks):
    selection = {"terminals": "car", "candidates": "uav", "policy": policy, "signalling": signalling}
    loaded = scenario(selection=selection, duration_s=0.5, warmup_s=0)
    uavnet.Simulation(loaded).run()
    assert loaded.selection.policy.uses_true_values == bool(leaks), leaks


@pytest.mark.parametrize("name", built_in(uavnet.Controller))
def test_no_controller_reads_the_truth(name, leaks):
    controller = {"model": name, "between": ["uav0", "uav1"]} if name == "relay" else name
    uavnet.Simulation(scenario(controller=controller)).run()
    assert not leaks


@pytest.mark.parametrize("name", ["FlightEnv", "NextHopEnv", "SelectionEnv"])
def test_no_agent_reads_the_truth(name, leaks):
    rl = pytest.importorskip("uavnet.rl")
    env = getattr(rl, name)(scenario(selection={"terminals": "car", "candidates": "uav"}))
    env.reset(seed=1)
    env.step(np.zeros(2) if name == "FlightEnv" else 0)
    env.close()
    assert not leaks


def test_a_router_is_given_readings_and_one_frame_has_one_reading():
    simulation = uavnet.Simulation(scenario(routing="olsr"))
    network, heard, logged = simulation.network, {}, {}

    def hear(sender, message, receivers, snrs):
        heard.update(
            {(sender, node, round(network.env.now, 7)): snr for node, snr in zip(receivers, snrs, strict=True)}
        )

    def log(rows):
        logged.update({(row.sender, row.receiver, round(float(row.time_s), 7)): row.snr for row in rows})

    network.router.hear = hear
    network.link_layer.record_receptions(log)
    simulation.run()
    network.link_layer.flush_receptions()
    assert on_the_grid(heard.values())
    assert heard == logged


@pytest.mark.parametrize("signalling", ["timed", "frames"])
def test_a_policy_is_given_readings_and_its_own_error_comes_on_top(signalling):
    class Recording(uavnet.Policy):
        def run(self, terminal):
            while True:
                snrs.extend(terminal.probe())
                yield terminal.wait(0.1)

    for error_db in 0, 1:
        snrs = []
        selection = {"terminals": "car", "candidates": "uav", "policy": Recording(), "signalling": signalling}
        uavnet.Simulation(scenario(selection=selection | {"measurement_error_db": error_db})).run()
        assert on_the_grid(snrs) == (error_db == 0)


def test_rate_control_acts_on_readings():
    def airtime(sensors):
        nodes = {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [600, 0, 50]}}
        flows = {"data": {"from": "a", "to": "b", "rate_pps": 100}}
        radio = {"phy": {"model": "ofdm", "rate_control": "snr"}}
        loaded = scenario(sensors, nodes=nodes, flows=flows, radio=radio, link={"channel": "none"})
        return uavnet.Simulation(loaded).run().metrics["airtime"]

    assert airtime({"level_error_db": 10}) > 1.2 * airtime({})


def test_each_reading_has_its_error_and_each_radio_its_bias():
    count, reads = 200, 100
    names = [f"uav{k}" for k in range(count)]
    sensors = LevelSensors(SensorSettings(level_error_db=2, level_bias_db=3), names, "main", 1)
    errors_db = 10 * np.log10([[sensors.read(0, node, 1.0, k * 1e-3) for k in range(reads)] for node in range(count)])
    assert errors_db.var(1, ddof=1).mean() ** 0.5 == pytest.approx(2, rel=4 / math.sqrt(2 * count * reads))
    assert errors_db.mean(1).std() == pytest.approx(3, rel=4 / math.sqrt(2 * count))
    other_radio = LevelSensors(SensorSettings(level_bias_db=3), names, "other", 1)
    assert abs(np.corrcoef(other_radio.meters["bias_db"], errors_db.mean(1))[0, 1]) < 4 / math.sqrt(count)
    assert sensors.read(0, 1, 0.0, 1.0) == 0


def test_the_error_of_position_is_slow():
    network = uavnet.Simulation(scenario({"position_error_m": 2})).network
    times_s = np.arange(1000) * 121.0  # far enough apart to be independent

    def errors_m(later_s):
        return np.array([network.sensors.position_m(5, t + later_s) for t in times_s]) - [50, 50, 2]

    assert errors_m(0).std(0) == pytest.approx([2] * 3, rel=4 / math.sqrt(2 * times_s.size))
    assert (errors_m(1) - errors_m(0)).std() < 0.1
    assert (errors_m(120) - errors_m(0)).std() == pytest.approx(2 * math.sqrt(2), rel=0.06)


def test_a_uav_flies_by_its_own_fix():
    simulation = uavnet.Simulation(scenario({"position_error_m": 20}, duration_s=30, flows={}))
    scout = simulation.node("scout")
    error_m = scout.position_m - [100, 100, 50]
    scout.fly_to([150, 100, 90])
    simulation.run()
    assert np.linalg.norm(error_m) > 1
    assert scout.trajectory.positions_m[-1] == pytest.approx([150, 100, 90] - error_m, abs=0.01)
