"""Every node's distance vector: what its neighbours offer, its best routes, and which of them its next beacon tells.

Two rules keep routes from circling while news of a worse link spreads. By split horizon, a route is not offered to its
own next hop. And a node takes no new next hop whose offer could be an echo of what it has told itself: an echo has the
same sequence number and a higher cost. That is the feasibility condition of Babel (RFC 8966), held against the node's
last few beacons and not only its latest, so that a route need not be the quickest to bring the newest number.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from uavnet.radio.frame_loss import Array
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.records import Floats, Integers, Record, Records

NOBODY = -1
IN_TURN = 4
"""One entry in so many goes to the route that has waited longest, so that a busy swarm forgets no idle node."""

_MORE_PLACES = 8
"""The tables of neighbours grow by this many places at a time."""
_REMEMBERED = 8
"""A node remembers what it told of a destination in this many beacons, the last standing for all earlier ones."""
_SEQUENCE_HZ = 100
"""Sequence numbers follow the destination's clock, as fast as any beacons, so that they survive its restart."""
_WANTED_S, _WANTED_HOP_S = 3.0, 0.5
"""A packet makes its destination wanted for this long, and for this much less with each hop away from its path."""
_WANTED_URGENCY = 40.0
"""A wanted destination is this much more urgent than an idle one, so that it is in nearly every beacon."""
_STEADY_CHANGE = 0.1
"""A cost that has not changed is told again as if it had by this share, for the neighbours that missed it."""


class Entry(Record):
    """What a beacon says of one destination."""

    destination: int
    cost: float
    """That of the sender's best route, with its own queue; infinite if it has none."""
    next_hop: int
    backlog: float
    """The number of frames queued along the best route."""
    sequence: int
    """The number of the destination's own beacon that the route goes back to."""
    wanted_until_s: float


class Route(Entry):
    """What a node keeps of one destination."""

    newest: int
    expires_s: float
    """The highest sequence number heard. The destination is withdrawn if that has not advanced by then."""
    told_s: float
    told_costs: Annotated[Floats, _REMEMBERED]
    told_sequences: Annotated[Integers, _REMEMBERED]
    """When the node last told of it; and what it told, the latest first."""
    weight: float
    """How fast its claim to a place in a beacon grows."""


class Offer(Record):
    """The latest that a neighbour has said of one destination."""

    cost: Annotated[float, np.float32]
    backlog: Annotated[float, np.float32]
    sequence: Annotated[int, np.int32]


@dataclass(frozen=True, eq=False)
class Vectors(Arrays):
    """The tables of all nodes."""

    routes: Any
    """`Route`s, by node and destination."""
    neighbours: Any
    """By node and place: a neighbour, or NOBODY."""
    offers: Any
    """`Offer`s, by place × nodes + node, and by destination."""

    @classmethod
    def empty(cls, count: int) -> "Vectors":
        """The tables of so many nodes that have heard nothing."""
        routes = np.zeros((count, count), Route.dtype)
        vectors = cls(routes, np.zeros((count, 0), np.int64), np.zeros((0, count), Offer.dtype))
        vectors.make_room()
        vectors.reset(slice(None))
        return vectors

    def make_room(self) -> None:
        """Give every node places for more neighbours."""
        count, places = self.neighbours.shape
        self.grow("neighbours", count, places + _MORE_PLACES)
        self.grow("offers", count * (places + _MORE_PLACES), count)
        self.neighbours[:, places:] = NOBODY

    def reset(self, nodes: int | slice) -> None:
        """These nodes forget their neighbours and routes."""
        self.neighbours[nodes] = self.routes["next_hop"][nodes] = NOBODY
        self.routes["cost"][nodes] = self.routes["told_costs"][nodes] = np.inf
        self.routes["newest"][nodes] = self.routes["told_sequences"][nodes] = -1
        for name in "wanted_until_s", "expires_s", "told_s":
            self.routes[name][nodes] = -np.inf


@kernel
def hear(vectors: Vectors, sender: int, receivers: Integers, entries: Records[Entry], expires_s: float) -> bool:
    """Take in a beacon's entries. Returns True if `make_room` must be called before the next."""
    count, places = vectors.neighbours.shape
    is_full = False
    for node in receivers:
        place = _place_of(vectors, node, sender)
        if place == places:
            place = _place_of(vectors, node, NOBODY)
            is_full |= place == places - 1
            vectors.neighbours[node, place] = sender
            for target in range(count):
                vectors.offers[place * count + node, target].cost = math.inf
        for k in range(entries.size):
            entry = entries[k]
            offer = vectors.offers[place * count + node, entry.destination]
            offer.cost = math.inf if entry.next_hop == node else entry.cost
            offer.sequence = entry.sequence
            offer.backlog = entry.backlog
            route = vectors.routes[node, entry.destination]
            route.wanted_until_s = max(route.wanted_until_s, entry.wanted_until_s - _WANTED_HOP_S)
            if entry.sequence > route.newest:
                route.newest = entry.sequence
                route.expires_s = expires_s
    return is_full


