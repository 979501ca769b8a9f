"""A model that gives only its trace: the simulated statistics, and the contract check."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uavnet_channels import Channel, InputError, InputWarning, best_of, check_contract, create
from uavnet_channels.models.rayleigh import Rayleigh


class TwoRays(Channel):
    """g = 1 + cos(2π·f·t + phase), whose law is the arcsine law, and which crosses each level once a period."""

    def series(self, times_s, seed=None):
        phase = np.random.default_rng(seed).uniform(0, math.tau)
        return 1 + np.cos(math.tau * self.doppler_hz * np.asarray(times_s) + phase)


def test_statistics_fall_back_on_simulation_and_say_so():
    channel, g = TwoRays(doppler_hz=5), np.array([0.2, 1.0, 1.7])
    below = np.arccos(1 - g) / math.pi
    assert not channel.exact
    with pytest.warns(InputWarning, match="estimated by simulation"):
        assert_allclose(channel.cdf(g), below, atol=0.005)
        assert_allclose(channel.quantile(below), g, atol=0.01)
        assert channel.pdf(1.0) == pytest.approx(1 / math.pi, rel=0.05)
        assert_allclose(channel.lcr(g), 5, rtol=0.01)
        assert_allclose(channel.afd(g), below / 5, rtol=0.02)
        assert channel.mean() == pytest.approx(1, abs=0.005)
        assert channel.capacity(4.0) == pytest.approx(2, abs=0.01)  # log2((5 + √(5² − 4²)) / 2)
        assert channel.rvs(10_000, seed=1).var() == pytest.approx(0.5, abs=0.02)
        assert_allclose(best_of(channel, 2).cdf(g), below**2, atol=0.005)
        assert best_of(channel, 2).mean() == pytest.approx(1 + 4 / math.pi**2, abs=0.005)
    with pytest.raises(InputError, match="local mean"):
        best_of(channel, 2, by="shadowing")


@pytest.mark.parametrize("model", ["none", "rayleigh", "ds-ds", "loo", "gbsm", TwoRays])
def test_sound_models_keep_the_contract(model):
    time = {"doppler_hz": 20, "shadow_doppler_hz": 0.5}
    report = check_contract(create(model, **time) if isinstance(model, str) else model(**time))
    assert report, str(report)
    assert len(report.faults) == 9


def sound(times_s, seed):
    return TwoRays(doppler_hz=5).series(times_s, seed)


@pytest.mark.parametrize(
    ("base", "series", "failed"),
    [
        (Channel, lambda t, seed: sound(t, seed) - 1, "finite powers"),
        (Channel, lambda t, seed: sound(t, seed) + 0j, "finite powers"),
        (Channel, lambda t, seed: sound(t, seed)[1:], "finite powers"),
        (Channel, lambda t, seed: 1 / 0, "finite powers"),
        (Channel, lambda t, seed: sound(t, None), "same trace again"),
        (Channel, lambda t, seed: sound(t, 7), "independent"),
        (Channel, lambda t, seed: sound(t - t[0], seed), "other times"),
        (Channel, lambda t, seed: np.random.default_rng(seed).exponential(size=len(t)), "correlated in time"),
        (Channel, lambda t, seed: 2 * sound(t, seed), "mean gain"),
        (Rayleigh, sound, "follow the CDF"),
        (Rayleigh, lambda t, seed: -np.log(np.arccos(sound(3 * t, seed) - 1) / math.pi + 1e-12) + 1e-11, "LCR"),
    ],
)
def test_each_fault_is_found(base, series, failed):
    class Faulty(base):
        def series(self, times_s, seed=None):
            return series(times_s, seed)

    report = check_contract(Faulty(doppler_hz=5))
    assert not report
    assert any(failed in name for name, fault in report.faults.items() if fault), str(report)
