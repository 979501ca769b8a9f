"""Every node's link-state database, and the routes that follow from it.

An advert is stored once, as a row of one array, however many nodes hold it. A node's database is the number of the
row that it holds for each origin. A route is worked out when a packet needs it.
"""

import math
import struct
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from uavnet.routing.link_state.adverts import AdvertisedLink, Adverts, Holding, find_route, hear_tc, write_advert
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


@dataclass(slots=True, eq=False)
class Tc:
    """A flooded advert."""

    origin: int
    number: int
    """The origin's sequence number."""
    advert: Advert
    size_bytes: int
    seen_by: NDArray[np.bool_]
    """This message's entry in each node's duplicate set."""


@cache
def _packer(count: int, code: str) -> Callable[..., None]:
    """Writes so many numbers of this `struct` type into a buffer, from an offset on."""
    return struct.Struct(f"{count}{code}").pack_into


class Database:
    """A node trusts its own links first, a neighbour's HELLO for that neighbour's, and TCs for the rest.

    `hold_s` is the longest that a node relies on an advert after receiving it.
    """

    def __init__(self, count: int, hold_s: float) -> None:
        self._count = count
        self._hold_s = hold_s
        self._released_rows: list[int] = []
        self._spare_rows: deque[tuple[float, int]] = deque()  # with the time from which each may be used again
        self._adverts = adverts = Adverts(
            links=np.zeros((0, 1), AdvertisedLink.dtype),
            lengths=np.zeros(0, np.int32),
            least_cost=np.ones(1),
            held=np.zeros((count, count), Holding.dtype),
            nodes=np.zeros((2, count), np.int32),
            labels=Label.zeros(count),
            numbers=np.zeros(2 * count),
        )
        # An element takes a third of the time through a memoryview that it takes through NumPy.
        self._hello_rows = [column.data for column in adverts.held["hello_row"].T]  # by origin, and then by node
        self.selected_until_s = [row.data for row in adverts.held["selected_until_s"]]
        """By relay and neighbour: until when it counts as chosen by that one, and passes on the TCs heard from it."""
        self._given = adverts.nodes[0].data
        self._numbers = adverts.numbers.data
        self._answer = np.ctypeslib.as_ctypes(adverts.nodes[1])  # a slice of it is a list
        self._write = bind(write_advert, adverts, 0, 0)
        self._find = bind(find_route, adverts, 0, 0, 0, 0.0)
        self._select = bind(select_mprs, adverts, 0)
        self._hear_tc = bind(hear_tc, adverts, 0, 0, (0, 0, 0), np.zeros(1, bool), 0.0, 0.0)

    def advertise(self, costs: dict[int, float], now: float) -> Advert:
        """Store an advert of these links. It keeps the dict, so do not change that afterwards."""
        adverts = self._adverts
        spare = self._spare_rows
        count = len(costs)
        while self._released_rows:
            spare.append((now + self._hold_s, self._released_rows.pop()))
        rows, width = adverts.links.shape
        more_rows = 0 if spare and spare[0][0] < now else rows + self._count
        if more_rows or count > width:
            adverts.grow("links", rows + more_rows, max(width, count + 4))
            adverts.grow("lengths", rows + more_rows)
            spare.extendleft((-math.inf, row) for row in range(rows, rows + more_rows))
        _packer(2 * count, "d")(self._numbers, 0, *costs, *costs.values())
        self._write(adverts, row := spare.popleft()[1], count)
        return Advert(costs, row, self._released_rows)

    def store_hello(self, nodes: Iterable[int], origin: int, advert: Advert) -> None:
        """These nodes note a neighbour's links, which count while the link to it does; or the origin notes its own."""
        rows = self._hello_rows[origin]
        row = advert.row
        for node in nodes:
            rows[node] = row

    def hear_tcs(
        self, nodes: list[int], sender: int, tcs: list[Tc], now: float, hold_s: float, relay: Callable[[int, Tc], None]
    ) -> None:
        """These nodes note the TCs that are new to them. `relay` is called for those that the sender has selected."""
        count = len(nodes)
        hear = self._hear_tc
        _packer(count, "i")(self._given, 0, *nodes)
        for tc in tcs:
            relays = hear(self._adverts, count, sender, (tc.origin, tc.number, tc.advert.row), tc.seen_by, now, hold_s)
            if relays:
                for node in self._answer[:relays]:
                    relay(node, tc)

    def route(self, node: int, target: int, now: float, avoid: int = NO_ROUTE) -> tuple[int, float]:
        """The next hop or `NO_ROUTE`, and the route's cost. The node must have stored its own links."""
        return self._find(self._adverts, node, target, avoid, now)

    def relays(self, node: int) -> list[int]:
        """The node's multipoint relays. It must have stored its own links, and a HELLO of each neighbour."""
        return self._answer[: self._select(self._adverts, node)]

    def reset(self, node: int) -> None:
        """The node forgets its TCs and its selectors. The HELLOs lapse with its links."""
        for field in ("tc_number", "tc_until_s", "selected_until_s"):
            self._adverts.held[field][node] = 0
