import math
import re

import numpy as np
import pytest
from scenario_tools import at, dropped, flow, simulate

from uavnet import InputWarning
from uavnet.simulation.rotors import EnergySettings

pytestmark = pytest.mark.filterwarnings("error::uavnet.InputWarning")
HOVER_W = 79.86 + 88.63


def route(*points_m, speed_mps=10):
    return {"mobility": {"model": "waypoint", "points_m": points_m, "speed_mps": speed_mps}}


def test_rotor_power_has_the_published_hover_and_minimum():
    speeds = np.arange(0, 30, 0.05)
    power_w = EnergySettings().flight_power_w(speeds)
    assert (power_w[0], power_w.min(), speeds[power_w.argmin()]) == pytest.approx((168.5, 126.0, 10.2), abs=0.06)


def test_radio_energy_follows_the_air_time():
    nodes = {"a": at(0, up=1, kind="ground"), "b": at(50, up=1, kind="ground")}
    table = {"duration_s": 2, "nodes": nodes, "flows": {"f": flow("a", "b", size_bytes=1500, stop_s=1)}}
    sender, receiver = simulate(table).tables["nodes"]
    data_s, acks_s, amplifier_w, receive_extra_w = 10 * 2072e-6, 10 * 44e-6, 0.1 / 0.25, 0.95 - 0.8
    assert sender["energy_radio_j"] == pytest.approx(1.6 + data_s * amplifier_w + acks_s * receive_extra_w)
    assert receiver["energy_radio_j"] == pytest.approx(1.6 + acks_s * amplifier_w + data_s * receive_extra_w)
    assert sender["energy_flight_j"] == 0


def test_an_empty_battery_fails_the_node_for_good():
    nodes = {"a": at(0), "b": at(50, battery_wh=1, down_s=[[25, 26]])}
    result = simulate({"duration_s": 30, "nodes": nodes, "flows": {"f": flow("a", "b")}})
    lasts_s = 3600 / (168.49 + 0.8)
    assert result.tables["nodes"][1]["battery_empty_s"] == pytest.approx(lasts_s, abs=0.005)
    assert result.metrics["delivered"] == pytest.approx(10 * lasts_s, abs=1)
    assert set(dropped(result.metrics)) == {"dead_node"}


@pytest.mark.parametrize(("height_m", "power_w"), [(30, HOVER_W), (-30, HOVER_W), (0, 0)])
def test_a_hover_below_home_costs_as_much_as_one_above(height_m, power_w):
    metrics = simulate({"duration_s": 100, "nodes": {"u": at(0, up=height_m)}}).metrics
    assert metrics["energy_flight_j"] == pytest.approx(100 * power_w)


def test_a_climb_costs_its_potential_energy_and_a_descent_returns_none():
    nodes = {"up": route([0, 0, 10], [0, 0, 110]), "down": route([0, 0, 110], [0, 0, 10])}
    up, down = simulate({"duration_s": 10, "nodes": nodes}).tables["nodes"]
    assert up["energy_flight_j"] == pytest.approx(10 * HOVER_W + 20 * 100)
    assert down["energy_flight_j"] == pytest.approx(10 * HOVER_W)


def test_flying_on_with_an_empty_battery_is_warned_of():
    nodes = {"u": route([0, 0, 100], [1000, 0, 100]) | {"battery_wh": 1}}
    with pytest.warns(InputWarning, match="nodes.u: a battery ran out in flight"):
        (row,) = simulate({"duration_s": 100, "nodes": nodes}).tables["nodes"]
    assert row["battery_empty_s"] == pytest.approx(3600 / (126.03 + 0.8), abs=0.01)


def test_thin_air_says_which_hover_keys_to_set():
    with pytest.warns(InputWarning, match="does not follow air_density_kg_m3") as caught:
        EnergySettings(air_density_kg_m3=0.9)
    advice = {key: float(value) for key, value in re.findall(r"(\w+) = ([\d.]+)", str(caught[0].message))}
    induced_speed_mps = math.sqrt(20 / (2 * 0.9 * 0.503))  # the formulas of Zeng, Xu and Zhang
    due = {
        "blade_profile_w": 0.012 / 8 * 0.9 * 0.05 * 0.503 * 120**3,
        "induced_w": 1.1 * 20 * induced_speed_mps,
        "induced_speed_mps": induced_speed_mps,
    }
    assert advice == pytest.approx(due, rel=2e-3)
    assert EnergySettings(air_density_kg_m3=0.9, **advice).flight_power_w(0) == pytest.approx(162.1, abs=0.1)
