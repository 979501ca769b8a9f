"""Reads unit processes from the shared tables, at places that a link's key picks.

A process is read at two places, one moving forwards and one backwards. The two speeds wander by 2% in opposite senses,
so a trace does not come round again when a table does.
"""

from enum import Enum

import numpy as np

from uavnet_channels.process.bounds import GAMMA_LEVELS, NOISE_LEVELS, ROW_BITS
from uavnet_channels.process.layout import KNEE, SAMPLES_PER_CYCLE, Key, Process, Tables
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.intrinsics import prefetch

_FRACTION_BITS = 20
_TICKS_PER_ROW = 2**_FRACTION_BITS
TICKS_PER_CYCLE = SAMPLES_PER_CYCLE * float(_TICKS_PER_ROW)
_WANDER_CYCLES = 6258.1  # the length of a table over the square of the golden ratio
_WANDER_TICKS = 0.01 * _WANDER_CYCLES * TICKS_PER_CYCLE
_PASSAGE_ROWS = 2**14
_PASSAGE_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Read(Enum):
    """What to get from the tables. Callers pass a constant, and the compiler drops the other branches."""

    VALUE = 0
    BOUND = 1
    """A number that makes the gain come out no lower than it is, and is quicker to get."""
    PREFETCH = 2
    """Nothing: the memory that `VALUE` will need is only asked for, so that several links wait for theirs together."""


@inline_kernel
def next_key(key: Key) -> Key:
    """The key of a link's next reading, by a linear congruential step."""
    return key * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inline_kernel
def read_offsets(key: Key, cycles: float) -> tuple[int, int]:
    """How far the forward and the backward reading have moved, in ticks."""
    turn = cycles * (1 / _WANDER_CYCLES) + signed(key & np.uint64(0xFFFF)) * 2.0**-16
    s = 2 * (turn - np.floor(turn)) - 1
    wander = int(_WANDER_TICKS * s * (1 - abs(s)))
    ticks = int(cycles * TICKS_PER_CYCLE)
    return wander + ticks, wander - ticks


@inline_kernel
def _rows(tables: Tables, at: int, mask: int, key: Key, ticks: int, read: Read) -> tuple[int, tuple[np.float32, ...]]:
    """The number of a reading's bound; then the two rows around the reading, and how far between them it lies."""
    place = ticks + signed(key >> np.uint64(24))
    row = (place >> _FRACTION_BITS) & mask
    values = tables.values
    k = at + 2 * row
    if read == Read.PREFETCH:
        prefetch(values, k)
        prefetch(values, k + 3)
    u = np.float32(place & (_TICKS_PER_ROW - 1)) * np.float32(1 / _TICKS_PER_ROW)
    return row >> ROW_BITS, (values[k], values[k + 1], values[k + 2], values[k + 3], u)


@inline_kernel
def gamma(process: Process, tables: Tables, factor: int, key: Key, ticks: int, read: Read) -> float:
    """One reading of a factor's gamma process."""
    block, rows = _rows(tables, process.factor_at[factor], process.factor_mask[factor], key, ticks, read)
    if read == Read.BOUND:
        return GAMMA_LEVELS[tables.bounds[process.factor_bounds_at[factor] + block]]
    power, bend, next_power, _, u = rows
    value = np.float64(abs(power + u * (next_power - power - (np.float32(1) - u) * bend))) + 1e-20
    if process.factor_deepening[factor]:
        value *= 1 - process.factor_deepening[factor] * KNEE / (value + KNEE)
    return value


@inline_kernel
def noise(
    tables: Tables, at: int, bounds_at: int, mask: int, key: Key, ticks: int, read: Read
) -> tuple[np.float32, np.float32]:
    """One reading of complex Gaussian noise of unit power."""
    block, (x, y, next_x, next_y, u) = _rows(tables, at, mask, key, ticks, read)
    if read == Read.BOUND:
        k = bounds_at + 2 * block
        return NOISE_LEVELS[tables.bounds[k]], NOISE_LEVELS[tables.bounds[k + 1]]
    return x + u * (next_x - x), y + u * (next_y - y)


@inline_kernel
def gaussians(
    tables: Tables, at: int, bounds_at: int, mask: int, key: Key, cycles: float, read: Read
) -> tuple[float, float]:
    """Two independent Gaussian processes of unit variance. As a bound, the first is at least the true first or, with
    bounds on the magnitude, at least the magnitude of the true pair."""
    forward, backward = read_offsets(key, cycles)
    x, y = noise(tables, at, bounds_at, mask, key, forward, read)
    other_x, other_y = noise(tables, at, bounds_at, mask, next_key(key), backward, read)
    return np.float64(x + other_y), np.float64(y - other_x)


@inline_kernel
def band(process: Process, tables: Tables, column: int, key: Key, rows: float, read: Read) -> float:
    """One band of an exponential shadowing, which has run for `rows`.

    A passage of the table fades in while the one before fades out, with powers that add up to 1. Each starts at a
    place of its own, so the band has no period.
    """
    passages = rows * (1 / _PASSAGE_ROWS) + signed(key & np.uint64(0xFFFF)) * 2.0**-16
    passage = np.floor(passages)
    part = passages - passage
    root = key + np.uint64(signed(passage)) * _PASSAGE_STRIDE  # its square is a hash, and a cheap one
    next_root = root + _PASSAGE_STRIDE
    length = _PASSAGE_ROWS * _TICKS_PER_ROW
    ticks = int(part * length)
    at = process.slow_noise_at
    bounds_at = process.slow_bounds_at
    mask = process.noise_mask
    rising = noise(tables, at, bounds_at, mask, next_root * next_root, ticks, read)
    falling = noise(tables, at, bounds_at, mask, root * root, ticks + length, read)
    return np.float64(np.sqrt(np.float32(part)) * rising[column] + np.sqrt(np.float32(1 - part)) * falling[column])
