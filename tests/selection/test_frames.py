"""Probes and handovers as frames. A run raises if any packet is not accounted for."""

import math
from pathlib import Path

import numpy as np
import pytest
from scenario_tools import dropped, flow, simulate
from selection_tools import BUILT_IN, RAYLEIGH, InTurn, backhauled, ring

from uavnet import InputWarning, Policy, Scenario, Simulation, run
from uavnet.campaign.plugins import load_plugins
from uavnet.selection.frames.management import Management

UP, DOWN = flow("user", "base", "poisson", rate_pps=100), flow("base", "user", "poisson", rate_pps=100)
BREAK, MAKE = KINDS = "break-before-make", "make-before-break"
MESSAGES = [
    *("beacon", "probe request", "probe response", "disassociation", "location update"),
    *("authentication request", "authentication response", "reassociation request", "reassociation response"),
]
SIFS_US, DIFS_US, BACKOFF_US = 16, 34, 7.5 * 9


def air_us(size_bytes):
    """802.11a at 6 Mbit/s: the preamble, then symbols of 24 bits."""
    return 20 + 4 * math.ceil((22 + 8 * size_bytes) / 24)


def framed(policy, duration_s=4, **selection):
    table = backhauled(policy, DOWN, duration_s, signalling="frames", **selection) | {"warmup_s": 0.25}
    table["flows"]["up"] = UP
    return table


def assert_service_is_regained(table):
    """Flows that start in the last half second lose nothing."""
    late_s = table["duration_s"] - 0.5
    table["flows"] |= {"late-up": UP | {"start_s": late_s}, "late-down": DOWN | {"start_s": late_s}}
    result = simulate(table)
    for row in result.tables["flows"][2:]:
        assert row["delivered"] == row["sent"] - row["in_flight"] > 30
    return result


class Once(Policy):
    """It starts on u0, and moves to u1 at 1 s."""

    def run(self, terminal):
        terminal.select(0)
        yield terminal.until(1.0)
        terminal.probe()
        terminal.select(1)


@pytest.mark.parametrize("processing_ms", [0, 3])
def test_on_an_idle_channel_the_gap_is_the_sum_of_its_frames(processing_ms):
    table = ring(InTurn(interval_s=0.05), 10, channel="none", signalling="frames", switch_time_s=processing_ms / 1e3)
    metrics = simulate(table | {"warmup_s": 1}).metrics
    # Disassociation, then authentication and reassociation, each a request and a response. The medium has long been
    # idle before the first frame, and service returns before the last ACK.
    frames_us = sum(BACKOFF_US + air_us(size_bytes) for size_bytes in (30, 34, 34, 58, 44))
    spaces_us = (3 if processing_ms else 4) * DIFS_US + 3 * (SIFS_US + air_us(14))
    assert metrics["handover_gap_ms"] - processing_ms == pytest.approx((frames_us + spaces_us) / 1e3, rel=0.05)
    assert metrics["outage"] == pytest.approx(metrics["switches_per_s"] * metrics["handover_gap_ms"] / 1e3, rel=0.02)
    assert (metrics["switches_per_s"], metrics["handover_failures_per_s"]) == pytest.approx((20, 0), abs=0.2)


def test_beacons_and_probes_take_the_bytes_and_the_air_of_their_frames():
    table = ring({"model": "instantaneous", "interval_s": 0.1}, 21, 1, "none", signalling="frames")
    metrics = simulate(table | {"warmup_s": 1}).metrics
    each_second = {91: 1 / 0.1024, 48: 10, 85: 10, 14: 10, 46: 1}  # beacon, request, response, ACK, location update
    assert metrics["signalling_bytes"] == pytest.approx(20 * sum(b * n for b, n in each_second.items()), rel=0.01)
    airtime = sum(air_us(size_bytes) * n for size_bytes, n in each_second.items()) / 1e6
    assert metrics["signalling_airtime"] == pytest.approx(airtime, rel=0.01)
    assert metrics["control_bytes"] == 0


