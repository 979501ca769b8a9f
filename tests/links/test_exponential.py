"""Shadowing with an exponential correlation, per link, by place and in the channel library."""

import math

import numpy as np
import pytest
from link_tools import crossings, fade, links_of, straight
from scipy import special

from uavnet_channels import Channel, InputError, InputWarning, best_of, check_contract, create
from uavnet_channels.process.exponential import DEVIATES, log_levels
from uavnet_channels.process.recipe import Factor

D, SPEED_MPS, SAMPLES = 30.0, 10.0, 15_000
TIMES_S = np.arange(SAMPLES) * 17.3  # far enough apart to be independent
ROUGH = {"shadow_correlation": "exponential", "ambient_speed_mps": 0}
LOO = {"model": "loo", "k_db": 60, "sigma_db": 4}
TWO_SCALES = {"shadow_short_distance_m": 0.5, "shadow_short_share": 0.4}
both_ways = pytest.mark.parametrize("shadowing", ["per-link", "by-place"])


def flying(channel, shadowing, start_m=(300, 0, 80), own_mps=(SPEED_MPS, 0, 0), other_mps=(0, 0, 0)):
    paths = [straight([0, 0, 0], other_mps, 1e6), straight(start_m, own_mps, 1e6)]
    return links_of({"channel": channel | ROUGH, "shadowing": shadowing}, paths, ground=["n0"], noise_w=1e-40)


def shadow_db(links, times_s):
    return 10 * np.log10(links.local_mean_sinr(0, 1, times_s) / links.mean_snr(0, 1, times_s))


def variogram(links, distances_m):
    """One less the correlation. Its relative standard error is below 2%."""
    first = shadow_db(links, TIMES_S)
    return np.array([np.var(shadow_db(links, TIMES_S + d / SPEED_MPS) - first) / 2 for d in distances_m]) / first.var()


@both_ways
@pytest.mark.parametrize(
    "channel",
    [
        LOO,
        {"model": "ds-ds"},
        {"model": "ds-ss"},
        {"model": "shadowed-rician", "k_db": 60},
        {"model": "shadowed-rician", "k_db": 60, "sigma_db": 9.6},
        {"model": "sir-alpha-mu", "interference_dbm": 0},
    ],
    ids=str,
)
def test_the_correlation_in_db_is_exponential(channel, shadowing):
    distances = np.array([0.1, 0.3, 0.6, 1, 2])
    assert 1 - variogram(flying(channel, shadowing), D * distances) == pytest.approx(np.exp(-distances), abs=0.04)


@both_ways
@pytest.mark.parametrize(("short_m", "share"), [(0.5, 0), (0.5, 0.4), (8, 0.7), (20, 0.5)])
def test_two_scales_add_up_and_stay_rough_far_below_the_shorter(shadowing, short_m, share):
    links = flying(LOO | {"shadow_short_distance_m": short_m, "shadow_short_share": share}, shadowing)
    d = np.array([0.15, 0.5, 2, 8, 30, 60])
    assert variogram(links, d) == pytest.approx(
        1 - (1 - share) * np.exp(-d / D) - share * np.exp(-d / short_m), rel=0.1
    )


@pytest.mark.parametrize("start_m", [(0, 5, 5), (0, 300, 80)], ids=["near", "far"])
def test_by_place_both_ends_count_and_the_level_is_normal_however_near_they_are(start_m):
    links = flying(LOO, "by-place", start_m, own_mps=(7.07, 0, 0), other_mps=(7.07, 0, 0))
    assert 1 - variogram(links, [9, 30]) == pytest.approx(np.exp([-0.3, -1]), abs=0.04)
    assert shadow_db(links, TIMES_S).std() == pytest.approx(4, rel=0.025)


def test_by_place_neighbours_share_their_shadows():
    paths = [straight(start, (10, 0, 0), 1e6) for start in ([0, 0, 0], [0, 300, 80], [0, 300, 95], [0, -300, 80])]
    links = links_of({"channel": LOO | ROUGH, "shadowing": {"model": "by-place", "shared": 0.4}}, paths, ground=["n0"])
    levels = np.log([links.local_mean_sinr(0, uav, TIMES_S) for uav in (1, 2, 3)])
    assert np.corrcoef(levels)[0, 1:] == pytest.approx([0.4 + 0.6 * math.exp(-0.5), 0.4], abs=0.04)
    assert np.array_equal(links.gain(0, 1, TIMES_S[:99]), links.gain(1, 0, TIMES_S[:99]))


