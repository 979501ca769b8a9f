import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.local_maps import NO_PROGRESS, LocalMaps, pack_announcement, pack_link
from uavnet.routing.metrics.link import Vector
from uavnet.routing.perimeter import PerimeterState, next_perimeter_hop, planar_bearings, tie_breaker
from uavnet.routing.sensing import LastResortRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

GREEDY_HEADER_BYTES, PERIMETER_HEADER_BYTES, EDGE_BYTES = 16, 48, 2
ROUNDING_M = 1e-6
"""Two distances that differ by less than this count as equal."""
BUSY_SHARE = 0.1
"""A node is busy if it has lately been receiving frames, for itself or for others, for this share of the time."""


@register("gpsr")
class Gpsr(MetricProtocol):
    """Geographic routing, from Karp and Kung, "GPSR: greedy perimeter stateless routing for wireless networks".

    A node picks the neighbour with the most progress, in three dimensions, for the link's cost. Where none is nearer
    to the destination, the packet walks round the void by the right-hand rule, on the Gabriel graph of the nodes as
    seen from above. That walk is sure to end only where links depend on horizontal distance alone. The source is told
    where the destination is, free of charge, as in the paper. The packet carries that position unchanged until it
    reaches a neighbour of the destination. It is dropped as `no_route` if its walk would take an edge again.

    A packet that the MAC gave up on is routed again only in greedy mode, and only if no other frame waits. A failing
    link is given up after a quarter of a beacon interval. A node that spends over a tenth of its time receiving waits
    for two intervals, so it takes longer to find a way round a neighbour that has really gone.
    """

    _reads = ("positions",)

    hold_intervals: float = Field(
        default=4.5, gt=1, le=1000, description="A neighbour is lost after this many intervals of silence"
    )
    extrapolate: bool = Field(default=True, description="Move each neighbour on from its beacon, at its velocity")
    missed_beacon_penalty: float = Field(
        default=2, ge=0, le=1000, description="Each overdue beacon adds this multiple of its cost to a link"
    )
    max_reroutes: int = Field(
        default=2, ge=0, le=255, description="How often a packet is routed again after the MAC has given up on it"
    )

    @property
    def uses_true_values(self) -> bool:
        """The source is told the destination's own fix, which no frame has carried."""
        return True

    @property
    def is_bound(self) -> bool:
        """A real swarm can have a location service, so GPSR is ranked with the others."""
        return False

    @property
    def most_header_bytes(self) -> int:
        return PERIMETER_HEADER_BYTES + EDGE_BYTES * self.hop_limit

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "missed_beacon_penalty": {"low": 0, "high": 4},
            "max_reroutes": {"low": 0, "high": 8},
        }

    def start(self, network: "Network") -> Router:
        return GpsrRouter(network, self)


@dataclass(slots=True)
class _Header:
    target: int
    target_m: Vector
    walk: PerimeterState | None = None
    """None in greedy mode."""
    arrived_as: PerimeterState | None = None
    """The walk as the sender had it, which it goes back to if it takes the packet back. It is not sent."""


@dataclass(slots=True)
class _LocalMap:
    """What a node keeps beside its row of `LocalMaps`."""

    time_s: float
    until_s: float
    here: Vector
    members: tuple[int, ...]
    """Its neighbours."""
    neighbours: dict[int, Vector] | None = None
    """Their positions; read when first needed."""
    bearings: dict[int, float] | None = None
    """Of the planar graph's edges; worked out when first needed."""


