"""Periodic tables of unit processes, from which every link reads at places of its own.

Time is counted in Doppler cycles. Both spectra have the same second moment, so one cycle means the same crossing rate
in either. The tables belong to a seed, so their sampling error averages out over seeds.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.process.layout import KNEE, SAMPLES_PER_CYCLE

SAMPLES = 2**18
CLARKE, GAUSSIAN = range(2)

_MOST_SUMMED = 128.0
_FFT_ROWS = 512
_SPARE = 4096
_WHOLE = 1e-6
_RIPPLE = 2 * (math.pi / SAMPLES_PER_CYCLE) ** 2
"""Between two samples, at a fraction u, a straight line has only 1 − ripple·u·(1 − u) of their power."""

Table = NDArray[np.float32]


@lru_cache(maxsize=4)
def _noise(seed: int, spectrum: int, samples: int) -> NDArray[np.complex64]:
    """Complex Gaussian noise of unit power: sinusoids of random phase, with exactly the spectrum's powers."""
    amplitudes = _line_amplitudes(spectrum, samples)
    random = np.random.default_rng([seed, spectrum, samples])
    phases = random.random(amplitudes.size, np.float32) * np.float32(2 * math.pi)
    values = np.zeros(samples, np.complex64)
    index = np.arange(amplitudes.size) - amplitudes.size // 2
    values.real[index] = amplitudes * np.cos(phases)
    values.imag[index] = amplitudes * np.sin(phases)
    return _sum_of_sinusoids(values)


@lru_cache(maxsize=4)
def _line_amplitudes(spectrum: int, samples: int) -> Table:
    """Of the spectral lines, from the lowest negative frequency to the highest positive one."""
    cycles = samples // SAMPLES_PER_CYCLE
    lines = cycles if spectrum == CLARKE else 4 * cycles
    index = np.arange(-lines, lines + 1)
    if spectrum == CLARKE:
        powers = np.diff(np.arcsin(np.clip(np.append(index - 0.5, lines) / cycles, -1, 1)))
    else:
        powers = np.exp(-((index / cycles) ** 2))
    powers[lines] = 0  # a constant term would add to the direct ray of every link alike
    return np.sqrt(powers / powers.sum()).astype(np.float32)


