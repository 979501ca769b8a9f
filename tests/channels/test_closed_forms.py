"""The engines against the papers' own closed forms, evaluated in mpmath. Numbers in brackets are their equations."""

import math
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from uavnet_channels import InputError, InputWarning, best_of, create

GAINS = [1e-9, 1e-3, 0.13, 3.0, 1e4]
DOUBLE = [(1.5, 1.8, 2, 2.5), (0.5, 0.74, 1.2, 7.3), (2, 2, 3, 3)]
SINGLE = [(1.5, 1.8, 2), (0.5, 0.5, 1.3), (3, 1, 4)]


def meijer(an, ap, bm, bq, z):
    series = 1 if z < 1e-6 else None  # in powers of z, which is the quick way there even where it is only asymptotic
    return float(mp.re(mp.meijerg([an, ap], [bm, bq], z, series=series)))


def constant(*shapes):
    return 1 / math.prod(math.gamma(shape) for shape in shapes)


def bithas(m1, m2, *alphas):
    if len(alphas) == 1:
        return create("ds-ss", m1=m1, m2=m2, alpha=alphas[0], unit_mean=False)
    return create("ds-ds", m1=m1, m2=m2, alpha1=alphas[0], alpha2=alphas[1], unit_mean=False)


@pytest.mark.parametrize("shapes", DOUBLE + SINGLE)
def test_bithas_pdf_7_10_and_cdf_12_13(shapes):
    m1, m2, *alphas = shapes
    top, s = [1 - a for a in alphas], constant(*shapes)
    pdf = [s / g * meijer(top, [], [m1, m2], [], m1 * m2 * g) for g in GAINS[:4]]
    cdf = [s * meijer([*top, 1], [], [m1, m2], [0], m1 * m2 * g) for g in GAINS[:4]]
    assert_allclose(bithas(*shapes).pdf(GAINS[:4]), pdf, rtol=1e-11)
    assert_allclose(bithas(*shapes).cdf(GAINS[:4]), cdf, rtol=1e-11)


def test_bithas_10_in_its_corrected_tricomi_form():
    m1, m2, a = SINGLE[0]
    front = math.gamma(a + m1) * math.gamma(a + m2) * constant(m1, m2, a) * (m1 * m2) ** m1
    pdf = [front * g ** (m1 - 1) * float(mp.hyperu(a + m1, m1 - m2 + 1, m1 * m2 * g)) for g in GAINS]
    assert_allclose(bithas(m1, m2, a).pdf(GAINS), pdf, rtol=1e-11)


@pytest.mark.parametrize("shapes", DOUBLE[:2] + SINGLE)  # mpmath takes very long over four whole shapes
def test_bithas_ber_15_16_and_capacity_18_19(shapes):
    m1, m2, *alphas = shapes
    top, s, snrs = [1 - a for a in alphas], constant(*shapes), [0.1, 1.0, 1e9]
    ber = [s / (2 * math.sqrt(math.pi)) * meijer([*top, 1, 0.5], [], [m1, m2], [0], m1 * m2 / snr) for snr in snrs]
    capacity = [s / math.log(2) * meijer([*top, 0], [1], [m1, m2, 0, 0], [], m1 * m2 / snr) for snr in snrs]
    assert_allclose(bithas(*shapes).ber(snrs), ber, rtol=1e-10)
    assert_allclose(bithas(*shapes).capacity(snrs), capacity, rtol=1e-10)


def partitions(total, parts):
    return [n for n in product(range(total + 1), repeat=parts) if sum(n) == total]


def double_terms(links, a1):
    """(A with its binomials, q, i2 + 1) of (21)."""
    for i1 in range(links):
        for i2 in range(i1 + 1):
            for n in partitions(i2, int(2 * a1)):
                a = math.factorial(i2) * (-1) ** (i1 + i2) * math.comb(links - 1, i1) * math.comb(i1, i2)
                a *= math.prod((2**j / math.factorial(j)) ** k / math.factorial(k) for j, k in enumerate(n))
                yield a, 2 * a1 + 0.5 + sum(j * k for j, k in enumerate(n)), i2 + 1


