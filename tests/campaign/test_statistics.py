import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from uavnet.campaign.precision import Precision
from uavnet.campaign.samples import Samples
from uavnet.simulation.accounts import delay_rows

# Student's data on two soporifics, from "The probable error of a mean": extra hours of sleep of ten patients.
FIRST = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
SECOND = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def of_runs(*variants):
    """From each variant's rows of runs.csv. A bare number is a plugin's column `x`."""
    samples = Samples()
    for variant, rows in enumerate(variants):
        for seed, row in enumerate(rows):
            samples.add_run(variant, seed, row if isinstance(row, dict) else {"x": row})
    return samples


def of_terminals(*runs):
    """From each run's rows of terminals.csv, whose mean is its row of runs.csv."""
    samples = of_runs([{key: np.mean([row[key] for row in rows]) for key in rows[0]} for rows in runs])
    for seed, rows in enumerate(runs):
        samples.add_rows(0, seed, "terminals", rows)
    return samples


def of_delays(runs_ms):
    samples = of_runs([{"delay_p95_ms": np.percentile(own, 95)} for own in runs_ms])
    for seed, own in enumerate(runs_ms):
        samples.add_rows(0, seed, "delays", delay_rows([SimpleNamespace(delays_s=own / 1e3)]))
    return samples.estimate("delay_p95_ms", 0)


def test_pairing_finds_the_difference_that_overlapping_intervals_hide():
    samples = of_runs(FIRST, SECOND)
    assert samples.estimate("x", 0).high > samples.estimate("x", 1).low
    assert samples.difference("x", 1, 0) == pytest.approx((10, 1.58, 0.7001, 2.4599), abs=1e-4)
    assert (samples.difference("x", 1, 0).verdict, samples.difference("x", 0, 1).verdict) == ("higher", "lower")


def test_intervals_cover_the_true_mean_95_times_in_100():
    found = [of_runs(own).estimate("x", 0) for own in np.random.default_rng(1).normal(3, 2, (4000, 3)).tolist()]
    covered = np.mean([each.low < 3 < each.high for each in found])
    assert covered == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / 4000))


def test_one_value_gives_no_interval_and_missing_values_are_left_out():
    found = of_runs([math.nan, 4]).estimate("x", 0)
    assert (found.seeds, found.mean, found.verdict) == (1, 4, "no interval")
    assert math.isnan(found.low) and math.isnan(of_runs([math.nan]).estimate("x", 0).mean)


def test_only_seeds_that_both_variants_have_are_paired():
    found = of_runs([5, 7, math.nan, 100, math.nan], [6, 6, 1, math.nan, -100]).difference("x", 0, 1)
    assert (found.seeds, found.mean, found.verdict) == (2, 0, "no clear difference")


def test_rounding_is_not_a_difference():
    assert of_runs([0.1 + 0.2] * 2, [0.3] * 2).difference("x", 0, 1).verdict == "no clear difference"


def test_packet_columns_are_ratios_of_sums_and_so_are_their_differences():
    def run(sent, delivered, delay_ms):
        return {"sent": sent, "delivered": delivered, "delivery_ratio": delivered / sent, "delay_mean_ms": delay_ms}

    samples = of_runs([run(100, 90, 1), run(300, 10, 11), run(100, 0, math.nan)], [run(100, 50, 5)] * 3)
    assert samples.estimate("delivery_ratio", 0).mean == pytest.approx(100 / 500)
    assert samples.estimate("delay_mean_ms", 0)[:2] == pytest.approx((2, (90 + 110) / 100))
    assert samples.difference("delay_mean_ms", 1, 0).mean == pytest.approx(5 - 2)