def test_the_gap_grows_with_load():
    gaps_ms = []
    for rate_pps in 1, 150, 400:
        table = backhauled(
            InTurn(interval_s=0.05), flow("u0", "base", "poisson", rate_pps=rate_pps, size_bytes=1500), 3
        )
        table["selection"]["signalling"] = "frames"
        gaps_ms.append(simulate(table).metrics["handover_gap_ms"])
    assert 1.3 * gaps_ms[0] < gaps_ms[1] < gaps_ms[2] / 1.3


def test_another_flow_loses_the_air_that_signalling_takes():
    """Each frame also takes a DIFS, and each ACK a SIFS. Backoffs run together, and a wide window avoids collisions."""
    other = flow("base", "u0", "saturated", size_bytes=100)
    tables = [backhauled(policy, other, 3, signalling="frames") for policy in ("fixed", InTurn(interval_s=0.02))]
    quiet, busy = (simulate(table | {"warmup_s": 0.5, "mac": {"cw_min": 127}}).metrics for table in tables)
    lost, taken = (
        1 - busy["goodput_bps"] / quiet["goodput_bps"],
        busy["signalling_airtime"] - quiet["signalling_airtime"],
    )
    spaces = 50 * ((5 + 4) * DIFS_US + 4 * SIFS_US) / 1e6  # a handover's 5 frames, and 4 location updates
    own_backoffs = 50 * 63.5 * 9e-6  # the sender passes one of those updates on itself
    assert lost == pytest.approx(taken + spaces + own_backoffs, rel=0.06)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lost", MESSAGES)
def test_service_returns_whichever_message_is_lost(lost, kind, monkeypatch):
    hear, missed = Management.management_heard, []

    def deaf(self, sender, message, receivers):
        if message.kind == lost and 1 <= self._network.env.now < 1.9:
            missed.append(message)
        else:
            hear(self, sender, message, receivers)

    monkeypatch.setattr(Management, "management_heard", deaf)
    first, *_ = assert_service_is_regained(framed(Once(), handover=kind)).tables["handovers"]
    assert missed or (lost, kind) == ("disassociation", MAKE)
    assert first["outcome"] == ("failed" if lost.startswith(("auth", "reassoc")) else "completed")
    assert (first["gap_ms"] == 0) == (kind == MAKE)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("uav", ["u0", "u1"])
@pytest.mark.parametrize("down_for_s", [0.001, 9])
def test_service_returns_when_either_uav_fails_in_the_middle(uav, down_for_s, kind):
    start_s = simulate(framed(Once(), 1.1, handover=kind)).tables["handovers"][0]["t_s"]
    outcomes = set()
    for after_us in 50, 400, 750, 2500:
        table, down_s = framed(Once(), 3.5, handover=kind), start_s + after_us / 1e6
        table["nodes"][uav]["down_s"] = [[down_s, down_s + down_for_s]]
        outcomes |= {row["outcome"] for row in assert_service_is_regained(table).tables["handovers"]}
    assert "link_lost" in outcomes if uav == "u1" else outcomes == {"completed"}


def test_a_terminal_that_fails_in_a_handover_starts_afresh():
    table = framed("nearest") | {"warmup_s": 0}
    table["nodes"]["user"]["down_s"] = [[start_s, start_s + 0.001] for start_s in np.arange(0.01, 2, 0.0513).tolist()]
    assert_service_is_regained(table)


def test_break_before_make_forwards_or_loses_and_make_before_break_has_no_gap():
    kept, cut, made = (
        simulate(framed(InTurn(), 5, switch_time_s=0.05, **more)).metrics
        for more in ({}, {"forwarding": False}, {"handover": MAKE})
    )
    in_gap = kept["outage"] / 2  # of all packets, those that come down during a gap
    assert kept["handover_forwarded"] == pytest.approx(in_gap, rel=0.4)
    assert kept["handover_loss"] < 0.015 < cut["handover_loss"] == pytest.approx(in_gap, rel=0.4)
    assert (made["outage"], made["handover_gap_p95_ms"], dropped(made)) == (0, 0, {})


