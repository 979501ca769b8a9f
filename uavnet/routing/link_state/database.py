"""Every node's link-state database, and the routes that follow from it.

An advert is stored once, however many nodes hold it. A node's database is a row of references to adverts, and a route
is worked out when a packet needs it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from uavnet.routing.link_state.search import NO_ROUTE, Label, begin, first_hop, offer, take_cheapest
from uavnet_channels.toolkit.compiled import bind, kernel
from uavnet_channels.toolkit.records import Records

_LINK = np.dtype([("cost", "f8"), ("node", "i8")])
_END = -1


class Advert:
    """One node's links and their costs. It never changes, and gives up its row of the store when nobody holds it."""

    __slots__ = ("_free_rows", "costs", "members", "row")

    def __init__(self, costs: dict[int, float], row: int, free_rows: list[int]) -> None:
        self.costs, self.row, self._free_rows = costs, row, free_rows
        self.members = sum(1 << node for node in costs)
        """The advertised nodes, as a bit each."""

    def __del__(self) -> None:
        self._free_rows.append(self.row)


class Database:
    """A node trusts its own links first, a neighbour's HELLO for that neighbour's, and flooded adverts for the rest."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._store = np.zeros((0, 1), _LINK)
        self._free_rows: list[int] = []
        self._near: list[dict[int, Advert]] = [{} for _ in range(count)]
        self._far: list[dict[int, tuple[int, Advert]]] = [{} for _ in range(count)]
        self._arrays = np.zeros((count, count), np.int32), np.zeros((count, count), np.int32), np.zeros((count, count))
        # Writing one element through a memoryview takes a third of the time that it takes through NumPy.
        self._near_rows, self._far_rows, self._far_until_s = (array.reshape(-1).data for array in self._arrays)
        self._work = Label.zeros(count)
        self._search = bind(_search, self._store, *self._arrays, self._work, 0, 0, 0, 0.0)

    def advertise(self, costs: Mapping[int, float]) -> Advert:
        """An advert of these links."""
        rows, width = self._store.shape
        if len(costs) >= width or not self._free_rows:
            more_rows = 0 if self._free_rows else rows + self._count
            self._store = np.pad(self._store, ((0, more_rows), (0, len(costs) + 8 if len(costs) >= width else 0)))
            self._free_rows += range(rows, rows + more_rows)
        advert = Advert(dict(costs), self._free_rows.pop(), self._free_rows)
        self._store[advert.row, : len(costs) + 1] = [*((costs[node], node) for node in sorted(costs)), (0, _END)]
        return advert

    def take_near(self, node: int, origin: int, advert: Advert) -> None:
        """Note the node's own links, or those in a neighbour's HELLO, which count while the link to it does."""
        self._near[node][origin] = advert
        self._near_rows[node * self._count + origin] = advert.row

    def take_far(self, nodes: set[int], origin: int, numbered: tuple[int, Advert], now: float, hold_s: float) -> None:
        """These nodes note a flooded advert, given with its sequence number, unless they have a later one."""
        number, advert = numbered
        for node in nodes:
            far, place = self._far[node], node * self._count + origin
            old = far.get(origin)
            if old is None or old[0] < number:
                far[origin], self._far_rows[place] = numbered, advert.row
                self._far_until_s[place] = now + hold_s  # type: ignore[call-overload]

    def route(self, node: int, target: int, now: float, avoid: int = NO_ROUTE) -> tuple[int, float]:
        """The next hop or `NO_ROUTE`, and the route's cost."""
        return self._search(self._store, *self._arrays, self._work, node, target, avoid, now)

    def reset(self, node: int) -> None:
        for table in (self._near, self._far):
            table[node].clear()
        self._arrays[2][node] = 0.0


@kernel
def _search(
    store: Any,
    near_rows: Any,
    far_rows: Any,
    far_until_s: Any,
    work: Records[Label],
    source: int,
    target: int,
    avoid: int,
    now: float,
) -> tuple[int, float]:
    size = begin(work, source)
    work[source if avoid == NO_ROUTE else avoid].cost = 0.0  # which no offer can beat
    own = store[near_rows[source, source]]
    while size:
        node = take_cheapest(work, size)
        size -= 1
        if node == target:
            return first_hop(work, source, target), work[target].cost
        k = 0
        while own[k].node != _END and own[k].node != node:
            k += 1
        if node == source or own[k].node == node:
            links = store[near_rows[source, node]]
        elif far_until_s[source, node] > now:
            links = store[far_rows[source, node]]
        else:
            continue
        k = 0
        while links[k].node != _END:
            size = offer(work, size, node, links[k].node, work[node].cost + links[k].cost)
            k += 1
    return NO_ROUTE, math.inf
