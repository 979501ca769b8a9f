"""Every node's link-state database, and the routes that follow from it.

An advert is stored once, as a row of one array, however many nodes hold it. A node's database is the number of the
row that it holds for each origin. A route is worked out when a packet needs it.
"""

import math
import struct
from collections import deque
from collections.abc import Iterable

import numpy as np

from uavnet.routing.link_state.adverts import AdvertisedLink, Adverts, find_route, write_advert
from uavnet.routing.link_state.mpr import select_mprs
from uavnet.routing.link_state.search import NO_ROUTE, Label
from uavnet_channels.toolkit.compiled import bind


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
        self._released_rows: list[int] = []
        self._spare_rows: deque[tuple[float, int]] = deque()  # with the time from which each may be used again
        by_pair = np.zeros((count, count), np.int32), np.zeros((count, count), np.int32), np.zeros((count, count))
        links, lengths = np.zeros((0, 1), AdvertisedLink.dtype), np.zeros(0, np.int32)
        self._adverts = adverts = Adverts(links, lengths, np.ones(1), *by_pair, Label.zeros(count), np.zeros(2 * count))
        # Writing one element through a memoryview takes a third of the time that it takes through NumPy.
        self._hello_rows, self._tc_rows, self._tc_until_s = (array.reshape(-1).data for array in by_pair)
        self._tc_numbers = [[0] * count for _ in range(count)]  # by origin and node
        self._relays, self._numbers = np.zeros(count, np.int32), adverts.numbers.data
        self._write, self._find = bind(write_advert, adverts, 0, 0), bind(find_route, adverts, 0, 0, 0, 0.0)
        self._select = bind(select_mprs, adverts, 0, self._relays)

    def advertise(self, costs: dict[int, float], now: float) -> Advert:
        """Store an advert of these links. It keeps the dict, so do not change that afterwards."""
        adverts, spare, count = self._adverts, self._spare_rows, len(costs)
        while self._released_rows:
            spare.append((now + self._hold_s, self._released_rows.pop()))
        rows, width = adverts.links.shape
        more_rows = 0 if spare and spare[0][0] < now else rows + self._count
        if more_rows or count > width:
            adverts.grow("links", rows + more_rows, max(width, count + 4))
            adverts.grow("lengths", rows + more_rows)
            spare.extendleft((-math.inf, row) for row in range(rows, rows + more_rows))
        struct.pack_into(f"{2 * count}d", self._numbers, 0, *costs, *costs.values())
        self._write(adverts, row := spare.popleft()[1], count)
        return Advert(costs, row, self._released_rows)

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
        return self._find(self._adverts, node, target, avoid, now)

    def relays(self, node: int) -> list[int]:
        """The node's multipoint relays. It must have stored its own links, and a HELLO of each neighbour."""
        return self._relays[: self._select(self._adverts, node, self._relays)].tolist()

    def reset(self, node: int) -> None:
        self._adverts.tc_until_s[node] = 0.0
        for numbers in self._tc_numbers:
            numbers[node] = 0