def test_a_distant_source_learns_of_a_move_only_as_the_news_crosses_the_mesh():
    table = backhauled(InTurn(), flow("base", "user", rate_pps=100, size_bytes=50), 12, signalling="frames")
    table["radio"]["tx_power_dbm"] = 20  # a range of 1500 m
    table["nodes"] |= {f"r{n}": {"position_m": [1000 + 1200 * n, 0, 400]} for n in range(3)}
    table["nodes"]["base"]["position_m"] = [4600, 0, 400]
    table |= {"routing": "oracle", "warmup_s": 2}
    by_frames = simulate(table).metrics
    table["selection"]["signalling"] = "timed"
    assert by_frames["handover_forwarded"] > 0.02 > 2 * simulate(table).metrics["handover_forwarded"]
    assert by_frames["delivery_ratio"] > 0.97


def test_a_probe_gives_what_its_answers_measured_and_nothing_below_the_sensitivity():
    rounds = []

    class Noting(Policy):
        def run(self, terminal):
            while True:
                rounds.append((terminal.now_s, terminal.probe(), terminal.measured_s))
                yield terminal.wait(0.05)

    simulation = Simulation(Scenario.parse(ring(Noting(), 5, channel=RAYLEIGH, signalling="frames")))
    simulation.run()
    for start_s, snrs, end_s in rounds:
        assert 0 < end_s - start_s < 0.012 or start_s < 0.3
        for uav, snr in enumerate(snrs):
            true = simulation.network.links.sinr(uav, 3, np.linspace(start_s, end_s, 50))
            assert snr == 0 or 0.99 * true.min() <= snr <= 1.01 * true.max()
    answers = np.array([snrs for _, snrs, _ in rounds[10:]])
    assert answers[answers > 0].min() > 10  # the sensitivity is 12 dB, at a frame's start
    assert 0.02 < np.mean(answers == 0) < 0.2


@pytest.mark.parametrize("policy", [*BUILT_IN, "two-strikes"])
def test_every_policy_runs_on_frames(policy):
    load_plugins([Path(__file__).parents[2] / "examples" / "plugins" / "two_strikes.py"])
    table = framed(policy, 2) | {"warmup_s": 0.5}
    table["link"]["air_ground"]["channel"] = RAYLEIGH
    metrics = simulate(table).metrics
    assert metrics["delivery_ratio"] > 0.85
    assert (metrics["signalling_bytes"] == 0) == (policy == "genie")


@pytest.mark.parametrize("mac", ["tdma", "aloha", {"model": "csma", "rts_cts": True}])
def test_handovers_work_under_every_mac(mac):
    metrics = simulate(ring(InTurn(), 11, channel="none", signalling="frames") | {"mac": mac, "warmup_s": 1}).metrics
    assert metrics["switches_per_s"] == pytest.approx(2, abs=0.4)
    assert metrics["outage"] < 0.15


def test_shadowing_follows_the_nearer_uav_without_a_probe():
    table = ring("shadowing", 20, 2, signalling="frames") | {"warmup_s": 1}
    path = {"model": "waypoint", "points_m": [[900, 0, 0], [-900, 0, 0]], "speed_mps": 90}
    table["nodes"]["user"] = {"kind": "ground", "mobility": path}
    table["radio"]["tx_power_dbm"] = 35
    result = simulate(table)
    assert result.metrics["probes_per_s"] == 0
    assert (result.tables["handovers"][0]["from"], result.tables["handovers"][-1]["to"]) == ("u0", "u1")


def test_fixed_waits_for_its_own_uav():
    table = ring({"model": "fixed", "uav": "u1"}, 6, channel="none", signalling="frames") | {"warmup_s": 1}
    table["nodes"]["u1"]["down_s"] = [[0, 0.5], [2, 4]]
    result = simulate(table)
    assert [(row["outcome"], row["joined"]) for row in result.tables["handovers"]] == [("link_lost", "u1")]
    assert result.metrics["outage_down"] == pytest.approx(0.4, abs=0.005)
    assert 0 < result.metrics["outage_switching"] < 0.025


