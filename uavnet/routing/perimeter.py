"""The walk round a void in geographic routing: the right-hand rule on a planar subgraph, seen from above."""

import math
import random
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import cache

from uavnet.routing.metrics.link import Vector


@dataclass(slots=True)
class PerimeterState:
    """What a packet in perimeter mode carries."""

    entered_m: Vector
    crossed: float
    """Where it entered the present face, as a share of the line from `entered_m` to the destination."""
    edges: tuple[int, ...]
    """Those taken on the present face, each as two 16-bit node numbers. To take one again is to have gone round.

    The first alone would do on a planar graph, but on another a walk may fall into a circle that it is no part of.
    """
    previous: int
    previous_m: Vector


@cache
def tie_breaker(node: int) -> tuple[float, float]:
    """What everyone adds to a node's east and north: up to a centimetre, and a function of its address alone.

    The right-hand rule needs distinct bearings. Nodes that share a spot, are stacked or lie in a line have none.
    """
    rng = random.Random(node)
    return rng.uniform(-0.01, 0.01), rng.uniform(-0.01, 0.01)


def planar_bearings(
    here: Vector, neighbours: Mapping[int, Vector], heard_by: Mapping[int, Container[int]]
) -> dict[int, float]:
    """The bearing of each neighbour on the Gabriel graph.

    An edge goes if another node lies in the circle that has it for diameter, and both its ends hear that node.
    Without that second condition, fading would cut edges that have no way round.
    """
    x, y, _ = here
    offsets = [(other, east - x, north - y) for other, (east, north, _) in neighbours.items()]
    offsets.sort(key=lambda offset: math.hypot(offset[1], offset[2]))
    bearings = {}
    for place, (other, east, north) in enumerate(offsets):
        for witness, e, n in offsets[:place]:  # only a nearer node can lie in the circle
            if e * (e - east) + n * (n - north) < 0.0 and witness in heard_by[other]:
                break
        else:
            bearings[other] = math.atan2(north, east)
    return bearings


def next_perimeter_hop(
    node: int,
    here: Vector,
    target_m: Vector,
    neighbours: Mapping[int, Vector],
    bearings: dict[int, float],
    walk: PerimeterState | None,
) -> tuple[int, PerimeterState] | None:
    """The next hop round a face, or None if the packet has been all the way round."""
    if not bearings:
        return None
    if walk is None:
        hop = _next_after(bearings, _bearing(here, target_m), None)
        return hop, PerimeterState(here, 0.0, (node << 16 | hop,), node, here)
    entered_m, crossed, edges, previous = walk.entered_m, walk.crossed, walk.edges, walk.previous
    hop = _next_after(
        bearings, bearings[previous] if previous in bearings else _bearing(here, walk.previous_m), previous
    )
    while crossed < (crossing := _crossing(entered_m, target_m, here, neighbours[hop])):
        crossed = crossing
        edges = ()
        hop = _next_after(bearings, bearings[hop], hop)
    if (edge := node << 16 | hop) in edges:
        return None
    return hop, PerimeterState(entered_m, crossed, edges + (edge,), node, here)


def _next_after(bearings: dict[int, float], bearing: float, came_by: int | None) -> int:
    """The first edge counterclockwise from a bearing; the one just used comes last."""
    best, least = -1, math.inf
    for other, own in bearings.items():
        turn = math.tau if other == came_by else (own - bearing) % math.tau
        if turn < least:
            best, least = other, turn
    return best


def _bearing(origin: Vector, point: Vector) -> float:
    return math.atan2(point[1] - origin[1], point[0] - origin[0])


def _crossing(start: Vector, end: Vector, a: Vector, b: Vector) -> float:
    """How far from start to end, as a share, the edge a–b cuts that line when seen from above; 0 if it does not."""
    lx, ly, ex, ey = end[0] - start[0], end[1] - start[1], b[0] - a[0], b[1] - a[1]
    dx = a[0] - start[0]
    dy = a[1] - start[1]
    det = lx * ey - ly * ex
    if det == 0.0:
        return 0.0
    along_line, along_edge = (dx * ey - dy * ex) / det, (dx * ly - dy * lx) / det
    # Rounded, so that an edge met from either end gives the same share.
    return round(along_line, 9) if 0.0 < along_edge < 1.0 and 0.0 < along_line <= 1.0 else 0.0
