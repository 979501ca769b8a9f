"""The services that traffic, routing and selection are built on."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

import simpy

from uavnet import streams
from uavnet.mac.base import Mac
from uavnet.mac.building import start_link_layers
from uavnet.mac.clock import timed_calls
from uavnet.mac.interface import Interface
from uavnet.mac.link_layer import BROADCAST, LinkLayer
from uavnet.network.fragments import Fragmented, Repeated
from uavnet.network.packets import DROP_REASONS, BroadcastPackets, Fate, Flow, Packet, release
from uavnet.network.radios import RadioChoice, RadioGroup
from uavnet.network.reception import Reception, settle
from uavnet.network.roster import Roster
from uavnet.network.router import Access, Router
from uavnet.network.trace import PacketTrace
from uavnet.radio.links.ends import MAIN
from uavnet.radio.links.field import Links
from uavnet.radio.settings import RadioSettings
from uavnet.sensors import Sensors, SensorSettings
from uavnet_channels.toolkit.errors import InputError, unknown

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
        radios: The radios of each name. `links`, `radio`, `mac` and `link_layer` are those of `main`.
        payload_bytes: The largest payload of any flow, or 0 without flows.
    """

    # Python reads attributes slowly from an object that has over 30 of them, or a cached property.
    __slots__ = (
        "__dict__", "__weakref__", "_calls", "_hop_limit", "_keys", "_largest_bytes", "_link_layers", "_main",
        "_next_hops", "access", "access_radio", "alive", "battery", "choice", "discovery", "duration_s", "env",
        "heard_on", "level_sensors", "links", "mac", "mesh", "payload_bytes", "radio", "radios", "roster",
        "route_changes", "router", "routing_radios", "seed", "sensors", "terminals", "trace", "warmup_s", "watchers",
    )  # fmt: skip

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
        other_radios: Mapping[str, tuple[RadioSettings, Mac]] | None = None,
        carried: Sequence[Sequence[str]] = (),
    ) -> None:
        self.env, self.roster, self.radio, self.mac, self.seed = env, roster, radio, mac, seed
        self.duration_s, self.warmup_s = duration_s, warmup_s
        self.links, self.payload_bytes = links, payload_bytes
        self.sensors = Sensors(sensors or SensorSettings(), links, seed)
        settings = {MAIN: (radio, mac), **(other_radios or {})}
        self.radios = {name: RadioGroup(self, k, name, *settings[name]) for k, name in enumerate(links.radio_names)}
        self.routing_radios = [group for group in self.radios.values() if group.links.carriers]
        """Those that take part in routing."""
        self.access_radio = self._main = self.radios[MAIN]
        """The one over which terminals are served."""
        self.heard_on = self._main
        """The radio that decoded the control message which the router is being told of."""
        self.choice: RadioChoice | None = None
        """None where `main` is the only radio."""
        if len(self.radios) > 1:
            self.choice = RadioChoice(self, [[self.radios[name] for name in names] for names in carried])
        self.level_sensors = self._main.level_sensors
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
        self._next_hops: list[dict[int, int]] = [{} for _ in self.mesh]  # by destination and node
        self._link_layers: list[LinkLayer] = []

    @property
    def link_layers(self) -> list[LinkLayer]:
        """For each of `radios`. They are built on first use, so that a run with no frames compiles and loads no MAC."""
        if not self._link_layers:
            interfaces = [Interface(Reception(self, g), g.radio, g.mac, g.level_sensors) for g in self.radios.values()]
            self._link_layers = start_link_layers(self.env, self.links, interfaces, self._largest_bytes, self.seed)
            for layer in self._link_layers:
                for node, alive in enumerate(self.alive):
                    if not alive:
                        layer.switch(node, False)
        return self._link_layers

    @property
    def link_layer(self) -> LinkLayer:
        """The MACs of the radio `main`."""
        return self._main.link_layer

    @property
    def has_sent(self) -> bool:
        """Whether any node has used a radio."""
        return bool(self._link_layers)

    def attach(self, terminals: list[int], access: Access, radio: str = MAIN) -> None:
        """Take these nodes out of the mesh, before routing starts. `access` carries their packets over `radio`.

        Any radio but `main` is then kept out of routing.
        """
        self.terminals = frozenset(terminals)
        self.access = access
        self.mesh = [node for node in self.mesh if node not in self.terminals]
        self.access_radio = self.radios[radio]
        if self.choice and radio != MAIN:
            self.access_radio.links.keep_apart()
            self.routing_radios.remove(self.access_radio)
            for groups in self.choice.carried:
                groups[:] = [group for group in groups if group is not self.access_radio]

    def random(self, purpose: str, node: int) -> random.Random:
        """A random generator that depends on the seed, purpose and node. Keep it, as each call starts it anew."""
        return streams.scalar_generator(self.seed, purpose, self.roster.names[node])

    def after(self, delay_s: float, action: Callable[..., Any], *args: Any) -> None:
        """Call `action(*args)` later. It is called even if the node concerned has failed by then."""
        self._calls.call_after(delay_s, action, args)

    # What a node knows of itself

    def queue_length(self, node: int) -> int:
        """The frames that wait at a node's radios, with those being sent."""
        length = 0
        for layer in self._link_layers:  # `sum` takes twice as long, and protocols ask for every packet
            length += layer.queue_length(node)
        return length

    def radio_of(self, node: int, name: str) -> RadioGroup:
        """The group of the node's radio of this name."""
        group = self.radios.get(name)
        if group is None or not group.links.carries(node):
            carried = [group.name for group in self.radios.values() if group.links.carries(node)]
            raise InputError(f"the node '{self.roster.names[node]}': {unknown('radio', name, carried)}")
        return group

    def radio_toward(self, node: int, neighbour: int, size_bytes: int = 0) -> RadioGroup:
        """The radio that a hop takes: the first of the node's on which it lately heard the neighbour."""
        if self.choice is None:
            return self._main
        if node in self.terminals or neighbour in self.terminals:
            return self.access_radio
        return self.choice.toward(node, neighbour, size_bytes)

    def battery_wh(self, node: int) -> float:
        """The energy left in a node's battery; infinite if it has none."""
        return self.battery(node)

    def neighbour_table(self, node: int) -> Mapping[int, Any]:
        """A `Neighbour` for each node whose beacons this one hears. It is empty if nobody sends beacons."""
        return (self.discovery or self.router).neighbour_table(node)

    # Control messages

    @cached_property
    def max_message_bytes(self) -> int:
        """The longest control message that fits one frame on every radio. A longer one is sent in fragments."""
        return min(group.max_message_bytes for group in self.routing_radios or [self._main])

    def split(self, entries: Sequence[_Entry], entry_bytes: int, header_bytes: int = 0) -> list[Sequence[_Entry]]:
        """Cut a list into parts that each fit one frame, so that a lost frame does not spoil the others."""
        most = max(1, (self.max_message_bytes - header_bytes) // entry_bytes)
        return [entries[first : first + most] for first in range(0, len(entries), most)]

    def broadcast(self, node: int, message: Any, size_bytes: int) -> None:
        """Send any object once on each of the node's radios, as a control message. `Router.hear` is told who got it.

        All receivers share the object, so do not change it afterwards. A failed node sends nothing.
        """
        groups = self.choice.carried[node] if self.choice else self.routing_radios
        if len(groups) == 1:
            self._send_message(groups[0], node, BROADCAST, message, size_bytes)
            return
        message = Repeated(message)
        for place, group in enumerate(groups):
            # Copies that started together on channels that overlap would destroy each other every time.
            earlier = [other for other in groups[:place] if other.overlaps(group, node)]
            if earlier:
                wait_s = sum(other.link_layer.hop_time_s(size_bytes) for other in earlier)
                self.after(wait_s, self._send_message, group, node, BROADCAST, message, size_bytes)
            else:
                self._send_message(group, node, BROADCAST, message, size_bytes)

    def unicast(self, node: int, neighbour: int, message: Any, size_bytes: int, radio: str | None = None) -> None:
        """Send a control message to one neighbour, with the MAC's retries. `radio` is as for `forward`."""
        if neighbour == BROADCAST and radio is None:
            return self.broadcast(node, message, size_bytes)
        group = self.radio_toward(node, neighbour) if radio is None else self.radio_of(node, radio)
        return self._send_message(group, node, neighbour, message, size_bytes)

    def _send_message(self, group: RadioGroup, node: int, neighbour: int, message: Any, size_bytes: int) -> None:
        if not (self.alive[node] and (self.choice is None or group.links.carries(node))):
            return
        most = group.max_message_bytes
        if size_bytes > most:
            message = Fragmented(message, -(-size_bytes // most))
            while size_bytes > most:
                group.link_layer.send(node, neighbour, message, most, True)
                size_bytes -= most
        group.link_layer.send(node, neighbour, message, size_bytes, True)

    # Packets

    def originate(self, flow: Flow, on_departure: Callable[[], None] | None = None) -> None:
        """Make the flow's next packet at its source. A broadcast takes a frame on each radio that a member needs."""
        source = flow.source
        if not flow.broadcast:
            self.dispatch(source, self._make_packet(flow, on_departure))
            return
        frames: dict[RadioGroup, BroadcastPackets] = defaultdict(BroadcastPackets)
        for member in flow.broadcast:
            packet = self._make_packet(member, on_departure if member is flow else None)
            frames[self.radio_toward(source, member.destination, flow.size_bytes)][member.destination] = packet
        for group, packets in frames.items():
            if not self.alive[source]:
                reason = "dead_node"
            elif not group.links.carries(source):
                reason = "no_route"
            elif not group.link_layer.send(source, BROADCAST, packets, flow.size_bytes, False):
                reason = "queue_full"
            else:
                continue
            for packet in packets.values():
                self.drop(packet, reason)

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

    def forward(self, node: int, next_hop: int, packet: Packet, radio: str | None = None) -> None:
        """Queue a packet for a neighbour. It is dropped if the queue is full, at the hop limit, or if it is too large.

        `radio` names one of the node's radios. By default it is the first on which the node lately heard the neighbour.
        """
        if not 0 <= next_hop < len(self.alive) or next_hop == node:
            raise ValueError(f"node {node} cannot forward a packet to {next_hop}")
        if not self.alive[node]:
            return self.drop(packet, "dead_node")
        if len(packet.path) > self._hop_limit:
            return self.drop(packet, "hop_limit")
        flow = packet.fate.flow
        size_bytes = flow.size_bytes + packet.header_bytes
        if radio is not None:
            group = self.radio_of(node, radio)
        elif self.choice is None:
            group = self._main
        else:
            group = self.radio_toward(node, next_hop, size_bytes)
            if not group.links.carries(node):
                return self.drop(packet, "no_route")
        if size_bytes > group.max_packet_bytes:
            group.warn_of_size()
            return self.drop(packet, "no_route")
        if not group.link_layer.send(node, next_hop, packet, size_bytes, False):
            return self.drop(packet, "queue_full")
        next_hops = self._next_hops[flow.destination]
        if next_hops.setdefault(node, next_hop) != next_hop:
            next_hops[node] = next_hop
            self.route_changes += 1
        if self.trace:
            by_access = node in self.terminals or next_hop in self.terminals
            why = "serving link" if by_access else self.router.explain(node, packet, next_hop)
            self.trace.add(self.env.now, packet, "forwarded", next_hop, why, group.name)
        return None

    def recall(self, node: int, next_hop: int) -> list[Packet]:
        """Take back the packets still queued for a neighbour. The caller must forward, drop or hold each."""
        return [packet for layer in self._link_layers for packet in layer.recall(node, next_hop)]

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
        holders = (*self._link_layers, self.router, self.access)
        packets = (packet for holder in holders if holder for held in holder.held() for packet in _packets_in(held))
        return {packet.fate for packet in packets if not packet.fate.delivered}

    # Failures

    def set_alive(self, node: int, alive: bool) -> None:
        """Fail a node, which loses its packets and its routing state, or bring it back."""
        if self.alive[node] == alive:
            return
        self.alive[node] = alive
        lost = [held for layer in self._link_layers for held in layer.switch(node, alive)]
        for payload, taken in lost:
            for packet in _packets_in(payload):
                settle(self, packet, "" if taken else "dead_node")
        if self.choice:
            self.choice.forget(node)
        if not alive and node not in self.terminals:
            (self.discovery or self.router).reset(node)
        for watcher in self.watchers:
            watcher(node, alive)


def _packets_in(payload: Any) -> Iterable[Packet]:
    if type(payload) is BroadcastPackets:
        return payload.values()
    return (payload,) if type(payload) is Packet else ()
