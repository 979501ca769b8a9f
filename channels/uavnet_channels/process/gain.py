"""The compiled gain of one link: a function of its 64-bit key and of its clocks, in Doppler cycles, alone.

Every term is read from a shared table at two places that the key picks, one moving forwards and one backwards. The two
speeds wander by 2% in opposite senses, so a trace does not come round again when a table does.
"""

import math
from typing import Any

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

PRODUCT, LINE_OF_SIGHT, STEADY_RAYS, MOVING_RAYS, SAMPLED = range(5)
MOST_FACTORS = 12
SAMPLES_PER_CYCLE = 16
KNEE = 2e-3
"""Fades below this level are narrower than a table's step."""

PROCESS_FIELDS = [
    ("kind", "i8"),
    ("slow_factors", "i8"),  # the shadowing factors come first
    ("factors", "i8"),
    ("scale", "f8"),
    ("log2_scale", "f8"),
    ("log_spread", "f8"),  # of a log-normal shadowing term
    ("scatter_power", "f8"),
    ("scatter_amplitude", "f8"),
    ("multipath_mean", "f8"),
    ("peak", "f8"),  # a gain that is practically never exceeded
    ("slow_noise_at", "i8"),  # every `_at` is where something starts among the tables, or their outlines
    ("fast_noise_at", "i8"),
    ("slow_outline_at", "i8"),
    ("fast_outline_at", "i8"),
    ("noise_mask", "i8"),  # a table's rows less one
    ("bundle_mask", "i8"),
    ("data_at", "i8"),  # bundles of rays, or a sampled trace
    ("data_count", "i8"),
    ("samples_per_cycle", "f8"),  # of a sampled trace
    ("shifted", "?"),  # whether each link starts somewhere else in it
    ("factor_twice", "u1", MOST_FACTORS),
    ("factor_at", "i8", MOST_FACTORS),
    ("factor_outline_at", "i8", MOST_FACTORS),
    ("factor_mask", "i8", MOST_FACTORS),
    ("factor_deepening", "f8", MOST_FACTORS),
    ("factor_power", "f8", MOST_FACTORS),
]

FRACTION_BITS = 20
_TICKS_PER_CYCLE = SAMPLES_PER_CYCLE * 2.0**FRACTION_BITS
_WANDER_CYCLES = 6258.1  # the length of a table over the square of the golden ratio
_WANDER_TICKS = 0.01 * _WANDER_CYCLES * _TICKS_PER_CYCLE
SLOW = np.uint64(0xD1B54A32D192ED03)


@inline_kernel
def next_key(key: Any) -> Any:
    return key * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inline_kernel
def hands(key: Any, cycles: float) -> tuple[int, int]:
    """How far the forward and the backward reading have moved, in ticks."""
    turn = cycles * (1 / _WANDER_CYCLES) + signed(key & np.uint64(0xFFFF)) * 2.0**-16
    s = 2 * (turn - np.floor(turn)) - 1
    wander, ticks = int(_WANDER_TICKS * s * (1 - abs(s))), int(cycles * _TICKS_PER_CYCLE)
    return wander + ticks, wander - ticks


@inline_kernel
def row_at(at: int, mask: int, key: Any, ticks: int) -> Any:
    """Where among the tables the row before a reading starts."""
    return np.uint64(at + 2 * (((ticks + signed(key >> np.uint64(24))) >> FRACTION_BITS) & mask))


@inline_kernel
def _row(tables: Any, at: int, mask: int, key: Any, ticks: int) -> tuple[Any, Any, Any, Any, Any]:
    """The two rows around a reading, and how far between them it lies."""
    k, place = row_at(at, mask, key, ticks), ticks + signed(key >> np.uint64(24))
    u = np.float32(place & (2**FRACTION_BITS - 1)) * np.float32(2.0**-FRACTION_BITS)
    return tables[k], tables[k + np.uint64(1)], tables[k + np.uint64(2)], tables[k + np.uint64(3)], u


@inline_kernel
def _gamma(process: Any, tables: Any, factor: int, key: Any, ticks: int) -> float:
    power, bend, next_power, _, u = _row(tables, process.factor_at[factor], process.factor_mask[factor], key, ticks)
    value = np.float64(abs(power + u * (next_power - power - (np.float32(1) - u) * bend))) + 1e-20
    if process.factor_deepening[factor]:
        value *= 1 - process.factor_deepening[factor] * KNEE / (value + KNEE)
    return value


@inline_kernel
def _noise(tables: Any, at: int, mask: int, key: Any, ticks: int) -> tuple[float, float]:
    x, y, next_x, next_y, u = _row(tables, at, mask, key, ticks)
    return x + u * (next_x - x), y + u * (next_y - y)