@pytest.mark.parametrize(("links", "a1"), [(2, 2), (3, 1.5)])
def test_bithas_selection_with_double_shadowing_24_26(links, a1):
    m1, m2, gains = 1.5, 1.8, [1e-6, 0.01, 0.3]
    best, terms = best_of(bithas(m1, m2, a1, a1 + 0.5), links, by="shadowing"), list(double_terms(links, a1))
    cdf = [
        sum(
            a / n ** (q - 0.5) * meijer([1, 0.75 - q / 2, 1.25 - q / 2], [], [m1, m2], [0], m1 * m2 * g / n**2)
            for a, q, n in terms
        )
        for g in gains
    ]
    assert_allclose(best.cdf(gains), links * constant(m1, m2, a1, a1 + 0.5) * np.array(cdf), rtol=1e-9)
    front = links * constant(a1, a1 + 0.5) * math.sqrt(math.pi)
    corrected = front * sum(a * 2 ** (3.5 - q) * math.gamma(q - 2.5) / n ** (q - 2.5) for a, q, n in terms)
    printed = front * sum(a * 2 ** (3 - 2 * a1) * math.gamma(q - 2.5) / n ** (q - 2.5) for a, q, n in terms)
    assert best.mean() == pytest.approx(corrected, rel=1e-10)
    assert printed > 2 * best.mean()


@pytest.mark.parametrize(("links", "alpha"), [(2, 2), (4, 3)])
def test_bithas_selection_with_single_shadowing_28_29(links, alpha):
    m1, m2, gains, terms = 1.5, 1.8, [1e-6, 0.01, 0.3], []
    for n in partitions(links - 1, alpha):
        p = alpha + sum(j * k for j, k in enumerate(n))
        b = (
            math.factorial(links)
            / links**p
            / math.prod(math.factorial(j) ** k * math.factorial(k) for j, k in enumerate(n))
        )
        terms.append((b, p))
    best = best_of(bithas(m1, m2, alpha), links, by="shadowing")
    cdf = [sum(b * meijer([1, 1 - p], [], [m1, m2], [0], m1 * m2 * g / links) for b, p in terms) for g in gains]
    assert_allclose(best.cdf(gains), constant(m1, m2, alpha) * np.array(cdf), rtol=1e-9)
    assert best.mean() == pytest.approx(
        links * constant(alpha) * sum(b * math.gamma(p - 1) for b, p in terms), rel=1e-10
    )


@pytest.mark.parametrize(("b0", "m", "omega"), [(0.126, 10.14, 0.8354), (0.063, 0.739, 8.97e-4), (0.02, 0.5, 2.0)])
def test_aljuneidi_pdf_46_and_appell_53(b0, m, omega):
    channel, s = create("shadowed-rician", b0=b0, m=m, omega=omega, unit_mean=False), 2 * b0
    gains = [0, 1e-12, 0.01, 1, 30]
    pdf = [
        (s * m / (s * m + omega)) ** m / s * mp.exp(-g / s) * mp.hyp1f1(m, 1, omega * g / s / (s * m + omega))
        for g in gains
    ]
    assert_allclose(channel.pdf(gains), np.array(pdf, float), rtol=1e-10)
    for snr in (10.0, 300.0, 1e8):
        first, second = 1 + s * snr, s * m + s * snr * (s * m + omega)
        ber = (
            (s * m) ** m * first ** (m - 1) / (4 * second**m) * mp.appellf1(0.5, 1 - m, m, 2, 1 / first, s * m / second)
        )
        assert channel.ber_closed_form(snr) == pytest.approx(float(ber), rel=1e-11, abs=0)
        assert channel.ber(snr) == pytest.approx(float(ber), rel=1e-10, abs=0)


