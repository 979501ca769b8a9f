"""Random numbers for compiled code, from one 64-bit state per stream."""

from typing import Any

import numpy as np

from uavnet_channels._compiled import inline_kernel


@inline_kernel
def uniform(owner: Any) -> float:
    """A draw from (0, 1) that advances the `stream` field of the record `owner`.

    SplitMix64, from Steele, Lea and Flood, "Fast splittable pseudorandom number generators".
    """
    owner.stream += np.uint64(0x9E3779B97F4A7C15)
    z = owner.stream
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
