"""Synthetic samples of a known law give that law back."""

import numpy as np
import pytest
from scipy import stats

import uavnet
from uavnet_channels import create

LAWS = {  # the parameters, and those that 50,000 samples must identify
    "rayleigh": ({}, []),
    "rician": ({"k_db": 8}, ["k_db"]),
    "nakagami": ({"m": 2.3}, ["m"]),
    "loo": ({"k_db": 10, "sigma_db": 4}, ["k_db", "sigma_db"]),
    "shadowed-rician": ({"k_db": 10, "sigma_db": 3}, ["k_db", "sigma_db"]),
    "ds-ss": ({"m1": 0.9, "m2": 5, "alpha": 2.5}, ["m1", "alpha"]),
    "ds-ds": ({"m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5}, []),
    "ds-ds-envelope": ({"m1": 1.5, "m2": 4, "m3": 3, "m4": 8}, []),
    "double-gk": ({"m1": 1, "m2": 2.5, "k1": 4, "k2": 8}, []),
    "sir-alpha-mu": ({"alpha": 2.5, "mu1": 1.5, "mu2": 2, "mu3": 4, "mu4": 1, "mu5": 1.2, "mu6": 3}, []),
}
AT_DB = np.linspace(-60, 40, 201)


def draws_db(model, params, size=50_000, seed=7):
    return 10 * np.log10(create(model, **params).rvs(size, seed=seed))


def cdf_error(fit, model, params, level_db):
    fitted = fit.channel.cdf(10 ** ((AT_DB + level_db - fit.offset_db) / 10))
    return np.abs(fitted - create(model, **params).cdf(10 ** (AT_DB / 10))).max()


@pytest.mark.parametrize("model", LAWS)
def test_each_model_is_recovered_from_levels_in_whole_db(model):
    truth, identifiable = LAWS[model]
    result = uavnet.fit(np.round(draws_db(model, truth) - 70.3), models=[model])
    best = result.best
    assert result.samples == result.independent_samples == 50_000
    assert cdf_error(best, model, truth, -70.3) < 0.01
    assert best.ks < result.ks_limit
    assert not set(identifiable) & set(best.unidentified)
    for name in truth.keys() - set(best.unidentified):
        assert best.params[name] == pytest.approx(truth[name], rel=0.15)


def test_shapes_that_are_nearly_equal_are_not_called_identified():
    best = uavnet.fit(draws_db("ds-ds", LAWS["ds-ds"][0]), models="ds-ds").best
    assert best.unidentified == ("m1", "m2", "alpha1", "alpha2")


@pytest.mark.parametrize("model", ["ds-ds", "sir-alpha-mu"])
def test_levels_that_are_gains_give_their_law_with_no_offset(model):
    best = uavnet.fit(draws_db(model, LAWS[model][0]), models=[model]).best
    assert best.offset_db == 0
    assert cdf_error(best, model, LAWS[model][0], 0) < 0.01


def test_an_infinite_mean_is_fitted_in_the_papers_scale():
    truth = {"m1": 1, "m2": 3, "alpha": 0.7, "unit_mean": False}
    result = uavnet.fit(draws_db("ds-ss", truth) - 50, models="ds-ss")
    assert result.best.params["unit_mean"] is False
    assert cdf_error(result.best, "ds-ss", truth, -50) < 0.01
    assert "unit_mean = false" in result.block


def test_the_estimate_and_its_figures_agree_with_scipy():
    gains = np.random.default_rng(3).gamma(2.3, 1e-7, 20_000)
    nakagami, rayleigh = uavnet.fit(10 * np.log10(gains), models="rayleigh,nakagami").fits
    shape, _, scale = stats.gamma.fit(gains * 1e7, floc=0)
    assert nakagami.params["m"] == pytest.approx(shape, rel=0.005)
    assert nakagami.offset_db == pytest.approx(10 * np.log10(shape * scale * 1e-7), abs=0.01)
    law = stats.gamma(nakagami.params["m"], scale=10 ** (nakagami.offset_db / 10) / nakagami.params["m"])
    assert nakagami.ks == pytest.approx(stats.kstest(gains, law.cdf).statistic, abs=1e-4)
    exponential = stats.expon(scale=gains.mean())
    log_ratio = law.logpdf(gains) - exponential.logpdf(gains)
    assert rayleigh.aic - nakagami.aic == pytest.approx(2 * log_ratio.sum() - 2, rel=0.02)
    assert not rayleigh.tied
    other = exponential.rvs(200_000, random_state=1)
    both_ways = log_ratio.mean() + (exponential.logpdf(other) - law.logpdf(other)).mean()
    assert rayleigh.kl == pytest.approx(both_ways / 2, rel=0.05)


def test_rounding_does_not_widen_a_narrow_law():
    level_db = np.round(draws_db("rician", {"k_db": 23}) - 60.3)  # a spread of 0.43 dB, and rounding adds 0.29
    assert uavnet.fit(level_db, models="rician").best.params["k_db"] == pytest.approx(23, abs=0.15)


def test_the_true_model_ranks_first_among_all():
    result = uavnet.fit(draws_db("loo", {"k_db": 10, "sigma_db": 3}, 20_000) - 70)
    assert [fit.aic for fit in result.fits] == sorted(fit.aic for fit in result.fits)
    assert {fit.model for fit in result.fits} == set(LAWS)
    assert result.best.model == "loo"


def test_a_law_outside_every_family_is_rejected():
    rng = np.random.default_rng(1)
    result = uavnet.fit(rng.normal(-70, 1, 2000) + 15 * rng.integers(2, size=2000), models="rician,nakagami")
    assert any("rejected" in note for note in result.notes)
