"""Integer helpers for compiled code."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel

signed = cast(Callable[[Any], int], np.int64)
"""Gives any integer the one type that a kernel is compiled for, so that it is compiled once."""


@inline_kernel
def splitmix64(key: np.uint64) -> np.uint64:
    """The output step of SplitMix64: every bit of the result depends on every bit of the key."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))
