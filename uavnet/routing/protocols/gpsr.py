import math
from typing import TYPE_CHECKING, NamedTuple

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.estimation.link import Vector
from uavnet.routing.estimation.settings import MetricProtocol
from uavnet.routing.sensing import SensingRouter
from uavnet_channels._models import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

GREEDY_HEADER_BYTES, PERIMETER_HEADER_BYTES = 16, 56


@register("gpsr")
class Gpsr(MetricProtocol):
    """Geographic routing, from Karp and Kung, "GPSR: greedy perimeter stateless routing for wireless networks".

    A node picks the neighbour with the most progress, in three dimensions, for the link's cost. Where none is nearer
    to the destination, the packet walks round the void by the right-hand rule, on the Gabriel graph of the nodes as
    seen from above. That walk is sure to end only where links depend on horizontal distance alone. The source is told
    where the destination is, free of charge, as in the paper.
    """

    extrapolate: bool = Field(default=True, description="Move each neighbour on from its beacon, at its velocity")

    def start(self, network: "Network") -> Router:
        return GpsrRouter(network, self)


class _Walk(NamedTuple):
    """The state of a packet in perimeter mode."""

    entered_m: Vector
    crossed: float
    """Where it entered the present face, as a share of the line from `entered_m` to the destination."""
    first_edge: tuple[int, int]
    previous_m: Vector
    previous: int


class _Header(NamedTuple):
    target: int
    target_m: Vector
    walk: _Walk | None


class GpsrRouter(SensingRouter):
    def __init__(self, network: "Network", settings: Gpsr) -> None:
        super().__init__(network, settings, motion=True, handshake=False)
        self._extrapolate = settings.extrapolate

    def route(self, node: int, packet: Packet) -> None:
        if (choice := self._choose(node, packet)) is None:
            self.network.drop(packet, "no_route")
            return
        next_hop, header = choice
        packet.header, packet.header_bytes = header, PERIMETER_HEADER_BYTES if header.walk else GREEDY_HEADER_BYTES
        self.network.forward(node, next_hop, packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        return self._choose(node, packet) is not None

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        left_m = math.dist(self._position(node), packet.header.target_m)
        return f"{'perimeter' if packet.header.walk else 'greedy'}, {left_m:.0f} m to go"

    def _position(self, node: int) -> Vector:
        x, y, z = self.network.links.position_m(node, self.env.now).tolist()
        return x, y, z

    def _choose(self, node: int, packet: Packet) -> tuple[int, _Header] | None:
        costs, heard, now = self.neighbours.costs[node], self.neighbours.heard[node], self.env.now
        if self._extrapolate:
            around = {other: heard[other].beacon.position_at(now) for other in costs}
        else:
            around = {other: heard[other].beacon.position_m for other in costs}
        target, header = packet.target, packet.header
        if target in around:
            header = _Header(target, around[target], None)
        elif header is None or header.target != target:
            header = _Header(target, self._position(target), None)
        here, there, walk = self._position(node), header.target_m, header.walk
        left_m = math.dist(here, there)
        # A packet that this node has already sent on is back after a broken link, and starts afresh.
        if walk is None or left_m < math.dist(walk.entered_m, there) or walk.previous == node:
            best, most = (target if target in around else None), 0.0
            for other, position_m in around.items():
                if (worth := (left_m - math.dist(position_m, there)) / costs[other]) > most:
                    best, most = other, worth
            if best is not None:
                return best, header if walk is None else _Header(target, there, None)
            walk = None
        step = _walk_on(node, here, there, around, walk)
        return None if step is None else (step[0], _Header(target, there, step[1]))


def _walk_on(
    node: int, here: Vector, there: Vector, around: dict[int, Vector], walk: _Walk | None
) -> tuple[int, _Walk] | None:
    """The next hop round a face, or None if the packet has been all the way round."""
    bearings = {other: _bearing(here, p) for other, p in around.items() if _is_gabriel_edge(here, p, around)}
    if not bearings:
        return None

    def next_after(bearing: float, arrived_from: int | None) -> int:
        """The first edge counterclockwise; the one just used comes last."""
        return min(
            bearings, key=lambda other: math.tau if other == arrived_from else (bearings[other] - bearing) % math.tau
        )

    if walk is None:
        hop = next_after(_bearing(here, there), None)
        return hop, _Walk(here, 0.0, (node, hop), here, node)
    hop = next_after(bearings.get(walk.previous, _bearing(here, walk.previous_m)), walk.previous)
    crossed, changed_face = walk.crossed, False
    while crossed < (crossing := _crossing(walk.entered_m, there, here, around[hop])):
        crossed, changed_face = crossing, True
        hop = next_after(bearings[hop], hop)
    if not changed_face and (node, hop) == walk.first_edge:
        return None
    return hop, _Walk(walk.entered_m, crossed, (node, hop) if changed_face else walk.first_edge, here, node)


def _bearing(origin: Vector, point: Vector) -> float:
    return math.atan2(point[1] - origin[1], point[0] - origin[0])


def _is_gabriel_edge(a: Vector, b: Vector, around: dict[int, Vector]) -> bool:
    """Whether, seen from above, no other neighbour lies in or on the circle that has a and b for its diameter."""
    return not any(
        (a[0] - w[0]) * (b[0] - w[0]) + (a[1] - w[1]) * (b[1] - w[1]) <= 0 and w[:2] != a[:2] and w[:2] != b[:2]
        for w in around.values()
    )


def _crossing(start: Vector, end: Vector, a: Vector, b: Vector) -> float:
    """How far from start to end, as a share, the edge a–b cuts that line when seen from above; 0 if it does not."""
    lx, ly, ex, ey = end[0] - start[0], end[1] - start[1], b[0] - a[0], b[1] - a[1]
    dx, dy, det = a[0] - start[0], a[1] - start[1], lx * ey - ly * ex
    if det == 0:
        return 0.0
    along_line, along_edge = (dx * ey - dy * ex) / det, (dx * ly - dy * lx) / det
    # Rounded, so that an edge met from either end gives the same share.
    return round(along_line, 9) if 0 < along_edge < 1 and along_line <= 1 else 0.0
