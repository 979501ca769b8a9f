import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.neighbours import ADDRESS_BYTES, JITTER
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.link_state.database import Advert, Database, Tc
from uavnet.routing.link_state.search import NO_ROUTE
from uavnet.routing.sensing import LastResortRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

PACKET_HEADER_BYTES = 4
MESSAGE_HEADER_BYTES = 16
"""The 12 of every message, and the 4 that a HELLO or a TC starts with."""
LINK_CODE_BYTES = 4
COST_BYTES = 4

_LAST_RESORT = 1e4
"""What a link that the MAC has given up on costs more, as a multiple of its cost or of 1."""


@register("olsr")
class Olsr(MetricProtocol):
    """Link-state routing (RFC 3626): HELLOs find neighbours, and multipoint relays flood topology (TC) messages.

    With `hops`, a TC lists the sender's relay selectors, which is enough for shortest paths. With any other metric it
    lists every usable link with its cost, since the cheapest route need not pass through relays. The
    relays are chosen by the RFC's heuristic, whatever the metric. A relay waits for a short random time, and then sends
    the TCs that it has gathered in as few packets as possible.

    A packet has 4 bytes of header, and a message 16. A HELLO adds 4 for each link code and each neighbour, and a TC 4
    for each link. A metric adds 4 for each cost, and its reports. Link hysteresis, willingness, and MID and HNA
    messages are not modelled. `loop_guard` is there because neighbours disagree for a moment after each failure, and
    packets that circle until the hop limit break more links.
    """

    hello_interval_s: float = Field(
        default=2, ge=0.01, le=3600, description="Time between a node's HELLOs, less a jitter of up to a quarter"
    )
    tc_interval_s: float = Field(
        default=5, ge=0.01, le=3600, description="Time between a node's TCs, which are held for `hold_intervals`"
    )
    link_feedback: bool = Field(
        default=True, description="A link that the MAC gives up on is a last resort until an ACK or a HELLO comes"
    )
    triggered_updates: bool = Field(
        default=True, description="Announce such a link in an early HELLO, and in a TC if the last one listed it"
    )
    salvage: bool = Field(default=False, description="Route the packet that found a link broken again, not drop it")
    loop_guard: bool = Field(
        default=True, description="A packet that returns to a node goes another way, or else is dropped as `hop_limit`"
    )

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "tc_interval_s": {"low": 0.25, "high": 5, "log": True},
            "salvage": [False, True],
            "triggered_updates": [False, True],
        }

    def start(self, network: "Network") -> Router:
        return OlsrRouter(network, self)


@dataclass(slots=True)
class Hello:
    """What OLSR adds to a beacon."""

    relays: list[int]
    """The sender's multipoint relays."""
    advert: Advert
    """Its symmetric links."""


