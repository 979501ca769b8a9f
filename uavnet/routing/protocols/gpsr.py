import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.metrics.link import Vector
from uavnet.routing.perimeter import Walk, planar_bearings, tie_breaker, walk_on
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
    walk: Walk | None = None
    arrived_as: Walk | None = None
    """The walk as the sender had it, which it goes back to if the link breaks. It is not sent."""


@dataclass(slots=True)
class _View:
    """Where a node takes itself and its neighbours to be."""

    tick: int
    here: Vector
    around: dict[int, Vector]
    suspect: dict[int, Vector]
    bearings: dict[int, float] | None = None


class _Places(dict[tuple[int, Beacon], Vector]):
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
        super().__init__(network, settings, grace_s=grace_s, motion=True, on_change=self._forget_view)
        self._extrapolate = settings.extrapolate
        self._tick_s = settings.hello_interval_s / 2
        self._views: list[_View | None] = [None for _ in network.alive]
        self._places = _Places(0.0, settings.extrapolate)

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
        left_m = math.dist(self._view(node).here, packet.header.target_m)
        return f"{'perimeter' if packet.header.walk else 'greedy'}, {left_m:.0f} m to go"

    def _position(self, node: int, time_s: float) -> Vector:
        """Where a node is, by its present position and velocity."""
        now = self.env.now
        x, y, z, u, v, w = self.network.links.motion(node, now)
        ahead_s = time_s - now
        return _shifted(node, (x + u * ahead_s, y + v * ahead_s, z + w * ahead_s))

    def suspects_changed(self, node: int, by_mac: bool) -> None:
        self._forget_view(node)

    def _forget_view(self, node: int) -> None:
        self._views[node] = None

    def _view(self, node: int) -> _View:
        """Renewed twice a beacon interval, by all nodes for the same moment, so that they agree on the geometry."""
        tick, view = int(self.env.now / self._tick_s), self._views[node]
        if view is None or view.tick != tick:
            time_s, heard = (tick + 0.5) * self._tick_s, self.neighbours.heard[node]
            if self._places.time_s != time_s:
                self._places = _Places(time_s, self._extrapolate)
            places = self._places
            around = {other: places[other, heard[other].beacon] for other in self.neighbours.costs[node]}
            suspect = {other: around.pop(other) for other in self.suspect[node]}
            view = self._views[node] = _View(tick, self._position(node, time_s), around, suspect)
        return view

    def _choose(self, node: int, packet: Packet) -> tuple[int, _Header] | None:
        view, costs = self._view(node), self.neighbours.costs[node]
        around = view.around
        target, header = packet.target, packet.header
        if target in around:
            header = _Header(target, around[target])
        elif header is None or header.target != target:
            header = _Header(target, self._position(target, self.env.now))
        here, there, walk = view.here, header.target_m, header.walk
        if walk is not None and walk.previous == node:
            walk = header.arrived_as
        left_m = math.dist(here, there)
        if walk is None or target in around or left_m < math.dist(walk.entered_m, there) - ROUNDING_M:
            best = _most_progress(around, costs, there, left_m)
            if target in around and (best is None or walk is not None):
                best = target
            if best is None and not self.is_salvaging:
                best = _most_progress(view.suspect, costs, there, left_m)
            if best is not None:
                return best, header if header.walk is None else _Header(target, there)
            walk = None
        if view.bearings is None:
            heard = self.neighbours.heard[node]
            view.bearings = planar_bearings(here, around, {other: heard[other].beacon.heard or () for other in around})
        step = walk_on(node, here, there, around, view.bearings, walk)
        return None if step is None else (step[0], _Header(target, there, step[1], walk))


def _shifted(node: int, position_m: Vector) -> Vector:
    east_m, north_m = tie_breaker(node)
    return position_m[0] + east_m, position_m[1] + north_m, position_m[2]


def _most_progress(around: dict[int, Vector], costs: dict[int, float], there: Vector, left_m: float) -> int | None:
    best, most = None, 0.0
    for other, position_m in around.items():
        if (progress_m := left_m - math.dist(position_m, there)) > 0.0 and (worth := progress_m / costs[other]) > most:
            best, most = other, worth
    return best
