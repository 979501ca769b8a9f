"""AODV's forwarding and route discovery. Section numbers are those of RFC 3561."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from uavnet.network.packets import Packet
from uavnet.routing.protocols.aodv.maintenance import COST_HYSTERESIS, JITTER_S, MESSAGES_PER_S, RouteMaintenance
from uavnet.routing.protocols.aodv.messages import (
    COST_BYTES,
    REPLY_BYTES,
    REQUEST_BYTES,
    UNKNOWN,
    Route,
    RouteReply,
    RouteRequest,
)

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.routing.protocols.aodv import Aodv

TTL_START, TTL_INCREMENT, TTL_THRESHOLD, TIMEOUT_BUFFER = 1, 2, 7, 2
MAX_RESENDS = 3
"""How often a packet may be queued again on its whole way."""


class AodvRouter(RouteMaintenance):
    """Forwards over known routes, and holds a source's packets while it searches for one."""

    def __init__(self, network: "Network", settings: "Aodv") -> None:
        super().__init__(network, settings)
        self._sequence = [0 for _ in network.alive]
        self._waiting: list[dict[int, deque[Packet]]] = [{} for _ in network.alive]  # a search runs for each key
        self._released: set[Packet] = set()  # those that have a route, and wait for their turn
        self._delete_period_s = 5 * max(settings.active_route_timeout_s, self.neighbours.hold_s)
        self._cost_bytes = 0 if self.is_flat else COST_BYTES

    # Packets

    def route(self, node: int, packet: Packet) -> None:
        target = packet.target
        path = packet.path
        if (route := self._usable_route(node, target)) is not None:
            now = self.env.now
            next_hop = route.next_hop
            until_s = now + self._settings.active_route_timeout_s  # 6.2
            if next_hop != target and self._takes_shortcut(node, target, route, now):
                next_hop = target
            elif route.expires_s < until_s:
                route.expires_s = until_s
            if len(path) > 1:
                route.has_precursors = True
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
        if self._may_resend and not self._link_was_lost and packet.reroutes <= MAX_RESENDS:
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

    # Discovery

    def _learn(self, node: int, target: int, offer: Route, now: float) -> None:
        """Take a route if it is fresher than the one known, or as fresh and cheaper (6.2, 6.7)."""
        routes = self._routes[node]
        if (old := routes.get(target)) is not None:
            is_valid = old.expires_s > now
            if offer.sequence < old.sequence and now <= old.expires_s + self._delete_period_s:
                return
            if is_valid:
                if offer.sequence == old.sequence and offer.cost >= old.cost:
                    return
                offer.has_precursors = old.has_precursors
                if old.expires_s > offer.expires_s:
                    offer.expires_s = old.expires_s
        routes[target] = offer
        if target in self._waiting[node] and (route := self._usable_route(node, target)):
            self._release(node, target, route)

    def _buffer(self, node: int, packet: Packet) -> None:
        waiting = self._waiting[node]
        target = packet.target
        settings = self._settings
        if sum(map(len, waiting.values())) >= settings.buffer_packets:
            self.network.drop(packet, "no_route")
        elif target in waiting:
            waiting[target].append(packet)
        else:
            queue = waiting[target] = deque([packet])
            old = self._routes[node].get(target)
            ttl = settings.net_diameter
            if settings.expanding_ring and old:
                ttl = old.hops + TTL_INCREMENT
            elif settings.expanding_ring and self.is_flat:
                ttl = TTL_START
            self._search(node, target, queue, ttl, 0)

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
                ttl = settings.net_diameter
                wait_s = self._traversal_s * 2**floods
                floods += 1
            else:
                wait_s = 2 * self._hop_s * (ttl + TIMEOUT_BUFFER)
            self._broadcast(node, self._new_request(node, target, ttl, floods))
            self.network.after(wait_s, self._search, node, target, queue, ttl + TTL_INCREMENT, floods)

    def _new_request(self, node: int, target: int, ttl: int, floods: int) -> RouteRequest:
        """A first search and a repeated flood must reach everyone. Other searches may spare redundant copies."""
        self._sequence[node] += 1
        old = self._routes[node].get(target)
        wanted = old.sequence if old else UNKNOWN
        may_spare = old and floods <= 1 and self.is_flat and self._settings.suppress_copies
        heard = [0] * len(self._sequence) if may_spare else None
        return RouteRequest(node, self._sequence[node], target, wanted, ttl, 0, 0.0, {node: 0.0}, heard)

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
            if not (old and old.has_precursors) and request.target not in self.neighbours.heard[node]:
                return
        self.network.broadcast(node, request, REQUEST_BYTES + self._cost_bytes)

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        now = self.env.now
        contact_s = self._contact_s[sender]
        for node in receivers:
            contact_s[node] = now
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
        if copies_heard := request.copies_heard:
            for node in receivers:
                copies_heard[node] += 1
        heard = self.neighbours.heard
        overdue_s = self.env.now - self._settings.hello_interval_s
        late = []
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
        settings = self._settings
        now = self.env.now
        links = self._links[node]
        hops, cost = request.hops + 1, request.cost + links.cost(sender)
        if cost >= COST_HYSTERESIS * request.seen_by.get(node, math.inf):
            return
        if links.blacklisted_until_s.get(sender, 0.0) > now:
            return
        request.seen_by[node] = cost
        lifetime_s = 2 * self._traversal_s - 2 * hops * self._hop_s
        self._learn(node, request.origin, Route(sender, request.origin_sequence, hops, cost, now + lifetime_s), now)
        target = request.target
        wanted = request.target_sequence
        if node == target:
            self._sequence[node] = max(self._sequence[node], wanted)
            if not self.is_flat:  # each answer is fresher than the last, to replace it at every node on its way
                self._sequence[node] += 1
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
        now = self.env.now
        target = reply.target
        cost = reply.cost + self._links[node].cost(sender)
        if node == target or cost == math.inf:
            return
        self._learn(node, target, Route(sender, reply.sequence, reply.hops + 1, cost, now + reply.lifetime_s), now)
        route = self._routes[node][target]
        if node != reply.origin and route.expires_s > now:
            self._send_reply(
                node, RouteReply(reply.origin, target, route.sequence, route.hops, route.cost, route.expires_s - now)
            )

    def _send_reply(self, node: int, reply: RouteReply) -> None:
        now = self.env.now
        back = self._routes[node].get(reply.origin)
        if back is None or back.expires_s <= now:
            return
        back.expires_s = max(back.expires_s, now + self._settings.active_route_timeout_s)
        if forward := self._routes[node].get(reply.target):
            forward.has_precursors = back.has_precursors = True
        self.network.unicast(node, back.next_hop, reply, REPLY_BYTES + self._cost_bytes)

    def message_lost(self, node: int, neighbour: int, message: Any) -> None:
        """A reply has failed (6.8). The MAC's ACK stands in for the RREP-ACK, even without `link_feedback`."""
        if self._may_resend and not message.is_resent:
            self.network.unicast(node, neighbour, replace(message, is_resent=True), REPLY_BYTES + self._cost_bytes)
        elif self.is_flat and self._links[node].may_be_one_way(neighbour, self.env.now):
            self._give_up_link(node, neighbour)