class OlsrRouter(LastResortRouter):
    """Sends the HELLOs and TCs that fill the `Database`, and asks that for each packet's next hop."""

    def __init__(self, network: "Network", settings: Olsr) -> None:
        header_bytes = PACKET_HEADER_BYTES + MESSAGE_HEADER_BYTES
        super().__init__(network, settings, on_lost=self._price, on_priced=self._price, header_bytes=header_bytes)
        nodes = range(len(network.roster))
        self._settings = settings
        self._cost_bytes = 0 if self.is_flat else COST_BYTES
        self._tc_hold_s = settings.hold_intervals * settings.tc_interval_s
        self._jitter_s = JITTER * min(settings.hello_interval_s, settings.tc_interval_s)
        self._database = Database(len(nodes), max(self._tc_hold_s, self.neighbours.hold_s))
        self._own: list[Advert | None] = [None for _ in nodes]  # None after a change
        self._tcs_sent = [0 for _ in nodes]
        self._flooded: list[set[int]] = [set() for _ in nodes]  # the links of each node's latest TC, but for suspects
        self._flood_until_s = [0.0 for _ in nodes]
        self._triggered_s = [-math.inf for _ in nodes]  # when the latest early update was, or is due
        self._waiting: list[list[Tc]] = [[] for _ in nodes]
        self._jitter = {node: network.random("olsr", node) for node in network.mesh}
        for node, rng in self._jitter.items():
            network.after(rng.random() * settings.tc_interval_s, self._tc_tick, node)

    def route(self, node: int, packet: Packet) -> None:
        if self._own[node] is None:
            self._own_advert(node)
        if packet.header is None:
            # Where it set out for this target. A handover clears the header, since going back is then no loop.
            packet.header = len(packet.path) - 1
        avoid = NO_ROUTE
        if packet.fate.looped and self._settings.loop_guard:
            path = packet.path[packet.header :]
            visits = path.count(node)
            if visits > 2:
                return self.network.drop(packet, "hop_limit")
            if visits == 2:
                avoid = path[path.index(node) + 1]
        next_hop, _ = self._database.route(node, packet.target, self.env.now, avoid)
        if next_hop == NO_ROUTE:
            return self.network.drop(packet, "no_route" if avoid == NO_ROUTE else "hop_limit")
        return self.network.forward(node, next_hop, packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        if not self._settings.salvage:
            return False
        self._own_advert(node)
        next_hop = self._database.route(node, packet.target, self.env.now)[0]
        return next_hop != NO_ROUTE and next_hop not in self.suspect[node]

    def suspicion_changed(self, node: int, neighbour: int, by_mac: bool) -> None:
        self._price(node, neighbour)
        if by_mac and self._settings.triggered_updates and self._triggered_s[node] <= self.env.now:
            self._triggered_s[node] = max(self.env.now, self._triggered_s[node] + self._jitter_s)
            self.network.after(self._triggered_s[node] - self.env.now, self._update_early, node)

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        if type(message) is Hello:
            self._hear_hello(sender, message, receivers)
        else:
            self._database.hear_tcs(receivers, sender, message, self.env.now, self._tc_hold_s, self._relay)

    def reset(self, node: int) -> None:
        super().reset(node)
        self._database.reset(node)
        self._own[node] = None
        self._waiting[node].clear()
        self._flood_until_s[node] = 0.0

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        total = self._database.route(node, packet.target, self.env.now)[1]
        return f"{self._settings.metric.name}: link {self.neighbours.cost(node, next_hop):.3g} of route {total:.3g}"

    def _price(self, node: int, neighbour: int) -> None:
        """Tell the database what one of the node's own links now costs."""
        cost = self.neighbours.cost(node, neighbour)
        if neighbour in self.suspect[node]:
            cost += _LAST_RESORT * max(1, cost)
        self._database.own_costs[node][neighbour] = cost
        self._own[node] = None

    def _own_advert(self, node: int) -> Advert:
        advert = self._own[node]
        if advert is None:
            advert = self._own[node] = self._database.advertise(node, self.env.now)
            self._database.store_hello((node,), node, advert)
        return advert

    def beacon_payload(self, node: int) -> tuple[Hello, int]:
        heard = self.neighbours.heard[node]
        costs = self.neighbours.costs[node]
        advert = self._own_advert(node)
        relays = self._database.relays(node)
        lost = self.neighbours.lately_lost(node)
        link_codes = sum(
            map(bool, (relays, len(costs) - len(relays), len(heard) - len(costs), lost, self.suspect[node]))
        )
        size_bytes = LINK_CODE_BYTES * link_codes + ADDRESS_BYTES * lost + self._cost_bytes * len(costs)
        return Hello(relays, advert), size_bytes

    def _hear_hello(self, sender: int, hello: Hello, receivers: list[int]) -> None:
        if self.network.choice:  # a slow radio may bring it after a later one
            heard = self.neighbours.heard
            receivers = [node for node in receivers if heard[node][sender].beacon.payload is hello]
        self._database.store_hello(receivers, sender, hello.advert)
        until_s = self.env.now + self.neighbours.hold_s
        for node in hello.relays:
            if node in receivers:
                self._database.selected_until_s[node][sender] = until_s

    def _update_early(self, node: int) -> None:
        self.neighbours.send_beacon(node)
        if not self._flooded[node].isdisjoint(self.suspect[node]):
            self._originate_tc(node)

    def _tc_tick(self, node: int) -> None:
        wait_s = self._settings.tc_interval_s - self._jitter_s * self._jitter[node].random()
        self.network.after(wait_s, self._tc_tick, node)
        self._originate_tc(node)

    def _originate_tc(self, node: int) -> None:
        now = self.env.now
        advert = self._database.advertise(node, now, selectors_only=self.is_flat)
        if advert.nodes:
            self._flood_until_s[node] = now + self._tc_hold_s  # empty TCs go on until then, to withdraw this one
        if now < self._flood_until_s[node]:
            self._flooded[node] = set(advert.nodes).difference(self.suspect[node])
            size_bytes = MESSAGE_HEADER_BYTES + (ADDRESS_BYTES + self._cost_bytes) * len(advert.nodes)
            if self.is_flat and len(self._flooded[node]) < len(advert.nodes):
                size_bytes += LINK_CODE_BYTES
            self._tcs_sent[node] += 1
            self._waiting[node].append(Tc(node, self._tcs_sent[node], advert, size_bytes))
            self._send_waiting(node)

    def _relay(self, node: int, tc: Tc) -> None:
        """Forward after a jitter, in one packet with whatever else has come by then."""
        if not self._waiting[node]:
            self.network.after(self._jitter_s * self._jitter[node].random(), self._send_waiting, node)
        self._waiting[node].append(tc)

    def _send_waiting(self, node: int) -> None:
        packet: list[Tc] = []
        size_bytes = PACKET_HEADER_BYTES
        for tc in self._waiting[node]:
            if packet and size_bytes + tc.size_bytes > self.network.max_message_bytes:
                self.network.broadcast(node, packet, size_bytes)
                packet = []
                size_bytes = PACKET_HEADER_BYTES
            packet.append(tc)
            size_bytes += tc.size_bytes
        if packet:
            self.network.broadcast(node, packet, size_bytes)
        self._waiting[node].clear()
