"""Costs, pace, failures and many terminals, in whole runs."""

import json
import math
from pathlib import Path

import pytest
import simpy
from scenario_tools import simulate
from selection_tools import BUILT_IN, DOPPLER_HZ, MEAN_SNR_DB, RAYLEIGH, over_seeds, ring

import uavnet
from uavnet import InputError, Policy, Scenario, Simulation

ROOT = Path(__file__).parents[2]
SHADOWED = {"model": "ds-ds", "m1": 1.5, "m2": 1.5, "alpha1": 2, "alpha2": 2.5, "doppler_hz": DOPPLER_HZ}


def same(a, b):
    return json.dumps(a) == json.dumps(b)  # NaN equals NaN


def test_shadowing_compares_57_times_less_often_but_probes_as_often():
    fast, slow = (simulate(ring(policy, 102) | {"warmup_s": 1.5}).metrics for policy in ("instantaneous", "shadowing"))
    assert fast["comparisons_per_s"] == pytest.approx(DOPPLER_HZ / 0.7, rel=1e-3)
    assert fast["comparisons_per_s"] / slow["comparisons_per_s"] == pytest.approx(40 / 0.7, rel=0.01)
    assert fast["probes_per_s"] == pytest.approx(3 * DOPPLER_HZ / 0.7, rel=1e-3)
    assert slow["probes_per_s"] == pytest.approx(fast["probes_per_s"], rel=1e-3)


def test_shadowing_may_probe_less_often():
    metrics = simulate(ring({"model": "shadowing", "probe_interval_s": 0.1}, 50)).metrics
    assert (metrics["probes_per_s"], metrics["comparisons_per_s"]) == pytest.approx((30, 1), rel=0.03)


def test_wavelengths_follow_the_distance_flown():
    table = ring("instantaneous", 30, channel={"model": "rayleigh", "ambient_speed_mps": 0})
    path = {
        "model": "waypoint",
        "points_m": [[0, 0, 0], [0, 0, 0], [20, 0, 0], [120, 0, 0]],
        "times_s": [0, 10, 20, 25],
    }
    table["nodes"]["user"] = {"kind": "ground", "mobility": path}
    (row,) = simulate(table).tables["terminals"]
    assert row["comparisons"] == pytest.approx(120 / (0.7 * 299_792_458 / 2e9), abs=1)


@pytest.mark.parametrize("switch_time_s", [1e-4, 0.05])
def test_time_without_service_is_switches_times_the_switch_time(switch_time_s):
    (row,) = simulate(ring("instantaneous", switch_time_s=switch_time_s)).tables["terminals"]
    assert row["switches"] > 100
    cut_short_s = row["switches"] * switch_time_s - row["no_service_s"]  # the last may outlast the run
    assert -1e-9 < cut_short_s < switch_time_s
    assert row["outage"] > row["overhead_fraction"] == pytest.approx(row["no_service_s"] / 20)


def test_overhead_is_the_sum_of_its_parts():
    costs = {"probe_time_s": 2e-4, "feedback_bits": 600, "switch_time_s": 0.003}
    metrics = simulate(ring("instantaneous", **costs)).metrics
    assert metrics["feedback_bits_per_s"] == pytest.approx(600 * metrics["comparisons_per_s"])
    parts = 2e-4 * metrics["probes_per_s"], metrics["feedback_bits_per_s"] / 6e6, 0.003 * metrics["switches_per_s"]
    assert metrics["overhead_fraction"] == pytest.approx(sum(parts), rel=2e-3)


def test_probing_takes_its_share_of_a_steady_links_capacity():
    metrics = simulate(ring({"model": "instantaneous", "interval_s": 0.1}, channel="none", probe_time_s=0.01)).metrics
    assert metrics["net_capacity_bps_hz"] == pytest.approx(0.7 * math.log2(1 + 10 ** (MEAN_SNR_DB / 10)), rel=1e-4)
    assert metrics["outage"] == 0


def test_the_causes_of_outage_sum_to_it_and_probing_counts_as_unavailable():
    table = ring({"model": "random", "interval_s": 0.1}, 200, 2, switch_time_s=0.02, feedback_bits=180_000)
    table["nodes"]["u1"]["down_s"] = [[0]]
    metrics, faded = simulate(table).metrics, -math.expm1(-0.1)
    # Half of the rounds switch, and half of the time is spent on u1. Each report takes 30 ms.
    causes = [metrics[f"outage_{cause}"] for cause in ("fading", "switching", "down")]
    assert causes == pytest.approx([0.45 * faded, 0.1, 0.45], rel=0.1)
    assert sum(causes) == pytest.approx(metrics["outage"])
    assert metrics["unavailable"] - metrics["outage"] == pytest.approx(0.15 * (1 - faded), rel=0.1)