@inline_kernel
def gaussians(tables: Any, at: int, mask: int, key: Any, cycles: float) -> tuple[float, float]:
    """Two independent Gaussian processes of unit variance."""
    forward, backward = hands(key, cycles)
    x, y = _noise(tables, at, mask, key, forward)
    other_x, other_y = _noise(tables, at, mask, next_key(key), backward)
    return np.float64(x + other_y), np.float64(y - other_x)


@inline_kernel
def _product(process: Any, tables: Any, first: int, last: int, key: Any, cycles: float) -> float:
    forward, backward = hands(key, cycles)
    above = below = 1.0
    for k in range(np.uint64(first), np.uint64(last)):
        key, power = next_key(key), process.factor_power[k]
        value = _gamma(process, tables, k, key, forward)
        if process.factor_twice[k]:
            key = next_key(key)
            value = 0.5 * (value + _gamma(process, tables, k, key, backward))
        if power == 1.0:
            above *= value
        elif power == -1.0:
            below *= value
        elif power == 2.0:
            above *= value * value
        elif power == -2.0:
            below *= value * value
        else:
            above *= value**power
    return above / below


@inline_kernel
def shadowing(process: Any, tables: Any, key: Any, slow_cycles: float) -> float:
    """The slow part of the gain, with its scale: of a line-of-sight model, the power of the direct ray."""
    slow = process.scale
    if process.slow_factors:
        slow *= _product(process, tables, 0, process.slow_factors, key * SLOW, slow_cycles)
    if process.log_spread:
        x, _ = gaussians(tables, process.slow_noise_at, process.noise_mask, key * SLOW, slow_cycles)
        slow *= math.exp(process.log_spread * x)
    return slow


@inline_kernel
def local_mean(process: Any, slow: float) -> float:
    """The mean gain while the shadowing stays at `slow`."""
    return slow * process.multipath_mean + process.scatter_power


@inline_kernel
def fading(process: Any, tables: Any, key: Any, cycles: float, slow: float) -> float:
    """The whole gain, given its slow part. Moving rays need the flight, and are left to the caller."""
    if process.kind == PRODUCT:
        return slow * _product(process, tables, process.slow_factors, process.factors, key, cycles)
    if process.kind == LINE_OF_SIGHT:
        x, y = gaussians(tables, process.fast_noise_at, process.noise_mask, key, cycles)
        return (math.sqrt(slow) + process.scatter_amplitude * x) ** 2 + (process.scatter_amplitude * y) ** 2
    if process.kind == STEADY_RAYS:
        return _steady_rays(process, tables, key, cycles)
    # A sampled trace is held from one sample to the next, which keeps its law, and is read back and forth.
    place = int(abs(cycles) * process.samples_per_cycle) + (signed(key >> np.uint64(24)) if process.shifted else 0)
    place %= 2 * process.data_count
    return tables[process.data_at + min(place, 2 * process.data_count - 1 - place)]


@inline_kernel
def bundle(process: Any, tables: Any, key: Any, turns: float, cycles: float) -> tuple[float, float]:
    """A bundle of rays at unit power: Gaussian noise that has run for `cycles`, turned by its mean phase."""
    x, y = _noise(tables, process.fast_noise_at, process.bundle_mask, key, int(cycles * _TICKS_PER_CYCLE))
    turns += signed((key >> np.uint64(14)) & np.uint64(1023)) * (1 / 1024)
    # Taylor series at half the angle are within 1e-5, and several times faster than the library's sine and cosine.
    a = math.pi * (turns - np.floor(turns) - 0.5)
    b = a * a
    sine = a * (1 + b * (-1 / 6 + b * (1 / 120 + b * (-1 / 5040 + b * (1 / 362880)))))
    cosine = 1 + b * (-1 / 2 + b * (1 / 24 + b * (-1 / 720 + b * (1 / 40320 - b * (1 / 3628800)))))
    sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
    return x * cosine - y * sine, x * sine + y * cosine


@kernel
def _steady_rays(process: Any, tables: Any, key: Any, cycles: float) -> float:
    """Each bundle has an amplitude, and a mean Doppler and a spread as shares of the link's maximum Doppler."""
    real, imaginary = math.sqrt(process.scale), 0.0
    for k in range(process.data_count):
        at = process.data_at + 3 * k
        key = next_key(key)
        x, y = bundle(process, tables, key, cycles * tables[at + 1], cycles * tables[at + 2])
        real += tables[at] * x
        imaginary += tables[at] * y
    return real * real + imaginary * imaginary