@pytest.mark.parametrize("sigma_db", [0.01, 1.3984, 9.6])
def test_the_nakagami_match_keeps_the_mean_and_variance_of_the_log_amplitude(sigma_db):
    _, m, omega = create("shadowed-rician", k_db=10, sigma_db=sigma_db, unit_mean=False).parameters()
    d0 = (sigma_db * math.log(10) / 20) ** 2
    assert float(mp.psi(1, m)) / 4 == pytest.approx(d0, rel=1e-12, abs=0)
    assert (math.log(omega / m) + float(mp.psi(0, m))) / 2 == pytest.approx(math.log(10 / 11) / 2 - d0, rel=1e-12)


UNIT = {"unit_mean": False, "doppler_hz": 1, "shadow_doppler_hz": 1}


def test_laplace_over_exact_lcr():
    channel = create("ds-ds-envelope", m1=2, m2=2, m3=2, m4=2, **UNIT)
    levels = 10 ** (np.arange(-30, 21, 10) / 10)
    ratios = channel.lcr(levels, method="laplace") / channel.lcr(levels)
    assert_allclose(ratios, [0.948, 0.993, 1.013, 1.013, 1.002, 0.983], atol=6e-4)


def laplace_by_brute_force(f2, size):
    """(2π)^(n/2)·exp(−f2) / √det at the minimum, found by search, with a Hessian by differences."""
    x = np.exp(minimize(lambda u: f2(np.exp(u)), np.zeros(size), tol=1e-10).x)
    steps = np.diag(1e-4 * x)
    hessian = [[(f2(x + a + b) - f2(x + a - b) - f2(x - a + b) + f2(x - a - b)) / 4 for a in steps] for b in steps]
    return math.tau ** (size / 2) * math.exp(-f2(x)) * np.prod(1e-4 * x) / math.sqrt(np.linalg.det(hessian)), x


def test_the_laplace_forms_of_the_sir_paper():
    alpha, mu, mu3, z = 2.5, np.array([1.5, 2, 1.2, 3, 2.2]), 2, 3.0
    names = dict(zip(("mu1", "mu2", "mu4", "mu5", "mu6"), mu, strict=True))
    channel = create("sir-alpha-mu", alpha=alpha, mu3=mu3, **names, **UNIT)
    front = np.prod([2 * m**m / math.gamma(m) for m in mu])

    def third(x):
        return math.sqrt(z) * (x[2] * x[3] / (x[0] * x[1])) ** (1 / alpha) * x[4]

    def f2(x, k):
        return mu @ x**2 + mu3 * third(x) ** 2 - (2 * mu - 1) @ np.log(x) - 2 * k * math.log(third(x))

    above = sum(mu3**k / math.factorial(k) * laplace_by_brute_force(lambda x, k=k: f2(x, k), 5)[0] for k in range(mu3))
    assert channel.cdf(z**2, method="laplace") == pytest.approx(1 - front * above, rel=1e-5)

    integral, x = laplace_by_brute_force(lambda x: f2(x, mu3) + math.log(x[0]), 5)
    slopes = np.array([2 / alpha] * 4 + [2]) * math.pi / np.sqrt(mu) / x  # of ln z, by each envelope
    deviation = math.sqrt(slopes @ slopes + (2 * math.pi / third(x)) ** 2 / mu3)
    lcr = front * mu3**mu3 / math.gamma(mu3) * integral * x[0] * deviation / math.sqrt(math.tau)
    assert channel.lcr(z**2, method="laplace") == pytest.approx(lcr, rel=1e-5)
    assert channel.afd(z**2, method="laplace") == pytest.approx((1 - front * above) / lcr, rel=1e-5)


def test_laplace_says_where_it_does_not_hold():
    with pytest.raises(InputError, match="whole m1"):
        create("ds-ds-envelope", m1=1.5).cdf(1, method="laplace")
    with pytest.raises(InputError, match="no peak"):
        create("ds-ds-envelope", m1=0.5, m2=0.5, m3=0.5, m4=0.5, **UNIT).lcr(1, method="laplace")
    with pytest.raises(InputError, match="unknown method"):
        create("ds-ds").cdf(1, method="laplace")
    with pytest.warns(InputWarning, match="negative"):
        assert np.isnan(create("ds-ds-envelope", **UNIT).cdf(1e-3, method="laplace"))