def test_probes_that_outlast_the_interval_slow_the_pace():
    metrics = simulate(ring({"model": "instantaneous", "interval_s": 0.01}, probe_time_s=0.012)).metrics
    assert (metrics["comparisons_per_s"], metrics["overhead_fraction"]) == pytest.approx((25, 0.9), rel=0.01)


def test_measurement_error_picks_the_weaker_link_as_often_as_a_gaussian_says():
    table = ring({"model": "instantaneous", "interval_s": 0.01}, 100, 2, "none", margin_db=3, measurement_error_db=4)
    table["nodes"]["u1"]["position_m"] = [0, 0, 1000]
    wrong = math.erfc(20 * math.log10(2) / (2 * 4)) / 2
    assert simulate(table).metrics["outage"] == pytest.approx(wrong, abs=4 * math.sqrt(wrong * (1 - wrong) / 10_000))


def test_nearest_hands_over_halfway():
    table = ring({"model": "nearest", "interval_s": 0.1}, 20, 2)
    path = {"model": "waypoint", "points_m": [[105, 0, 0], [-95, 0, 0]], "speed_mps": 10}
    table["nodes"]["user"] = {"kind": "ground", "mobility": path}
    result = simulate(table, record=True)
    assert result.tables["terminals"][0]["switches"] == 1
    for frame in result.details["replay"]["frames"]:
        assert abs(frame["t_s"] - 10.5) < 0.11 or frame["serving"] == [[2, int(frame["t_s"] > 10.5)]]


@pytest.mark.parametrize(
    ("policy", "least_s", "most_s"),
    [
        ("fixed", 4.99, 5.01),
        ("genie", 0, 0),
        ("instantaneous", 0, 0.02),
        ("shadowing", 0, 0.02),
        ({"model": "threshold", "examine": True}, 0, 0.02),
        ("hysteresis", 0, 0.045),
        ("adaptive", 0, 0.3),
        ("nearest", 0.79, 0.81),
    ],
)
def test_a_failed_uav_is_left_and_a_late_one_is_found(policy, least_s, most_s):
    table = ring(policy, 10, 2)
    table["nodes"]["u0"] |= {"position_m": [0, 0, 50], "down_s": [[3.2, 8.2]]}
    table["nodes"]["u1"] |= {"down_s": [[0, 1]]}
    assert least_s <= simulate(table).metrics["no_service_s"] <= most_s


def test_with_every_uav_down_there_is_only_outage():
    table = ring("adaptive", 5, 2)
    table["nodes"]["u0"]["down_s"] = table["nodes"]["u1"]["down_s"] = [[0]]
    metrics = simulate(table, record=True).metrics
    assert (metrics["outage"], metrics["net_capacity_bps_hz"], metrics["switches_per_s"]) == pytest.approx((1, 0, 0))
    assert math.isnan(metrics["mean_snr_db"])


def test_a_terminal_is_measured_only_while_it_is_on():
    table = ring("instantaneous", 10)
    table["nodes"]["user"]["down_s"] = [[0, 2], [5, 7]]
    (row,) = simulate(table).tables["terminals"]
    assert row["measured_s"] == pytest.approx(6, abs=0.01)
    assert row["probes_per_s"] == pytest.approx(3 * DOPPLER_HZ / 0.7, rel=0.01)
    assert row["no_service_s"] == 0


def test_terminals_have_rows_of_their_own_and_a_mean():
    table = ring("instantaneous", 5, terminals=["user", "far"])
    table["nodes"]["far"] = {"kind": "ground", "position_m": [3000, 0, 0]}
    result = simulate(table)
    near, far = result.tables["terminals"]
    assert (near["terminal"], far["terminal"]) == ("user", "far")
    assert far["outage"] > 0.5 > near["outage"]
    assert result.metrics["outage"] == pytest.approx((near["outage"] + far["outage"]) / 2)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_recording_and_a_callers_environment_change_no_result(policy):
    table = ring(policy, 15, measurement_error_db=1, switch_time_s=0.002, probe_time_s=1e-4)
    plain, env = simulate(table), simpy.Environment()
    simulation = Simulation(Scenario.parse(table), 1, env, record=True)
    env.run(until=20)
    recorded = simulation.result()
    assert same(plain.metrics, recorded.metrics)
    assert plain.details["selection"]["distribution"] == recorded.details["selection"]["distribution"]
    assert len(json.dumps(recorded.details["selection"], allow_nan=False)) < 60_000


