"""The sentences claim what the paired intervals show, and no more."""

import math
import re

import numpy as np
import pytest
from report.folders import make_folder, noise, packets
from scipy import stats

from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.findings import cautions, findings
from uavnet.report.gap import share_closed, shortfall_table
from uavnet.report.quantities import quantity
from uavnet.report.sentences import pieces
from uavnet.report.study import Study

METRICS = {"routing.metric": ["hops", "ber"]}
CLAIMS = ("highest", "lowest", "above", "below", "higher", "lower", "ahead", " more ", "rise", "fall", "±")


def told(results):
    study = Study(results)
    sentences = [*cautions(study), *(f.text for each in study.comparisons for f in findings(study, each))]
    return "\n".join("".join(text for text, _ in pieces(sentence)) for sentence in sentences)


def routed(name, *_):
    return {"routing": {"model": "oracle" if name == "oracle" else "olsr", "metric": {"model": name}}}


def test_a_small_gain_is_clear_when_paired_though_the_intervals_overlap(tmp_path):
    base, gain = [0.5, 0.7, 0.9, 0.6], [0.02, 0.03, 0.025, 0.036]
    results = make_folder(tmp_path, METRICS, lambda m, seed: packets(base[seed - 1] + gain[seed - 1] * (m == "ber")))
    half_width = stats.t.ppf(0.975, 3) * stats.sem(gain)
    assert f"Delivery was highest for ber, at 70%: 2.8 ± {100 * half_width:.1f} points above hops" in told(results)


def test_a_larger_mean_is_no_claim_where_the_interval_holds_zero(tmp_path):
    gain = [0.2, -0.1, 0.15, -0.05]
    text = told(make_folder(tmp_path, METRICS, lambda m, seed: packets(0.6 + gain[seed - 1] * (m == "ber"))))
    assert "no clear difference in delivery between ber" in text
    assert not any(claim in text for claim in CLAIMS)


def test_the_best_is_not_called_highest_while_another_is_level_with_it(tmp_path):
    means = {"hops": 0.5, "etx": 0.9, "ber": 0.9}
    results = make_folder(tmp_path, {"routing.metric": list(means)}, lambda m, s: packets(means[m] + noise(m, s) / 50))
    delivery = told(results).splitlines()[0]
    assert "above hops" in delivery and "no clear difference between it and" in delivery and "highest" not in delivery


@pytest.mark.parametrize(
    "compare",
    [METRICS, {"speed_mps": [1, 2, 3]}, METRICS | {"speed_mps": [1, 2]}, METRICS | {"speed_mps": [1, 2, 3, 4, 5]}],
)
def test_one_seed_ranks_nothing(tmp_path, compare):
    text = told(make_folder(tmp_path, compare, lambda *key: packets(0.5 + noise(key) / 10), seeds=1))
    assert "One seed gives no interval" in text and "elivery" in text
    assert not any(claim in text for claim in CLAIMS)


def test_a_sweep_says_where_a_metric_wins_and_where_it_loses(tmp_path):
    def run(metric, sigma_db, seed):
        return packets(0.6 + (metric == "ber") * (0.05 * (sigma_db - 2) + 0.002 * (-1) ** seed))

    text = told(make_folder(tmp_path, METRICS | {"link.channel.sigma_db": [0, 2, 4, 6]}, run))
    assert "The delivery of ber was 10.0 to 20.0 points higher than that of hops at sigma_db = 4 and 6." in text
    assert re.search(r"of ber was 10.0 ± 0.4 points lower than that of hops at sigma_db = 0\.", text)
    assert "sigma_db = 2" not in text


def test_a_peak_inside_a_sweep_is_not_hidden_by_its_ends(tmp_path):
    delivery = {1: 0.5, 5: 0.9, 9: 0.5}
    results = make_folder(tmp_path, {"speed_mps": [9, 1, 5]}, lambda v, s: packets(delivery[v] + noise(v, s) / 100))
    assert "with no clear difference. In between it rose to" in told(results)


def test_tables_that_differ_in_one_number_are_a_sweep(tmp_path):
    compare = {"link.channel": ["loo sigma_db=8", "loo sigma_db=0.5", "loo sigma_db=2"]}
    (factor,) = Study(make_folder(tmp_path, compare, lambda *_: packets(0.5))).factors
    assert (factor.positions, factor.axis) == ((8, 0.5, 2), "Shadowing spread (dB)")


