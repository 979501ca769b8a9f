"""Shadowing with an exponential correlation: a normal process, mapped rank for rank to the law of the shadowing.

Distances are in units of `shadow_distance_m`, of which a Doppler cycle of the shadowing has π. One table cannot be both
long and fine, so the spectrum is split into a coarse band and a fine one, each with a step of its own. Their sum has
the wanted correlation down to the fine step, and is a straight line within that step.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from uavnet_channels.process.layout import MOST_DEVIATIONS, QUANTILES_PER_UNIT
from uavnet_channels.process.recipe import Factor
from uavnet_channels.process.tables import SAMPLES, Table
from uavnet_channels.toolkit.records import Floats

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel

COARSE_STEP = 1 / 32
_BAND_EDGE = 2.0
"""In cycles per unit of distance."""
DEVIATES = np.arange(-MOST_DEVIATIONS, MOST_DEVIATIONS + 1e-9, 1 / QUANTILES_PER_UNIT)
_LAW_POINTS = 2**14


@dataclass(frozen=True)
class Exponential:
    """The correlation (1 − short_share)·exp(−d) + short_share·exp(−d / short_distance)."""

    short_distance: float = 1.0
    short_share: float = 0.0

    @classmethod
    def of(cls, channel: "Channel") -> "Exponential | None":
        """The correlation that a channel asks for; None if it is Gaussian, or if no recipe could follow it."""
        if channel.shadow_correlation != "exponential" or not channel.exact:
            return None
        if channel.shadow_short_distance_m is None or not channel.shadow_short_share:
            return cls()
        return cls(channel.shadow_short_distance_m / channel.shadow_distance_m, channel.shadow_short_share)

    def correlation(self, distance: ArrayLike) -> Floats:
        """At each distance."""
        d = np.asarray(distance, float)
        return (1 - self.short_share) * np.exp(-d) + self.short_share * np.exp(-d / self.short_distance)

    @property
    def fine_step(self) -> float:
        """The distance below which the process is smooth."""
        return min(max(self.short_distance / 64, 1 / 32768), 1 / 1024)

    @property
    def roughness(self) -> float:
        """The root-mean-square slope, over that of a process with the correlation exp(−d²)."""
        return math.sqrt(1 - self.correlation(self.fine_step)) / self.fine_step

    def density(self, frequencies: Floats, step: float) -> Floats:
        """The one-sided power spectrum of samples `step` apart, with all that they alias."""
        sines = np.sin(math.pi * frequencies * step) ** 2
        density = np.zeros(frequencies.size)
        for share, distance in (1 - self.short_share, 1.0), (self.short_share, self.short_distance):
            kept = math.exp(-step / distance)
            density += share * 2 * step * (1 - kept**2) / ((1 - kept) ** 2 + 4 * kept * sines)
        return density


@lru_cache(maxsize=4)
def band_table(seed: int, exponential: Exponential) -> Table:
    """Rows of (coarse band, fine band), the first repeated at the end. Joined by straight lines, they add up to unit
    variance."""
    lines = np.arange(SAMPLES // 2 + 1)
    rng = np.random.default_rng(seed)
    table = np.empty((SAMPLES + 1, 2), np.float32)
    variance = 0.0
    for band, step in enumerate((COARSE_STEP, exponential.fine_step)):
        frequencies = lines / (SAMPLES * step)
        coarse_share = np.exp(-(np.minimum(frequencies / _BAND_EDGE, 10) ** 2))
        powers = exponential.density(frequencies, exponential.fine_step) / (SAMPLES * step)
        powers *= 1 - coarse_share if band else coarse_share
        powers[0] = powers[-1] = 0  # a constant term would shadow every link alike
        variance += np.sum(powers * (2 + np.cos(2 * math.pi / SAMPLES * lines))) / 3
        phases = rng.random(lines.size, np.float32) * np.float32(2 * math.pi)
        amplitudes = np.sqrt(powers / 2).astype(np.float32) * (np.cos(phases) + 1j * np.sin(phases))
        table[:-1, band] = np.fft.irfft(amplitudes, norm="forward")
    table[-1] = table[0]
    return table / np.float32(math.sqrt(variance))


@lru_cache(maxsize=32)
def log_levels(factors: tuple[Factor, ...]) -> Floats:
    """The logarithm of the factors' product, at the ranks of an even grid of normal deviates.

    The densities of the logarithms are convolved on a grid, so that a simulation need not load SciPy.
    """
    # ln G lies between these two with a chance above 1 − 1e-12.
    spans = [
        (-30 / f.shape - 8 / math.sqrt(f.shape), math.log1p(30 / f.shape + 8 / math.sqrt(f.shape))) for f in factors
    ]
    step = sum(abs(f.power) * (high - low) for f, (low, high) in zip(factors, spans, strict=True)) / _LAW_POINTS
    spectrum = np.ones(_LAW_POINTS + 1, complex)
    first = 0.0
    for factor, span in zip(factors, spans, strict=True):
        low, high = sorted(factor.power * end for end in span)
        logs = np.arange(low, high, step) / factor.power
        chances = np.exp(factor.shape * (logs - np.expm1(logs)))
        spectrum *= np.fft.rfft(chances / chances.sum(), 2 * _LAW_POINTS)
        first += low
    below = np.cumsum(np.fft.irfft(spectrum).clip(0))
    ranks = [math.erfc(-x / math.sqrt(2)) / 2 for x in DEVIATES]
    return np.interp(ranks, below, first + step * (np.arange(below.size) + 0.5))


def spread_and_stretch(levels: Floats) -> tuple[float, float]:
    """The standard deviation of `log_levels`, and by what factor the normal process must be slower than they are to be.

    A map that is not linear lowers a correlation ρ to Σ aₙ²·ρⁿ, where aₙ are its Hermite coefficients (Mehler's
    formula). The stretch puts the 1/e point back.
    """
    weights = np.exp(-(DEVIATES**2) / 2) / (math.sqrt(2 * math.pi) * QUANTILES_PER_UNIT)
    moments = (weights * (levels - weights @ levels)) @ np.polynomial.hermite_e.hermevander(DEVIATES, 6)
    powers = moments**2 / [math.factorial(n) for n in range(moments.size)]
    normal = np.linspace(0, 1, 101)
    mapped = np.polynomial.polynomial.polyval(normal, powers / powers.sum())
    return math.sqrt(powers.sum()), -1 / math.log(np.interp(1 / math.e, mapped, normal))
