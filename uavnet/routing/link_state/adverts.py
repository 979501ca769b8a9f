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
    """One entry of an advert: the far end of a link, and the cost of sending to it."""

    node: Annotated[int, np.int32]
    cost: float


class Holding(Record):
    """What one node holds of another."""

    hello_row: Annotated[int, np.int32]  # the advert of its latest HELLO; or the node's own links
    tc_row: Annotated[int, np.int32]
    tc_number: int
    tc_until_s: float
    selected_until_s: float  # until when the other counts as having chosen this node as a relay


@dataclass(frozen=True, eq=False)
class Adverts(Arrays):
    """The databases of all nodes, and the kernels' working space."""

    links: Any
    """A row of `AdvertisedLink`s for each advert, in order of their nodes."""
    lengths: NDArray[np.int32]
    """Of those rows."""
    least_cost: Floats
    """One number: at most the cost of any link so far."""
    held: Any
    """A `Holding` for each node and origin."""
    nodes: NDArray[np.int32]
    """Room for two lists of nodes: one that a kernel is given, and one that it answers with."""
    labels: Records[Label]
    numbers: Floats
    """Room for two numbers for each node."""


@kernel
def write_advert(adverts: Adverts, row: int, count: int) -> None:
    """From `numbers`, which holds `count` nodes and then their costs."""
    links = adverts.links
    for k in range(count):
        node = adverts.numbers[k]
        cost = adverts.numbers[count + k]
        place = k
        while place > 0 and links[row, place - 1].node > node:
            links[row, place] = links[row, place - 1]
            place -= 1
        links[row, place].node = node
        links[row, place].cost = cost
        if cost < adverts.least_cost[0]:
            adverts.least_cost[0] = cost
    adverts.lengths[row] = count


@kernel
def hear_tc(
    adverts: Adverts,
    count: int,
    sender: int,
    tc: tuple[int, int, int],
    seen_by: NDArray[np.bool_],
    now: float,
    hold_s: float,
) -> int:
    """`count` nodes hear a TC with this origin, sequence number and row. List those that must relay it, and count them.

    A node keeps the advert unless it has a later one.
    """
    origin, number, row = tc
    relays = 0
    for k in range(count):
        node = adverts.nodes[0, k]
        if not seen_by[node]:
            seen_by[node] = True
            if adverts.held[node, sender].selected_until_s > now:
                adverts.nodes[1, relays] = node
                relays += 1
            held = adverts.held[node, origin]
            if held.tc_number < number:
                held.tc_number = number
                held.tc_row = row
                held.tc_until_s = now + hold_s
    return relays


@kernel
def find_route(adverts: Adverts, source: int, target: int, avoid: int, now: float) -> tuple[int, float]:
    """The first hop and the cost of the cheapest route that the source knows without `avoid`; or `NO_ROUTE`, inf."""
    work = adverts.labels
    size = begin(work, source)
    settled = 0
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
            row = adverts.held[source, node].hello_row
        elif adverts.held[source, node].tc_until_s > now:
            row = adverts.held[source, node].tc_row
        else:
            continue
        for k in range(adverts.lengths[row]):
            link = adverts.links[row, k]
            if node == source:
                work[link.node].is_neighbour = True
            size = offer(work, size, node, signed(link.node), work[node].cost + link.cost)
    return NO_ROUTE, math.inf
