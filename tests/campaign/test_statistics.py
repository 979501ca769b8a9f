import math

import numpy as np
import pytest

from uavnet.campaign.statistics import estimate, paired

# Student's data on two soporifics, from "The probable error of a mean": extra hours of sleep of ten patients.
FIRST = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
SECOND = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def test_pairing_finds_the_difference_that_overlapping_intervals_hide():
    assert estimate(FIRST).high > estimate(SECOND).low
    difference = paired(dict(enumerate(SECOND)), dict(enumerate(FIRST)))
    assert difference == pytest.approx((10, 1.58, 0.7001, 2.4599), abs=1e-4)
    assert difference.verdict == "higher"
    assert paired(dict(enumerate(FIRST)), dict(enumerate(SECOND))).verdict == "lower"


def test_intervals_cover_the_true_mean_95_times_in_100():
    samples = np.random.default_rng(1).normal(3, 2, (4000, 3)).tolist()
    covered = np.mean([found.low < 3 < found.high for found in map(estimate, samples)])
    assert covered == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / 4000))


def test_one_value_gives_no_interval_and_missing_values_are_left_out():
    found = estimate([math.nan, 4])
    assert (found.seeds, found.mean, found.verdict) == (1, 4, "no interval")
    assert math.isnan(found.low) and math.isnan(estimate([math.nan]).mean)


def test_only_seeds_that_both_variants_have_are_paired():
    found = paired({1: 5, 2: 7, 3: math.nan, 4: 100}, {2: 6, 1: 6, 3: 1, 5: -100})
    assert (found.seeds, found.mean, found.verdict) == (2, 0, "no clear difference")


def test_rounding_is_not_a_difference():
    assert paired({1: 0.1 + 0.2, 2: 0.1 + 0.2}, {1: 0.3, 2: 0.3}).verdict == "no clear difference"
