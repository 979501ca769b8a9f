"""Bounds on the tables, each one byte for four rows. They fit in the processor's cache, where the tables do not."""

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.process.layout import KNEE

ROW_BITS = 2
_PER_OCTAVE, _ONE = 8, 200
_PER_UNIT, _ZERO = 16, 128
GAMMA_LEVELS = 2.0 ** ((np.arange(256) - _ONE) / _PER_OCTAVE)
"""What each byte stands for, in the bounds of a gamma process."""
NOISE_LEVELS = ((np.arange(256) - _ZERO) / _PER_UNIT).astype(np.float32)


def gamma_bounds(table: NDArray[np.float32], deepening: float, above: bool) -> NDArray[np.uint8]:
    """From above for a factor with a positive power, and from below for one with a negative power."""
    pick, round_off = (np.maximum, np.ceil) if above else (np.minimum, np.floor)
    power, bend = np.ascontiguousarray(table.T)
    extreme = _by_block(pick(power[:-1], power[1:]) + pick(-bend[:-1], 0) / 4, pick).clip(1e-20)
    extreme *= 1 - deepening * KNEE / (extreme + KNEE)
    return round_off(_PER_OCTAVE * np.log2(extreme) + _ONE).clip(0, 255).astype(np.uint8)


def noise_bounds(table: NDArray[np.float32], of_magnitude: bool) -> NDArray[np.uint8]:
    """Rows of two bounds from above: on the real and the imaginary part, or both on the magnitude."""
    x, y = np.ascontiguousarray(table.T)
    parts = [np.sqrt(x * x + y * y)] * 2 if of_magnitude else [x, y]
    highest = [_by_block(np.maximum(part[:-1], part[1:]), np.maximum) for part in parts]
    return np.ceil(_PER_UNIT * np.column_stack(highest) + _ZERO).astype(np.uint8)


def _by_block(values: NDArray[np.float32], pick: np.ufunc) -> NDArray[np.float32]:
    for _ in range(ROW_BITS):
        values = pick(values[::2], values[1::2])
    return values