def test_a_key_that_changes_a_column_shown_is_not_pooled(tmp_path):
    def run(policy, power_dbm, seed):
        return packets(0.9) | {"outage": 0.1, "switches_per_s": 1.0, "net_capacity_bps_hz": power_dbm / 3 + seed / 100}

    compare = {"selection.policy": ["fixed", "shadowing"], "radio.tx_power_dbm": [20, 30, 40]}
    packet_topic, selection = Study(make_folder(tmp_path, compare, run)).comparisons
    assert [factor.key for factor in packet_topic.ignored] == ["selection.policy"]
    assert not selection.ignored and len(selection.blocks) == 3


def test_a_reversal_between_policies_is_not_averaged_away(tmp_path):
    def run(metric, policy, seed):
        gain = (metric == "ber") * ({"fixed": -0.05, "shadowing": 0.25}[policy] + 0.002 * (-1) ** seed)
        return packets(0.6 + gain) | {"outage": 0.2 if policy == "fixed" else 0.1, "switches_per_s": 1.0}

    text = told(make_folder(tmp_path, METRICS | {"selection.policy": ["fixed", "shadowing"]}, run))
    assert (
        "With fixed, delivery was highest for hops" in text and "With shadowing, delivery was highest for ber" in text
    )


def outage(fading, switching=0.0, probing=0.0):
    parts = {"outage_fading": fading, "outage_switching": switching, "outage_down": 0.0}
    return {"outage": fading + switching, **parts, "unavailable": fading + switching + probing, "switches_per_s": 1.0}


def test_a_difference_in_outage_that_is_all_switching_is_called_so(tmp_path):
    def run(policy, seed):
        return outage(0.06 + noise(policy, seed) / 300, 0.09 * (policy == "instantaneous"))

    costs = {"selection": {"switch_time_s": 0.001}}
    policies = {"selection.policy": ["instantaneous", "shadowing"]}
    text = told(make_folder(tmp_path, policies, run, seeds=5, scenario=lambda _: costs))
    assert re.search(
        r"main cause of outage was switching for instantaneous \(\d+% of it\) and fading for shadowing", text
    )
    assert "comes from switching (9 points, at the assumed 1 ms a switch)" in text
    assert "In outage from fading alone, there is no clear difference" in text


def test_a_cause_of_only_half_of_a_difference_is_not_given_all_of_it(tmp_path):
    def run(policy, seed):
        extra = policy == "instantaneous"
        return outage(0.06 + 0.04 * extra + noise(policy, seed) / 300, 0.05 * extra)

    text = told(make_folder(tmp_path, {"selection.policy": ["instantaneous", "shadowing"]}, run))
    assert "comes in largest part from switching (5 points)" in text


def test_a_radio_that_is_always_away_probing_is_not_called_available(tmp_path):
    text = told(make_folder(tmp_path, {}, lambda _: outage(0.16, probing=0.82)))
    assert "main cause of outage was fading (100% of it)" in text and "unavailable 98% of the time" in text


def test_a_failed_run_is_not_averaged_away(tmp_path):
    def run(metric, policy, seed):
        failed = (metric, policy) == ("hops", "fixed")
        return None if failed else packets(0.3 if policy == "fixed" else 0.9) | {"outage": 0.1, "switches_per_s": 0}

    text = told(make_folder(tmp_path, METRICS | {"selection.policy": ["fixed", "shadowing"]}, run))
    assert "4 of 16 runs failed" in text and "Averaged" not in text
    assert "With fixed, delivery was 30% for ber." in text


def test_a_bound_does_not_win(tmp_path):
    outage = {"genie": 0.01, "fixed": 0.2, "shadowing": 0.1}
    results = make_folder(tmp_path, {"selection.policy": list(outage)}, lambda p, s: {"outage": outage[p] + s / 1e3})
    assert told(results).startswith("Outage was lowest for shadowing")
    assert Study(results).comparisons[0].baseline == "fixed"