def test_policies_meet_the_same_fades():
    traces = [simulate(ring(name, 5), record=True).details["selection"]["traces"][0] for name in ("fixed", "genie")]
    assert traces[0]["snr_db"] == traces[1]["snr_db"]
    assert set(traces[0]["serving"]) == {0} != set(traces[1]["serving"])


def test_the_distribution_passes_through_the_outage():
    result = simulate(ring("instantaneous", outage_snr_db=12, switch_time_s=0.001))
    curve = result.details["selection"]["distribution"]
    assert curve["below"][curve["levels_db"].index(12)] == pytest.approx(result.metrics["outage"], rel=1e-3)


@pytest.mark.parametrize("model", ["none", "rician", "loo", "shadowed-rician", "ds-ss", "ds-ds-envelope", "gbsm"])
def test_the_genie_bounds_the_others_on_every_channel(model):
    names = "genie", "adaptive", {"model": "shadowing", "ideal": True}
    bound, *others = (simulate(ring(name, 20, channel=model)).metrics["net_capacity_bps_hz"] for name in names)
    assert bound + 1e-9 >= max(others) >= min(others) > 1


@pytest.mark.parametrize(
    ("channel", "costs"),
    [
        (SHADOWED | {"shadow_doppler_hz": 0.064}, {}),
        (SHADOWED | {"shadow_doppler_hz": 0.064}, {"feedback_delay_s": 0.02, "probe_time_s": 2e-4}),
        (RAYLEIGH, {"switch_time_s": 0.02}),
    ],
)
def test_adaptive_keeps_up_with_the_better_paper_policy(channel, costs):
    names = "adaptive", "instantaneous", "shadowing"
    own, *others = (over_seeds(ring(n, 30, channel=channel, **costs), 2)["net_capacity_bps_hz"][0] for n in names)
    assert own > 0.99 * max(others)


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"terminals": "usr"}, "selection.terminals: unknown node 'usr'"),
        ({"candidates": ["u0", "user"]}, "'user' is also a terminal"),
        ({"terminals": ["u0", "u1", "u2"]}, "no UAV"),
        ({"policy": {"model": "fixed", "uav": "u7"}}, "selection.policy: unknown candidate 'u7'"),
        ({"switch_time_s": -1}, "selection.switch_time_s"),
        ({"probe_time_s": math.nan}, "selection.probe_time_s"),
    ],
)
def test_a_mistake_is_named_before_the_run(selection, words):
    table = ring("fixed")
    table["selection"] |= selection
    with pytest.raises(InputError, match=words):
        Scenario.parse(table)


def test_a_run_too_fine_to_finish_is_refused():
    with pytest.raises(InputError, match="samples_per_wavelength"):
        Simulation(Scenario.parse(ring("fixed", 1e6, channel={"model": "rayleigh", "doppler_hz": 1e5})))


@pytest.mark.parametrize(
    ("step", "words"),
    [(lambda terminal: terminal.select(-1), "candidate -1"), (lambda terminal: terminal.wait(0), "longer than 0")],
)
def test_a_policys_slip_is_named(step, words):
    class Slip(Policy):
        def run(self, terminal):
            yield step(terminal)

    with pytest.raises(InputError, match=words):
        simulate(ring(Slip()))


def test_the_example_plugin_runs_and_probes_less():
    plugin = ROOT / "examples" / "plugins" / "two_strikes.py"
    assert len(plugin.read_text().splitlines()) <= 20
    overrides = {"compare": {"selection.policy": ["two-strikes", "instantaneous", "fixed"]}, "duration_s": 60}
    results = uavnet.run("selection", seeds=2, overrides=overrides, plugins=[plugin], jobs=1)
    assert results.estimate("outage", "two-strikes").mean < results.estimate("outage", "fixed").mean
    assert results.estimate("probes_per_s", 0).mean < results.estimate("probes_per_s", "instantaneous").mean / 2