@both_ways
@pytest.mark.parametrize("model", ["ds-ds", "ds-ss", "ds-ds-envelope", "double-gk", "shadowed-rician", "loo"])
def test_each_model_keeps_its_law(model, shadowing):
    gains = fade(flying({"model": model} | TWO_SCALES, shadowing), TIMES_S)
    for chance in (0.01, 0.3, 0.9, 0.99):
        error = math.sqrt(chance * (1 - chance) / SAMPLES)
        assert np.mean(gains < create(model).quantile(chance)) == pytest.approx(chance, abs=4 * error)


@pytest.mark.parametrize(("shape", "power"), [(0.5, 1.0), (2.0, -2.0), (1e5, 1.0)])
def test_the_levels_of_one_factor_are_gamma_quantiles_far_into_the_tails(shape, power):
    due = power * np.log(special.gammaincinv(shape, special.ndtr(np.sign(power) * DEVIATES)) / shape)
    assert log_levels((Factor(shape, power, shadowing=True),)) == pytest.approx(due, abs=2e-4 * np.ptp(due))


def test_a_long_flight_does_not_repeat_and_links_are_independent():
    """100 km, in which the fine band's table is read fifty times over, and the coarse one's six times."""
    channel = LOO | ROUGH | {"shadow_distance_m": 2, "shadow_short_distance_m": 0.5, "shadow_short_share": 0.8}
    links = links_of({"channel": channel}, [straight([0, k, 50], (7.07, 0, 0)) for k in (0, 100, 200)])
    times_s = np.arange(2**19) * 0.02
    first, second = (np.log(links.local_mean_sinr(0, k, times_s)) for k in (1, 2))
    sums = np.fft.irfft(np.abs(np.fft.rfft(first - first.mean(), 2 * first.size)) ** 2)[: first.size // 2]
    assert np.abs(sums[100:] / sums[0]).max() < 0.08
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02


def test_a_series_decorrelates_at_its_doppler():
    channel = Channel.parse(LOO | ROUGH | {"doppler_hz": 0, "shadow_doppler_hz": 0.5})
    levels = np.log(channel.series(np.add.outer([0, 0.1, 0.6], TIMES_S - 1e5), seed=1))
    assert np.corrcoef(levels)[0, 1:] == pytest.approx(np.exp(-math.pi * 0.5 * np.array([0.1, 0.6])), abs=0.03)


@pytest.mark.parametrize("model", ["loo", "ds-ds"])
def test_the_crossing_rate_holds_where_the_multipath_makes_the_crossings(model):
    channel = create(model, **ROUGH, doppler_hz=100, shadow_doppler_hz=0.1)
    levels = channel.quantile([0.2, 0.5])
    starts_s = np.arange(3000)[:, None] * 10.0
    low = channel.series(starts_s + np.arange(201) / 5000, seed=1)[..., None] < levels
    counts = (low[:, :-1] & ~low[:, 1:]).sum(axis=1) / 0.04
    assert np.all(np.abs(counts.mean(axis=0) - channel.lcr(levels)) < 4 * counts.std(axis=0) / math.sqrt(3000))


def test_no_crossing_rate_is_given_where_it_depends_on_the_sampling():
    channel = Channel.parse(LOO | ROUGH | {"doppler_hz": 1, "shadow_doppler_hz": 1})
    gains = channel.series(np.arange(0, 200, 1e-3), seed=1)
    assert crossings(gains, 0.7)[0] / crossings(gains[::16], 0.7)[0] == pytest.approx(4, rel=0.2)  # √16
    papers = create("ds-ds-envelope", **ROUGH, doppler_hz=1, shadow_doppler_hz=1)
    for statistic in channel.lcr, channel.afd, best_of(channel, 2).lcr, lambda g: papers.lcr(g, "laplace"):
        with pytest.warns(InputWarning, match="depend on the sampling rate"):
            assert math.isnan(statistic(0.7))
    report = check_contract(channel)
    assert report, report


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (TWO_SCALES, 'acts only with shadow_correlation = "exponential"'),
        (ROUGH | {"shadow_short_share": 0.3}, "needs shadow_short_distance_m"),
        (ROUGH | {"shadow_short_distance_m": 1}, "needs shadow_short_share"),
        (ROUGH | TWO_SCALES | {"shadow_short_distance_m": 40}, "40 must not exceed shadow_distance_m = 30"),
        ({"shadow_correlation": "gudmundson"}, "exponential"),
    ],
)
def test_keys_that_cannot_act_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        create("loo", **keys)


def test_a_model_without_a_recipe_is_told_that_its_series_decides():
    class Steady(Channel):
        def series(self, times_s, seed=None):
            return np.ones(np.shape(times_s))

    with pytest.warns(InputWarning, match="shadow_correlation is up to that series"):
        links_of({"channel": Steady(**ROUGH)}, [straight([0, 0, 0]), straight([9, 0, 9])])
