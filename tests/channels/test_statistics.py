"""Textbook cases, direct integration, odd arguments, and properties that hold for any shapes."""

import doctest
import importlib
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from uavnet_channels import Channel, InputError, create
from uavnet_channels.process.recipe import Factor, Product

TIME = {"doppler_hz": 40, "shadow_doppler_hz": 3}
FADING = ["rayleigh", "rician", "nakagami", "ds-ds", "ds-ss", "ds-ds-envelope", "sir-alpha-mu", "double-gk", "loo"]
FADING += ["shadowed-rician"]
TAILS = np.array([1e-12, 1e-5, 0.1, 0.5])


@pytest.mark.parametrize("m", [0.5, 1, 2.7, 300, 1e5])
def test_nakagami_is_the_gamma_law(m):
    channel, law = create("nakagami", m=m, doppler_hz=7), stats.gamma(m, scale=1 / m)
    low, high = law.ppf(TAILS), law.isf(TAILS)
    assert_allclose(channel.cdf(low), TAILS, rtol=1e-9)
    assert_allclose(channel.sf(high), TAILS, rtol=1e-9)
    assert_allclose(channel.quantile(TAILS), low, rtol=1e-10)
    assert_allclose(channel.pdf(high), law.pdf(high), rtol=1e-8)
    assert_allclose(channel.lcr(low), 7 * np.sqrt(2 * math.pi * low / m) * law.pdf(low), rtol=1e-8)


@pytest.mark.parametrize("k_db", [-20, 5, 25])
def test_rician_is_the_noncentral_chi_square_law(k_db):
    k = 10 ** (k_db / 10)
    channel, law = create("rician", k_db=k_db, doppler_hz=7), stats.ncx2(2, 2 * k, scale=0.5 / (1 + k))
    g = channel.quantile(TAILS)
    assert_allclose(law.cdf(g), TAILS, rtol=1e-9)
    assert_allclose(channel.lcr(g), 7 * np.sqrt(2 * math.pi * g / (1 + k)) * law.pdf(g), rtol=1e-9)
    assert_allclose(create("loo", k_db=k_db, sigma_db=0).cdf(g), TAILS, rtol=1e-9)
    assert_allclose(create("shadowed-rician", k_db=k_db, sigma_db=1e-4).cdf(g), TAILS, rtol=1e-5)


def test_rayleigh_error_rates_and_capacity():
    channel, snr = create("rayleigh"), np.logspace(-2, 12, 1000)  # so many that they are interpolated

    def mean_q(c):  # E[Q(√(2·c·g))]
        return 0.5 / (1 + c) / (1 + np.sqrt(c / (1 + c)))

    assert_allclose(channel.ber(snr), mean_q(snr), rtol=1e-10)
    assert_allclose(channel.ber(snr, "QPSK"), mean_q(snr / 2), rtol=1e-10)
    qam16 = (3 * mean_q(snr / 10) + 2 * mean_q(9 * snr / 10) - mean_q(25 * snr / 10)) / 4
    assert_allclose(channel.ber(snr, "16-QAM"), qam16, rtol=1e-10)
    qam64 = sum(w * mean_q(k * k * snr / 42) for w, k in ((7, 1), (6, 3), (-1, 5), (1, 9), (-1, 13))) / 12
    assert_allclose(channel.ber(snr, "64qam"), qam64, rtol=1e-10)
    assert_allclose(channel.capacity(snr), np.exp(1 / snr) * special.exp1(1 / snr) / math.log(2), rtol=1e-10)
    fer = integrate.quad(lambda g: (1 - stats.norm.cdf(math.sqrt(200 * g)) ** 8000) * math.exp(-g), 0, 1, points=[0.07])
    assert channel.fer(100, 8000) == pytest.approx(fer[0], rel=1e-8)


def test_expect_takes_steps_kinks_and_leading_axes():
    channel, levels = create("rayleigh"), np.array([1e-9, 0.3, 20])
    assert_allclose(channel.expect(lambda g: g < levels[:, None]), -np.expm1(-levels), rtol=1e-9)
    assert channel.expect(lambda g: np.minimum(g, 1)) == pytest.approx(1 - 1 / math.e, rel=1e-9)
    assert channel.expect(np.log) == pytest.approx(-np.euler_gamma, rel=1e-11)
    with pytest.raises(InputError, match="one value per gain"):
        channel.expect(lambda g: g[:3])


class Pair(Channel):
    m: float
    k: float
    power: float

    def recipe(self):
        return Product(1.0, (Factor(self.m, 1.0, shadowing=False), Factor(self.k, self.power, shadowing=True)))


