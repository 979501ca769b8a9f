"""How far neighbouring samples depend on each other, and how many independent ones they are worth."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import stdtrit

from uavnet.fitting.families import Array

FEWEST_BLOCKS, MOST_BLOCKS = 8, 200


@dataclass(frozen=True)
class Dependence:
    """Of a record's samples. The defaults describe independent ones."""

    inflation: float = 1.0
    """The factor by which correlation raises the variance of a mean: samples per independent sample."""
    memory: int = 0
    """The lag, in samples, beyond which the correlation is lost in noise; 0 for independent samples."""

    def blocks(self, samples: int) -> int:
        """How many nearly independent stretches to cut the record into."""
        return int(np.clip(samples // max(1, self.memory), FEWEST_BLOCKS, MOST_BLOCKS))

    def errors_in_ci95(self, samples: int) -> float:
        """The half-width of a 95% interval in standard errors. These are estimates too, so it is Student's t."""
        return float(stdtrit((self.blocks(samples) if self.memory else samples) - 1, 0.975))


def lagged_sums(values: Array, lags: int) -> Array:
    """Σ values[i]·values[i + k] for k below `lags`."""
    size = next_fast_len(len(values) + lags, real=True)
    return irfft(np.abs(rfft(values, size)) ** 2, size)[:lags].copy()


def dependence(values: Array) -> Dependence:
    """From the integrated autocorrelation, summed to its first zero or to five times its own value if that is later."""
    samples = len(values)
    sums = lagged_sums(values - values.mean(), samples // 2)
    if sums[0] <= 0:
        return Dependence()
    rho = sums / sums[0]
    inflation = 2 * np.cumsum(rho) - 1
    lags = np.arange(len(rho))
    settled = (lags >= 5 * inflation) & (np.minimum.accumulate(rho) <= 0)
    memory = int(settled.argmax() if settled.any() else inflation.argmax())
    noise = 1 / math.sqrt(samples)
    if rho[1] < 3.5 * noise and inflation[memory] < 1 + 7 * noise * math.sqrt(memory + 1):
        return Dependence()
    # In a short record the sum falls again, because the mean was taken from the same samples.
    peak = int(inflation[: memory + 1].argmax())
    return Dependence(max(1.0, float(inflation[peak])), max(1, min(memory, 3 * peak)))
