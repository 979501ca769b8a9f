"""Buildings and relief as plain data, for drawing."""

from typing import Any

import numpy as np

from uavnet.geography.footprints import Array
from uavnet.geography.obstruction import Obstacles


def scenery(obstacles: Obstacles, box_m: Array, most_buildings: int, relief_side: int) -> dict[str, Any]:
    """What lies in a box, given as west, south, east and north. Lengths are in metres.

    - `buildings`: each as [ground, roof, ring, ...], with a ring as [east, north, east, north, ...]. Of too many, the
      tallest are kept, and `buildings_left_out` counts the others.
    - `relief`: its `box_m`, and `heights_m` in rows from south to north, from edge to edge.
    """
    found: dict[str, Any] = {}
    if footprints := obstacles.footprints:
        boxes_m, heights_m = footprints.boxes_m, footprints.heights_m
        (inside,) = np.nonzero(((boxes_m[:, 2:] >= box_m[:2]) & (boxes_m[:, :2] <= box_m[2:])).all(axis=1))
        kept = inside[np.argsort(-heights_m[inside], kind="stable")[:most_buildings]]
        levels_m = np.column_stack([obstacles.roofs_m - heights_m, obstacles.roofs_m]).round(1)
        found["buildings"] = [
            [*levels_m[k].tolist(), *(ring[:-1].round(1).ravel().tolist() for ring in footprints.rings_m(k))]
            for k in kept[::-1]
        ]
        found["buildings_left_out"] = inside.size - kept.size
    if obstacles.terrain:
        easts_m, norths_m = np.linspace(box_m[:2], box_m[2:], relief_side).T
        heights_m = obstacles.ground_m(easts_m, norths_m[:, None])
        found["relief"] = {"box_m": box_m.round(1).tolist(), "heights_m": heights_m.round(1).tolist()}
    return found
