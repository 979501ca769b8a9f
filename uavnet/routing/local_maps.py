"""Where each node takes its neighbours to be, and which of them makes the most progress toward a point."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavnet.routing.metrics.link import Vector
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import bind, inline_kernel, kernel
from uavnet_channels.toolkit.records import Record, Records

NO_PROGRESS = -1

pack_announcement = struct.Struct("q7d").pack
"""A node, the time of its beacon, its position and its velocity: the start of a `Heard`."""
pack_link = struct.Struct("2d").pack
"""When that beacon was heard, and the link's cost: the rest of a `Heard`."""


class Heard(Record):
    """A neighbour's latest beacon, as `pack_announcement` and `pack_link` lay it out."""

    node: int
    sent_s: float
    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    heard_s: float
    cost: float


class Place(Record):
    """A node on a map. The first of a row is the map's owner, and its `node` is the number of neighbours."""

    node: int
    x: float
    y: float
    z: float
    cost: float


@dataclass(frozen=True, eq=False)
class _Store(Arrays):
    heard: Records[Heard]
    """Room for what the map being drawn is made from."""
    places: Any
    """A row of `Place`s for each node."""


class LocalMaps:
    """A link costs `penalty` times its cost more for each `interval_s` since its beacon was heard."""

    def __init__(self, count: int, interval_s: float, penalty: float) -> None:
        self._store = store = _Store(Heard.zeros(count), np.zeros((count, 1), Place.dtype))
        self._heard_bytes = np.asarray(store.heard).view(np.uint8).data
        self._overdue = float(interval_s), float(penalty)
        self._draw = bind(_draw, store, 0, 0, (0.0,) * 3, 0.0, 0.0, self._overdue)
        self._most_progress = bind(_most_progress, store, 0, (0.0,) * 3, 0.0)

    def draw(self, node: int, here: Vector, heard: Iterable[bytes], time_s: float, now: float) -> None:
        """Replace a node's map by one for `time_s`. `heard` has an announcement and a link for each neighbour."""
        store = self._store
        data = b"".join(heard)
        self._heard_bytes[: len(data)] = data
        if (count := len(data) // Heard.dtype.itemsize) >= store.places.shape[1]:
            store.grow("places", len(store.places), count + 4)
        self._draw(store, node, count, here, time_s, now, self._overdue)

    def neighbours(self, node: int, count: int) -> dict[int, Vector]:
        """The positions of the first `count` neighbours on the node's map."""
        return {other: (x, y, z) for other, x, y, z, _ in self._store.places[node, 1 : count + 1].tolist()}

    def most_progress(self, node: int, target_m: Vector, suspect: dict[int, float]) -> int:
        """The neighbour with the most progress for its cost, or `NO_PROGRESS`.

        A suspect link comes last, but before a walk: the other nodes still count on it, so they would see no void here.
        """
        best, worth = self._most_progress(self._store, node, target_m, math.inf)
        last_resort = best
        while best in suspect:
            best, worth = self._most_progress(self._store, node, target_m, worth)
        return last_resort if best == NO_PROGRESS else best


@kernel
def _draw(
    store: _Store, node: int, count: int, here: Vector, time_s: float, now: float, overdue: tuple[float, float]
) -> None:
    own = store.places[node, 0]
    own.node = count
    own.x, own.y, own.z = here
    for k in range(count):
        heard = store.heard[k]
        place = store.places[node, k + 1]
        age_s = time_s - heard.sent_s
        place.x, place.y, place.z = heard.x + heard.vx * age_s, heard.y + heard.vy * age_s, heard.z + heard.vz * age_s
        place.node = heard.node
        place.cost = heard.cost * (1 + overdue[1] * ((now - heard.heard_s) // overdue[0]))


@kernel
def _most_progress(store: _Store, node: int, target_m: Vector, below: float) -> tuple[int, float]:
    """Of the neighbours that are worth less than `below`, the best and its worth."""
    own = store.places[node, 0]
    best = NO_PROGRESS
    most = 0.0
    left_m = _distance_m(own, target_m)
    for k in range(own.node):
        place = store.places[node, k + 1]
        worth = (left_m - _distance_m(place, target_m)) / place.cost
        if most < worth < below:
            best, most = place.node, worth
    return best, most


@inline_kernel
def _distance_m(place: Place, point_m: Vector) -> float:
    east, north, up = place.x - point_m[0], place.y - point_m[1], place.z - point_m[2]
    return math.sqrt(east * east + north * north + up * up)
