"""AODV at work. Section numbers are those of RFC 3561."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from uavnet.network.packets import Packet
from uavnet.routing.protocols.aodv.messages import (
    COST_BYTES,
    ERROR_BYTES,
    ERROR_ENTRY_BYTES,
    REPLY_BYTES,
    REQUEST_BYTES,
    UNKNOWN,
    Route,
    RouteError,
    RouteReply,
    RouteRequest,
)
from uavnet.routing.sensing import SensingRouter

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.routing.protocols.aodv import Aodv

TTL_START, TTL_INCREMENT, TTL_THRESHOLD, TIMEOUT_BUFFER = 1, 2, 7, 2
MESSAGES_PER_S = 10
"""The rate limit on a node's own requests, and on its errors."""
JITTER_S = 0.01
COST_HYSTERESIS = 0.9
"""A later copy of a request counts only if it costs less than this share of the best so far."""


class AodvRouter(SensingRouter):
    def __init__(self, network: "Network", settings: "Aodv") -> None:
        super().__init__(network, settings, header_bytes=REPLY_BYTES, handshake=False)
        self._settings = settings
        nodes = range(len(network.roster))
        self._routes: list[dict[int, Route]] = [{} for _ in nodes]
        self._sequence = [0 for _ in nodes]
        self._waiting: list[dict[int, deque[Packet]]] = [{} for _ in nodes]  # a search runs for each key
        self._contact_s: list[dict[int, float]] = [{} for _ in nodes]  # by any frame but a beacon
        self._blacklist_s: list[dict[int, float]] = [{} for _ in nodes]
        self._acked_s: list[dict[int, float]] = [{} for _ in nodes]
        self._failed_s: list[dict[int, float]] = [{} for _ in nodes]
        self._sent_s: dict[tuple[int, type], deque[float]] = defaultdict(lambda: deque(maxlen=MESSAGES_PER_S))
        self._rngs = {node: network.random("aodv", node) for node in network.mesh}
        one_try_s = network.link_layer.hop_time_s(max(network.payload_bytes, REQUEST_BYTES + COST_BYTES))
        self._hop_s = max(settings.node_traversal_s, 2 * one_try_s)  # with one frame ahead in the queue
        self._traversal_s = 2 * self._hop_s * settings.net_diameter
        self._blacklist_timeout_s = max(1, settings.request_retries) * self._traversal_s
        self._cost_bytes = 0 if self.is_flat else COST_BYTES

    # Packets

    def route(self, node: int, packet: Packet) -> None:
        target = packet.target
        if (route := self._usable_route(node, target)) is not None:
            until_s = self.env.now + self._settings.active_route_timeout_s  # 6.2
            next_hop = self._next_hop(node, target, route)
            if next_hop == route.next_hop:
                route.expires_s = max(route.expires_s, until_s)
            if len(packet.path) > 1:
                route.precursors.add(packet.path[-2])
                if (back := self._routes[node].get(packet.source)) and self.env.now < back.expires_s < until_s:
                    back.expires_s = until_s
            packet.header = target
            self.network.forward(node, next_hop, packet)
        elif self._starts_here(packet):
            self._buffer(node, packet)
        else:
            self.network.drop(packet, "no_route")
            known = self._routes[node].get(target)
            self._send_error(node, [(target, known.sequence if known else UNKNOWN)])  # 6.11 (ii)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        return self._starts_here(packet) or self._usable_route(node, packet.target) is not None

    def held(self) -> Iterator[Packet]:
        return (packet for waiting in self._waiting for queue in waiting.values() for packet in queue)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        route = self._routes[node][packet.target]
        if next_hop != route.next_hop:
            return "the destination is a neighbour"
        return f"route of {route.hops} hops, cost {route.cost:.4g}, sequence {route.sequence}"

    def reset(self, node: int) -> None:
        """The node keeps its own sequence number, which spares it the silence of 6.13."""
        super().reset(node)
        for target in list(self._waiting[node]):
            self._give_up(node, target, "dead_node")
        for table in (self._routes, self._contact_s, self._blacklist_s, self._acked_s, self._failed_s):
            table[node].clear()

    def _starts_here(self, packet: Packet) -> bool:
        """Whether the holder is the packet's source, or has taken it in from a terminal or turned it to a new UAV."""
        return len(packet.path) == 1 or packet.header != packet.target

    # Route table

    def _usable_route(self, node: int, target: int) -> Route | None:
        now, route = self.env.now, self._routes[node].get(target)
        if route is not None and route.expires_s > now:
            if self._is_neighbour(node, route.next_hop):
                return route
            self._break_link(node, route.next_hop)
        if self.is_flat and self._direct_cost(node, target) < math.inf:  # 6.9: whoever is heard is one hop away
            sequence = route.sequence if route else UNKNOWN
            route = self._routes[node][target] = Route(target, sequence, 1, 1.0, now + self.neighbours.hold_s)
            return route
        return None

    def _next_hop(self, node: int, target: int, route: Route) -> int:
        """A destination that is heard is one hop away (6.9). The longer route stays a while, as a fallback."""
        if route.next_hop == target or (cost := self._direct_cost(node, target)) >= COST_HYSTERESIS * route.cost:
            return route.next_hop
        now = self.env.now
        if now - self._failed_s[node].get(target, -math.inf) < self._blacklist_timeout_s:
            return route.next_hop
        if route.expires_s - now < self._settings.active_route_timeout_s / 2 and not self._may_be_one_way(node, target):
            route.next_hop, route.hops, route.cost = target, 1, cost
        return target

    def _direct_cost(self, node: int, other: int) -> float:
        """The cost of the link to a neighbour that is not blacklisted; inf for any other node."""
        if not self._is_neighbour(node, other) or self._blacklist_s[node].get(other, 0.0) > self.env.now:
            return math.inf
        return self._link_cost(node, other)

    def _is_neighbour(self, node: int, other: int) -> bool:
        if other in self.neighbours.costs[node]:
            return True
        return self.is_flat and self.env.now - self._contact_s[node].get(other, -math.inf) < self.neighbours.hold_s

    def _learn(self, node: int, target: int, offer: Route) -> Route | None:
        """Take a route if it is fresher than the one known, or as fresh and cheaper (6.2, 6.7)."""
        now, old = self.env.now, self._routes[node].get(target)
        if old is not None:
            valid = old.expires_s > now
            forgotten = now > old.expires_s + 5 * max(self._settings.active_route_timeout_s, self.neighbours.hold_s)
            if not forgotten and (offer.sequence, -offer.cost) <= (old.sequence, -old.cost if valid else -math.inf):
                return None
            if valid:
                offer.precursors, offer.expires_s = old.precursors, max(offer.expires_s, old.expires_s)
        self._routes[node][target] = offer
        if target in self._waiting[node] and self._usable_route(node, target):
            for packet in self._waiting[node].pop(target):
                self.network.dispatch(node, packet)
        return offer

    # Discovery

    def _buffer(self, node: int, packet: Packet) -> None:
        waiting, target, settings = self._waiting[node], packet.target, self._settings
        if sum(map(len, waiting.values())) >= settings.buffer_packets:
            self.network.drop(packet, "no_route")
        elif target in waiting:
            waiting[target].append(packet)
        else:
            queue = waiting[target] = deque([packet])
            old = self._routes[node].get(target)
            ttl = old.hops + TTL_INCREMENT if old else TTL_START if self.is_flat else settings.net_diameter
            self._search(node, target, queue, ttl if settings.expanding_ring else settings.net_diameter, 0)

    def _search(self, node: int, target: int, queue: deque[Packet], ttl: int, floods: int) -> None:
        """Send a request and set the next, unless this search has ended (6.3, 6.4)."""
        settings = self._settings
        if self._waiting[node].get(target) is not queue:
            return
        if self._usable_route(node, target):
            for packet in self._waiting[node].pop(target):
                self.network.dispatch(node, packet)
        elif floods > settings.request_retries:
            self._give_up(node, target, "no_route")
        elif not self._within_rate(node, RouteRequest):
            self.network.after(1 / MESSAGES_PER_S, self._search, node, target, queue, ttl, floods)
        else:
            if ttl > TTL_THRESHOLD or ttl >= settings.net_diameter:
                ttl, wait_s, floods = settings.net_diameter, self._traversal_s * 2**floods, floods + 1
            else:
                wait_s = 2 * self._hop_s * (ttl + TIMEOUT_BUFFER)
            self._sequence[node] += 1
            old = self._routes[node].get(target)
            wanted = old.sequence if old else UNKNOWN
            self._broadcast(node, RouteRequest(node, self._sequence[node], target, wanted, ttl, 0, 0.0, {node: 0.0}))
            self.network.after(wait_s, self._search, node, target, queue, ttl + TTL_INCREMENT, floods)

    def _give_up(self, node: int, target: int, reason: str) -> None:
        for packet in self._waiting[node].pop(target):
            self.network.drop(packet, reason)

    def _broadcast(self, node: int, request: RouteRequest) -> None:
        delay_s = JITTER_S * self._rngs[node].random()
        self.network.after(delay_s, self.network.broadcast, node, request, REQUEST_BYTES + self._cost_bytes)

    def _within_rate(self, node: int, kind: type) -> bool:
        sent_s = self._sent_s[node, kind]
        if len(sent_s) == MESSAGES_PER_S and self.env.now - sent_s[0] < 1:
            return False
        sent_s.append(self.env.now)
        return True

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        now, kind, is_flat = self.env.now, type(message), self.is_flat
        for node in receivers:
            self._contact_s[node][sender] = now
            if kind is RouteRequest:
                if not (is_flat and node in message.seen_by):
                    self._on_request(node, sender, message)
            elif kind is RouteReply:
                self._on_reply(node, sender, message)
            else:
                self._on_error(node, sender, message)

    def _link_cost(self, node: int, neighbour: int) -> float:
        return 1.0 if self.is_flat else self.neighbours.cost(node, neighbour)

    def _on_request(self, node: int, sender: int, request: RouteRequest) -> None:
        """6.5 and 6.6."""
        settings, now = self._settings, self.env.now
        hops, cost = request.hops + 1, request.cost + self._link_cost(node, sender)
        if (
            cost >= COST_HYSTERESIS * request.seen_by.get(node, math.inf)
            or self._blacklist_s[node].get(sender, 0) > now
        ):
            return
        request.seen_by[node] = cost
        lifetime_s = 2 * self._traversal_s - 2 * hops * self._hop_s
        self._learn(node, request.origin, Route(sender, request.origin_sequence, hops, cost, now + lifetime_s))
        target, wanted = request.target, request.target_sequence
        if node == target:
            # With a metric, each answer is fresher than the last, so that it replaces it at every node on its way.
            self._sequence[node] = max(self._sequence[node], wanted) + (not self.is_flat)
            lifetime_s = 2 * settings.active_route_timeout_s
            self._send_reply(node, RouteReply(request.origin, node, self._sequence[node], 0, 0.0, lifetime_s))
            return
        known = self._routes[node].get(target)
        if known and self._may_answer(node, sender, known, wanted):
            left_s = known.expires_s - now
            self._send_reply(node, RouteReply(request.origin, target, known.sequence, known.hops, known.cost, left_s))
        elif request.ttl > 1:
            wanted = max(wanted, known.sequence) if known else wanted
            origin, sequence = request.origin, request.origin_sequence
            self._broadcast(
                node, RouteRequest(origin, sequence, target, wanted, request.ttl - 1, hops, cost, request.seen_by)
            )

    def _may_answer(self, node: int, asker: int, route: Route, wanted_sequence: int) -> bool:
        """Whether a node on the way may answer for the destination with this route (6.6)."""
        if not self.is_flat or self._settings.destination_only or route.sequence < max(wanted_sequence, 0):
            return False
        return route.expires_s > self.env.now and route.next_hop != asker and self._is_neighbour(node, route.next_hop)

    def _on_reply(self, node: int, sender: int, reply: RouteReply) -> None:
        """6.7. A reply that teaches this node nothing still goes on, with the node's own route, as its origin waits."""
        now, target = self.env.now, reply.target
        cost = reply.cost + self._link_cost(node, sender)
        if node == target or cost == math.inf:
            return
        self._learn(node, target, Route(sender, reply.sequence, reply.hops + 1, cost, now + reply.lifetime_s))
        route = self._routes[node][target]
        if node != reply.origin and route.expires_s > now:
            self._send_reply(
                node, RouteReply(reply.origin, target, route.sequence, route.hops, route.cost, route.expires_s - now)
            )

    def _send_reply(self, node: int, reply: RouteReply) -> None:
        now, back = self.env.now, self._routes[node].get(reply.origin)
        if back is None or back.expires_s <= now:
            return
        back.expires_s = max(back.expires_s, now + self._settings.active_route_timeout_s)
        if forward := self._routes[node].get(reply.target):
            forward.precursors.add(back.next_hop)
            back.precursors.add(forward.next_hop)
        self.network.unicast(node, back.next_hop, reply, REPLY_BYTES + self._cost_bytes)

    # Broken links

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        was_heard = neighbour in self.neighbours.heard[node]
        # With a metric the neighbour stays, or no request could be priced over this link until its next beacon.
        judge = self.neighbours.link_result if self.is_flat else self.neighbours.has_failed
        lost = judge(node, neighbour, acked, attempts)
        if acked:
            self._contact_s[node][neighbour] = self._acked_s[node][neighbour] = self.env.now
            return False
        if self._settings.link_feedback and (lost or not was_heard):
            self._give_up_link(node, neighbour)
            return True
        return False

    def message_lost(self, node: int, neighbour: int, message: Any) -> None:
        """A reply has failed (6.8). The MAC's ACK stands in for the RREP-ACK, even without `link_feedback`."""
        if self.is_flat and self._may_be_one_way(node, neighbour):
            self._give_up_link(node, neighbour)

    def _may_be_one_way(self, node: int, neighbour: int) -> bool:
        return self.env.now - self._acked_s[node].get(neighbour, -math.inf) > self._blacklist_timeout_s

    def _give_up_link(self, node: int, neighbour: int) -> None:
        if self.is_flat and self._may_be_one_way(node, neighbour):
            self._blacklist_s[node][neighbour] = self.env.now + self._blacklist_timeout_s
        self._failed_s[node][neighbour] = self.env.now
        self._contact_s[node].pop(neighbour, None)
        self._break_link(node, neighbour)

    def _break_link(self, node: int, neighbour: int) -> None:
        """6.11 (i)."""
        routes = self._routes[node].items()
        self._invalidate(node, neighbour, [(t, r.sequence + 1) for t, r in routes if r.next_hop == neighbour])

    def _on_error(self, node: int, sender: int, error: RouteError) -> None:
        """6.11 (iii)."""
        self._invalidate(node, sender, error.unreachable)

    def _invalidate(self, node: int, next_hop: int, unreachable: Sequence[tuple[int, int]]) -> None:
        now, in_use = self.env.now, []
        for target, sequence in unreachable:
            route = self._routes[node].get(target)
            if route is not None and route.next_hop == next_hop and route.expires_s > now:
                route.sequence, route.expires_s = max(sequence, route.sequence + 1), now
                if route.precursors:
                    in_use.append((target, route.sequence))
        for part in self.network.split(in_use, ERROR_ENTRY_BYTES, ERROR_BYTES):
            self._send_error(node, part)

    def _send_error(self, node: int, unreachable: Sequence[tuple[int, int]]) -> None:
        if self._within_rate(node, RouteError):
            size_bytes = ERROR_BYTES + ERROR_ENTRY_BYTES * len(unreachable)
            delay_s = JITTER_S * self._rngs[node].random()
            self.network.after(delay_s, self.network.broadcast, node, RouteError(unreachable), size_bytes)
