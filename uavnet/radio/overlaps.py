"""The frames that overlap a reception, and their powers at its receiver. Times are whole nanoseconds."""

from typing import Any

import numpy as np

from uavnet.radio.links.power import expect, faint_mean_w, received_w
from uavnet.radio.links.state import record_type
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

NS = 1e-9
CROWD = 16
"""With more frames about than this, the faint ones interfere by their mean power."""

FRAME = record_type(start="i8", end="i8", sender="i8")
OVERLAP = record_type(start="i8", end="i8", power_w="f8", sender="i4", order="i4", is_faint="?")
"""`order` is no part of the frame in its row: the column is room for a list of row numbers."""


@inline_kernel
def remember(levels: Any, recent: Any, sender: int, start: int, end: int) -> None:
    """Add a frame to `recent`, and forget those that ended before the oldest one on the air began."""
    oldest = start
    for k in range(levels.recent):
        if recent[k].end >= start:
            oldest = recent[k].start
            break
    kept = 0
    for k in range(levels.recent):
        if recent[k].end > oldest:
            recent[kept] = recent[k]
            kept += 1
    frame = recent[kept]
    frame.sender, frame.start, frame.end = sender, start, end
    levels.recent = kept + 1


@kernel
def list_overlaps(medium: Any, links: Any, sender: int, node: int, start: int, end: int, latest: int) -> int:
    """Fill `overlaps` with the others' frames between two times, in order of their starts. Returns how many.

    Each has its power at `node` as of when the overlap begins, or as of `latest` if that is sooner. The loops count
    rather than branch, since no processor can guess which frames overlap or which are faint.
    """
    levels, overlaps = medium.levels[0], medium.overlaps
    faint_w = levels.faint_w if levels.recent > CROWD else 0.0
    count = strong = np.uint64(0)
    for k in range(levels.recent):
        frame, other = medium.recent[k], overlaps[count]
        other.start, other.end, other.sender = frame.start, frame.end, frame.sender
        count += np.uint64((frame.sender != sender) & (frame.start < end) & (frame.end > start))
    for k in range(count):
        other = overlaps[k]
        other.is_faint, other.power_w = faint_mean_w(links, signed(other.sender), node, faint_w)
    for k in range(count):
        is_faint, overlaps[strong].order = overlaps[k].is_faint, k
        strong += np.uint64(not is_faint)
    for k in range(strong):
        other = overlaps[overlaps[k].order]
        expect(links, signed(other.sender), node, min(max(start, other.start), latest) * NS)
    for k in range(strong):
        other = overlaps[overlaps[k].order]
        other.power_w = received_w(links, signed(other.sender), node, min(max(start, other.start), latest) * NS)
    return signed(count)


@inline_kernel
def order_by_end(overlaps: Any, count: int, before: int) -> int:
    """List in `order` the frames that end before a time, the earliest first. Returns how many."""
    listed = 0
    for k in range(count):
        if overlaps[k].end < before:
            place = listed
            while place > 0 and overlaps[overlaps[place - 1].order].end > overlaps[k].end:
                overlaps[place].order = overlaps[place - 1].order
                place -= 1
            overlaps[place].order = k
            listed += 1
    return listed
