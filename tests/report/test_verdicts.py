"""`Results.best`, and the findings that rest on it."""

from pathlib import Path

import numpy as np
import pytest
from report.folders import make_folder, noise, packets
from report.test_findings import told
from scipy import stats

import uavnet
from uavnet.campaign.ranking import Ranking
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.report.study import Study
from uavnet.report.tables import comparison_table

LEADS = ("highest", "lowest", "above", "below", "higher", "lower", "rise", "fall")


def labels(variants):
    return [variant.label for variant in variants]


def test_best_is_what_holm_makes_of_paired_t_tests(tmp_path):
    sizes = set()
    for trial in range(12):
        runs = np.random.default_rng(trial).normal([[0], [0.4], [1.6], [3]], 1, (4, 8))
        results = make_folder(tmp_path / str(trial), {"v": [0, 1, 2, 3]}, lambda v, s, x=runs: {"x": x[v, s - 1]}, 8)
        tests = sorted((stats.ttest_rel(runs[a], runs[b]).pvalue, a, b) for a in range(4) for b in range(a))
        adjusted = np.maximum.accumulate([p * (6 - place) for place, (p, _, _) in enumerate(tests)])
        behind = {
            min(pair, key=lambda v: runs[v].mean()) for (_, *pair), p in zip(tests, adjusted, strict=True) if p < 0.05
        }
        expected = sorted({0, 1, 2, 3} - behind, key=lambda v: -runs[v].mean())
        assert [variant.index for variant in results.best("x", better="higher")] == expected
        sizes.add(len(expected))
    assert len(sizes) > 1


def test_best_leaves_out_bounds_and_what_has_no_value_and_knows_which_way_is_better(tmp_path):
    delivery = {"aodv": 0.5, "olsr": 0.8, "direct": 0, "oracle": 0.9}
    results = make_folder(tmp_path, {"routing": list(delivery)}, lambda r, s: packets(delivery[r], 10 * delivery[r]))
    assert labels(results.best("delivery_ratio")) == ["olsr"]
    assert labels(results.best("delivery_ratio", ["aodv", "oracle"])) == ["oracle"]
    assert labels(results.best("delay_mean_ms")) == ["aodv"]
    for arguments, message in ((["sent"], "say which sent is better"), (["delivery_ratio", "aodv"], "a list")):
        with pytest.raises(uavnet.InputError, match=message):
            results.best(*arguments)


def test_among_a_hundred_variants_only_the_pairs_asked_for_are_tested_and_all_are_allowed_for():
    asked = []

    def difference(variant, other):
        asked.append(variant)
        t = {1: 8.5, 2: 9.1}[variant]  # with 9 degrees of freedom, 0.05 / 4,950 pairs is passed at 8.8
        half_width = stats.t.ppf(0.975, 9) / t
        return IntervalEstimate(10, 1, 1 - half_width, 1 + half_width)

    ranking = Ranking(difference, [range(100)])
    assert [ranking.verdict(1, 0), ranking.verdict(2, 0), asked] == ["no clear difference", "higher", [1, 2]]


def test_one_seed_leaves_no_variant_behind(tmp_path):
    results = make_folder(tmp_path, {"mac": ["a", "b"]}, lambda mac, _: packets({"a": 0.1, "b": 0.9}[mac]), seeds=1)
    assert labels(results.best("delivery_ratio")) == ["b", "a"]


@pytest.mark.parametrize("compare", [{"mac": list("abcdef")}, {"mac": list("abc"), "speed_mps": [1, 2, 3, 4]}])
def test_among_equal_variants_a_lead_is_seldom_named(tmp_path, compare):
    """Tested one by one at 5%, a third of these studies or more would name one."""
    trials = 40
    named = 0
    for trial in range(trials):

        def run(*key, trial=trial):
            return packets(0.5 + noise(trial, key) / 20, 5 + noise(key, trial) / 2)

        text = told(make_folder(tmp_path / str(trial), compare, run, seeds=5))
        named += any(word in text for word in LEADS)
    assert named <= stats.binom.ppf(0.99, trials, 0.05)


def test_among_equal_uavs_with_skewed_outages_a_lead_is_seldom_named(tmp_path):
    pool = np.loadtxt(Path(__file__).parents[1] / "campaign/outages.csv", delimiter=",")[:, 1]
    named = 0
    for trial, runs in enumerate(np.random.default_rng(1).choice(pool, (40, 6, 8))):

        def run(uav, seed, runs=runs):
            return {"outage": runs[int(uav[-1]), seed - 1]}

        results = make_folder(tmp_path / str(trial), {"selection.policy.uav": [f"uav{n}" for n in range(6)]}, run, 8)
        has_lead = any(word in told(results) for word in LEADS)
        assert not has_lead or len(results.best("outage")) < 6
        named += has_lead
    assert named <= stats.binom.ppf(0.99, 40, 0.05)


def test_a_difference_that_is_clear_only_alone_is_no_lead_in_a_sentence_or_a_table(tmp_path):
    gains = [0.01, 0.02, 0.03, 0.04, 0.05]  # p = 0.013, against the 0.05 / 6 that six pairs allow

    def run(mac, seed):
        return packets(0.5 + gains[seed - 1] * (mac == "d"))

    results = make_folder(tmp_path, {"mac": list("abcd")}, run, seeds=5)
    assert results.difference("delivery_ratio", "d", "a").verdict == "higher"
    assert labels(results.best("delivery_ratio", ["a", "d"])) == ["d"]
    assert len(results.best("delivery_ratio")) == 4
    assert not any(word in told(results) for word in LEADS)
    study = Study(results)
    assert comparison_table(study, study.comparisons[0]).columns[1].cells[3].verdict == "may be chance"


def test_the_largest_share_of_the_gap_needs_a_clear_lead(tmp_path):
    means = {"hops": 0.5, "etx": 0.7, "ber": 0.7, "oracle": 0.9}
    text = told(make_folder(tmp_path, {"routing": list(means)}, lambda r, s: packets(means[r] + noise(r, s) / 100)))
    assert "with no clear lead over" in text and "largest" not in text


def test_gpsr_is_marked_and_ranked_but_the_oracle_is_a_bound():
    nodes = {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [50, 0, 50]}}
    scenario = {"duration_s": 3, "nodes": nodes, "flows": {"data": {"from": "a", "to": "b", "rate_pps": 5}}}
    results = uavnet.run(scenario | {"compare": {"routing": ["direct", "gpsr", "oracle"]}}, seeds=1, jobs=1)
    (routing,) = Study(results).factors
    assert (routing.told, routing.bounds) == ({"gpsr", "oracle"}, {"oracle"})
    assert sorted(labels(results.best("delivery_ratio"))) == ["direct", "gpsr"]
