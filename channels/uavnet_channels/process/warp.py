"""A Nakagami process of any shape, from a Rayleigh process by a change of level and of time.

The Rayleigh envelope r is mapped by the increasing φ with p(φ(r)) / max p = p₁(r) / max p₁, which gives every level
its right share of crossings. Time is then stretched by φ′(r), which gives the envelope back the Gaussian slope of r.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.toolkit.compiled import kernel

_POINTS_PER_UNIT = 1024 * math.sqrt(2)  # puts the mode of r, where φ may have a corner, on a point
_POINTS = 8192
_STEP = 0.25
"""The longest step along the noise, as a share of r: steps shrink on the way into a fade."""


def warp_rayleigh(noise: NDArray[np.complex64], shape: float, samples: int) -> NDArray[np.float32]:
    """Rows of (P, q) as in `gamma_table`, with mean `shape`, from noise of unit power along its straight lines."""
    rows = np.empty((samples, 2), np.float32)
    _follow(noise, _level_map(shape), rows)
    return rows


def _level_map(shape: float) -> NDArray[np.float64]:
    """φ on an even grid of r. With y = ln(φ² / (shape − ½)) it solves eʸ − 1 − y = depth, by Newton's method."""
    w = 2 * (np.maximum(np.arange(_POINTS), 1e-9) / _POINTS_PER_UNIT) ** 2
    depth = np.maximum(w - 1 - np.log(w), 1e-20) / (2 * shape - 1)
    guess = depth + np.sqrt(2 * depth)
    y = np.where(w > 1, np.log1p(guess), -guess)
    for _ in range(8):
        y -= (np.expm1(y) - y - depth) / np.expm1(y)
    return math.sqrt(shape - 0.5) * np.exp(y / 2)


@kernel
def _follow(noise: Any, level_map: Any, rows: Any) -> None:
    """Walk along the straight lines between the samples of `noise`, and fill `rows` at even steps of warped time."""
    r = -1.0
    level = 0.0
    first = lowest = area = 0.0
    left = 1.0
    row = 0
    k = 0
    while True:
        x, y = np.float64(noise[k].real), np.float64(noise[k].imag)
        k = k + 1 if k + 1 < noise.size else 0
        dx, dy = noise[k].real - x, noise[k].imag - y
        per_length = 1 / math.sqrt(dx * dx + dy * dy + 1e-30)
        nearest = -(x * dx + y * dy) * per_length * per_length
        s = 0.0
        while s < 1.0:
            next_s = min(s + max(_STEP * r, 1e-4) * per_length, nearest if s < nearest < 1.0 else 1.0)
            squared = (x + next_s * dx) ** 2 + (y + next_s * dy) ** 2
            # The envelope sags between two knots, and lowering the knots by its mean sag keeps the law.
            sag = ((next_s - s) * (x * dy - y * dx)) ** 2 / (6 * squared + 1e-30)
            next_r = math.sqrt(squared - min(sag, 0.02 * squared))
            place = next_r * _POINTS_PER_UNIT
            point = min(int(place), _POINTS - 2)
            next_level = level_map[point] + (place - point) * (level_map[point + 1] - level_map[point])
            if r < 0:
                level = first = lowest = next_level
            time = (next_s - s) * abs(next_level - level) / (abs(next_r - r) + 1e-30)
            while time >= left:
                last = level + (next_level - level) * left / time
                area += left * (level * level + level * last + last * last) / 3
                start, end = first * first, last * last
                rows[row, 0] = start
                if lowest < min(first, last):
                    rows[row, 1] = (math.sqrt(start - lowest * lowest) + math.sqrt(end - lowest * lowest)) ** 2
                else:
                    rows[row, 1] = min(3 * (start + end) - 6 * area, abs(end - start))
                row += 1
                if row == rows.shape[0]:
                    return
                time -= left
                level = first = lowest = last
                left = 1.0
                area = 0.0
            area += time * (level * level + level * next_level + next_level * next_level) / 3
            left -= time
            s = next_s
            r = next_r
            level = next_level
            lowest = min(lowest, next_level)
