"""The services that traffic, routing and selection are built on."""

import random
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import simpy

from uavnet import streams
from uavnet.mac.base import Mac
from uavnet.mac.link_layer import BROADCAST, LinkLayer
from uavnet.network.fragments import MTU_BYTES, Fragmented
from uavnet.network.packets import DROP_REASONS, Fate, Flow, Packet
from uavnet.network.roster import Roster
from uavnet.network.router import Access, Router
from uavnet.network.trace import PacketTrace
from uavnet.radio.links.field import Links
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.errors import unknown

_Entry = TypeVar("_Entry")


class Network:
    """All nodes of one run. It moves packets and control messages from node to node, and accounts for every packet.

    A `Router` is given the network, and acts through its methods. Nodes are numbered from 0 in the order in which the
    scenario declares them.

    Attributes:
        env: The SimPy environment; `env.now` is the time in seconds.
        roster: The nodes' names. `roster.names[node]` gives a name, and `roster.find(name)` a list of numbers.
        mesh: The nodes that take part in routing, which are all but the terminals.
        alive: For each node, whether it works at present.
        links: The true positions and links. A node may read its own position, `links.position_m(node, time_s)`.
            A protocol that reads more is an oracle.
        payload_bytes: The largest payload of any flow, or 0 without flows.
    """

    def __init__(
        self,
        env: simpy.Environment,
        roster: Roster,
        links: Links,
        radio: RadioSettings,
        mac: Mac,
        *,
        duration_s: float,
        warmup_s: float,
        payload_bytes: int,
        header_bytes: int,
        hop_limit: int,
        seed: int,
    ) -> None:
        self.env, self.roster, self.radio, self.mac, self.seed = env, roster, radio, mac, seed
        self.duration_s, self.warmup_s = duration_s, warmup_s
        self.links, self.payload_bytes = links, payload_bytes
        self.mesh = list(range(len(roster)))
        self.alive = [True] * len(roster)
        self.watchers: list[Callable[[int, bool], None]] = []
        """Called with (node, alive) after a node fails or returns."""
        self.router = Router(self)
        self.trace: PacketTrace | None = None
        self.route_changes = 0
        self._hop_limit, self._largest_bytes = hop_limit, payload_bytes + header_bytes
        self._access: Access | None = None
        self._terminals: frozenset[int] = frozenset()
        self._next_hops: list[dict[int, int]] = [{} for _ in self.mesh]
        self._link_layer: LinkLayer | None = None

    @property
    def link_layer(self) -> LinkLayer:
        """Built on first use, so that a run with no frames compiles and loads no MAC."""
        if self._link_layer is None:
            self._link_layer = LinkLayer(
                self.env, self, self.links, self.radio, self.mac, self._largest_bytes, self.seed
            )
            for node, alive in enumerate(self.alive):
                if not alive:
                    self._link_layer.switch(node, False)
        return self._link_layer

    @property
    def has_sent(self) -> bool:
        return self._link_layer is not None

    def attach(self, terminals: list[int], access: Access) -> None:
        """Take these nodes out of the mesh, before routing starts; `access` carries their packets."""
        self._terminals, self._access = frozenset(terminals), access
        self.mesh = [node for node in self.mesh if node not in self._terminals]

    def random(self, purpose: str, node: int) -> random.Random:
        """A random generator that depends on the seed, purpose and node. Keep it, as each call starts it anew."""
        return streams.scalar_generator(self.seed, purpose, self.roster.names[node])

    def after(self, delay_s: float, action: Callable[..., Any], *args: Any) -> None:
        """Call `action(*args)` later. It is called even if the node concerned has failed by then."""
        simpy.Timeout(self.env, delay_s).callbacks.append(lambda _: action(*args))

    # Control messages

    @cached_property
    def max_message_bytes(self) -> int:
        """The longest control message that fits one frame and one TDMA slot. A longer one is sent in fragments."""
        return max(1, min(MTU_BYTES, self.link_layer.max_payload_bytes))

    def split(self, entries: Sequence[_Entry], entry_bytes: int, header_bytes: int = 0) -> list[Sequence[_Entry]]:
        """Cut a list into parts that each fit one frame, so that a lost frame does not spoil the others."""
        most = max(1, (self.max_message_bytes - header_bytes) // entry_bytes)
        return [entries[first : first + most] for first in range(0, len(entries), most)]

    def broadcast(self, node: int, message: Any, size_bytes: int) -> None:
        """Send any object once, as a control message. `Router.hear` is told who decoded it.

        All receivers share the object, so do not change it afterwards. A failed node sends nothing.
        """
        self.unicast(node, BROADCAST, message, size_bytes)

    def unicast(self, node: int, neighbour: int, message: Any, size_bytes: int) -> None:
        """Send a control message to one neighbour, with the MAC's retries."""
        if not self.alive[node]:
            return
        link_layer, most = self._link_layer or self.link_layer, self.max_message_bytes
        if size_bytes > most:
            message = Fragmented(message, -(-size_bytes // most))
            while size_bytes > most:
                link_layer.send(node, neighbour, message, most, True)
                size_bytes -= most
        link_layer.send(node, neighbour, message, size_bytes, True)

    # Packets

    def originate(self, flow: Flow, on_departure: Callable[[], None] | None = None) -> None:
        """Make the flow's next packet at its source."""
        packet = Packet(Fate(flow, flow.sent, self.env.now, on_departure), flow.destination, (flow.source,))
        flow.sent += 1
        if self.trace:
            self.trace.add(self.env.now, packet, "sent")
        self.dispatch(flow.source, packet)

    def dispatch(self, node: int, packet: Packet) -> None:
        """Have a packet at `node` routed on, as if it had just arrived."""
        if not self.alive[node]:
            self.drop(packet, "dead_node")
        elif self._access is None or not self._access.intercept(node, packet):
            self.router.route(node, packet)

    def forward(self, node: int, next_hop: int, packet: Packet) -> None:
        """Queue a packet for a neighbour. It is dropped if the queue is full, or if it has reached the hop limit."""
        if not 0 <= next_hop < len(self.alive) or next_hop == node:
            raise ValueError(f"node {node} cannot forward a packet to {next_hop}")
        if not self.alive[node]:
            return self.drop(packet, "dead_node")
        if len(packet.path) > self._hop_limit:
            return self.drop(packet, "hop_limit")
        flow = packet.fate.flow
        size_bytes = flow.size_bytes + packet.header_bytes
        if not (self._link_layer or self.link_layer).send(node, next_hop, packet, size_bytes, False):
            return self.drop(packet, "queue_full")
        next_hops = self._next_hops[node]
        if next_hops.setdefault(flow.destination, next_hop) != next_hop:
            next_hops[flow.destination] = next_hop
            self.route_changes += 1
        if self.trace:
            by_access = node in self._terminals or next_hop in self._terminals
            why = "serving link" if by_access else self.router.explain(node, packet, next_hop)
            self.trace.add(self.env.now, packet, "forwarded", next_hop, why)
        return None

    def recall(self, node: int, next_hop: int) -> list[Packet]:
        """Take back the packets still queued for a neighbour. The caller must forward, drop or hold each."""
        return self._link_layer.recall(node, next_hop) if self._link_layer else []

    def drop(self, packet: Packet, reason: str) -> None:
        """Give up on a packet. `reason` names a `dropped_` column of `runs.csv`, such as "no_route"."""
        if reason not in DROP_REASONS:
            raise unknown("drop reason", reason, DROP_REASONS)
        fate = packet.fate
        if reason != "duplicate":
            fate.reason = reason
            fate.seen_by.discard(packet.path[-1])  # so that another copy may try its luck here
        elif not fate.reason:
            fate.reason = reason
        if self.trace:
            self.trace.add(self.env.now, packet, "dropped", why=reason)
        self._release(packet)

    def in_flight(self) -> set[Fate]:
        """The undelivered packets that are really in a queue or a buffer: a count that owes nothing to the account."""
        holders = (self._link_layer, self.router, self._access)
        return {p.fate for holder in holders if holder for p in holder.held() if not p.fate.delivered}

    # Failures

    def set_alive(self, node: int, alive: bool) -> None:
        """Fail a node, which loses its packets and its routing state, or bring it back."""
        if self.alive[node] == alive:
            return
        self.alive[node] = alive
        for payload, taken in self._link_layer.switch(node, alive) if self._link_layer else ():
            if type(payload) is Packet:
                self._settle(payload, "" if taken else "dead_node")
        if not alive and node not in self._terminals:
            self.router.reset(node)
        for watcher in self.watchers:
            watcher(node, alive)

    # From the link layer

    def control_heard(self, sender: int, payload: Any, receivers: list[int], snrs: list[float]) -> None:
        left_out = self._terminals
        if type(payload) is Fragmented:
            left_out = left_out.union(set(receivers) - payload.completed_by(receivers))
            payload = payload.message
        if left_out and not left_out.isdisjoint(receivers):
            snrs = [snr for node, snr in zip(receivers, snrs, strict=True) if node not in left_out]
            receivers = [node for node in receivers if node not in left_out]
        if receivers:
            self.router.hear(sender, payload, receivers, snrs)

    def frame_finished(
        self, sender: int, addressee: int, payload: Any, acked: bool | None, attempts: int, loss: str
    ) -> None:
        access = self._access if sender in self._terminals or addressee in self._terminals else None
        if acked is not None and access is None:
            self.router.link_result(sender, addressee, acked, attempts)
        if type(payload) is not Packet:
            if acked is False and access is None:
                self.router.message_lost(sender, addressee, payload.message if type(payload) is Fragmented else payload)
            return
        if acked is False and (access.undelivered if access else self.router.salvage)(sender, addressee, payload):
            return
        if acked is False:
            payload.fate.seen_by.discard(sender)  # it cannot know whether the frame arrived
        self._settle(payload, loss)

    def _settle(self, packet: Packet, loss: str) -> None:
        if loss:
            self.drop(packet, loss)
        else:
            self._release(packet)

    def data_heard(self, receiver: int, payload: Packet) -> None:
        node, sent, fate = receiver, payload, payload.fate
        flow = fate.flow
        packet = Packet(fate, sent.target, sent.path + (node,), sent.header, sent.header_bytes)
        if node == flow.destination:
            if not fate.delivered:
                now = self.env.now
                fate.delivered = True
                flow.delays_s.append(now - fate.sent_s)
                flow.hops += len(sent.path)
                flow.last_path, flow.last_delivery_s = packet.path, now
                if self.trace:
                    self.trace.add(now, packet, "delivered")
            return
        fate.copies += 1
        if node in sent.path:
            # A copy that comes back is no duplicate. A real node tells by the header's hop count and reroute marks.
            flow.looped += not fate.looped
            fate.looped = True
        elif node in fate.seen_by:
            self.drop(packet, "duplicate")
            return
        fate.seen_by.add(node)
        self.dispatch(node, packet)

    def _release(self, packet: Packet) -> None:
        fate = packet.fate
        fate.copies -= 1
        if fate.copies == 0 and not fate.delivered:
            fate.flow.dropped[fate.reason] += 1
        if fate.on_departure is not None and len(packet.path) == 1:
            fate.on_departure()
