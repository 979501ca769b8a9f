"""Shared capacity, co-channel interference and the stochastic geometry of many stations."""

import math

import numpy as np
import pytest
from scenario_tools import simulate
from selection_tools import MEAN_SNR_DB, ring

from uavnet import Scenario, Simulation

RATE = math.log2(1 + 10 ** (MEAN_SNR_DB / 10))


def crowd(policy, duration_s, **selection):
    """Twelve terminals, all a little nearer to u0 than to the other two."""
    table = ring(policy, duration_s, channel="none", **selection)
    table["nodes"]["user"] = {"kind": "ground", "count": 12, "position_m": [5, 0, 0]}
    return table


def test_a_uavs_capacity_is_shared_among_the_terminals_that_are_on():
    table = ring("fixed", 25, channel="none", terminals=["user", "visitor"])
    table["nodes"]["visitor"] = {"kind": "ground", "position_m": [0, 0, 0], "down_s": [[0, 5], [20]]}
    shared = [row["shared_capacity_bps_hz"] for row in simulate(table).tables["terminals"]]
    assert shared == pytest.approx([RATE * (10 + 15 / 2) / 25, RATE / 2], rel=2e-3)


def test_a_terminal_that_searches_for_service_is_on_no_uav():
    table = ring("shadowing", 2, 1, "none", terminals=["user", "far"], signalling="frames") | {"warmup_s": 1}
    table["nodes"]["far"] = {"kind": "ground", "count": 3, "position_m": [50_000, 0, 0]}
    simulation = Simulation(Scenario.parse(table))
    user, far, *_ = simulation.run().tables["terminals"]
    assert far["no_service_s"] == pytest.approx(1)
    assert user["shared_capacity_bps_hz"] == pytest.approx(RATE, rel=2e-3)
    assert simulation.selection.serving() == {1: 0}


@pytest.mark.parametrize("signalling", ["timed", "frames"])
def test_load_aware_spreads_a_crowd_and_settles(signalling):
    policies = [{"model": name, "interval_s": 0.3} for name in ("shadowing", "load-aware")]
    blind, aware = (simulate(crowd(p, 10, signalling=signalling) | {"warmup_s": 8}).metrics for p in policies)
    assert blind["shared_capacity_bps_hz"] == pytest.approx(RATE / 12, rel=0.02)
    assert aware["shared_capacity_bps_hz"] == pytest.approx(RATE / 4, rel=0.02)
    assert aware["switches_per_s"] == 0


@pytest.mark.parametrize(
    "interferers", [{}, {"jammer": {"position_m": [0, 0, 500], "tx_power_dbm": 0, "channel": "none"}}]
)
def test_each_live_candidate_interferes_with_its_share(interferers):
    table = ring("instantaneous", 2, 4, "none", co_channel_load=0.25) | {"interferers": interferers}
    table["nodes"]["u3"]["down_s"] = [[0]]
    sinr = 1 / (10 ** (-MEAN_SNR_DB / 10) + 0.01 * len(interferers) + 2 * 0.25)
    assert simulate(table).metrics["mean_snr_db"] == pytest.approx(10 * math.log10(sinr), abs=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_load_aware_takes_a_far_stronger_uav_for_certain(seed):
    """Three terminals are under u0. The fourth is under u1, which arrives after 1 s."""
    table = ring({"model": "load-aware", "interval_s": 2}, 3, 2, "none", terminals=["user", "lone"], trace=True)
    table["nodes"]["user"] = {"kind": "ground", "count": 3, "position_m": [3000, 0, 0]}
    table["nodes"]["lone"] = {"kind": "ground", "position_m": [-300, 0, 0]}
    table["nodes"]["u0"]["position_m"] = [3000, 0, 400]
    assert simulate(table, seed).metrics["outage"] == 0
    table["nodes"]["u1"]["down_s"] = [[0, 1]]
    (move,) = simulate(table, seed).tables["handovers"]
    assert (move["terminal"], move["to"]) == ("lone", "u1")
    assert move["t_s"] < 2.2


def poisson_field(seed, stations, side_m, **more):
    """Stations a metre above the terminals' plane, in a square with the origin at its middle."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(-side_m / 2, side_m / 2, (rng.poisson(stations), 2)).tolist()
    nodes = {f"s{n}": {"position_m": [*place, 1]} for n, place in enumerate(places)}
    return {"radio": {"tx_power_dbm": 100}, "nodes": nodes} | more


def test_nearest_switches_at_the_rate_of_a_poisson_field(seeds=12):
    rates = []
    for seed in range(seeds):
        table = poisson_field(seed, 60, 2000, duration_s=100, link={"channel": {"model": "none", "doppler_hz": 1}})
        path = {"model": "waypoint", "points_m": [[-500, 0, 0], [500, 0, 0]], "speed_mps": 10}
        table["nodes"]["user"] = {"kind": "ground", "mobility": path}
        table["selection"] = {"terminals": "user", "policy": {"model": "nearest", "interval_s": 0.25}}
        rates.append(simulate(table).metrics["switches_per_s"])
    expected = 4 * 10 * math.sqrt(60 / 2000**2) / math.pi
    assert np.mean(rates) == pytest.approx(expected, abs=3 * np.std(rates, ddof=1) / math.sqrt(seeds))


def test_full_co_channel_load_gives_the_coverage_of_andrews_baccelli_and_ganti(seeds=12):
    levels_db, covered, exact = np.array([-5, 0, 10]), [], []
    link = {"path_loss": {"model": "log-distance", "exponent": 4}, "channel": {"model": "rayleigh", "doppler_hz": 20}}
    for seed in range(seeds):
        table = poisson_field(seed, 100, 4000, duration_s=1, link=link)
        users = {f"t{n}": [400 * math.cos(n * math.pi / 2), 400 * math.sin(n * math.pi / 2), 0] for n in range(4)}
        stations = np.array([node["position_m"] for node in table["nodes"].values()])
        far_m = np.sort(np.linalg.norm(stations - np.array(list(users.values()))[:, None], axis=2))
        ratios = 10 ** (levels_db[:, None, None] / 10) * (far_m[:, :1] / far_m[:, 1:]) ** 4
        exact.append(np.prod(1 / (1 + ratios), axis=2).mean(axis=1))  # for this very field
        table["nodes"] |= {name: {"kind": "ground", "position_m": place} for name, place in users.items()}
        table["selection"] = {
            "terminals": list(users),
            "policy": "nearest",
            "co_channel_load": 1,
            "samples_per_wavelength": 4,
        }
        curve = simulate(table, seed).details["selection"]["distribution"]
        covered.append(1 - np.interp(levels_db, curve["levels_db"], curve["below"]))
    assert np.mean(covered, axis=0) == pytest.approx(np.mean(exact, axis=0), abs=0.03)
    root = 10 ** (levels_db / 20)
    errors = np.abs(np.mean(covered, axis=0) - 1 / (1 + root * np.arctan(root)))
    assert (errors < 3 * np.std(covered, axis=0, ddof=1) / math.sqrt(seeds)).all()