def test_saturated_sources_are_judged_by_goodput(tmp_path):
    saturated = {"flows": {"data": {"model": "saturated"}}}
    results = make_folder(
        tmp_path, METRICS, lambda m, s: packets(0.5 + 0.2 * (m == "ber")), scenario=lambda _: saturated
    )
    assert told(results).startswith("Goodput was highest for ber, at 56 kbit/s")
    alone = make_folder(tmp_path / "alone", {}, lambda _: packets(0.5), scenario=lambda: saturated)
    assert told(alone).startswith("Goodput was 40 kbit/s")


def test_no_flows_and_no_deliveries_are_said_plainly(tmp_path):
    silent = make_folder(tmp_path / "a", METRICS, lambda *_: {"sent": 0, "delivery_ratio": math.nan})
    assert told(silent).startswith("No packet was sent")
    assert told(make_folder(tmp_path / "b", {}, lambda _: packets(0))).startswith("No packet was delivered.")


def test_the_share_of_the_shortfall_to_the_oracle(tmp_path):
    means = {"hops": 0.5, "etx": 0.6, "ber": 0.8, "oracle": 0.9}
    results = make_folder(tmp_path, {"routing": list(means)}, lambda m, s: packets(means[m] + s / 100), scenario=routed)
    assert "oracle delivered 40" in told(results) and "made up by ber: 75%." in told(results)


def test_the_table_of_shares_names_every_bound_that_a_row_is_taken_against(tmp_path):
    def run(name, speed_mps, seed):
        bounds = {"oracle": 0.9, "oracle x=1": 0.8} if speed_mps == 1 else {"oracle": 0.8, "oracle x=1": 0.9}
        return packets(({"hops": 0.5, "ber": 0.7} | bounds)[name] + seed / 100)

    compare = {"routing": ["hops", "ber", "oracle", "oracle x=1"], "speed_mps": [1, 2]}
    table = shortfall_table(Study(make_folder(tmp_path, compare, run)))
    assert [text for text, is_name in pieces(table.title) if is_name] == ["hops", "oracle", "oracle x=1"]
    assert [cell.value for cell in table.columns[1].cells] == ["50", "50"]


def test_no_share_is_given_of_an_unclear_shortfall(tmp_path):
    def run(name, seed):
        return packets(0.5 + {"hops": 0, "ber": 0.1, "oracle": 0.01 + 0.1 * (-1) ** seed}[name])

    text = told(make_folder(tmp_path, {"routing": ["hops", "ber", "oracle"]}, run, scenario=routed))
    assert "did not clearly deliver more" in text and "shortfall" not in text


def test_the_ends_of_the_share_s_interval_are_where_a_t_test_turns():
    floor, gain, gap = np.random.default_rng(1).normal([[0.5], [0.2], [0.3]], 0.05, (3, 6))
    share = share_closed(*(dict(enumerate(values)) for values in (floor + gain, floor, floor + gap)))
    assert share.mean == pytest.approx(gain.mean() / gap.mean())
    assert share.low < share.mean < share.high
    for end in (share.low, share.high):
        assert stats.ttest_1samp(gain - end * gap, 0).pvalue == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("column", "mean", "half_width", "expected"),
    [
        ("delivery_ratio", 0.77123, 0.0204, ("77.1", "2.0")),
        ("delivery_ratio", 0.99996, math.nan, ("99.996", "")),
        ("delivery_ratio", 1.0, 0.0, ("100", "")),
        ("outage", 0.0, 0.0, ("0", "")),
        ("delay_mean_ms", 12.0002, 0.001, ("12.0", "")),
        ("outage", 0.00571, 0.0004, ("0.571", "0.040")),
        ("delay_mean_ms", 12345.6, 789.1, ("12,346", "789")),
        ("delay_mean_ms", 3.14159, 1e-6, ("3.14", "")),
        ("ber", 2.5e-9, 1e-10, ("2.5e-09", "1.0e-10")),
        ("mean_snr_db", -3.21, 0.5, ("−3.21", "0.50")),
        ("delay_mean_ms", math.nan, math.nan, ("–", "")),
        ("delay_mean_ms", math.inf, math.nan, ("inf", "")),
    ],
)
def test_rounding_hides_no_loss_and_prints_no_noise(column, mean, half_width, expected):
    assert quantity(column).cell(IntervalEstimate(3, mean, mean - half_width, mean + half_width)) == (
        expected[0],
        expected[1] and f"± {expected[1]}",
    )
