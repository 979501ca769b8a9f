"""The predictive protocol at work: its beacons, and what becomes of each packet.

Costs count transmissions at the slowest rate. A packet's header is the place in its path that it must not go behind.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet.network.packets import Packet
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.discovery.neighbours import ADDRESS_BYTES
from uavnet.routing.protocols.predictive import vectors
from uavnet.routing.protocols.predictive.links import start_forecasts
from uavnet.routing.protocols.predictive.vectors import IN_TURN, NOBODY, Entry, Vectors
from uavnet.routing.sensing import SensingRouter
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.records import Integers

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.routing.protocols.predictive import Predictive

HEADER_BYTES = 3
"""A packet's age, and its count of reroutes."""
REMEMBERED_HOPS = 4
"""A packet's header also lists up to this many of the nodes that it has passed."""
MOST_HEADER_BYTES = HEADER_BYTES + ADDRESS_BYTES * REMEMBERED_HOPS
ENTRY_BYTES = ADDRESS_BYTES + 7
"""A destination's address, two bytes of its next hop's, two of sequence number, and one for each other field."""
REPORT_BYTES = 4
"""A `RadioReport`, and the interval."""

_NOBODY_PASSED = (NOBODY,) * REMEMBERED_HOPS
_UPHILL = 0.5
"""At its source, or once a hop has failed, a packet may go to a neighbour that has this much farther to go. That is
less than any loop would add. If it might always, it would circle among equals who have yet to tell of bad news."""
_BEACON_CHANGE_DB = 1.5
"""A node's beacons are due when its typical link has moved by this much, which is half the noise of a reading."""
_BEACONS_A_HOLD = 5
"""However steady its links, a node sends this many beacons in a hold time, so that a few collisions lose no link."""
_QUEUE_MEMORY_S = 0.03
"""Queue lengths are averaged over this time, so that a burst is not taken for overload."""
_HALF_COST_FRAMES = 2
"""A queue of this length costs half of `queue_cost`."""
_RELAY_BACKLOGS = 1.5
"""Any node drops packets while its own queue is this many times `backlog_frames`."""
_DEAREST = 3.0
"""A dear route's backlog counts at most this many times, so that a single queued frame never passes for overload."""
_IMPATIENCE = 100.0
"""The cost of a hop that a packet will take, rather than wait, grows by this factor until `max_wait_s`."""


@dataclass(slots=True, eq=False)
class Advertisement:
    """What a beacon says."""

    entries: Any
    """An `Entry` for the sender itself, and for some of the destinations that it knows."""
    report: Any
    """Its `RadioReport`. With several radios, there is one for each."""


