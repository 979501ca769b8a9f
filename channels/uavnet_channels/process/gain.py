"""The fading of one link: a function of its key and of its clocks, in Doppler cycles, alone.

This is the only statement of it. The same formulas give its value or an upper bound, as `read` asks.
"""

import math
from typing import Any

import numpy as np

from uavnet_channels.process.layout import MOST_DEVIATIONS, PRODUCT, QUANTILES_PER_UNIT, Key, Process, Tables
from uavnet_channels.process.reading import TICKS_PER_CYCLE, Read, band, gamma, gaussians, next_key, noise, read_offsets
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed

SHADOWING_KEY = np.uint64(0xD1B54A32D192ED03)


@inline_kernel
def shadowing(process: Process, tables: Tables, key: Key, cycles: float, read: Read) -> float:
    """The slow part of the gain, with its scale: of a line-of-sight model, the power of the direct ray."""
    slow = process.scale
    key = key * SHADOWING_KEY
    if process.is_exponential:
        coarse = band(process, tables, signed(0), key, cycles * process.coarse_rows_per_cycle, read)
        fine = band(process, tables, signed(1), next_key(key), cycles * process.fine_rows_per_cycle, read)
        return shadowing_at(process, tables, coarse + fine)
    if process.slow_factors:
        slow *= _product(process, tables, signed(0), process.slow_factors, key, cycles, read)
    if process.log_spread:
        x, _ = gaussians(tables, process.slow_noise_at, process.slow_bounds_at, process.noise_mask, key, cycles, read)
        slow *= math.exp(process.log_spread * x)
    return slow


@inline_kernel
def shadowing_at(process: Process, tables: Tables, deviate: float) -> float:
    """The shadowing that has the rank of a normal deviate. It rises with it, so a bound gives a bound."""
    if not process.slow_factors:
        return process.scale * math.exp(process.log_spread * deviate)
    place = (min(max(deviate, -MOST_DEVIATIONS), MOST_DEVIATIONS - 1e-9) + MOST_DEVIATIONS) * QUANTILES_PER_UNIT
    below = tables.values[process.quantiles_at + int(place)]
    above = tables.values[process.quantiles_at + int(place) + 1]
    return process.scale * math.exp(below + (place - int(place)) * (above - below))


@inline_kernel
def local_mean(process: Process, slow: float) -> float:
    """The mean gain while the shadowing stays at `slow`."""
    return slow * process.multipath_mean + process.scatter_power


@inline_kernel
def with_multipath(process: Process, tables: Tables, key: Key, cycles: float, slow: float, read: Read) -> float:
    """The whole gain of a product or of a line of sight, while the shadowing is `slow`."""
    if process.kind == PRODUCT:
        return slow * _product(process, tables, process.slow_factors, process.factors, key, cycles, read)
    x, y = gaussians(tables, process.fast_noise_at, process.fast_bounds_at, process.noise_mask, key, cycles, read)
    return (math.sqrt(slow) + process.scatter_amplitude * x) ** 2 + (process.scatter_amplitude * y) ** 2


@inline_kernel
def _product(process: Process, tables: Tables, first: int, last: int, key: Key, cycles: float, read: Read) -> float:
    offsets = read_offsets(key, cycles)
    above = below = 1.0
    for factor in range(first, last):
        key, more_above, more_below = factor_terms(process, tables, factor, key, offsets, read)
        above *= more_above
        below *= more_below
    return above / below


@inline_kernel
def factor_terms(
    process: Process, tables: Tables, factor: int, key: Key, offsets: tuple[int, int], read: Read
) -> tuple[Key, float, float]:
    """The key for the next factor of a product, and what this one puts above and below the fraction bar."""
    k: Any = np.uint64(factor)  # which spares the test for a negative index
    forward, backward = offsets
    key = next_key(key)
    value = gamma(process, tables, k, key, forward, read)
    if process.factor_twice[k]:
        key = next_key(key)
        value = 0.5 * (value + gamma(process, tables, k, key, backward, read))
    power = process.factor_power[k]
    if power == 1.0:
        return key, value, 1.0
    if power == -1.0:
        return key, 1.0, value
    if power == 2.0:
        return key, value * value, 1.0
    if power == -2.0:
        return key, 1.0, value * value
    return key, value**power, 1.0


@inline_kernel
def sampled_trace(process: Process, tables: Tables, key: Key, cycles: float) -> float:
    """A trace is held from one sample to the next, which keeps its law, and is read back and forth."""
    place = int(abs(cycles) * process.samples_per_cycle) + (signed(key >> np.uint64(24)) if process.shifted else 0)
    place %= 2 * process.data_count
    return np.float64(tables.values[process.data_at + min(place, 2 * process.data_count - 1 - place)])


@inline_kernel
def bundle(process: Process, tables: Tables, key: Key, turns: float, cycles: float) -> tuple[float, float]:
    """A bundle of rays at unit power: Gaussian noise that has run for `cycles`, turned by its mean phase."""
    ticks = int(cycles * TICKS_PER_CYCLE)
    x, y = noise(tables, process.fast_noise_at, process.fast_bounds_at, process.bundle_mask, key, ticks, Read.VALUE)
    turns += signed((key >> np.uint64(14)) & np.uint64(1023)) * (1 / 1024)
    # Taylor series at half the angle are within 1e-5, and several times faster than the library's sine and cosine.
    a = math.pi * (turns - np.floor(turns) - 0.5)
    b = a * a
    sine = a * (1 + b * (-1 / 6 + b * (1 / 120 + b * (-1 / 5040 + b * (1 / 362880)))))
    cosine = 1 + b * (-1 / 2 + b * (1 / 24 + b * (-1 / 720 + b * (1 / 40320 - b * (1 / 3628800)))))
    sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
    return x * cosine - y * sine, x * sine + y * cosine


@inline_kernel
def steady_rays(process: Process, tables: Tables, key: Key, cycles: float) -> float:
    """Each bundle has an amplitude, and a mean Doppler and a spread as shares of the link's maximum Doppler."""
    real = math.sqrt(process.scale)
    imaginary = 0.0
    values = tables.values
    for k in range(process.data_count):
        at = process.data_at + 3 * k
        key = next_key(key)
        x, y = bundle(process, tables, key, cycles * values[at + 1], cycles * values[at + 2])
        real += values[at] * x
        imaginary += values[at] * y
    return real * real + imaginary * imaginary