@pytest.mark.parametrize(("m", "k", "power"), [(0.5, 0.5, -2), (0.5, 0.5, 1), (1, 1, 1), (2, 900, -1), (60, 1.3, 2)])
def test_the_crossing_rate_of_two_factors_by_one_direct_integral(m, k, power):
    channel = Pair(m=m, k=k, power=power, **TIME)
    levels = channel.quantile([1e-12, 0.01, 0.5, 1 - 1e-12])
    v = np.linspace(-150, 150, 150_001)  # ln of the second factor
    for g, got in zip(levels, channel.lcr(levels), strict=True):
        u = math.log(g) - power * v
        with np.errstate(over="ignore", under="ignore"):
            density = np.exp(stats.loggamma.logpdf(u + math.log(m), m) + stats.loggamma.logpdf(v + math.log(k), k))
        deviation = math.tau * np.sqrt(40**2 / m * np.exp(-u) + (3 * power) ** 2 / k * np.exp(-v))
        assert got == pytest.approx(np.trapezoid(density * deviation, v) / math.sqrt(math.tau), rel=1e-7, abs=0)


def test_the_shadowed_rician_crossing_rate_by_a_double_integral():
    b0, m, omega, r = 0.05, 1.3, 0.9, 0.5
    a, theta = np.linspace(0, 4, 4001)[:, None], np.linspace(0, math.tau, 256, endpoint=False)
    joint = r / (math.tau * b0) * np.exp(-(r * r + a * a - 2 * r * a * np.cos(theta)) / (2 * b0))
    variance = math.pi**2 * (2 * b0 * 40**2 + 30**2 * omega / m * np.cos(theta) ** 2)
    given_a = math.tau * (joint * np.sqrt(variance / math.tau)).mean(axis=1)
    expected = np.trapezoid(given_a * stats.nakagami.pdf(a[:, 0], m, scale=math.sqrt(omega)), a[:, 0])
    channel = create("shadowed-rician", b0=b0, m=m, omega=omega, doppler_hz=40, shadow_doppler_hz=30)
    assert channel.lcr(r * r) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("model", FADING)
def test_draws_follow_the_cdf_and_large_arrays_agree_with_small_ones(model):
    channel = create(model)
    gains = channel.rvs(20_000, seed=3)
    assert stats.kstest(gains, channel.cdf).pvalue > 1e-3
    assert_allclose(channel.logpdf(gains)[:20], channel.logpdf(gains[:20]), atol=1e-10)
    assert_allclose(channel.quantile(channel.cdf(gains)), gains, rtol=1e-6)
    assert np.array_equal(channel.rvs((100, 200), seed=3).ravel(), gains)
    if model != "sir-alpha-mu":
        assert channel.mean() == pytest.approx(1, rel=1e-13)
        assert channel.expect(lambda g: g) == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("model", [*FADING, "none"])
def test_odd_arguments(model):
    channel, odd = create(model, **TIME), np.array([[-1, 0], [np.inf, np.nan]])
    assert_allclose(channel.cdf(odd), [[0, 0], [1, np.nan]])
    assert_allclose(channel.sf(odd), [[1, 1], [0, np.nan]])
    assert_allclose(channel.lcr(odd), [[0, 0], [0, np.nan]])
    assert_allclose(channel.afd(odd), [[0, 0], [np.inf, np.nan]])
    assert_allclose(channel.pdf([-1, np.inf, np.nan]), [0, 0, np.nan])
    assert_allclose(channel.ber([0, np.inf, np.nan]), [0.5, 0, np.nan])
    assert_allclose(channel.capacity([0, np.inf]), [0, np.inf])
    for stat in (channel.pdf, channel.cdf, channel.quantile, channel.ber, channel.lcr, channel.afd):
        assert stat(np.empty((0, 3))).shape == (0, 3)
        assert type(stat(1)) is float
    extremes = [5e-324, 1e-100, 1e-20, 1e20, 1e100, 1e308]
    assert np.all(np.diff(channel.cdf(extremes)) >= 0)
    assert np.all(channel.pdf(extremes) >= 0)
    assert np.all(channel.afd(extremes[:3]) >= 0)


def test_the_pdf_at_zero_is_its_limit():
    assert create("rayleigh").pdf(0) == pytest.approx(1)
    assert create("nakagami", m=0.5).pdf(0) == create("ds-ds", m1=1, m2=1).pdf(0) == math.inf
    assert create("ds-ds").pdf(0) == 0
    for channel in (create("ds-ds", m1=1, m2=3), create("sir-alpha-mu"), create("loo")):
        assert channel.pdf(0) == pytest.approx(channel.pdf(1e-26), rel=1e-9)


@pytest.mark.parametrize(("k_db", "sigma_db"), [(44.08, 15.6), (30, 12), (10, 18)])
def test_far_above_its_scatter_loo_is_log_normal(k_db, sigma_db):
    spread, levels = sigma_db * np.log(10) / 10, np.linspace(60, 140, 81)
    centre = np.log(1 / (1 + 10 ** (-k_db / 10))) - spread**2 / 2
    expected = -0.5 * ((levels - centre) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi)) - levels
    np.testing.assert_allclose(create("loo", k_db=k_db, sigma_db=sigma_db).logpdf(np.exp(levels)), expected, atol=1e-8)