class PredictiveRouter(SensingRouter):
    """Joins the forecasts of `links` to the routes of `vectors`."""

    def __init__(self, network: "Network", settings: "Predictive") -> None:
        super().__init__(network, settings, on_lost=self._forget, motion=True, handshake=False)
        count = len(network.roster)
        self.forecasts = start_forecasts(network, settings)
        self.vectors = Vectors.empty(count)
        self._settings = settings
        macs = [group.mac for group in network.routing_radios] or [network.mac]
        self._poor_cost = 2 * max(mac.attempts for mac in macs) + 3  # about that of a hop that mostly fails
        self._most_waiting = max(mac.queue_frames for mac in macs)
        destinations = len(network.mesh)
        self._room = settings.beacon_entries or max(10, math.ceil(2 * math.sqrt(destinations)))
        stretch = min(settings.hello_stretch, settings.hold_intervals / _BEACONS_A_HOLD)
        self._longest_s = settings.hello_interval_s * max(1.0, stretch)
        # Word of an idle destination may come only once in a round of beacons, and one such beacon may be lost.
        round_s = math.ceil(IN_TURN * destinations / self._room) * self._longest_s if destinations > self._room else 0.0
        self._route_hold_s = self.neighbours.hold_s + 2 * round_s
        self._typical_costs = [1.0] * count
        self._queues = [0.0] * count
        self._sampled_s = [0.0] * count
        self._waiting: dict[int, list[Packet]] = {}
        self._random = {node: network.random("predictive", node) for node in network.mesh}
        self._chosen_costs = math.inf, math.inf
        prices = np.zeros(1)
        self._hear = bind(vectors.hear, self.vectors, 0, np.zeros(1, np.int64), Entry.zeros(1), 0.0)
        self._renew_routes = bind(vectors.renew_routes, self.vectors, 0, prices, 0.0, 0.0, 0.0)
        self._tell = bind(vectors.tell, self.vectors, 0, 0.0, Entry.zeros(1))
        self._choose = bind(vectors.choose, self.vectors, 0, 0, prices, 0.0, _NOBODY_PASSED, 0.0)

    def route(self, node: int, packet: Packet) -> None:
        if packet.header is None:
            packet.header = len(packet.path) - 1
        passed = packet.path[packet.header : -1][-REMEMBERED_HOPS:]
        padded = passed + _NOBODY_PASSED[len(passed) :]
        slack = _UPHILL if packet.reroutes or not passed else 0.0
        next_hop, hop_cost, onward_cost, backlog = self._choose(
            self.vectors, node, packet.target, self.forecasts.prices(node, 0.0), self.env.now, padded, slack
        )
        # A poor link that has missed nothing lately deserves a try.
        is_blocked = next_hop == NOBODY or (hop_cost > self._poor_cost and self.forecasts.is_silent(node, next_hop))
        if is_blocked and self._should_wait(node, hop_cost, packet):
            if next_hop == NOBODY:
                packet.header = None  # the next beacon may show that its way is back
            self._waiting.setdefault(node, []).append(packet)
        elif is_blocked and (next_hop == NOBODY or packet.reroutes):
            self.network.drop(packet, "no_route")
        elif self._is_overloaded(node, packet, backlog, hop_cost + onward_cost):
            self.network.drop(packet, "queue_full")
        else:
            packet.header_bytes = HEADER_BYTES + ADDRESS_BYTES * len(passed)
            self._chosen_costs = hop_cost, hop_cost + onward_cost
            self.network.forward(node, next_hop, packet)

    def beacon_payload(self, node: int) -> tuple[Advertisement, int]:
        now = self.env.now
        report, change_rate = self.forecasts.measure_self(node)
        prices = self.forecasts.prices(node, self.neighbours.intervals_s[node] / 2)
        queue = self._mean_queue(node, self.network.queue_length(node))
        queue_cost = self._settings.queue_cost * queue / (queue + _HALF_COST_FRAMES)
        self._typical_costs[node] = self._renew_routes(self.vectors, node, prices, now, queue, queue_cost)
        entries: Any = np.empty(self._room, Entry.dtype)
        count, has_news = self._tell(self.vectors, node, now, entries)
        interval_s = self._settings.hello_interval_s
        if change_rate and not has_news:
            interval_s = min(max(interval_s, _BEACON_CHANGE_DB**2 / change_rate), self._longest_s)
        self.neighbours.intervals_s[node] = interval_s
        if node in self._waiting:
            self.network.after(0.0, self._try_again, node)
        return Advertisement(entries[:count], report), REPORT_BYTES + ENTRY_BYTES * count

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        self.neighbours.hear(sender, message, receivers, snrs)
        said = message.payload
        users = self._users(sender, message, receivers)
        self.forecasts.hear_beacon(sender, message, said.report, users)
        if self._hear(self.vectors, sender, users, said.entries, self.env.now + self._route_hold_s):
            self.vectors.make_room()
        if self._waiting:
            for node in receivers:
                if node in self._waiting:
                    self._try_again(node)

    def hear_again(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        super().hear_again(sender, message, receivers, snrs)
        users = [node for node in receivers if sender in self.neighbours.costs[node]]
        self.forecasts.hear_beacon(sender, message, message.payload.report, np.array(users, np.int64))

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        """A failure only lowers the link's forecast, and has the packets queued for it routed again."""
        if failed := self.neighbours.has_failed(node, neighbour, acked, attempts):
            self.forecasts.miss_frame(node, neighbour)
        return failed

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        if may_go_on := packet.reroutes <= self._settings.max_reroutes:
            self.network.dispatch(node, packet)
        return may_go_on

    def reset(self, node: int) -> None:
        super().reset(node)
        self.forecasts.reset(node)
        self.vectors.reset(node)
        self._queues[node] = 0.0
        for packet in self._waiting.pop(node, ()):
            self.network.drop(packet, "dead_node")

    def held(self) -> Iterable[Packet]:
        return (packet for waiting in self._waiting.values() for packet in waiting)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        return "forecast: link {:.3g} of route {:.3g}".format(*self._chosen_costs)

    def _users(self, sender: int, beacon: Beacon, receivers: list[int]) -> Integers:
        """The receivers whose metric allows the link, and to whom no faster radio has brought a later beacon."""
        if self.network.choice or not self.is_flat:
            costs, heard = self.neighbours.costs, self.neighbours.heard
            receivers = [node for node in receivers if sender in costs[node] and heard[node][sender].beacon is beacon]
        return np.array(receivers, np.int64)

    def _forget(self, node: int, neighbour: int) -> None:
        self.forecasts.forget(node, neighbour)
        places = self.vectors.neighbours[node].tolist()  # a mask would take several times as long
        if neighbour in places:
            self.vectors.neighbours[node, places.index(neighbour)] = NOBODY

    def _should_wait(self, node: int, hop_cost: float, packet: Packet) -> bool:
        age_s = self.network.age_s(packet)
        most_s = self._settings.max_wait_s
        if age_s >= most_s or len(self._waiting.get(node, ())) >= self._most_waiting:
            return False
        return packet.reroutes > 0 or hop_cost > self._poor_cost * _IMPATIENCE ** (age_s / most_s)

    def _mean_queue(self, node: int, length: int) -> float:
        now = self.env.now
        weight = -math.expm1((self._sampled_s[node] - now) / _QUEUE_MEMORY_S)
        self._queues[node] += weight * (length - self._queues[node])
        self._sampled_s[node] = now
        return self._queues[node]

    def _is_overloaded(self, node: int, packet: Packet, backlog: float, cost: float) -> bool:
        """Whether to drop the packet. That is best done at its source, before it has used any air time."""
        length = self.network.queue_length(node)
        queue = self._mean_queue(node, length)
        limit = self._settings.backlog_frames
        if min(queue, length) > _RELAY_BACKLOGS * limit:
            return True
        if len(packet.path) > 1 or packet.reroutes:
            return False
        # A packet on a route that is dearer than most takes the air time of several, so it is the first to go.
        backlog = (queue + backlog) * min(max(cost / self._typical_costs[node], 1.0), _DEAREST)
        # The share that is dropped rises from none at the limit to all at twice the limit.
        return backlog > limit and backlog > limit * (1 + self._random[node].random())

    def _try_again(self, node: int) -> None:
        for packet in self._waiting.pop(node, ()):
            self.network.dispatch(node, packet)
