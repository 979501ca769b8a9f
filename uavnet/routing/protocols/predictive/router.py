"""The predictive protocol at work: its distance vector, and the choice of each packet's next hop.

Costs count transmissions at the slowest rate.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uavnet.network.packets import Packet
from uavnet.radio.frame_loss import Array
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.discovery.neighbours import ADDRESS_BYTES
from uavnet.routing.protocols.predictive.links import start_forecasts
from uavnet.routing.sensing import SensingRouter

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.routing.protocols.predictive import Predictive

HEADER_BYTES = 4
"""A packet's age, its count of reroutes, and `Header.least_cost`."""
REMEMBERED_HOPS = 4
"""A packet's header also lists up to this many of the nodes that it has passed."""
MOST_HEADER_BYTES = HEADER_BYTES + ADDRESS_BYTES * REMEMBERED_HOPS
ENTRY_BYTES = ADDRESS_BYTES + 5
"""A destination's address, and a byte for each row of a distance vector. The next hop is an index into the list."""
BALANCE_BYTES = 2

COST, OTHER_COST, NEXT_HOP, BACKLOG, SEQUENCE = range(5)
"""The rows of a distance vector, which has a column for each destination.

- COST is that of the sender's best route, with its own queue, or infinite if it has none.
- OTHER_COST is that of its best route through any other neighbour, which is all that NEXT_HOP itself may count on.
- BACKLOG is the number of frames queued along the best route.
- SEQUENCE numbers the destination's latest beacon that the sender has had word of.
"""

_NOBODY = -1
_QUEUE_MEMORY_S = 0.03
"""Queue lengths are averaged over this time, so that a burst is not taken for overload."""
_HALF_COST_FRAMES = 2
"""A queue of this length costs half of `queue_cost`."""
_RELAY_BACKLOGS = 1.5
"""Any node drops packets while its own queue is this many times `backlog_frames`."""
_UPHILL = 1.0
"""How much more than `Header.least_cost` a next hop may have left to go."""
_IMPATIENCE = 100.0
"""The cost of a hop that a packet will take, rather than wait, grows by this factor until `max_wait_s`."""


@dataclass(slots=True, eq=False)
class Advertisement:
    """What a beacon says."""

    vector: Array
    """The sender's distance vector."""
    balance_db: Any
    """The sender's power plus the power that it needs to receive. Two of these tell how a link's directions differ.

    With several radios, there is one for each.
    """


class Header(NamedTuple):
    """What keeps a packet from wandering while its neighbours' costs are out of date."""

    start: int
    """The place in its path from which it must not go back."""
    least_cost: float
    """The least that any of its next hops has had left to go."""


