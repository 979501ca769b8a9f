"""The fading of many links of one process, the same to the last bit as `gain.py` gives it for each.

One link's gain is a long chain of steps that each wait for the one before. Here each step is taken for all the links
before the next, so the processor does several at once, and they wait for the tables together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.process.gain import SHADOWING_KEY, factor_terms, shadowing, with_multipath
from uavnet_channels.process.layout import PRODUCT, Process, Tables
from uavnet_channels.process.reading import Read, read_offsets
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Floats, Integers

FAST, SLOW = range(2)
"""The rows for the multipath and for the shadowing."""
_FORWARD, _BACKWARD = range(2)
_ABOVE, _BELOW = range(2)


@dataclass(frozen=True, eq=False)
class Batch(Tables):
    """The tables, and a column for each link that is to be read from them."""

    link_keys: NDArray[np.uint64]
    """`FAST` and `SLOW`. Reading uses them up."""
    link_cycles: Floats
    """`FAST` and `SLOW`."""
    link_offsets: Integers
    link_fractions: Floats
    """Working space: where the links read, and the products so far above and below the fraction bar."""
    link_fadings: Floats
    """The result."""


def columns(count: int) -> dict[str, Any]:
    """What a `Batch` has besides the tables, for so many links."""
    return {
        "link_keys": np.zeros((2, count), np.uint64),
        "link_cycles": np.zeros((2, count)),
        "link_offsets": np.zeros((2, count), np.int64),
        "link_fractions": np.zeros((2, count)),
        "link_fadings": np.zeros(count),
    }


@inline_kernel
def fade(process: Process, batch: Batch, first: int, last: int, read: Read) -> None:
    """Fill `link_fadings` from the column `first` to before `last`, with the values or the bounds."""
    if process.kind != PRODUCT or process.is_exponential:
        if read == Read.VALUE:
            _fade_each(process, batch, first, last, Read.PREFETCH)
        _fade_each(process, batch, first, last, read)
        return
    for k in range(first, last):
        batch.link_fadings[k] = process.scale
        batch.link_keys[SLOW, k] *= SHADOWING_KEY
    if process.slow_factors:
        _multiply(process, batch, signed(SLOW), first, last, read)
    _multiply(process, batch, signed(FAST), first, last, read)


@inline_kernel
def _fade_each(process: Process, batch: Batch, first: int, last: int, read: Read) -> None:
    keys = batch.link_keys
    cycles = batch.link_cycles
    for k in range(first, last):
        slow = shadowing(process, batch, keys[SLOW, k], cycles[SLOW, k], read)
        fading = with_multipath(process, batch, keys[FAST, k], cycles[FAST, k], slow, read)
        if read != Read.PREFETCH:
            batch.link_fadings[k] = fading


@kernel
def _multiply(process: Process, batch: Batch, part: int, first: int, last: int, read: Read) -> None:
    """Multiply the fadings by the product of the `FAST` or the `SLOW` factors."""
    keys = batch.link_keys
    offsets = batch.link_offsets
    fractions = batch.link_fractions
    for k in range(first, last):
        offsets[_FORWARD, k], offsets[_BACKWARD, k] = read_offsets(keys[part, k], batch.link_cycles[part, k])
    for k in range(first, last):
        fractions[_ABOVE, k] = fractions[_BELOW, k] = 1.0
    factors = range(process.slow_factors) if part == SLOW else range(process.slow_factors, process.factors)
    for factor in factors:
        if read == Read.VALUE:
            for k in range(first, last):
                moved = offsets[_FORWARD, k], offsets[_BACKWARD, k]
                factor_terms(process, batch, factor, keys[part, k], moved, Read.PREFETCH)
        for k in range(first, last):
            moved = offsets[_FORWARD, k], offsets[_BACKWARD, k]
            keys[part, k], above, below = factor_terms(process, batch, factor, keys[part, k], moved, read)
            fractions[_ABOVE, k] *= above
            fractions[_BELOW, k] *= below
    for k in range(first, last):
        batch.link_fadings[k] *= fractions[_ABOVE, k] / fractions[_BELOW, k]
