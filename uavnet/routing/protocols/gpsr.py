import math
from dataclasses import dataclass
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
    arrived_as: PerimeterState | None = None
    """The walk as the sender had it, which it goes back to if the link breaks. It is not sent."""


@dataclass(slots=True)
class _LocalMap:
    """Where a node takes itself and its neighbours to be."""

    tick: int
    here: Vector
    neighbours: dict[int, Vector]
    suspect: dict[int, Vector]
    bearings: dict[int, float] | None = None


class _PredictedPositions(dict[tuple[int, Beacon], Vector]):
    """Where each beacon puts its sender at one time: the same for all who heard it, and so worked out once."""

    def __init__(self, time_s: float, extrapolate: bool) -> None:
        self.time_s, self._extrapolate = time_s, extrapolate

    def __missing__(self, key: tuple[int, Beacon]) -> Vector:
        node, beacon = key
        place = self[key] = _shifted(node, beacon.position_at(self.time_s) if self._extrapolate else beacon.position_m)
        return place


class GpsrRouter(LastResortRouter):
    def __init__(self, network: "Network", settings: Gpsr) -> None:
        grace_s = settings.hello_interval_s / 4
        super().__init__(network, settings, grace_s=grace_s, motion=True, on_change=self._forget_map)
        self._extrapolate = settings.extrapolate
        self._tick_s = settings.hello_interval_s / 2
        self._maps: list[_LocalMap | None] = [None for _ in network.alive]
        self._predicted = _PredictedPositions(0.0, settings.extrapolate)

    def route(self, node: int, packet: Packet) -> None:
        if (choice := self._choose(node, packet)) is None:
            self.network.drop(packet, "no_route")
            return
        next_hop, header = choice
        packet.header, walk = header, header.walk
        packet.header_bytes = PERIMETER_HEADER_BYTES + EDGE_BYTES * len(walk.edges) if walk else GREEDY_HEADER_BYTES
        self.network.forward(node, next_hop, packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        return self._choose(node, packet) is not None

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        left_m = math.dist(self._local_map(node).here, packet.header.target_m)
        return f"{'perimeter' if packet.header.walk else 'greedy'}, {left_m:.0f} m to go"

    def _position(self, node: int, time_s: float) -> Vector:
        """Where a node is, by its present position and velocity."""
        now = self.env.now
        x, y, z, u, v, w = self.network.links.motion(node, now)
        ahead_s = time_s - now
        return _shifted(node, (x + u * ahead_s, y + v * ahead_s, z + w * ahead_s))

    def suspects_changed(self, node: int, by_mac: bool) -> None:
        self._forget_map(node)

    def _forget_map(self, node: int) -> None:
        self._maps[node] = None

    def _local_map(self, node: int) -> _LocalMap:
        """Renewed twice a beacon interval, by all nodes for the same moment, so that they agree on the geometry."""
        tick, local = int(self.env.now / self._tick_s), self._maps[node]
        if local is None or local.tick != tick:
            time_s, heard = (tick + 0.5) * self._tick_s, self.neighbours.heard[node]
            if self._predicted.time_s != time_s:
                self._predicted = _PredictedPositions(time_s, self._extrapolate)
            predicted = self._predicted
            neighbours = {other: predicted[other, heard[other].beacon] for other in self.neighbours.costs[node]}
            suspect = {other: neighbours.pop(other) for other in self.suspect[node]}
            local = self._maps[node] = _LocalMap(tick, self._position(node, time_s), neighbours, suspect)
        return local

    def _choose(self, node: int, packet: Packet) -> tuple[int, _Header] | None:
        local, costs = self._local_map(node), self.neighbours.costs[node]
        neighbours = local.neighbours
        target, header = packet.target, packet.header
        if target in neighbours:
            header = _Header(target, neighbours[target])
        elif header is None or header.target != target:
            header = _Header(target, self._position(target, self.env.now))
        here, target_m, walk = local.here, header.target_m, header.walk
        if walk is not None and walk.previous == node:
            walk = header.arrived_as
        left_m = math.dist(here, target_m)
        if walk is None or target in neighbours or left_m < math.dist(walk.entered_m, target_m) - ROUNDING_M:
            best = _most_progress(neighbours, costs, target_m, left_m)
            if target in neighbours and (best is None or walk is not None):
                best = target
            if best is None and not self.is_salvaging:
                best = _most_progress(local.suspect, costs, target_m, left_m)
            if best is not None:
                return best, header if header.walk is None else _Header(target, target_m)
            walk = None
        if local.bearings is None:
            heard = self.neighbours.heard[node]
            local.bearings = planar_bearings(
                here, neighbours, {other: heard[other].beacon.heard or () for other in neighbours}
            )
        step = next_perimeter_hop(node, here, target_m, neighbours, local.bearings, walk)
        return None if step is None else (step[0], _Header(target, target_m, step[1], walk))


def _shifted(node: int, position_m: Vector) -> Vector:
    east_m, north_m = tie_breaker(node)
    return position_m[0] + east_m, position_m[1] + north_m, position_m[2]


def _most_progress(
    neighbours: dict[int, Vector], costs: dict[int, float], target_m: Vector, left_m: float
) -> int | None:
    best, most = None, 0.0
    for other, position_m in neighbours.items():
        progress_m = left_m - math.dist(position_m, target_m)
        if progress_m > 0.0 and (worth := progress_m / costs[other]) > most:
            best, most = other, worth
    return best
