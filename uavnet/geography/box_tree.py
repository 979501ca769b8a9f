"""A tree of bounding boxes, through which a link finds the few buildings near it."""

import numpy as np
from numpy.typing import NDArray

from uavnet.geography.footprints import Array, Footprints
from uavnet.geography.layout import NO_BOX, ROOT, Box, Landscape, Wall
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.records import Records

_LOW_SIDES = ("west_m", "south_m")
_HIGH_SIDES = ("east_m", "north_m", "top_m")


def build_tree(footprints: Footprints, roofs_m: Array) -> tuple[Records[Box], Records[Wall]]:
    """A full binary tree, in which box n holds boxes 2n and 2n + 1. The leaves that are left over are empty."""
    leaves = 1 << (roofs_m.size - 1).bit_length()
    order = _split_by_medians(footprints.centres_m, leaves)
    leaf_of_building = leaves + np.argsort(order)
    boxes = Box.zeros(2 * leaves)
    for side, own_m in zip(_LOW_SIDES + _HIGH_SIDES, [*footprints.boxes_m.T, roofs_m], strict=True):
        boxes[side] = np.inf if side in _LOW_SIDES else -np.inf
        boxes[side][leaf_of_building] = own_m

    levels = [np.arange(2**depth, 2 ** (depth + 1)) for depth in range(leaves.bit_length() - 1)]
    for branches in reversed(levels):
        for side in _LOW_SIDES + _HIGH_SIDES:
            outer = np.minimum if side in _LOW_SIDES else np.maximum
            boxes[side][branches] = outer(boxes[side][2 * branches], boxes[side][2 * branches + 1])
    boxes["if_far"][ROOT] = NO_BOX
    for branches in levels:
        boxes["if_near"][branches] = 2 * branches
        boxes["if_far"][2 * branches] = 2 * branches + 1
        boxes["if_far"][2 * branches + 1] = boxes["if_far"][branches]
    boxes["if_near"][leaves:] = boxes["if_far"][leaves:]

    ends_m, building_of_wall = footprints.walls()
    buildings = np.arange(roofs_m.size)
    boxes["first_wall"][leaf_of_building] = np.searchsorted(building_of_wall, buildings, side="left")
    boxes["end_wall"][leaf_of_building] = np.searchsorted(building_of_wall, buildings, side="right")
    walls = Wall.zeros(len(ends_m))
    for name, values_m in zip(("x0", "y0", "x1", "y1"), ends_m.T, strict=True):
        walls[name] = values_m
    return boxes, walls


def _split_by_medians(centres_m: Array, leaves: int) -> NDArray[np.intp]:
    """The order of a k-d tree's leaves: each half, quarter and so on is sorted along its longer side."""
    padded = np.vstack([centres_m, np.full((leaves - len(centres_m), 2), np.nan)])  # NaN sorts last
    order = np.arange(leaves)
    for groups in 2 ** np.arange(leaves.bit_length() - 1):
        points = padded[order].reshape(groups, -1, 2)
        sides = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
        keys = np.where(sides[:, :1] >= sides[:, 1:], points[..., 0], points[..., 1])
        order = np.take_along_axis(order.reshape(groups, -1), keys.argsort(axis=1, kind="stable"), axis=1).ravel()
    return order[: len(centres_m)]


@inline_kernel
def crossing(wall: Wall, x: float, y: float, east: float, north: float) -> tuple[bool, float]:
    """Whether the endless line through (x, y) along (east, north) crosses the wall, and at what multiple of that."""
    x0 = wall.x0 - x
    y0 = wall.y0 - y
    x1 = wall.x1 - x
    y1 = wall.y1 - y
    side0 = east * y0 - north * x0
    side1 = east * y1 - north * x1
    if (side0 > 0) == (side1 > 0):
        return False, 0.0
    return True, (x0 * y1 - x1 * y0) / (side1 - side0)


@kernel
def fill_roofs(land: Landscape, easts_m: Array, norths_m: Array, roofs_m: Array) -> None:
    """Raise each of `roofs_m` to the roof over that place, if there is a higher one."""
    for k in range(roofs_m.size):
        x = easts_m[k]
        y = norths_m[k]
        at = ROOT
        while at != NO_BOX:
            box = land.boxes[at]
            if not (box.west_m <= x <= box.east_m and box.south_m <= y <= box.north_m and box.top_m > roofs_m[k]):
                at = box.if_far
                continue
            at = box.if_near
            walls_to_the_west = 0
            for wall in range(box.first_wall, box.end_wall):
                crosses, east_m = crossing(land.walls[wall], x, y, 1.0, 0.0)
                if crosses and east_m <= 0:
                    walls_to_the_west += 1
            if walls_to_the_west % 2 == 1:
                roofs_m[k] = box.top_m