def _sum_of_sinusoids(amplitudes: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """The inverse FFT without its scaling, as two rounds of short transforms (Bailey's four-step method).

    NumPy does many short transforms side by side, which is several times faster than one long transform.
    """
    grid = np.fft.ifft(amplitudes.reshape(_FFT_ROWS, -1), axis=0)
    grid *= _twiddles(amplitudes.size)
    return np.fft.ifft(grid, axis=1).T.ravel().astype(np.complex64, copy=False)


@lru_cache(maxsize=4)
def _twiddles(size: int) -> NDArray[np.complex64]:
    rows, columns = np.arange(_FFT_ROWS, dtype=np.float32), np.arange(size // _FFT_ROWS, dtype=np.float32)
    angles = np.outer(rows, columns) * np.float32(2 * math.pi / size)
    return (np.stack([np.cos(angles), np.sin(angles)], axis=-1) * np.float32(size)).view(np.complex64)[..., 0]


def gaussian_table(seed: int, spectrum: int, samples: int = SAMPLES) -> Table:
    """Rows of (real, imaginary), the first repeated at the end. Joined by straight lines, they have unit power."""
    noise = _noise(seed, spectrum, samples)
    return (np.append(noise, noise[0]) * np.float32((1 - _RIPPLE / 6) ** -0.5)).view(np.float32).reshape(-1, 2)


@lru_cache(maxsize=8)
def gamma_table(seed: int, spectrum: int, shape: float, samples: int) -> Table:
    """A unit-mean gamma process of any shape from ½, whose square root has a Gaussian slope, independent of it.

    Rows are (P, q), the first repeated at the end. From one row to the next the value is (1 − u)·P + u·P′ − u(1 − u)·q,
    which holds the true depth of a fade that falls between two samples.
    """
    summed = min(shape, _MOST_SUMMED)
    halves = round(2 * summed)
    if abs(2 * summed - halves) < _WHOLE:
        power, bend = _squares(seed, spectrum, halves, samples)
    else:
        whole = math.floor(summed - 0.5)
        power, bend = _warped(seed, spectrum, summed - whole, samples)
        if whole:
            more_power, more_bend = _squares(seed, spectrum, 2 * whole, samples)
            power, bend = power + more_power, bend + more_bend
    if shape > summed:
        power, bend = _lifted(power, bend, math.sqrt(shape - 0.25) - math.sqrt(summed - 0.25))
    table = np.empty((samples + 1, 2), np.float32)
    table[:-1, 0] = power
    table[:-1, 1] = bend
    table[-1] = power[0], bend[0]
    table *= np.float32(1 / (power.mean(dtype=float) - bend.mean(dtype=float) / 6))
    return table


@lru_cache(maxsize=64)
def deepening(seed: int, spectrum: int, shape: float, samples: int) -> float:
    """By what share to lower the values far below `KNEE`, so that a gamma table spends the right time in deep fades.

    Between shapes ½ and 1 a fade lingers at its bottom for longer than the parabola from one row to the next does.
    """
    if not 0.5 < shape < 1:
        return 0.0
    table = gamma_table(seed, spectrum, shape, samples)
    level = KNEE / 40
    low = np.flatnonzero(np.minimum(table[:-1, 0], table[1:, 0]) < level + np.maximum(table[:-1, 1], 0))
    power, bend = table[low].T.astype(float)
    slope = table[low + 1, 0] - power - bend
    bend = np.maximum(bend, 1e-12)
    root = np.sqrt(np.maximum(slope**2 - 4 * bend * (power - level), 0))
    enters, leaves = np.clip([(-slope - root) / (2 * bend), (-slope + root) / (2 * bend)], 0, 1)
    share = (leaves - enters).sum() / len(table)
    due = (shape * level) ** shape / math.gamma(shape + 1)
    return 1 - (share / due) ** (1 / shape)


def _squares(seed: int, spectrum: int, count: int, samples: int) -> tuple[Table, Table]:
    """The sum of `count` squared Gaussians of variance ½, taken from far-apart stretches of one noise."""
    noise = _noise(seed, spectrum, samples)
    step = np.roll(noise, -1) - noise
    half = np.stack([noise.real**2, step.real**2])
    pair = half + np.stack([noise.imag**2, step.imag**2])
    parts = [pair] * (count // 2) + [half] * (count % 2)
    places = np.arange(len(parts)) + np.random.default_rng([seed, count]).random(len(parts)) / 2
    total = np.zeros_like(pair)
    for part, shift in zip(parts, (places * samples / len(parts)).astype(int), strict=True):
        total[:, : samples - shift] += part[:, shift:]
        total[:, samples - shift :] += part[:, :shift]
    power, bend = total
    # Left in, the dip of the straight lines would add crossings at large shapes. Scaling the cure by the lowest value
    # of each step leaves deep fades as deep as they were.
    rise = np.roll(power, -1) - power
    u = np.clip(0.5 - rise / (2 * bend + np.float32(1e-20)), 0, 1)
    return power, bend - np.float32(_RIPPLE) * (power + u * (rise - (1 - u) * bend))


def _warped(seed: int, spectrum: int, shape: float, samples: int) -> tuple[Table, Table]:
    from uavnet_channels.process.warp import warp_rayleigh

    noise = gaussian_table(seed, spectrum, samples * 3 // 2)[:-1].view(np.complex64).ravel()
    rows = warp_rayleigh(noise, shape, samples + _SPARE)
    # The table closes on itself where its start and its end agree best in value and slope.
    gap = np.abs(rows[:_SPARE, 0] - rows[samples:, 0]) / (rows[:_SPARE, 0] + np.float32(1e-20))
    start = int(np.argmin(gap[:-1] + gap[1:]))
    power, bend = np.ascontiguousarray(rows[start : start + samples].T)
    bend[-1] = 0
    return power, bend


def _lifted(power: Table, bend: Table, lift: float) -> tuple[Table, Table]:
    """At large shapes the square root is Gaussian with a variance of ¼, so a larger shape only moves its mean."""
    middle = (power + np.roll(power, -1)) / 2 - bend / 4
    power, middle = (np.sqrt(np.stack([power, middle])) + lift) ** 2
    return power, (2 * (power + np.roll(power, -1)) - 4 * middle).astype(np.float32)
