"""Sets of nodes for compiled code. Each is a row of 64-bit words, with one bit for each node."""

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed

NodeSets = NDArray[np.uint64]


def empty_sets(count: int, nodes: int) -> NodeSets:
    """So many sets, each with room for this number of nodes."""
    return np.zeros((count, (nodes + 63) // 64), np.uint64)


@inline_kernel
def add(sets: NodeSets, row: int, node: int) -> None:
    """Put a node into a set."""
    sets[row, node >> 6] |= np.uint64(1 << (node & 63))


@inline_kernel
def has(sets: NodeSets, row: int, node: int) -> bool:
    """Whether a node is in a set."""
    return sets[row, node >> 6] & np.uint64(1 << (node & 63)) != 0


@inline_kernel
def count_bits(word: np.uint64) -> int:
    """By sums of ever wider fields. The compiler knows the pattern, and makes one instruction of it."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return signed((word * np.uint64(0x0101010101010101)) >> np.uint64(56))
