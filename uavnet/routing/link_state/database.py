"""Every node's link-state database, and the routes that follow from it.

An advert is stored once, as a row of one array, however many nodes hold it. A node's database is the number of the
row that it holds for each origin. A route is worked out when a packet needs it.
"""

import math
import struct
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from uavnet.routing.link_state.search import NO_ROUTE, Label, begin, first_hop, offer
from uavnet_channels.toolkit.compiled import bind, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Records

_LINK = np.dtype([("node", "i4"), ("cost", "f8")])
_END = -1
"""Stands for a node after the last link of a row."""


class Advert:
    """One node's links and their costs. It never changes."""

    __slots__ = ("_released_rows", "costs", "row")

    def __init__(self, costs: dict[int, float], row: int, released_rows: list[int]) -> None:
        self.costs, self.row, self._released_rows = costs, row, released_rows

    def __del__(self) -> None:
        self._released_rows.append(self.row)  # no message carries it any more, so nobody else can receive it


class Database:
    """A node trusts its own links first, a neighbour's HELLO for that neighbour's, and TCs for the rest.

    `hold_s` is the longest that a node relies on an advert after receiving it.
    """

    def __init__(self, count: int, hold_s: float) -> None:
        self._count, self._hold_s = count, hold_s
        self._store, self._bytes = np.zeros((0, 1), _LINK), memoryview(b"")
        self._released_rows: list[int] = []
        self._spare_rows: deque[tuple[float, int]] = deque()  # with the time from which each may be used again
        # By node and origin: the rows of the latest HELLO and TC, and when that TC runs out.
        self._arrays = np.zeros((count, count), np.int32), np.zeros((count, count), np.int32), np.zeros((count, count))
        # Writing one element through a memoryview takes a third of the time that it takes through NumPy.
        self._hello_rows, self._tc_rows, self._tc_until_s = (array.reshape(-1).data for array in self._arrays)
        self._tc_numbers = [[0] * count for _ in range(count)]  # by origin and node
        self._least_cost = 1.0  # at most that of any link so far
        self._work = Label.zeros(count)
        self._search = bind(_search, self._store, *self._arrays, self._work, 0, 0, 0, 0.0, 0.0)

    def advertise(self, costs: Mapping[int, float], now: float) -> Advert:
        """Store an advert of these links."""
        spare, (rows, width) = self._spare_rows, self._store.shape
        while self._released_rows:
            spare.append((now + self._hold_s, self._released_rows.pop()))
        more_rows = 0 if spare and spare[0][0] < now else rows + self._count
        if more_rows or len(costs) >= width:
            self._store = np.pad(self._store, ((0, more_rows), (0, max(0, len(costs) + 4 - width))))
            self._bytes = self._store.view(np.uint8).data
            spare.extendleft((-math.inf, row) for row in range(rows, rows + more_rows))
        if costs:
            self._least_cost = min(self._least_cost, *costs.values())
        row, links = spare.popleft()[1], chain.from_iterable(sorted(costs.items()))
        struct.pack_into(f"={'id' * len(costs)}i", self._bytes, row * self._store.strides[0], *links, _END)
        return Advert(dict(costs), row, self._released_rows)

    def store_hello(self, nodes: Iterable[int], origin: int, advert: Advert) -> None:
        """These nodes note a neighbour's links, which count while the link to it does; or the origin notes its own."""
        rows, count, row = self._hello_rows, self._count, advert.row
        for node in nodes:
            rows[node * count + origin] = row

    def store_tc(self, nodes: Iterable[int], origin: int, number: int, advert: Advert, until_s: float) -> None:
        """These nodes note a flooded advert with this sequence number, unless they have a later one."""
        numbers = self._tc_numbers[origin]
        for node in nodes:
            if numbers[node] < number:
                place = node * self._count + origin
                numbers[node], self._tc_rows[place], self._tc_until_s[place] = number, advert.row, until_s  # type: ignore[call-overload]

    def route(self, node: int, target: int, now: float, avoid: int = NO_ROUTE) -> tuple[int, float]:
        """The next hop or `NO_ROUTE`, and the route's cost. The node must have stored its own links."""
        hello_rows, tc_rows, tc_until_s = self._arrays
        return self._search(
            self._store, hello_rows, tc_rows, tc_until_s, self._work, node, target, avoid, now, self._least_cost
        )

    def reset(self, node: int) -> None:
        self._arrays[2][node] = 0.0
        for numbers in self._tc_numbers:
            numbers[node] = 0


@kernel
def _search(
    store: NDArray[np.void],
    hello_rows: NDArray[np.int32],
    tc_rows: NDArray[np.int32],
    tc_until_s: NDArray[np.float64],
    work: Records[Label],
    source: int,
    target: int,
    avoid: int,
    now: float,
    least_cost: float,
) -> tuple[int, float]:
    size, settled = begin(work, source), 0
    if avoid == target:
        return NO_ROUTE, math.inf
    if avoid != NO_ROUTE:
        work[avoid].cost = 0.0  # which no offer can beat
    while settled < size:
        node = signed(work[settled].queue)
        settled += 1
        if work[target].cost <= work[node].cost + least_cost:  # nothing that is left can do better
            return first_hop(work, source, target), work[target].cost
        if node == source or work[node].is_neighbour:
            links = store[hello_rows[source, node]]
        elif tc_until_s[source, node] > now:
            links = store[tc_rows[source, node]]
        else:
            continue
        k = 0
        while links[k].node != _END:
            work[links[k].node].is_neighbour |= node == source
            size = offer(work, size, node, links[k].node, work[node].cost + links[k].cost)
            k += 1
    return NO_ROUTE, math.inf