def driving_off(points_m, **selection):
    """A car under one UAV, whose range is some 300 m."""
    path = {"model": "waypoint", "points_m": [[x_m, 0, 1.5] for x_m in points_m], "speed_mps": 150}
    return {
        "duration_s": 8,
        "warmup_s": 0.5,
        "link": {"path_loss": {"model": "log-distance", "exponent": 2.5}},
        "nodes": {"uav": {"position_m": [0, 0, 50]}, "car": {"kind": "ground", "mobility": path}},
        "selection": {"terminals": "car", "signalling": "frames", "buffer_packets": 5, **selection},
        "flows": {"up": flow("car", "uav", rate_pps=20), "down": flow("uav", "car", rate_pps=20)},
    }


@pytest.mark.parametrize("points_m", [[0, 1200], [0, 600, 0]])
@pytest.mark.parametrize("keys", [{}, {"outage_snr_db": -20}, {"handover": MAKE}])
def test_a_terminal_out_of_range_has_no_handover(points_m, keys):
    metrics = simulate(driving_off(points_m, **keys)).metrics
    assert max(dropped(metrics), key=dropped(metrics).get) == "out_of_range"
    assert (metrics["dropped_handover"], metrics["handover_delay_ms"], metrics["switches_per_s"]) == (0, 0, 0)
    assert math.isnan(metrics["handover_gap_ms"])
    assert metrics["outage_switching"] < 0.1024 / 7.5 < 0.3 < metrics["outage_fading"]  # at most one pause


def test_a_hole_between_two_uavs_is_not_their_handovers_gap():
    table = driving_off([0, 1200]) | {"seeds": 2}
    table["nodes"]["next"] = {"position_m": [1200, 0, 50]}
    table["nodes"]["uav"]["down_s"] = [[0.6, 1.8]]  # a first loss, after which it rejoins the same UAV
    table["nodes"]["car"]["mobility"]["points_m"][0][0] = -150
    table["duration_s"] = 9
    results = run(table, jobs=1)
    assert 1 < results.estimate("handover_gap_ms").mean < 5
    assert results.estimate("handover_loss").mean == 0


def test_a_failed_handover_becomes_a_lost_link_when_all_uavs_are_gone():
    table = framed(Once(), 6, buffer_packets=0)
    del table["flows"]["data"]
    for uav in "u0", "u1", "u2":
        table["nodes"][uav]["down_s"] = [[0.99, 9]]
    result = simulate(table)
    failed, lost = result.tables["handovers"]
    assert (failed["outcome"], lost["outcome"]) == ("failed", "link_lost")
    assert failed["gap_ms"] < 1e3 * 8.5 * 0.1024  # the missed beacons, and one pause
    assert result.metrics["dropped_handover"] < 110 < 350 < result.metrics["dropped_dead_node"]


THREE_ANSWERS_US = 3 * (DIFS_US + BACKOFF_US + air_us(85 + 36) + SIFS_US + air_us(14))  # MinChannelTime


@pytest.mark.parametrize(("is_answered", "stay_us"), [(True, 10_240), (False, THREE_ANSWERS_US)])
def test_the_standard_scan_stays_for_the_longest_time_once_the_medium_was_busy(is_answered, stay_us):
    scans_us = []

    class Timing(Policy):
        def run(self, terminal):
            terminal.select(0)
            while True:
                yield terminal.wait(0.05)
                terminal.probe([1])
                scans_us.append(1e6 * (terminal.measured_s - terminal.now_s))

    table = ring(Timing(), 5, 2, "none", signalling="frames", scan="standard")
    table["nodes"]["u1"]["down_s"] = [] if is_answered else [[0, 9]]
    simulate(table)
    assert np.median(scans_us) == pytest.approx(BACKOFF_US + air_us(48) + stay_us, abs=25)


@pytest.mark.parametrize("keys", [{"signalling": "frames", "probe_time_s": 1e-4}, {"handover": MAKE}])
def test_a_key_of_the_other_kind_of_signalling_is_warned_of(keys):
    with pytest.warns(InputWarning, match="has no effect with signalling"):
        Scenario.parse(ring("fixed", **keys))
