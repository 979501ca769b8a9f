"""AODV at work. Section numbers are those of RFC 3561."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from uavnet.network.packets import Packet
from uavnet.routing.protocols.aodv.links import LinkMonitor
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
MAX_RESENDS = 3
"""How often a packet may be queued again on its whole way."""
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
        self._released: set[Packet] = set()  # those that have a route, and wait for their turn
        self._sent_s: dict[tuple[int, type], deque[float]] = defaultdict(lambda: deque(maxlen=MESSAGES_PER_S))
        self._rngs = {node: network.random("aodv", node) for node in network.mesh}
        one_try_s = network.link_layer.hop_time_s(max(network.payload_bytes, REQUEST_BYTES + COST_BYTES))
        self._hop_s = max(settings.node_traversal_s, 2 * one_try_s)  # with one frame ahead in the queue
        self._traversal_s = 2 * self._hop_s * settings.net_diameter
        blacklist_timeout_s = max(1, settings.request_retries) * self._traversal_s
        self._links = [LinkMonitor(node, self.neighbours, self.is_flat, blacklist_timeout_s) for node in nodes]
        # A frame is queued again if one more round of the MAC's tries will decide whether its link is broken.
        tries = network.mac.attempts
        self._resends = settings.link_feedback and tries < settings.feedback_attempts <= 2 * tries
        self._cost_bytes = 0 if self.is_flat else COST_BYTES

    # Packets

    def route(self, node: int, packet: Packet) -> None:
        target, path = packet.target, packet.path
        if (route := self._usable_route(node, target)) is not None:
            now, next_hop = self.env.now, route.next_hop
            until_s = now + self._settings.active_route_timeout_s  # 6.2
            if next_hop != target and self._takes_shortcut(node, target, route, now):
                next_hop = target
            elif route.expires_s < until_s:
                route.expires_s = until_s
            if len(path) > 1:
                route.precursors.add(path[-2])
                if (back := self._routes[node].get(path[0])) and now < back.expires_s < until_s:
                    back.expires_s = until_s
            packet.header = target
            self.network.forward(node, next_hop, packet)
        elif self._starts_here(packet):
            self._buffer(node, packet)
        else:
            self.network.drop(packet, "no_route")
            known = self._routes[node].get(target)
            self._send_error(node, [(target, known.sequence if known else UNKNOWN)])  # 6.11 (ii)

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        if self._resends and not self._link_was_lost and packet.reroutes <= MAX_RESENDS:
            self.network.dispatch(node, packet)
            return True
        return super().salvage(node, neighbour, packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        return self._starts_here(packet) or self._usable_route(node, packet.target) is not None

    def held(self) -> Iterator[Packet]:
        yield from self._released
        yield from (packet for waiting in self._waiting for queue in waiting.values() for packet in queue)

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
        self._routes[node].clear()
        self._links[node].clear()

    def _starts_here(self, packet: Packet) -> bool:
        """Whether the holder is the packet's source, or has taken it in from a terminal or turned it to a new UAV."""
        return len(packet.path) == 1 or packet.header != packet.target

    # Route table

    def _usable_route(self, node: int, target: int) -> Route | None:
        now, route = self.env.now, self._routes[node].get(target)
        if route is not None and route.expires_s > now:
            if self._links[node].is_neighbour(route.next_hop, now):
                return route
            self._break_link(node, route.next_hop)
        if self.is_flat and self._links[node].is_usable(target, now):  # 6.9: whoever is heard is one hop away
            sequence = route.sequence if route else UNKNOWN
            route = self._routes[node][target] = Route(target, sequence, 1, 1.0, now + self.neighbours.hold_s)
            return route
        return None

    def _takes_shortcut(self, node: int, target: int, route: Route, now: float) -> bool:
        """A destination that is heard is one hop away (6.9). The longer route stays a while, as a fallback."""
        links = self._links[node]
        if not links.is_usable(target, now) or links.has_failed_lately(target, now):
            return False
        if (cost := links.cost(target)) >= COST_HYSTERESIS * route.cost:
            return False
        if route.expires_s - now < self._settings.active_route_timeout_s / 2 and not links.may_be_one_way(target, now):
            route.next_hop, route.hops, route.cost = target, 1, cost
        return True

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
        if target in self._waiting[node] and (route := self._usable_route(node, target)):
            self._release(node, target, route)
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
        if route := self._usable_route(node, target):
            self._release(node, target, route)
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
            # A first search and a repeated flood must reach everyone. Other searches may spare redundant copies.
            heard: Counter[int] | None = None
            if old and floods <= 1 and self.is_flat and settings.suppress_copies:
                heard = Counter()
            self._broadcast(
                node, RouteRequest(node, self._sequence[node], target, wanted, ttl, 0, 0.0, {node: 0.0}, heard)
            )
            self.network.after(wait_s, self._search, node, target, queue, ttl + TTL_INCREMENT, floods)

    def _release(self, node: int, target: int, route: Route) -> None:
        """The packets that waited leave one by one. In a burst they would collide with each other along the route."""
        gap_s = self._hop_s / 4 * min(route.hops - 1, 2)
        for place, packet in enumerate(self._waiting[node].pop(target)):
            self._released.add(packet)
            self.network.after(place * gap_s, self._take_turn, node, packet)

    def _take_turn(self, node: int, packet: Packet) -> None:
        self._released.remove(packet)
        self.network.dispatch(node, packet)

    def _give_up(self, node: int, target: int, reason: str) -> None:
        for packet in self._waiting[node].pop(target):
            self.network.drop(packet, reason)

    def _broadcast(self, node: int, request: RouteRequest) -> None:
        self.network.after(JITTER_S * self._rngs[node].random(), self._send_request, node, request)

    def _send_request(self, node: int, request: RouteRequest) -> None:
        """The counter-based scheme of Ni et al., "The broadcast storm problem in a mobile ad hoc network".

        A node that has carried packets to the target, or hears it, may be the only way there, and always sends.
        """
        if request.copies_heard is not None and request.copies_heard[node] >= self._settings.suppress_copies:
            old = self._routes[node].get(request.target)
            if not (old and old.precursors) and request.target not in self.neighbours.heard[node]:
                return
        self.network.broadcast(node, request, REQUEST_BYTES + self._cost_bytes)

    def _within_rate(self, node: int, kind: type) -> bool:
        sent_s = self._sent_s[node, kind]
        if len(sent_s) == MESSAGES_PER_S and self.env.now - sent_s[0] < 1:
            return False
        sent_s.append(self.env.now)
        return True

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        now, links = self.env.now, self._links
        for node in receivers:
            links[node].contact_s[sender] = now
        if type(message) is RouteRequest:
            self._hear_request(sender, message, receivers)
        else:
            handle = self._on_reply if type(message) is RouteReply else self._on_error
            for node in receivers:
                handle(node, sender, message)

    def _hear_request(self, sender: int, request: RouteRequest, receivers: list[int]) -> None:
        """The first copy of a request sets the route, so one that came over a lossy link lets the others go first."""
        if not self.is_flat:
            self._on_requests(sender, request, receivers)
            return
        if request.copies_heard is not None:
            request.copies_heard.update(receivers)
        heard, overdue_s, late = self.neighbours.heard, self.env.now - self._settings.hello_interval_s, []
        for node in receivers:
            if node not in request.seen_by:
                if (known := heard[node].get(sender)) is not None and known.heard_s >= overdue_s:
                    self._on_request(node, sender, request)
                else:
                    late.append(node)
        if late:
            self.network.after(self._settings.gray_zone_delay_s, self._on_requests, sender, request, late)

    def _on_requests(self, sender: int, request: RouteRequest, receivers: list[int]) -> None:
        for node in receivers:
            if self.network.alive[node] and not (self.is_flat and node in request.seen_by):
                self._on_request(node, sender, request)

    def _on_request(self, node: int, sender: int, request: RouteRequest) -> None:
        """6.5 and 6.6."""
        settings, now, links = self._settings, self.env.now, self._links[node]
        hops, cost = request.hops + 1, request.cost + links.cost(sender)
        if cost >= COST_HYSTERESIS * request.seen_by.get(node, math.inf):
            return
        if links.blacklisted_until_s.get(sender, 0.0) > now:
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
            origin, sequence, shared = request.origin, request.origin_sequence, (request.seen_by, request.copies_heard)
            self._broadcast(node, RouteRequest(origin, sequence, target, wanted, request.ttl - 1, hops, cost, *shared))

    def _may_answer(self, node: int, asker: int, route: Route, wanted_sequence: int) -> bool:
        """Whether a node on the way may answer for the destination with this route (6.6)."""
        if not self.is_flat or self._settings.destination_only or route.sequence < max(wanted_sequence, 0):
            return False
        now = self.env.now
        return route.expires_s > now and route.next_hop != asker and self._links[node].is_neighbour(route.next_hop, now)

    def _on_reply(self, node: int, sender: int, reply: RouteReply) -> None:
        """6.7. A reply that teaches this node nothing still goes on, with the node's own route, as its origin waits."""
        now, target = self.env.now, reply.target
        cost = reply.cost + self._links[node].cost(sender)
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
        failed = self.neighbours.has_failed(node, neighbour, acked, attempts)
        if acked:
            links = self._links[node]
            links.contact_s[neighbour] = links.acked_s[neighbour] = self.env.now
        elif failed or (self._settings.link_feedback and neighbour not in self.neighbours.heard[node]):
            if self.is_flat:  # with a metric it stays, or no request could be priced over it until its next HELLO
                self.neighbours.lose(node, neighbour)
            self._give_up_link(node, neighbour)
            return True
        return False

    def message_lost(self, node: int, neighbour: int, message: Any) -> None:
        """A reply has failed (6.8). The MAC's ACK stands in for the RREP-ACK, even without `link_feedback`."""
        if self._resends and not message.is_resent:
            self.network.unicast(node, neighbour, replace(message, is_resent=True), REPLY_BYTES + self._cost_bytes)
        elif self.is_flat and self._links[node].may_be_one_way(neighbour, self.env.now):
            self._give_up_link(node, neighbour)

    def _give_up_link(self, node: int, neighbour: int) -> None:
        self._links[node].fail(neighbour, self.env.now)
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
