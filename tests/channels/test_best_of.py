import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uavnet_channels import InputError, best_of, create

RAYLEIGH = create("rayleigh", doppler_hz=10)


def test_equal_rayleigh_links_as_in_the_textbook():
    best, g = best_of(RAYLEIGH, 4), np.array([1e-4, 0.3, 2.0, 40.0])
    below, one = -np.expm1(-g), 10 * np.sqrt(math.tau * g) * np.exp(-g)
    assert_allclose(best.cdf(g), below**4, rtol=1e-11)
    assert_allclose(best.pdf(g), 4 * below**3 * np.exp(-g), rtol=1e-11)
    assert_allclose(best.lcr(g), 4 * one * below**3, rtol=1e-11)
    assert_allclose(best.afd(g), below / (4 * one), rtol=1e-11)
    assert_allclose(best.quantile(below[:3] ** 4), g[:3], rtol=1e-10)
    assert best.sf(40.0) == pytest.approx(4 * math.exp(-40), rel=1e-10, abs=0)
    assert best.mean() == pytest.approx(25 / 12, rel=1e-11)
    ber = sum((-1) ** k * math.comb(4, k) / math.sqrt(1 + k / 5) for k in range(5)) / 2
    assert best.ber(5.0) == pytest.approx(ber, rel=1e-10)


def test_rayleigh_links_of_different_strength_and_doppler():
    best, g = best_of([RAYLEIGH, create("rayleigh", doppler_hz=3)], gains=[1, 0.25]), 0.4
    first, second = 1 - math.exp(-g), 1 - math.exp(-4 * g)
    rates = 10 * math.sqrt(math.tau * g) * math.exp(-g), 3 * math.sqrt(math.tau * 4 * g) * math.exp(-4 * g)
    assert best.cdf(g) == pytest.approx(first * second, rel=1e-11)
    assert best.lcr(g) == pytest.approx(rates[0] * second + rates[1] * first, rel=1e-11)
    assert best.mean() == pytest.approx(1 + 0.25 - 1 / 5, rel=1e-11)


def test_a_link_that_does_not_fade_is_a_floor():
    best = best_of([RAYLEIGH, create("none"), create("none")], gains=[1, 0.5, 0.5])
    assert_allclose(best.cdf([0.49, 0.5]), [0, 1 - math.exp(-0.5)])
    assert_allclose(best.quantile([0.1, 0.9]), [0.5, math.log(10)])
    assert best.mean() == pytest.approx(0.5 + math.exp(-0.5), rel=1e-9)


def test_the_mean_under_a_barely_finite_tail():
    # For two inverse-gamma terms, E[max] = 2·E[X] − E[min], and the minimum has a light enough tail to integrate.
    law = stats.invgamma(1.01, scale=0.01)
    x = np.geomspace(1e-12, 1e14, 4001)
    least = np.trapezoid(law.sf(x) ** 2 * x, np.log(x))
    assert best_of(create("ds-ss", alpha=1.01), 2, by="shadowing").mean() == pytest.approx(2 - least, rel=1e-8)
    assert best_of(create("ds-ss", alpha=1, unit_mean=False), 2).mean() == math.inf


def loo_draws(rng, k_db, sigma_db, size):
    k, d0 = 10 ** (k_db / 10), (sigma_db * math.log(10) / 20) ** 2
    a = rng.lognormal(math.log(k / (1 + k)) / 2 - d0, math.sqrt(d0), size)
    scatter = rng.normal(size=size) + 1j * rng.normal(size=size)
    return np.abs(a + scatter / math.sqrt(2 + 2 * k)) ** 2, a**2 + 1 / (1 + k)


@pytest.mark.parametrize("by", ["snr", "shadowing"])
def test_different_kinds_of_link_against_draws_from_their_definitions(by):
    rng, size = np.random.default_rng(5), 200_000
    shadow = 3 / rng.gamma(4, size=size)
    links = [
        loo_draws(rng, 10, 4, size),
        loo_draws(rng, 0, 6, size),
        (rng.gamma(1.5, 1 / 1.5, size) * rng.gamma(1.8, 1 / 1.8, size) * shadow, shadow),
        (rng.exponential(size=size), np.ones(size)),
    ]
    scales = np.array([1, 1.3, 0.8, 0.9])
    gains, local_means = np.swapaxes(links, 0, 1) * scales[:, None]
    chosen = gains[(gains if by == "snr" else local_means).argmax(axis=0), np.arange(size)]
    channels = [create("loo"), create("loo", k_db=0, sigma_db=6), create("ds-ss", alpha=4), RAYLEIGH]
    best = best_of(channels, by=by, gains=scales)
    assert stats.kstest(chosen, best.cdf).pvalue > 1e-3
    assert stats.ks_2samp(chosen, best.rvs(50_000, seed=1)).pvalue > 1e-3
    assert best.expect(np.ones_like) == pytest.approx(1, rel=1e-8)
    for exact, sample in ((best.mean(), chosen), (best.capacity(10), np.log2(1 + 10 * chosen))):
        assert exact == pytest.approx(sample.mean(), abs=4 * sample.std() / math.sqrt(size))


def test_selection_by_shadowing_of_sir_links_ranks_by_the_ratio_of_shadowings():
    gamma = np.random.default_rng(2).gamma(2, 0.5, (6, 3, 100_000))
    shadowing = (gamma[2] / gamma[5]) ** 2
    chosen = gamma[0, 0] * gamma[1, 0] / (gamma[3, 0] * gamma[4, 0]) * shadowing.max(axis=0)
    assert stats.kstest(chosen, best_of(create("sir-alpha-mu"), 3, by="shadowing").cdf).pvalue > 1e-3


def test_without_shadowing_there_is_nothing_to_select_by():
    assert best_of(RAYLEIGH, 5, by="shadowing").cdf(1) == pytest.approx(1 - 1 / math.e)
    assert best_of(RAYLEIGH, gains=[1, 2], by="shadowing").mean() == pytest.approx(2)


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: best_of(RAYLEIGH), "how many links"),
        (lambda: best_of(RAYLEIGH, 0), "whole number"),
        (lambda: best_of(RAYLEIGH, 2.5), "whole number"),
        (lambda: best_of(RAYLEIGH, 2, by="shadow"), "Did you mean 'shadowing'"),
        (lambda: best_of(RAYLEIGH, 2, gains=[1, -3]), "positive linear"),
        (lambda: best_of([RAYLEIGH], 2), "links says 2"),
        (lambda: best_of("rayleigh", 2), "takes a channel"),
        (lambda: best_of(create("loo"), 2, by="shadowing").lcr(1), 'by="snr" only'),
    ],
)
def test_mistakes_are_named(action, words):
    with pytest.raises(InputError, match=words):
        action()