def test_selection_columns_are_pooled_over_terminals_in_linear_units():
    def terminal(snr_db, usable_s, faded_s, fades, switches):
        totals = {"measured_s": 10, "usable_s": usable_s, "faded_s": faded_s, "fades": fades, "switches": switches}
        lengths = {"fade_duration_s": faded_s / (fades or math.nan), "dwell_s": 10 / (switches + 1)}
        return totals | lengths | {"mean_snr_db": snr_db, "ber": 10.0 ** (-snr_db / 10)}

    samples = of_terminals(
        [terminal(10, 10, 0.9, 9, 0), terminal(30, 5, 1.0, 1, 3)], [terminal(20, 5, 0.1, 0, 1), terminal(0, 5, 0, 0, 4)]
    )
    expected = {
        "mean_snr_db": 10 * math.log10((10 * 10 + 5 * 1000 + 5 * 100 + 5 * 1) / 25),
        "ber": (10 * 0.1 + 5 * 0.001 + 5 * 0.01 + 5 * 1) / 25,
        "fade_duration_s": 2.0 / 10,
        "dwell_s": 40 / 8,
    }
    assert {column: samples.estimate(column, 0).mean for column in expected} == pytest.approx(expected)


def test_gaps_are_pooled_over_handovers_and_not_over_runs():
    gaps_ms = [[1.0, 2.0, math.nan, 3.0], [50.0]]
    samples = of_runs([{"handover_gap_ms": np.nanmean(own), "handover_gap_p95_ms": 0.0} for own in gaps_ms])
    for seed, own in enumerate(gaps_ms):
        samples.add_rows(0, seed, "handovers", [{"gap_ms": gap} for gap in own])
    assert samples.estimate("handover_gap_ms", 0).mean == 14
    assert samples.estimate("handover_gap_p95_ms", 0).mean == pytest.approx(np.percentile([1, 2, 3, 50], 95))


def test_rms_errors_are_pooled_as_squares():
    found = of_runs([{"estimate_k_rms_db": 1}, {"estimate_k_rms_db": 7}]).estimate("estimate_k_rms_db", 0)
    assert found.mean == pytest.approx(5)


@pytest.mark.parametrize(("runs", "packets", "tolerance"), [(1, 777, 1e-9), (30, 12, 1e-9), (8, 2000, 0.02)])
def test_the_95th_percentile_is_that_of_all_packets(runs, packets, tolerance):
    random = np.random.default_rng(3)
    runs_ms = random.lognormal(random.normal(2, 1, (runs, 1)), 0.7, (runs, packets))
    assert of_delays(runs_ms).mean == pytest.approx(np.percentile(runs_ms, 95), rel=tolerance)


def test_a_rare_outage_stays_within_bounds_and_is_seldom_missed_without_a_warning():
    missed = 0
    for own in np.random.default_rng(2).gamma(0.3, 0.002 / 0.3, (1000, 5)).tolist():
        found = of_runs([{"outage": value} for value in own]).estimate("outage", 0)
        assert 0 <= found.low <= found.mean <= found.high <= 1
        missed += not (found.low < 0.002 < found.high or found.few_events)
    assert missed < 50


@pytest.mark.parametrize("seeds", [5, 10])
@pytest.mark.parametrize("kind", ["the best of three against one", "in proportion", "a rare loss beside a common one"])
def test_the_interval_of_a_skewed_difference_holds_the_truth_nine_times_in_ten(kind, seeds):
    """Student's paired interval holds it in 70 to 77% of these campaigns."""
    random = np.random.default_rng(4)
    trials = 500
    rare = random.exponential(1, (3, trials, seeds)) ** 2 / 200  # of mean 0.01, and the least of three has 0.01 / 9
    first, second, truth = {
        "the best of three against one": (rare.min(axis=0), rare[0], 0.01 / 9 - 0.01),
        "in proportion": (rare[0] * random.uniform(0.5, 0.9, rare[0].shape), rare[0], -0.003),
        "a rare loss beside a common one": (0.3 + rare[1], 0.3 + rare[1] + 3 * rare[0], -0.03),
    }[kind]
    held = 0
    for runs in zip(first.tolist(), second.tolist(), strict=True):
        found = of_runs(*([{"outage": value} for value in own] for own in runs)).difference("outage", 0, 1)
        held += found.low <= truth <= found.high
    assert held / trials > 0.9 - 2 * math.sqrt(0.9 * 0.1 / trials)


