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

from uavnet.routing.link_state.adverts import AdvertisedLink, Adverts, Holding, find_route, hear_tc, write_advert
from uavnet.routing.link_state.mpr import WORKING_SETS, select_mprs
from uavnet.routing.link_state.node_sets import empty_sets
from uavnet.routing.link_state.search import NO_ROUTE, Label
from uavnet_channels.toolkit.compiled import bind


class Advert:
    """One node's links and their costs. It never changes."""

    __slots__ = ("_released_rows", "nodes", "row")

    def __init__(self, row: int, nodes: list[int], released_rows: list[int]) -> None:
        self.row = row
        self.nodes = nodes
        """The far ends of its links."""
        self._released_rows = released_rows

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


@cache
def _packer(count: int) -> Callable[..., None]:
    """Writes so many nodes into a buffer, from an offset on."""
    return struct.Struct(f"{count}i").pack_into


class Database:
    """A node trusts its own links first, a neighbour's HELLO for that neighbour's, and TCs for the rest.

    `hold_s` is the longest that a node relies on an advert after receiving it.
    """

    def __init__(self, count: int, hold_s: float) -> None:
        self._count = count
        self._hold_s = hold_s
        self._released_rows: list[int] = []
        self._spare_rows: deque[tuple[float, int]] = deque()  # with the time from which each may be used again
        self._width = 1  # of a row of links
        self._adverts = adverts = Adverts(
            links=np.zeros((0, self._width), AdvertisedLink.dtype),
            lengths=np.zeros(0, np.int32),
            linked=empty_sets(0, count),
            seen_by=empty_sets(0, count),
            own_costs=np.full((count, count), math.inf),
            least_cost=np.ones(1),
            held=np.zeros((count, count), Holding.dtype),
            nodes=np.zeros((2, count), np.int32),
            labels=Label.zeros(count),
            sets=empty_sets(WORKING_SETS, count),
        )
        # An element takes a third of the time through a memoryview that it takes through NumPy.
        self._hello_rows = [column.data for column in adverts.held["hello_row"].T]  # by origin, and then by node
        self.own_costs = [row.data for row in adverts.own_costs]
        """By node and neighbour: the cost of its own symmetric link, or infinity. It counts once it is advertised."""
        self.selected_until_s = [row.data for row in adverts.held["selected_until_s"]]
        """By relay and neighbour: until when it counts as chosen by that one, and passes on the TCs heard from it."""
        self._given = adverts.nodes[0].data
        self._answer = np.ctypeslib.as_ctypes(adverts.nodes[1])  # a slice of it is a list
        self._write = bind(write_advert, adverts, 0, 0, False, 0.0)
        self._find = bind(find_route, adverts, 0, 0, 0, 0.0)
        self._select = bind(select_mprs, adverts, 0)
        self._hear_tc = bind(hear_tc, adverts, 0, 0, 0, 0, 0, 0.0, 0.0)

    def advertise(self, node: int, now: float, selectors_only: bool = False) -> Advert:
        """Store an advert of the node's `own_costs`: of all its links, or of those to its relay selectors."""
        adverts = self._adverts
        spare = self._spare_rows
        while self._released_rows:
            spare.append((now + self._hold_s, self._released_rows.pop()))
        if not (spare and spare[0][0] < now):
            self._add_rows()
        row = spare.popleft()[1]
        while (count := self._write(adverts, row, node, selectors_only, now)) > self._width:
            self._width = count + 4
            adverts.grow("links", len(adverts.links), self._width)
        return Advert(row, self._answer[:count], self._released_rows)

    def _add_rows(self) -> None:
        rows = len(self._adverts.links)
        more = rows + self._count
        for name in ("links", "lengths", "linked", "seen_by"):
            self._adverts.grow(name, rows + more, *getattr(self._adverts, name).shape[1:])
        self._spare_rows.extendleft((-math.inf, row) for row in range(rows, rows + more))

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
        _packer(count)(self._given, 0, *nodes)
        for tc in tcs:
            relays = hear(self._adverts, count, sender, tc.origin, tc.number, tc.advert.row, now, hold_s)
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
        """The node forgets its links, its TCs and its selectors. The HELLOs lapse with its links."""
        self._adverts.own_costs[node] = math.inf
        for field in ("tc_number", "tc_until_s", "selected_until_s"):
            self._adverts.held[field][node] = 0
