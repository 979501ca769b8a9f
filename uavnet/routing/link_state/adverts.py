"""The compiled side of the link-state database: the adverts, and the routes that follow from them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from uavnet.routing.link_state.search import NO_ROUTE, Label, begin, first_hop, offer
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Floats, Record, Records


class AdvertisedLink(Record):
    node: Annotated[int, np.int32]
    cost: float


@dataclass(frozen=True, eq=False)
class Adverts(Arrays):
    links: Any
    """A row of `AdvertisedLink`s for each advert, in order of their nodes."""
    lengths: NDArray[np.int32]
    """Of those rows."""
    least_cost: Floats
    """One number: at most the cost of any link so far."""
    hello_rows: NDArray[np.int32]
    """By node and origin: the row of the latest HELLO; or the node's own links."""
    tc_rows: NDArray[np.int32]
    tc_until_s: Floats
    """When that TC runs out."""
    labels: Records[Label]
    numbers: Floats
    """Room for two numbers for each node."""


@kernel
def write_advert(adverts: Adverts, row: int, count: int) -> None:
    """From `numbers`, which holds `count` nodes and then their costs."""
    links = adverts.links
    for k in range(count):
        node, cost, place = adverts.numbers[k], adverts.numbers[count + k], k
        while place > 0 and links[row, place - 1].node > node:
            links[row, place] = links[row, place - 1]
            place -= 1
        links[row, place].node, links[row, place].cost = node, cost
        if cost < adverts.least_cost[0]:
            adverts.least_cost[0] = cost
    adverts.lengths[row] = count


@kernel
def find_route(adverts: Adverts, source: int, target: int, avoid: int, now: float) -> tuple[int, float]:
    work = adverts.labels
    size, settled = begin(work, source), 0
    if avoid == target:
        return NO_ROUTE, math.inf
    if avoid != NO_ROUTE:
        work[avoid].cost = 0.0  # which no offer can beat
    while settled < size:
        node = signed(work[settled].queue)
        settled += 1
        if work[target].cost <= work[node].cost + adverts.least_cost[0]:  # nothing that is left can do better
            return first_hop(work, source, target), work[target].cost
        if node == source or work[node].is_neighbour:
            row = adverts.hello_rows[source, node]
        elif adverts.tc_until_s[source, node] > now:
            row = adverts.tc_rows[source, node]
        else:
            continue
        for k in range(adverts.lengths[row]):
            link = adverts.links[row, k]
            work[link.node].is_neighbour |= node == source
            size = offer(work, size, node, signed(link.node), work[node].cost + link.cost)
    return NO_ROUTE, math.inf
