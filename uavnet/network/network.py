"""The services that traffic, routing and selection are built on."""

import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

import simpy

from uavnet import streams
from uavnet.mac.base import Mac
from uavnet.mac.clock import timed_calls
from uavnet.mac.link_layer import BROADCAST, LinkLayer
from uavnet.network.fragments import MTU_BYTES, Fragmented
from uavnet.network.packets import DROP_REASONS, BroadcastPackets, Fate, Flow, Packet, release
from uavnet.network.reception import Reception
from uavnet.network.roster import Roster
from uavnet.network.router import Access, Router
from uavnet.network.trace import PacketTrace
from uavnet.radio.links.field import Links
from uavnet.radio.settings import RadioSettings
from uavnet.sensors import Sensors, SensorSettings, level_sensors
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
        sensors: What each node measures of itself: `sensors.position_m(node, time_s)`.
        links: The true positions and links. A protocol that reads them sets `uses_true_values`.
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
        sensors: SensorSettings | None = None,
    ) -> None:
        self.env, self.roster, self.radio, self.mac, self.seed = env, roster, radio, mac, seed
        self.duration_s, self.warmup_s = duration_s, warmup_s
        self.links, self.payload_bytes = links, payload_bytes
        self.sensors = Sensors(sensors or SensorSettings(), links, seed)
        self.level_sensors = level_sensors(self.sensors.settings, roster.names, "main", seed)
        """What turns the true SNRs of the radio `main` into readings; None if they are exact."""
        self.mesh = list(range(len(roster)))
        self.alive = [True] * len(roster)
        self.watchers: list[Callable[[int, bool], None]] = []
        """Called with (node, alive) after a node fails or returns."""
        self.router = Router(self)
        self.discovery: Router | None = None
        """Where set, it hears control messages in the router's place, and keeps the neighbour tables."""
        self.battery: Callable[[int], float] = lambda node: math.inf
        self.trace: PacketTrace | None = None
        self.route_changes = 0
        self._hop_limit, self._largest_bytes = hop_limit, payload_bytes + header_bytes
        self.access: Access | None = None
        self.terminals: frozenset[int] = frozenset()
        self._calls, self._keys = timed_calls(env), count()
        self._reception = Reception(self)
        self._next_hops: list[dict[int, int]] = [{} for _ in self.mesh]  # by destination and node
        self._link_layer: LinkLayer | None = None

    @property
    def link_layer(self) -> LinkLayer:
        """Built on first use, so that a run with no frames compiles and loads no MAC."""
        if self._link_layer is None:
            self._link_layer = LinkLayer(
                self.env,
                self._reception,
                self.links,
                self.radio,
                self.mac,
                self._largest_bytes,
                self.seed,
                self.level_sensors,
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
        self.terminals, self.access = frozenset(terminals), access
        self.mesh = [node for node in self.mesh if node not in self.terminals]

    def random(self, purpose: str, node: int) -> random.Random:
        """A random generator that depends on the seed, purpose and node. Keep it, as each call starts it anew."""
        return streams.scalar_generator(self.seed, purpose, self.roster.names[node])

    def after(self, delay_s: float, action: Callable[..., Any], *args: Any) -> None:
        """Call `action(*args)` later. It is called even if the node concerned has failed by then."""
        self._calls.call_after(delay_s, action, args)

    # What a node knows of itself

    def queue_length(self, node: int) -> int:
        """The frames that wait at a node's radio, with the one being sent."""
        return self._link_layer.queue_length(node) if self._link_layer else 0

    def battery_wh(self, node: int) -> float:
        """The energy left in a node's battery; infinite if it has none."""
        return self.battery(node)

    def neighbour_table(self, node: int) -> Mapping[int, Any]:
        """A `Neighbour` for each node whose beacons this one hears. It is empty if nobody sends beacons."""
        return (self.discovery or self.router).neighbour_table(node)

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
        source = flow.source
        if not flow.broadcast:
            self.dispatch(source, self._make_packet(flow, on_departure))
            return
        packets = BroadcastPackets(
            (member.destination, self._make_packet(member, on_departure if member is flow else None))
            for member in flow.broadcast
        )
        if not (self.alive[source] and self.link_layer.send(source, BROADCAST, packets, flow.size_bytes, False)):
            for packet in packets.values():
                self.drop(packet, "queue_full" if self.alive[source] else "dead_node")

    def _make_packet(self, flow: Flow, on_departure: Callable[[], None] | None) -> Packet:
        now = self.env.now
        packet = Packet(Fate(flow, next(self._keys), flow.sent, now, on_departure), flow.destination, (flow.source,))
        if not flow.sent:
            flow.first_s = now
        flow.sent += 1
        if self.trace:
            self.trace.add(now, packet, "sent")
        return packet

    def age_s(self, packet: Packet) -> float:
        """The time since the packet's source made it."""
        return self.env.now - packet.fate.sent_s

    def copy(self, packet: Packet) -> Packet:
        """Another copy of a packet, at the same node. Each copy must be forwarded, dropped or held.

        The packet is delivered when its first copy arrives, and dropped when its last copy is gone.
        """
        packet.fate.copies += 1
        return replace(packet, copy=packet.fate.number_copy())

    def dispatch(self, node: int, packet: Packet) -> None:
        """Have a packet at `node` routed on, as if it had just arrived."""
        if not self.alive[node]:
            self.drop(packet, "dead_node")
        elif self.access is None or not self.access.intercept(node, packet):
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
        next_hops = self._next_hops[flow.destination]
        if next_hops.setdefault(node, next_hop) != next_hop:
            next_hops[node] = next_hop
            self.route_changes += 1
        if self.trace:
            by_access = node in self.terminals or next_hop in self.terminals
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
        row = self.trace.add(self.env.now, packet, "discarded", why=reason) if self.trace else None
        if reason != "duplicate":
            fate.seen_by.discard(packet.path[-1])  # so that another copy may try its luck here
        if reason != "duplicate" or not fate.reason:
            fate.reason, fate.drop_row = reason, row
        release(packet)

    def in_flight(self) -> set[Fate]:
        """The undelivered packets that are really in a queue or a buffer: a count that owes nothing to the account."""
        holders = (self._link_layer, self.router, self.access)
        packets = (packet for holder in holders if holder for held in holder.held() for packet in _packets_in(held))
        return {packet.fate for packet in packets if not packet.fate.delivered}

    # Failures

    def set_alive(self, node: int, alive: bool) -> None:
        """Fail a node, which loses its packets and its routing state, or bring it back."""
        if self.alive[node] == alive:
            return
        self.alive[node] = alive
        for payload, taken in self._link_layer.switch(node, alive) if self._link_layer else ():
            for packet in _packets_in(payload):
                self._reception.settle(packet, "" if taken else "dead_node")
        if not alive and node not in self.terminals:
            (self.discovery or self.router).reset(node)
        for watcher in self.watchers:
            watcher(node, alive)


def _packets_in(payload: Any) -> Iterable[Packet]:
    if type(payload) is BroadcastPackets:
        return payload.values()
    return (payload,) if type(payload) is Packet else ()