@kernel
def renew_routes(vectors: Vectors, node: int, prices: Array, now: float, queue: float, queue_cost: float) -> float:
    """Work out a node's routes from the offers and the `prices` of its hops. Returns their geometric mean cost."""
    count = vectors.routes.shape[0]
    log_sum = 0.0
    known = 0
    for target in range(count):
        route = vectors.routes[node, target]
        route.cost = math.inf
        place = _best_place(vectors, node, target, prices, now, (node,), 0.0)
        if place != NOBODY and target != node:
            offer = vectors.offers[place * count + node, target]
            route.next_hop = vectors.neighbours[node, place]
            route.cost = queue_cost + prices[route.next_hop] + offer.cost
            route.backlog = queue + offer.backlog
            route.sequence = offer.sequence
            log_sum += math.log(route.cost)
            known += 1
        route.weight = (_STEADY_CHANGE + _change(route)) * (_WANTED_URGENCY if now < route.wanted_until_s else 1.0)
    own = vectors.routes[node, node]
    own.cost = 0.0
    own.sequence = int(now * _SEQUENCE_HZ)
    return math.exp(log_sum / max(known, 1))


@kernel
def tell(vectors: Vectors, node: int, now: float, entries: Records[Entry]) -> tuple[int, bool]:
    """Fill a beacon with the most urgent routes. Returns how many, and whether one is newly found or lost.

    Urgency grows with the time since a route was told, and with the share by which its cost has changed since. A far
    destination's cost changes by a smaller share than a near one's, so it is told less often.
    """
    has_news = False
    _write(vectors.routes[node, node], node, now, entries[0])
    for k in range(1, entries.size):
        goes_by_age = k % IN_TURN == 0
        best = NOBODY
        most = 0.0
        for target in range(vectors.routes.shape[1]):
            route = vectors.routes[node, target]
            if now > route.expires_s and route.told_costs[0] == math.inf:
                continue
            urgency = (now - route.told_s) * (1.0 if goes_by_age else route.weight)
            if urgency > most:
                best = target
                most = urgency
        if best == NOBODY:
            return k, has_news
        route = vectors.routes[node, best]
        has_news |= _change(route) == 1
        _write(route, best, now, entries[k])
    return entries.size, has_news


@kernel
def choose(
    vectors: Vectors, node: int, target: int, prices: Array, now: float, passed: tuple[int, ...], slack: float
) -> tuple[int, float, float, float]:
    """A packet's best next hop or NOBODY, the cost of that hop, and the cost and the backlog from there on.

    An offer counts as an echo only if it costs `slack` more than the node has told.
    """
    vectors.routes[node, target].wanted_until_s = now + _WANTED_S
    place = _best_place(vectors, node, target, prices, now, passed, slack)
    if place == NOBODY:
        return NOBODY, math.inf, math.inf, 0.0
    neighbour = vectors.neighbours[node, place]
    offer = vectors.offers[place * vectors.routes.shape[0] + node, target]
    return neighbour, prices[neighbour], np.float64(offer.cost), np.float64(offer.backlog)


@inline_kernel
def _best_place(
    vectors: Vectors, node: int, target: int, prices: Array, now: float, barred: tuple[int, ...], slack: float
) -> int:
    """The place of the neighbour with the cheapest way to the target, or NOBODY."""
    count, places = vectors.neighbours.shape
    route = vectors.routes[node, target]
    if now > route.expires_s:
        return NOBODY
    best = NOBODY
    least = math.inf
    for place in range(places):
        neighbour = vectors.neighbours[node, place]
        if neighbour == NOBODY:
            continue
        offer = vectors.offers[place * count + node, target]
        cost = prices[neighbour] + offer.cost
        if not cost < least or neighbour in barred:
            continue
        if neighbour == route.next_hop or not _may_be_echo(route, offer, slack):
            best = place
            least = cost
    return best


@kernel
def _place_of(vectors: Vectors, node: int, neighbour: int) -> int:
    """Its first place in the node's table, or the number of places if it has none."""
    place = 0
    while place < vectors.neighbours.shape[1] and vectors.neighbours[node, place] != neighbour:
        place += 1
    return place


@inline_kernel
def _may_be_echo(route: Route, offer: Offer, slack: float) -> bool:
    for k in range(_REMEMBERED):
        if offer.sequence <= route.told_sequences[k] and offer.cost >= route.told_costs[k] + slack:
            return True
    return False


@inline_kernel
def _change(route: Route) -> float:
    """From 0 if the cost is as it was told, to 1 if the route has been found or lost since."""
    if route.cost == route.told_costs[0]:
        return 0.0
    return 1 - min(route.cost, route.told_costs[0]) / max(route.cost, route.told_costs[0])


@inline_kernel
def _write(route: Route, destination: int, now: float, entry: Entry) -> None:
    entry.destination = destination
    entry.cost = route.cost
    entry.next_hop = route.next_hop
    entry.backlog = route.backlog
    entry.sequence = route.sequence
    entry.wanted_until_s = route.wanted_until_s
    route.told_s = now
    last = _REMEMBERED - 1
    route.told_costs[last] = min(route.told_costs[last], route.told_costs[last - 1])
    route.told_sequences[last] = max(route.told_sequences[last], route.told_sequences[last - 1])
    for k in range(last - 1, 0, -1):
        route.told_costs[k] = route.told_costs[k - 1]
        route.told_sequences[k] = route.told_sequences[k - 1]
    route.told_costs[0] = route.cost
    route.told_sequences[0] = route.sequence