class GpsrRouter(LastResortRouter):
    """Chooses each hop on the node's map of its neighbours, which is drawn when a packet needs it."""

    def __init__(self, network: "Network", settings: Gpsr) -> None:
        super().__init__(network, settings, motion=True, on_lost=self._forget_map)
        self._interval_s = settings.hello_interval_s
        self._settings = settings
        self._maps: list[_LocalMap | None] = [None for _ in network.alive]
        # At each node's last two beacons: the time, and its time spent receiving by then.
        self._receiving = [((0.0, 0.0), (0.0, 0.0)) for _ in network.alive]
        self._local_maps = LocalMaps(len(network.alive), self._interval_s, settings.missed_beacon_penalty)

    def beacon_payload(self, node: int) -> tuple[bytes, int]:
        """The motion that every beacon carries, in the form that the maps are drawn from."""
        now = self.env.now
        x, y, z, *velocity_mps = self.network.sensors.motion(node, now)
        self._receiving[node] = self._receiving[node][1], (now, self._received_s(node))
        east_m, north_m = tie_breaker(node)
        velocity_mps = velocity_mps if self._settings.extrapolate else [0.0] * 3
        return pack_announcement(node, now, x + east_m, y + north_m, z, *velocity_mps), 0

    def route(self, node: int, packet: Packet) -> None:
        if (choice := self._choose(node, packet)) is None:
            self.network.drop(packet, "no_route")
            return
        next_hop, header = choice
        packet.header = header
        walk = header.walk
        packet.header_bytes = PERIMETER_HEADER_BYTES + EDGE_BYTES * len(walk.edges) if walk else GREEDY_HEADER_BYTES
        self.network.forward(node, next_hop, packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        """A walk cannot leave out an edge. And where frames wait, more tries would only add to the collisions.

        For the same reason, a busy node tries again only if it has a greedy hop over a sound link.
        """
        if packet.header.walk or packet.reroutes > self._settings.max_reroutes or self.network.queue_length(node) > 1:
            return False
        if (choice := self._choose(node, packet)) is None:
            return False
        next_hop, header = choice
        is_sound = header.walk is None and next_hop not in self.suspect[node]
        return is_sound or not self._is_busy(node)

    def grace_s(self, node: int) -> float:
        """At a busy node, collisions are the likelier cause. To give up such a link would open a void that is none."""
        return self._interval_s * (2 if self._is_busy(node) else 1 / 4)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        left_m = math.dist(self._position(node, self._map_time_s()), packet.header.target_m)
        return f"{'perimeter' if packet.header.walk else 'greedy'}, {left_m:.0f} m to go"

    def reset(self, node: int) -> None:
        super().reset(node)
        self._forget_map(node)

    def _is_busy(self, node: int) -> bool:
        since_s, received_s = self._receiving[node][0]
        return self._received_s(node) - received_s > BUSY_SHARE * (self.env.now - since_s)

    def _received_s(self, node: int) -> float:
        return sum([group.link_layer.busy_s(node)[1] for group in self.network.routing_radios])

    def _position(self, node: int, time_s: float) -> Vector:
        """Where a node takes itself to be, by its present position and velocity."""
        now = self.env.now
        x, y, z, u, v, w = self.network.sensors.motion(node, now)
        ahead_s = time_s - now
        east_m, north_m = tie_breaker(node)
        return x + u * ahead_s + east_m, y + v * ahead_s + north_m, z + w * ahead_s

    def _forget_map(self, node: int, lost_neighbour: int | None = None) -> None:
        self._maps[node] = None

    def _map_time_s(self) -> float:
        """A map holds for half a beacon interval. All nodes draw theirs for its middle, so that they agree."""
        return (int(2 * self.env.now / self._interval_s) + 0.5) * self._interval_s / 2

    def _draw_map(self, node: int) -> _LocalMap:
        time_s = self._map_time_s()
        heard = self.neighbours.heard[node]
        costs = self.neighbours.costs[node]
        links = []
        for other, cost in costs.items():
            known = heard[other]
            links.append(known.beacon.payload + pack_link(known.heard_s, cost))
        here = self._position(node, time_s)
        self._local_maps.draw(node, here, links, time_s, self.env.now)
        return _LocalMap(time_s, time_s + self._interval_s / 4, here, tuple(costs))

    def _neighbours(self, node: int, local: _LocalMap) -> dict[int, Vector]:
        if local.neighbours is None:
            local.neighbours = self._local_maps.neighbours(node, len(local.members))
        return local.neighbours

    def _choose(self, node: int, packet: Packet) -> tuple[int, _Header] | None:
        """The next hop and the header to send: greedy, unless a walk is no nearer than where it began. Or no way."""
        local = self._maps[node]
        if local is None or local.until_s <= self.env.now or not local.members:
            local = self._maps[node] = self._draw_map(node)
        target = packet.target
        header = packet.header
        if target in local.members:
            target_m = self._neighbours(node, local)[target]
            if header is not None and header.walk is not None:
                return target, _Header(target, target_m)
            header = _Header(target, target_m)
        elif header is None or header.target != target:
            header = _Header(target, self._position(target, local.time_s))
        target_m = header.target_m
        walk = header.walk
        if walk is not None and walk.previous == node:  # the node has taken the packet back
            walk = header.arrived_as
        if walk is None or math.dist(local.here, target_m) < math.dist(walk.entered_m, target_m) - ROUNDING_M:
            if (best := self._local_maps.most_progress(node, target_m, self.suspect[node])) != NO_PROGRESS:
                return best, header if header.walk is None else _Header(target, target_m)
            walk = None
        return self._walk_on(node, local, target, target_m, walk)

    def _walk_on(
        self, node: int, local: _LocalMap, target: int, target_m: Vector, walk: PerimeterState | None
    ) -> tuple[int, _Header] | None:
        """The next step of a walk, or the first if there is none yet."""
        neighbours = self._neighbours(node, local)
        if local.bearings is None:
            heard = self.neighbours.heard[node]
            heard_by = {other: heard[other].beacon.heard or () for other in neighbours}
            local.bearings = planar_bearings(local.here, neighbours, heard_by)
        step = next_perimeter_hop(node, local.here, target_m, neighbours, local.bearings, walk)
        if step is None:
            return None
        next_hop, onward = step
        return next_hop, _Header(target, target_m, walk=onward, arrived_as=walk)
