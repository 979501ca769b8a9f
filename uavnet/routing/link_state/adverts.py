"""The compiled side of the link-state database: the adverts, and the routes that follow from them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from uavnet.routing.link_state.node_sets import NodeSets, add, has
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
    linked: NodeSets
    """The nodes of each row."""
    seen_by: NodeSets
    """For the row of a TC, the nodes that have it in their duplicate set."""
    own_costs: Floats
    """What each node takes its link to each other to cost; infinite if there is none."""
    least_cost: Floats
    """One number: at most the cost of any advertised link."""
    held: Any
    """A `Holding` for each node and origin."""
    nodes: NDArray[np.int32]
    """Room for two lists of nodes: one that a kernel is given, and one that it answers with."""
    labels: Records[Label]
    sets: NodeSets
    """Room for the choice of relays."""


@kernel
def write_advert(adverts: Adverts, row: int, origin: int, selectors_only: bool, now: float) -> int:
    """Fill a row with the origin's own links, or only those to its relay selectors. List their nodes, and count them.

    If the row is too short for them, it is left as it was.
    """
    count = 0
    for node in range(adverts.labels.size):
        adverts.nodes[1, count] = node
        is_wanted = not selectors_only or adverts.held[origin, node].selected_until_s > now
        count += is_wanted & (adverts.own_costs[origin, node] < math.inf)
    if count > adverts.links.shape[1]:
        return count
    for word in range(adverts.linked.shape[1]):
        adverts.linked[row, word] = 0
        adverts.seen_by[row, word] = 0
    for k in range(count):
        link = adverts.links[row, k]
        link.node = adverts.nodes[1, k]
        link.cost = adverts.own_costs[origin, link.node]
        add(adverts.linked, row, signed(link.node))
        adverts.least_cost[0] = min(adverts.least_cost[0], link.cost)
    adverts.lengths[row] = count
    return count


@kernel
def hear_tc(
    adverts: Adverts, count: int, sender: int, origin: int, number: int, row: int, now: float, hold_s: float
) -> int:
    """`count` nodes hear a TC with this origin, sequence number and row. List those that must relay it, and count them.

    A node takes a TC only over a symmetric link, and keeps its advert unless it has a later one.
    """
    relays = 0
    for k in range(count):
        node = signed(adverts.nodes[0, k])
        if has(adverts.seen_by, row, node) or node == origin or adverts.own_costs[node, sender] == math.inf:
            continue
        add(adverts.seen_by, row, node)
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
    if avoid == target:
        return NO_ROUTE, math.inf
    work = adverts.labels
    size = begin(work, source)
    if avoid != NO_ROUTE:
        work[avoid].cost = 0.0  # which no offer can beat
    own_row = signed(adverts.held[source, source].hello_row)
    settled = 0
    while settled < size:
        node = signed(work[settled].queue)
        settled += 1
        if work[target].cost <= work[node].cost + adverts.least_cost[0]:  # nothing that is left can do better
            return first_hop(work, source, target), work[target].cost
        if node == source or has(adverts.linked, own_row, node):
            row = adverts.held[source, node].hello_row
        elif adverts.held[source, node].tc_until_s > now:
            row = adverts.held[source, node].tc_row
        else:
            continue
        for k in range(adverts.lengths[row]):
            link = adverts.links[row, k]
            size = offer(work, size, node, signed(link.node), work[node].cost + link.cost)
    return NO_ROUTE, math.inf
