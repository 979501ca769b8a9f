"""Logs of received packets. The fading is drawn here, by filtered noise, and not by the channel library."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import uavnet
from uavnet.fitting import timing
from uavnet.fitting.check import Check
from uavnet_channels import InputError

EXPONENT, K_DB, SIGMA_DB = 2.7, 10, 4


@pytest.fixture(autouse=True)
def _no_time_scales(monkeypatch):
    """They take most of a fit's time, and no figure here depends on them."""
    monkeypatch.setattr(timing, "scales", lambda *_: timing.TimeScales(None, None, 0.0))
    monkeypatch.setattr(Check, "of", lambda *_: None)


def sent(seed, size=6000):
    """Times, distances and levels at 10 Hz, in Loo fading, to and fro between 50 and 600 m."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(size) / 10
    distance_m = 600 - np.abs((8 * time_s + rng.uniform(0, 1100)) % 1100 - 550)
    shadow = gaussian_filter1d(rng.normal(size=size), 10, mode="wrap") * np.sqrt(20 * np.sqrt(np.pi))
    ray_power = np.exp((SIGMA_DB * np.log(10) / 10) ** 2 / 2)
    scatter = (rng.normal(size=size) + 1j * rng.normal(size=size)) * np.sqrt(ray_power / 2 / 10 ** (K_DB / 10))
    fading_db = 20 * np.log10(np.abs(10 ** (SIGMA_DB * shadow / 20) + scatter))
    return time_s, distance_m, -20 - 10 * EXPONENT * np.log10(distance_m) + fading_db


def fit(log, kept, models="rayleigh", **options):
    time_s, distance_m, level_db = (column[kept] for column in log)
    return uavnet.fit(level_db.round(), time_s=time_s, distance_m=distance_m, models=models, **options)


def heard(log, share=0.2):
    return log[2] > np.quantile(log[2], share)


def test_the_exponent_is_unbiased_and_its_interval_covers():
    laws = []
    for seed, share in enumerate(np.linspace(0.05, 0.25, 40)):
        log = sent(seed)
        laws.append(fit(log, heard(log, share)).path_loss)
    errors, widths = np.transpose([(law.exponent - EXPONENT, law.ci95) for law in laws])
    assert abs(errors.mean()) < 0.06  # three standard errors
    assert (abs(errors) <= widths).mean() >= 0.85
    assert widths.mean() == pytest.approx(1.96 * errors.std(), rel=0.35)


def test_the_law_is_recovered_and_the_rows_are_accounted_for():
    log = sent(1, 24_000)
    kept = heard(log, 0.25)
    result = fit(log, kept, "loo")
    assert result.samples == kept.sum()
    assert result.losses.in_fades == pytest.approx(6000, rel=0.02)
    assert result.best.params["k_db"] == pytest.approx(K_DB, abs=1.5)  # about three standard errors, as is the next
    assert result.best.params["sigma_db"] == pytest.approx(SIGMA_DB, abs=0.35)
    ignored = fit(log, kept, "loo", ignore_gaps=True)
    assert ignored.path_loss.exponent < EXPONENT - 0.3
    assert "seem to be missing" in ignored.block


def test_pauses_are_not_fades():
    log = sent(2)
    kept, nearest = heard(log), int(np.argmin(log[1][500:2000])) + 500
    kept[nearest - 15 : nearest + 15] = False  # short, but where the link is strong
    kept[nearest + 400 : nearest + 1000] = False  # where it is weak, but for a minute
    logged = np.ones(6000, bool)
    logged[nearest - 15 : nearest + 15] = logged[nearest + 400 : nearest + 1000] = False
    found = fit(log, kept).losses
    assert found.pauses == 2
    assert found.in_fades == pytest.approx((logged & ~kept).sum(), rel=0.05)


@pytest.mark.parametrize("share", [0, 0.2])
def test_collisions_are_not_fades(share):
    log = sent(3)
    kept = heard(log, share) & (np.random.default_rng(0).random(6000) > 0.1)
    result = fit(log, kept)
    assert result.losses.in_fades == pytest.approx(0.9 * share * 6000, abs=100)
    assert result.path_loss.exponent == pytest.approx(fit(log, slice(None)).path_loss.exponent, abs=0.1)


def test_a_receiver_that_fails_gradually():
    log = sent(4)
    kept = log[2] > np.quantile(log[2], 0.2) + np.random.default_rng(0).logistic(0, 1, 6000)
    assert fit(log, kept).path_loss.exponent == pytest.approx(fit(log, slice(None)).path_loss.exponent, abs=0.1)


def test_late_stamps_need_the_rate_and_coarse_ones_do_not():
    time_s, *rest = log = sent(5)
    kept = heard(log)
    exact = fit(log, kept).path_loss.exponent
    assert fit((np.floor(time_s), *rest), kept).path_loss.exponent == pytest.approx(exact, abs=0.03)
    late = (time_s + np.random.default_rng(0).uniform(0, 0.099, 6000), *rest)
    assert any("--rate-hz" in note and "seem to be missing" in note for note in fit(late, kept).notes)
    assert fit(late, kept, rate_hz=10).path_loss.exponent == pytest.approx(exact, abs=0.03)
    with pytest.raises(InputError, match="rows come faster"):
        fit(log, kept, rate_hz=2)


def test_a_whole_log_has_no_losses_and_no_warning():
    result = fit(sent(6), slice(None))
    assert result.losses is None
    assert not any("missing" in note for note in result.notes)