class PredictiveRouter(SensingRouter):
    def __init__(self, network: "Network", settings: "Predictive") -> None:
        self._forecasts = start_forecasts(network, settings)
        super().__init__(network, settings, on_lost=self._forecasts.forget, motion=True, handshake=False)
        count = len(network.roster)
        self._settings = settings
        self._poor_cost = 3 * network.mac.attempts + 7  # about that of a hop that fails three times in four
        # By node and destination: the latest sequence number, and when it last advanced.
        self._sequences, self._renewed_s = np.zeros((count, count)), np.full((count, count), -np.inf)
        self._queues, self._sampled_s = [0.0] * count, [0.0] * count
        self._waiting: list[list[Packet]] = [[] for _ in range(count)]
        self._random = {node: network.random("predictive", node) for node in network.mesh}
        self._chosen_costs = math.inf, math.inf

    def route(self, node: int, packet: Packet) -> None:
        network = self.network
        start, least_cost = packet.header or (len(packet.path) - 1, math.inf)
        passed = packet.path[start:-1][-REMEMBERED_HOPS:]
        next_hop, hop_cost, onward_cost = self._choose(node, packet.target, passed, least_cost + _UPHILL)
        if hop_cost > self._poor_cost and self._should_wait(node, next_hop, hop_cost, packet):
            self._waiting[node].append(packet)
        elif next_hop == _NOBODY:
            network.drop(packet, "no_route")
        elif self._is_overloaded(node, next_hop, packet):
            network.drop(packet, "queue_full")
        else:
            packet.header = Header(start, min(least_cost, onward_cost))
            packet.header_bytes = HEADER_BYTES + ADDRESS_BYTES * len(passed)
            self._chosen_costs = hop_cost, hop_cost + onward_cost
            network.forward(node, next_hop, packet)

    def beacon_payload(self, node: int) -> tuple[Advertisement, int]:
        balance_db = self._forecasts.measure_self(node)
        vector = self._best_routes(node)
        queue = self._mean_queue(node)
        vector[[COST, OTHER_COST]] += self._settings.queue_cost * queue / (queue + _HALF_COST_FRAMES)
        vector[BACKLOG] += queue
        vector[:, node] = 0, 0, node, 0, self.env.now
        if self._waiting[node]:
            self.network.after(0.0, self._try_again, node)
        return Advertisement(vector, balance_db), BALANCE_BYTES + ENTRY_BYTES * int(np.isfinite(vector[COST]).sum())

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        super().hear(sender, message, receivers, snrs)
        if type(message) is Beacon:
            self._forecasts.hear_beacon(sender, message, message.payload.balance_db, receivers, snrs)

    def hear_again(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        super().hear_again(sender, message, receivers, snrs)
        if type(message) is Beacon:
            self._forecasts.hear_beacon(sender, message, message.payload.balance_db, receivers, snrs)

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        """A failure only lowers the link's forecast, and has the packets queued for it routed again."""
        if failed := self.neighbours.has_failed(node, neighbour, acked, attempts):
            self._forecasts.miss_frame(node, neighbour)
        return failed

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        if may_go_on := packet.reroutes <= self._settings.max_reroutes:
            # The hop that set the bound was not made.
            packet.header = Header(packet.header.start, packet.header.least_cost + _UPHILL)
            self.network.dispatch(node, packet)
        return may_go_on

    def reset(self, node: int) -> None:
        super().reset(node)
        self._forecasts.forget(node, slice(None))
        self._sequences[node], self._renewed_s[node], self._queues[node] = 0, -np.inf, 0.0
        waiting, self._waiting[node] = self._waiting[node], []
        for packet in waiting:
            self.network.drop(packet, "dead_node")

    def held(self) -> Iterable[Packet]:
        return (packet for waiting in self._waiting for packet in waiting)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        return "forecast: link {:.3g} of route {:.3g}".format(*self._chosen_costs)

    def _choose(self, node: int, target: int, passed: tuple[int, ...], ceiling: float) -> tuple[int, float, float]:
        """The best next hop whose own cost is below the ceiling, the cost of the hop to it, and that cost."""
        prices, heard = self._forecasts.prices(node, 0.0), self.neighbours.heard[node]
        best, least = (_NOBODY, math.inf, math.inf), math.inf
        for other in self.neighbours.costs[node]:
            if prices[other] < least and other not in passed:
                vector = heard[other].beacon.payload.vector
                onward = vector.item(OTHER_COST if vector.item(NEXT_HOP, target) == node else COST, target)
                if prices[other] + onward < least and onward < ceiling:
                    best, least = (other, prices[other], onward), prices[other] + onward
        return best

    def _should_wait(self, node: int, next_hop: int, hop_cost: float, packet: Packet) -> bool:
        """Whether to keep a packet back from a poor hop. A link that has missed nothing lately deserves a try."""
        age_s, most_s = self.network.age_s(packet), self._settings.max_wait_s
        if age_s >= most_s or len(self._waiting[node]) >= self.network.mac.queue_frames:
            return False
        if next_hop != _NOBODY and not self._forecasts.is_silent(node, next_hop):
            return False
        return hop_cost > self._poor_cost * _IMPATIENCE ** (age_s / most_s)

    def _best_routes(self, node: int) -> Array:
        """The node's distance vector, without its own queue, for the time until its next beacon."""
        sequences, renewed_s, now = self._sequences[node], self._renewed_s[node], self.env.now
        vector = np.zeros((5, sequences.size))
        vector[[COST, OTHER_COST]] = np.inf
        if others := list(self.neighbours.costs[node]):
            prices, heard = self._forecasts.prices(node, self._settings.hello_interval_s / 2), self.neighbours.heard
            theirs = np.array([heard[node][other].beacon.payload.vector for other in others])
            latest = theirs[:, SEQUENCE].max(0)
            renewed_s[latest > sequences] = now
            np.maximum(sequences, latest, out=sequences)
            costs = np.where(theirs[:, NEXT_HOP] == node, theirs[:, OTHER_COST], theirs[:, COST])
            costs += np.array([prices[other] for other in others])[:, None]
            # A route to a destination that has gone would circle for ever, but its sequence number stands still.
            costs[:, renewed_s < now - self.neighbours.hold_s] = np.inf
            best = costs.argmin(0), np.arange(sequences.size)
            vector[COST], vector[NEXT_HOP] = costs[best], np.take(others, best[0])
            vector[BACKLOG] = np.where(vector[COST] < np.inf, theirs[:, BACKLOG][best], 0)
            costs[best] = np.inf
            vector[OTHER_COST] = costs.min(0)
        vector[SEQUENCE] = sequences
        return vector

    def _mean_queue(self, node: int) -> float:
        now = self.env.now
        weight = -math.expm1((self._sampled_s[node] - now) / _QUEUE_MEMORY_S)
        self._queues[node] += weight * (self.network.queue_length(node) - self._queues[node])
        self._sampled_s[node] = now
        return self._queues[node]

    def _is_overloaded(self, node: int, next_hop: int, packet: Packet) -> bool:
        """Whether to drop the packet. That is best done at its source, before it has used any air time."""
        queue, limit = self._mean_queue(node), self._settings.backlog_frames
        if min(queue, self.network.queue_length(node)) > _RELAY_BACKLOGS * limit:
            return True
        if len(packet.path) > 1 or packet.reroutes:
            return False
        # The share that is dropped rises from none at the limit to all at twice the limit.
        backlog = queue + self.neighbours.heard[node][next_hop].beacon.payload.vector[BACKLOG, packet.target]
        return bool(backlog > limit and backlog > limit * (1 + self._random[node].random()))

    def _try_again(self, node: int) -> None:
        """The routes have changed since these packets came, so they may go back."""
        waiting, self._waiting[node] = self._waiting[node], []
        for packet in waiting:
            packet.header = None
            self.network.dispatch(node, packet)
