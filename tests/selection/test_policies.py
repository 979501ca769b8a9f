"""Each policy's rule, on levels short enough to follow by hand. A sample lasts a second, or 0.7 wavelengths."""

import math

import pytest
from scenario_tools import simulate
from selection_tools import play, ring

from uavnet import InputError, Policy
from uavnet_channels.toolkit.errors import InputWarning

NAN = math.nan
STEADY = [20] * 12


def test_instantaneous_takes_the_best_and_stays_on_a_tie():
    results, served = play("instantaneous", STEADY, [10, 30, 20, 10, 20, 30, 10, 10, 10, 10, 10, 10])
    assert served == "abbaabaaaaaa"
    assert (results["switches"], results["comparisons"], results["probes"]) == (4, 11, 24)
    assert results["dwell_s"] == pytest.approx(12 / 5)


def test_a_feedback_delay_acts_on_older_samples():
    assert play("instantaneous", STEADY, [10, 30] + [10] * 10, feedback_delay_s=2)[1] == "aaabaaaaaaaa"


def test_the_probes_of_a_round_read_successive_samples():
    policy, first = {"model": "instantaneous", "interval_s": 6}, [0, 30, 0] + [0] * 9
    assert play(policy, STEADY, first, probe_time_s=1)[1] == "a" * 12
    assert play(policy, first, STEADY, probe_time_s=1)[1] == "a" * 8 + "b" * 4


def test_a_fade_under_way_at_the_start_did_not_begin_in_the_run():
    results, _ = play("fixed", [5, 5, 20, 5] + [20] * 8, STEADY)
    assert (results["fades"], results["faded_s"]) == (1, 3)


def test_no_decision_is_taken_during_a_switch():
    results, served = play("instantaneous", STEADY, [10, 30] + [10] * 10, switch_time_s=2.5)
    assert served == "abbbaaaaaaaa"
    assert results["comparisons"] == 11 - 2 * 2
    assert results["no_service_s"] == pytest.approx(5)
    assert results["outage"] == pytest.approx(5 / 12)


def test_a_ping_pong_is_a_quick_return_to_the_last_uav():
    columns = STEADY, [10, 30, 10, 10, 10, 30, 10, 10, 10, 10, 10, 10], [10] * 6 + [30] + [10] * 5
    results, served = play("instantaneous", *columns, ping_pong_s=1.5)
    assert served == "abaaabcaaaaa"
    assert results["ping_pongs"] == 1


@pytest.mark.parametrize(("ping_pong_s", "due"), [(0.1, 0), (0.101, 58)])
def test_rounding_does_not_decide_a_return_after_exactly_the_ping_pong_time(ping_pong_s, due):
    results, _ = play("instantaneous", [20] * 60, [10, 30] * 30, rate_hz=10, ping_pong_s=ping_pong_s)
    assert (results["switches"], results["ping_pongs"]) == (59, due)


def test_shadowing_takes_the_mean_of_power_and_not_of_decibels():
    policy = {"model": "shadowing", "interval_s": 4, "window_s": 4}
    spiky = [0, 27, 0, 0, 0, 25, 0, 0, 0, 0, 0, 0]  # a quarter of 27 dB is above 20 dB, and of 25 dB below
    assert play(policy, STEADY, spiky)[1] == "aaaabbbbaaaa"


def test_shadowing_forgets_what_is_outside_its_window():
    early = [0, 40] + [0] * 10
    assert play({"model": "shadowing", "interval_s": 4, "window_s": 3}, STEADY, early)[1] == "a" * 12


def test_shadowing_leaves_a_uav_that_stops_answering():
    assert play("shadowing", [30] * 4 + [NAN] * 8, STEADY)[1] == "a" * 7 + "b" * 5  # a level stands for 3.5 samples


def test_hysteresis_needs_its_margin_for_its_whole_time_to_trigger():
    policy = {"model": "hysteresis", "margin_db": 3, "time_to_trigger_s": 2, "filter_s": 0}
    assert play(policy, STEADY, [10, 24, 24, 22, 24, 24, 24, 18, 18, 18, 18, 18])[1] == "aaaaaabbbbbb"


def test_hysteresis_smooths_in_decibels():
    policy = {"model": "hysteresis", "time_to_trigger_s": 0, "filter_s": 1 / math.log(2)}
    assert play(policy, STEADY, [8] + [24] * 11)[1] == "aaaaabbbbbbb"  # 16, 20, 22, 23, 23.5
    policy["filter_s"] = 1 / math.log(10)
    assert play(policy, STEADY, [8] + [24] * 11)[1] == "aabbbbbbbbbb"  # 22.4, 23.84


def test_threshold_stays_above_it_and_otherwise_moves_on_blindly():
    columns = [12, 12, 5] + [12] * 9, [5] * 12, [40] * 12
    results, served = play("threshold", *columns)
    assert served == "aabccccccccc"
    assert results["probes"] == 12
    results, served = play({"model": "threshold", "examine": True}, *columns)
    assert served == "aacccccccccc"
    assert results["probes"] == 14


def test_the_genie_pays_nothing():
    other = [10, 30, 20, 10] * 3
    results, served = play("genie", STEADY, other, switch_time_s=0.5, feedback_delay_s=3, probe_time_s=0.1)
    assert served == "abba" * 3
    assert results["overhead_fraction"] == results["probes"] == results["comparisons"] == 0
    assert results["net_capacity_bps_hz"] == pytest.approx((3 * math.log2(101) + math.log2(1001)) / 4)


def test_fades_are_counted_on_the_serving_link():
    results, _ = play({"model": "fixed", "uav": "b"}, STEADY, [20, 5, 5, 10, 20, 9, 20, 20, 20, 20, 20, 20])
    assert (results["fades"], results["fade_duration_s"], results["outage"]) == pytest.approx((2, 1.5, 0.25))


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({"model": "shadowing", "window_s": 1, "window_wavelengths": 3}, "window_s or window_wavelengths, not both"),
        ({"model": "instantaneous", "interval_s": 0}, "interval_s"),
        ({"model": "hysteresis", "margin": 3}, "margin_db"),
        ("shadow", "shadowing"),
    ],
)
def test_a_mistaken_policy_is_named(policy, words):
    with pytest.raises(InputError, match=words):
        Policy.parse(policy)


@pytest.mark.parametrize("name", list(Policy.available()))
def test_a_policy_reads_back_from_its_description(name):
    policy = Policy.parse(name)
    assert Policy.parse(policy.describe()) == policy


def test_a_pace_in_wavelengths_on_a_frozen_link_is_warned_of():
    frozen = {"model": "rayleigh", "doppler_hz": 0}
    with pytest.warns(InputWarning, match="never decides again"):
        assert simulate(ring("instantaneous", 2, channel=frozen)).metrics["comparisons_per_s"] == 0
