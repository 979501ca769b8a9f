"""Fetches the rows that a link's gain is about to read. It saves time, and can change no result."""

from typing import Any

import numpy as np

from uavnet_channels.process.gain import PRODUCT, SLOW, hands, next_key, row_at
from uavnet_channels.toolkit.compiled import inline_kernel, prefetch


@inline_kernel
def fetch_rows(process: Any, tables: Any, key: Any, cycles: float, slow_cycles: float) -> None:
    """Follows `shadowing` and `fading` term by term, for a product or a line of sight."""
    if process.slow_factors:
        _fetch_product(process, tables, 0, process.slow_factors, key * SLOW, slow_cycles)
    if process.log_spread:
        _fetch_noise(tables, process.slow_noise_at, process.noise_mask, key * SLOW, slow_cycles)
    if process.kind == PRODUCT:
        _fetch_product(process, tables, process.slow_factors, process.factors, key, cycles)
    else:
        _fetch_noise(tables, process.fast_noise_at, process.noise_mask, key, cycles)


@inline_kernel
def _fetch_product(process: Any, tables: Any, first: int, last: int, key: Any, cycles: float) -> None:
    forward, backward = hands(key, cycles)
    for k in range(np.uint64(first), np.uint64(last)):
        at, mask, key = process.factor_at[k], process.factor_mask[k], next_key(key)
        prefetch(tables, row_at(at, mask, key, forward))
        if process.factor_twice[k]:
            key = next_key(key)
            prefetch(tables, row_at(at, mask, key, backward))


@inline_kernel
def _fetch_noise(tables: Any, at: int, mask: int, key: Any, cycles: float) -> None:
    forward, backward = hands(key, cycles)
    prefetch(tables, row_at(at, mask, key, forward))
    prefetch(tables, row_at(at, mask, next_key(key), backward))
