"""A quick upper bound on a link's gain at one moment, which spares working out most of the links that are too weak.

Beside each table lies an outline: one byte for every four rows, which bounds the table over those rows. Outlines fit
in the processor's cache, where the tables do not.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.process.gain import FRACTION_BITS, KNEE, LINE_OF_SIGHT, PRODUCT, SLOW, hands, next_key
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed

Outline = NDArray[np.uint8]

_ROW_BITS = 2
_PER_OCTAVE, _ONE = 8, 200  # a gamma process is coded as 8·log2 + 200
_PER_UNIT, _ZERO = 16, 128  # noise is coded as 16·x + 128
_CODE_OF_MEAN = _PER_OCTAVE * np.log2((1 + 2 ** (np.arange(-255, 256) / _PER_OCTAVE)) / 2)
"""By the difference of two codes: what to add to the second, for the code of their mean."""
LOG2_SAG = 0.09
"""The most by which `rough_log2` falls short."""


def gamma_outline(table: NDArray[np.float32], deepening: float, above: bool) -> Outline:
    """From above for a factor with a positive power, and from below for one with a negative power."""
    pick, round_off = (np.maximum, np.ceil) if above else (np.minimum, np.floor)
    power, bend = np.ascontiguousarray(table.T)
    extreme = _by_block(pick(power[:-1], power[1:]) + pick(-bend[:-1], 0) / 4, pick).clip(1e-20)
    extreme *= 1 - deepening * KNEE / (extreme + KNEE)
    return round_off(_PER_OCTAVE * np.log2(extreme) + _ONE).clip(0, 255).astype(np.uint8)


def noise_outlines(table: NDArray[np.float32]) -> Outline:
    """From above, one after the other: of the real part, the imaginary part and the magnitude."""
    x, y = np.ascontiguousarray(table.T)
    highest = [_by_block(np.maximum(part[:-1], part[1:]), np.maximum) for part in (x, y, np.sqrt(x * x + y * y))]
    return np.ceil(_PER_UNIT * np.concatenate(highest) + _ZERO).astype(np.uint8)


def _by_block(values: NDArray[np.float32], pick: Any) -> NDArray[np.float32]:
    for _ in range(_ROW_BITS):
        values = pick(values[::2], values[1::2])
    return values


@inline_kernel
def rough_log2(x: float) -> float:
    """The bits of a float, read as a number: exact at powers of two, and a straight line between them."""
    return np.float64(x).view(np.int64) * 2.0**-52 - 1023


@inline_kernel
def _code(outlines: Any, at: int, mask: int, key: Any, ticks: int) -> int:
    row = ((ticks + signed(key >> np.uint64(24))) >> FRACTION_BITS) & mask
    return signed(outlines[np.uint64(at + (row >> _ROW_BITS))])


@inline_kernel
def _log2_product(process: Any, outlines: Any, first: int, last: int, key: Any, cycles: float) -> float:
    forward, backward = hands(key, cycles)
    total = 0.0
    for k in range(np.uint64(first), np.uint64(last)):
        at, mask, key = process.factor_outline_at[k], process.factor_mask[k], next_key(key)
        one = other = _code(outlines, at, mask, key, forward)
        if process.factor_twice[k]:
            key = next_key(key)
            other = _code(outlines, at, mask, key, backward)
        total += process.factor_power[k] * (other - _ONE + _CODE_OF_MEAN[np.uint64(one - other + 255)])
    return total * (1 / _PER_OCTAVE)


@inline_kernel
def _noise_sum(outlines: Any, at: int, other_at: int, mask: int, key: Any, cycles: float) -> float:
    forward, backward = hands(key, cycles)
    codes = _code(outlines, at, mask, key, forward) + _code(outlines, other_at, mask, next_key(key), backward)
    return (codes - 2 * _ZERO) * (1 / _PER_UNIT)


@inline_kernel
def has_ceiling(process: Any) -> bool:
    return process.kind == PRODUCT or process.kind == LINE_OF_SIGHT


@inline_kernel
def log2_ceiling(process: Any, outlines: Any, key: Any, cycles: float, slow_cycles: float) -> float:
    """Follows `shadowing` and `fading` term by term."""
    mask, total = process.noise_mask, process.log2_scale
    blocks = (mask + 1) >> _ROW_BITS
    if process.slow_factors:
        total += _log2_product(process, outlines, 0, process.slow_factors, key * SLOW, slow_cycles)
    if process.kind == PRODUCT:
        return total + _log2_product(process, outlines, process.slow_factors, process.factors, key, cycles)
    if process.log_spread:
        at = process.slow_outline_at
        total += (
            process.log_spread
            * (1 / math.log(2))
            * _noise_sum(outlines, at, at + blocks, mask, key * SLOW, slow_cycles)
        )
    at = process.fast_outline_at + 2 * blocks
    scatter = process.scatter_amplitude * _noise_sum(outlines, at, at, mask, key, cycles)
    return 2 * (rough_log2(math.exp(total * (math.log(2) / 2)) + scatter) + LOG2_SAG)
