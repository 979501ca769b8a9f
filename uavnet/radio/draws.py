"""Random numbers for compiled code, from one 64-bit state per stream."""

from typing import Any

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import splitmix64


@inline_kernel
def uniform(owner: Any) -> float:
    """A draw from (0, 1) that advances the `stream` field of the record `owner`.

    SplitMix64, from Steele, Lea and Flood, "Fast splittable pseudorandom number generators".
    """
    owner.stream += np.uint64(0x9E3779B97F4A7C15)
    return ((splitmix64(owner.stream) >> np.uint64(12)) + 0.5) * 2.0**-52
