"""AODV's route tables, and what is done when a link breaks. Section numbers are those of RFC 3561."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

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
)
from uavnet.routing.sensing import SensingRouter

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.routing.protocols.aodv import Aodv

MESSAGES_PER_S = 10
"""The rate limit on a node's own requests, and on its errors."""
JITTER_S = 0.01
COST_HYSTERESIS = 0.9
"""A later copy of a request counts only if it costs less than this share of the best so far."""


class RouteMaintenance(SensingRouter):
    """The half of `AodvRouter` that keeps routes valid, and sends errors for those that break."""

    def __init__(self, network: "Network", settings: "Aodv") -> None:
        super().__init__(network, settings, header_bytes=REPLY_BYTES, handshake=False)
        self._settings = settings
        nodes = range(len(network.roster))
        self._routes: list[dict[int, Route]] = [{} for _ in nodes]
        self._sent_s: dict[tuple[int, type], deque[float]] = defaultdict(lambda: deque(maxlen=MESSAGES_PER_S))
        self._rngs = {node: network.random("aodv", node) for node in network.mesh}
        size_bytes = max(network.payload_bytes, REQUEST_BYTES + COST_BYTES)
        tries_s = [own.link_layer.hop_time_s(min(size_bytes, own.max_packet_bytes)) for own in network.routing_radios]
        one_try_s = max(tries_s, default=0.0)
        self._hop_s = max(settings.node_traversal_s, 2 * one_try_s)  # with one frame ahead in the queue
        self._traversal_s = 2 * self._hop_s * settings.net_diameter
        blacklist_timeout_s = max(1, settings.request_retries) * self._traversal_s
        self._may_resend = False
        """Whether the frame that has just failed is worth one more round of tries, which will decide on its link."""
        self._contact_s: list[dict[int, float]] = [{} for _ in nodes]
        self._links = [
            LinkMonitor(node, self.neighbours, self.is_flat, blacklist_timeout_s, self._contact_s) for node in nodes
        ]

    def _usable_route(self, node: int, target: int) -> Route | None:
        now = self.env.now
        route = self._routes[node].get(target)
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

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        failed = self.neighbours.has_failed(node, neighbour, acked, attempts)
        if acked:
            self._contact_s[neighbour][node] = self._links[node].acked_s[neighbour] = self.env.now
            return False
        settings = self._settings
        self._may_resend = settings.link_feedback and attempts < settings.feedback_attempts <= 2 * attempts
        if failed or (settings.link_feedback and neighbour not in self.neighbours.heard[node]):
            if self.is_flat:  # with a metric it stays, or no request could be priced over it until its next HELLO
                self.neighbours.lose(node, neighbour)
            self._give_up_link(node, neighbour)
            return True
        return False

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
        now = self.env.now
        in_use = []
        for target, sequence in unreachable:
            route = self._routes[node].get(target)
            if route is not None and route.next_hop == next_hop and route.expires_s > now:
                route.sequence = max(sequence, route.sequence + 1)
                route.expires_s = now
                if route.has_precursors:
                    in_use.append((target, route.sequence))
        if in_use:
            for part in self.network.split(in_use, ERROR_ENTRY_BYTES, ERROR_BYTES):
                self._send_error(node, part)

    def _send_error(self, node: int, unreachable: Sequence[tuple[int, int]]) -> None:
        if self._within_rate(node, RouteError):
            size_bytes = ERROR_BYTES + ERROR_ENTRY_BYTES * len(unreachable)
            delay_s = JITTER_S * self._rngs[node].random()
            self.network.after(delay_s, self.network.broadcast, node, RouteError(unreachable), size_bytes)

    def _within_rate(self, node: int, kind: type) -> bool:
        sent_s = self._sent_s[node, kind]
        if len(sent_s) == MESSAGES_PER_S and self.env.now - sent_s[0] < 1:
            return False
        sent_s.append(self.env.now)
        return True
