"""The steps of Dijkstra's algorithm.

The nodes reached are kept in one list, sorted by cost, which the search walks through. A new node usually belongs near
the end of the list, and with equal link costs always does, so this is quicker than a heap.
"""

from typing import Annotated

import numpy as np

from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Record, Records

NO_ROUTE = -1


class Label(Record):
    """A search's working space has one of these for each node."""

    cost: float
    """Of the cheapest path to the node so far."""
    previous: Annotated[int, np.int32]
    """The node before it on that path."""
    queue: Annotated[int, np.int32]
    """This column is not by node: it is the sorted list."""


@inline_kernel
def begin(work: Records[Label], source: int) -> int:
    """Start from `source`, and return the length of the list."""
    for node in range(work.size):
        work[node].cost = np.inf
    work[source].cost = 0.0
    work[source].previous = source
    work[0].queue = source
    return signed(1)


@inline_kernel
def offer(work: Records[Label], size: int, via: int, node: int, cost: float) -> int:
    """Reach `node` from `via` at this total cost, if that is cheaper than before; return the length of the list."""
    reached = work[node]
    if cost >= reached.cost:
        return size
    place = size
    if reached.cost == np.inf:
        size += 1
    else:
        place -= 1
        while work[place].queue != node:
            place -= 1
    while work[work[place - 1].queue].cost > cost:
        work[place].queue = work[place - 1].queue
        place -= 1
    work[place].queue = node
    reached.cost = cost
    reached.previous = via
    return size


@inline_kernel
def first_hop(work: Records[Label], source: int, target: int) -> int:
    """The node after the source on the path to a target that has been reached."""
    while work[target].previous != source:
        target = work[target].previous
    return target