def test_no_fading_is_the_gaussian_channel():
    channel = create("none")
    assert channel.cdf([0.99, 1]).tolist() == [0, 1]
    assert channel.quantile(0.01) == channel.mean() == 1
    assert channel.ber(2.0) == pytest.approx(stats.norm.sf(2))


def test_an_infinite_mean_is_infinite_and_cannot_be_scaled():
    assert create("ds-ds", alpha1=1, unit_mean=False).mean() == create("sir-alpha-mu", mu6=2).mean() == math.inf
    with pytest.raises(InputError, match="m4 = 2 makes the mean"):
        create("ds-ds-envelope", m4=2)


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: create("ds-ds", doppler_hz=5).lcr(1), "need shadow_doppler_hz"),
        (lambda: create("rayleigh").afd(1), "need doppler_hz"),
        (lambda: create("rayleigh").ber(-3), "linear"),
        (lambda: create("rayleigh").ber(3, "8psk"), "unknown modulation"),
        (lambda: create("rayleigh").fer(3, 0), "bits"),
        (lambda: create("rayleigh").quantile(5), "between 0 and 1"),
        (lambda: create("rayleigh").cdf("high"), "real number"),
        (lambda: create("rayleigh").cdf(np.array([1j])), "real number"),
        (lambda: create("rayleigh").rvs(1e3), "whole number"),
        (lambda: create("nakagami", m=0.49), "m: should be greater"),
        (lambda: create("loo", k_db=3, b0=0.1), "either"),
        (lambda: create("loo", mu=0), "missing: d0, b0"),
        (lambda: create("sir-alpha-mu", alpha=[2, 2]), "list of four"),
        (lambda: create("lo"), "Did you mean 'loo'"),
    ],
)
def test_mistakes_are_named(action, words):
    with pytest.raises(InputError, match=words):
        action()


def test_a_changed_copy_has_its_own_statistics():
    channel = create("nakagami", m=2)
    channel.cdf(1)
    assert channel.model_copy(update={"m": 1}).cdf(1) == pytest.approx(1 - 1 / math.e)


shape = st.one_of(st.floats(0.5, 6), st.sampled_from([0.5, 1.0, 2.0]), st.floats(6, 1e4))


def models(name, fixed, **drawn):
    return st.builds(lambda **params: create(name, **fixed, **params), **drawn)


ANY_CHANNEL = st.one_of(
    models("ds-ds", {"unit_mean": False}, m1=shape, m2=shape, alpha1=shape, alpha2=shape),
    models("ds-ss", {"unit_mean": False}, m1=shape, m2=shape, alpha=shape),
    models("ds-ds-envelope", {"unit_mean": False}, m1=shape, m2=shape, m3=shape, m4=shape),
    models("double-gk", {}, m1=shape, m2=shape, k1=shape, k2=shape),
    models("sir-alpha-mu", {}, alpha=st.floats(0.7, 8), **{f"mu{k}": shape for k in range(1, 7)}),
    models("loo", {}, k_db=st.floats(-20, 30), sigma_db=st.floats(0, 15)),
    models("shadowed-rician", {}, k_db=st.floats(-20, 30), sigma_db=st.floats(0, 9.6)),
)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(ANY_CHANNEL)
def test_the_cdf_rises_from_0_to_1_with_the_pdf_as_its_slope_and_the_ber_falls(channel):
    low, median, high = channel.quantile([1e-12, 0.5, 1 - 1e-9])
    g = np.geomspace(low, high, 30)
    cdf = channel.cdf(g)
    assert np.all(np.diff(cdf) > 0)
    assert_allclose([cdf[0], 1 - cdf[-1]], [1e-12, 1e-9], rtol=1e-6)
    h = 1e-6 * math.log(high / low)
    up, down = g * math.exp(h), g * math.exp(-h)
    rise = np.where(cdf < 0.5, channel.cdf(up) - channel.cdf(down), channel.sf(down) - channel.sf(up))
    assert_allclose(rise / (2 * h * g), channel.pdf(g), rtol=1e-5)
    ber = channel.ber(np.logspace(-2, 2, 9) / median)
    assert np.all(np.diff(ber) < 0) and ber[-1] > 0 and ber[0] < 0.5


def test_creating_a_channel_loads_no_heavy_package():
    code = (
        "import sys, uavnet_channels as u\n"
        f"for name in {FADING}: u.create(name).recipe()\n"
        "print([name for name in ('scipy', 'numba', 'simpy', 'uavnet') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize("module", ["channel", "selection", "models.rayleigh", "models.nakagami", "models.ds_ds"])
def test_the_examples_in_docstrings(module):
    result = doctest.testmod(importlib.import_module(f"uavnet_channels.{module}"))
    assert result.attempted and not result.failed
