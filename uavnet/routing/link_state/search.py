"""The steps of Dijkstra's algorithm.

The frontier of a radio network is short, so it is a plain list that is scanned for its cheapest node.
"""

from typing import Annotated

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.records import Record, Records

NO_ROUTE = -1


class Label(Record):
    """A search's working space has one of these for each node."""

    cost: float
    """Of the cheapest path to the node so far."""
    previous: Annotated[int, np.int32]
    """The node before it on that path."""
    frontier: Annotated[int, np.int32]
    """This column is not by node: it lists the nodes that have been reached but not settled."""


@inline_kernel
def begin(work: Records[Label], source: int) -> int:
    """Start from `source`, and return the size of the frontier."""
    for node in range(work.size):
        work[node].cost = np.inf
    work[source].cost, work[source].previous, work[0].frontier = 0.0, source, source
    return 1


@inline_kernel
def take_cheapest(work: Records[Label], size: int) -> int:
    """Remove the cheapest node from a frontier of `size`, which is then one shorter."""
    best, least = 0, np.inf
    for k in range(size):
        cost = work[work[k].frontier].cost
        if cost < least:
            best, least = k, cost
    node = work[best].frontier
    work[best].frontier = work[size - 1].frontier
    return np.int64(node)  # type: ignore[return-value]


@inline_kernel
def offer(work: Records[Label], size: int, via: int, node: int, cost: float) -> int:
    """Reach `node` from `via` at this total cost, if that is cheaper than before; return the frontier's size."""
    reached = work[node]
    if cost < reached.cost:
        if reached.cost == np.inf:
            work[size].frontier = node
            size += 1
        reached.cost, reached.previous = cost, via
    return size


@inline_kernel
def first_hop(work: Records[Label], source: int, target: int) -> int:
    while work[target].previous != source:
        target = work[target].previous
    return target