@pytest.mark.parametrize("columns", [[0, 1], [2, 3]], ids=["at 0 dB", "at -2 dB"])
def test_so_does_that_of_two_policies_whose_outage_comes_from_a_few_seeds(columns):
    """Campaigns of five seeds are drawn from simulated runs, whose own difference is then the truth."""
    pool = np.loadtxt(Path(__file__).with_name("outages.csv"), delimiter=",")[:, columns]
    truth = pool[:, 0].mean() - pool[:, 1].mean()
    held = []
    for runs in np.random.default_rng(6).choice(pool, (1000, 5)):
        found = of_runs(*([{"outage": value} for value in own] for own in runs.T.tolist())).difference("outage", 0, 1)
        held.append(found.low <= truth <= found.high)
    assert np.mean(held) >= 0.9


def test_losses_that_come_in_bursts_need_the_whole_of_their_wide_intervals():
    """Six runs often miss the bursts that hold most losses. Without Johnson's term, a value is held 87% of times."""
    pool = np.loadtxt(Path(__file__).with_name("losses.csv"), delimiter=",")
    first, second = 1 - pool[:, :2].sum(axis=0) / pool[:, 2].sum()
    held = []
    for runs in np.random.default_rng(7).choice(pool, (600, 6)).tolist():
        samples = of_runs(*([{"sent": run[2], "delivery_ratio": 1 - run[k] / run[2]} for run in runs] for k in (0, 1)))
        value = samples.estimate("delivery_ratio", 0)
        lead = samples.difference("delivery_ratio", 0, 1)
        held.append((value.low <= first <= value.high, lead.low <= first - second <= lead.high))
    assert np.mean(held, axis=0).min() >= 0.9


def test_what_two_skewed_variants_share_under_a_seed_still_cancels():
    outages = [0.001, 0.0, 0.02, 0.003, 0.0005]
    same = [{"outage": value} for value in outages]
    assert of_runs(same, same).difference("outage", 0, 1)[1:] == (0, 0, 0)


@pytest.mark.parametrize("column", ["ber", "mean_snr_db", "fades_per_s", "x"])
def test_a_difference_of_tiny_or_lopsided_values_is_in_its_interval_and_turns_with_its_sides(column):
    random = np.random.default_rng(5)
    for _ in range(150):
        shape = (2, random.integers(2, 8))
        scales = random.choice([0, 1e-300, 1e-170, 1e-9, 0.4], (2, 1))
        runs = scales * random.uniform(0, 1, shape) ** 8 * (random.uniform(0, 1, shape) < 0.8)
        samples = of_runs(*([{column: value} for value in own] for own in runs.tolist()))
        _, mean, low, high = samples.difference(column, 0, 1)
        assert low <= mean <= high
        assert samples.difference(column, 1, 0)[1:] == pytest.approx((-mean, -high, -low), rel=1e-4, abs=0)


def test_no_loss_has_the_binomial_interval_and_a_warning():
    found = of_runs([{"sent": 20, "delivery_ratio": 1.0}] * 5).estimate("delivery_ratio", 0)
    assert found[2:] == pytest.approx(tuple(stats.binomtest(100, 100).proportion_ci())) and found.few_events


@pytest.mark.parametrize(("outage", "events", "enough"), [(0.0, 0, False), (1e-4, 1, False), (1e-4, 50, True)])
def test_precision_does_not_stop_on_too_few_events(outage, events, enough):
    samples = of_terminals(*([{"outage": outage * (1 + seed / 100), "outages": events}] for seed in range(5)))
    assert (Precision.parse("outage=0.002").shortfall(samples) <= 1) == enough
