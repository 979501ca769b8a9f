import math
from collections.abc import Container
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.metrics.link import Vector
from uavnet.routing.perimeter import PerimeterState, next_perimeter_hop, planar_bearings, tie_breaker
from uavnet.routing.sensing import LastResortRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

GREEDY_HEADER_BYTES, PERIMETER_HEADER_BYTES, EDGE_BYTES = 16, 48, 2
ROUNDING_M = 1e-6
"""Two distances that differ by less than this count as equal."""


@register("gpsr")
class Gpsr(MetricProtocol):
    """Geographic routing, from Karp and Kung, "GPSR: greedy perimeter stateless routing for wireless networks".

    A node picks the neighbour with the most progress, in three dimensions, for the link's cost. Where none is nearer
    to the destination, the packet walks round the void by the right-hand rule, on the Gabriel graph of the nodes as
    seen from above. That walk is sure to end only where links depend on horizontal distance alone. The source is told
    where the destination is, free of charge, as in the paper.
    """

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
    def most_header_bytes(self) -> int:
        return PERIMETER_HEADER_BYTES + EDGE_BYTES * self.hop_limit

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
    """Where a node takes itself and its neighbours to be."""

    time_s: float
    until_s: float
    here: Vector
    neighbours: dict[int, Vector]
    links: list[tuple[int, Vector, float]]
    """Each neighbour with its position and its cost."""
    greedy: dict[Vector, int | None] = field(default_factory=dict)
    """The greedy next hop toward each position that has been asked for."""
    bearings: dict[int, float] | None = None
    """Of the planar graph's edges; worked out when first needed."""


class GpsrRouter(LastResortRouter):
    def __init__(self, network: "Network", settings: Gpsr) -> None:
        grace_s = settings.hello_interval_s / 4
        super().__init__(network, settings, grace_s=grace_s, motion=True, on_lost=self._forget_map)
        self._settings = settings
        self._maps: list[_LocalMap | None] = [None for _ in network.alive]
        # Where each beacon puts its sender at one time: the same for all who heard it, and so worked out once.
        self._predicted: dict[Beacon, Vector] = {}
        self._predicted_s = math.nan

    def route(self, node: int, packet: Packet) -> None:
        if (choice := self._choose(node, packet)) is None:
            self.network.drop(packet, "no_route")
            return
        next_hop, header = choice
        packet.header, walk = header, header.walk
        packet.header_bytes = PERIMETER_HEADER_BYTES + EDGE_BYTES * len(walk.edges) if walk else GREEDY_HEADER_BYTES
        self.network.forward(node, next_hop, packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        """A walk cannot leave out an edge. And where frames wait, more tries would only add to the collisions."""
        if packet.header.walk or packet.reroutes > self._settings.max_reroutes or self.network.queue_length(node) > 1:
            return False
        return self._choose(node, packet) is not None

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        left_m = math.dist(self._draw_map(node).here, packet.header.target_m)
        return f"{'perimeter' if packet.header.walk else 'greedy'}, {left_m:.0f} m to go"

    def suspects_changed(self, node: int, by_mac: bool) -> None:
        if local := self._maps[node]:
            local.greedy.clear()

    def reset(self, node: int) -> None:
        super().reset(node)
        self._forget_map(node)

    def _position(self, node: int, time_s: float) -> Vector:
        """Where a node is, by its present position and velocity."""
        now = self.env.now
        x, y, z, u, v, w = self.network.links.motion(node, now)
        ahead_s = time_s - now
        return _shifted(node, (x + u * ahead_s, y + v * ahead_s, z + w * ahead_s))

    def _forget_map(self, node: int, lost_neighbour: int | None = None) -> None:
        self._maps[node] = None

    def _draw_map(self, node: int) -> _LocalMap:
        """A map holds for half a beacon interval. All nodes draw theirs for its middle, so that they agree."""
        settings, now, predicted = self._settings, self.env.now, self._predicted
        interval_s, penalty = settings.hello_interval_s, settings.missed_beacon_penalty
        time_s = (int(2 * now / interval_s) + 0.5) * interval_s / 2
        if self._predicted_s != time_s:
            predicted.clear()
            self._predicted_s = time_s
        heard, neighbours, links = self.neighbours.heard[node], {}, []
        for other, cost in self.neighbours.costs[node].items():
            known = heard[other]
            if (position_m := predicted.get(beacon := known.beacon)) is None:
                announced_m = beacon.position_at(time_s) if settings.extrapolate else beacon.position_m
                position_m = predicted[beacon] = _shifted(other, announced_m)
            neighbours[other] = position_m
            links.append((other, position_m, cost * (1 + penalty * ((now - known.heard_s) // interval_s))))
        return _LocalMap(time_s, time_s + interval_s / 4, self._position(node, time_s), neighbours, links)

    def _choose(self, node: int, packet: Packet) -> tuple[int, _Header] | None:
        local = self._maps[node]
        if local is None or local.until_s <= self.env.now or not local.links:
            local = self._maps[node] = self._draw_map(node)
        here, neighbours, target, header = local.here, local.neighbours, packet.target, packet.header
        if target in neighbours:
            if header is not None and header.walk is not None:
                return target, _Header(target, neighbours[target])
            header = _Header(target, neighbours[target])
        elif header is None or header.target != target:
            header = _Header(target, self._position(target, local.time_s))
        target_m, walk = header.target_m, header.walk
        if walk is not None and walk.previous == node:
            walk = header.arrived_as
        if walk is None or math.dist(here, target_m) < math.dist(walk.entered_m, target_m) - ROUNDING_M:
            if target_m not in local.greedy:
                local.greedy[target_m] = _most_progress(local, self.suspect[node], target_m)
            if (best := local.greedy[target_m]) is not None:
                return best, header if header.walk is None else _Header(target, target_m)
            walk = None
        if local.bearings is None:
            heard = self.neighbours.heard[node]
            heard_by = {other: heard[other].beacon.heard or () for other in neighbours}
            local.bearings = planar_bearings(here, neighbours, heard_by)
        step = next_perimeter_hop(node, here, target_m, neighbours, local.bearings, walk)
        return None if step is None else (step[0], _Header(target, target_m, step[1], walk))


def _shifted(node: int, position_m: Vector) -> Vector:
    east_m, north_m = tie_breaker(node)
    return position_m[0] + east_m, position_m[1] + north_m, position_m[2]


def _most_progress(local: _LocalMap, suspect: Container[int], target_m: Vector) -> int | None:
    """The neighbour with the most progress for its cost.

    A suspect link comes last, but before a walk: the other nodes still count on it, so they would not see a void here.
    """
    best, last_resort, most, most_suspect, dist = None, None, 0.0, 0.0, math.dist
    left_m = dist(local.here, target_m)
    for other, position_m, cost in local.links:
        if (worth := (left_m - dist(position_m, target_m)) / cost) > most:
            if other not in suspect:
                best, most = other, worth
            elif worth > most_suspect:
                last_resort, most_suspect = other, worth
    return last_resort if best is None else best
