"""The frames that overlap a reception, and their powers at its receiver. Times are whole nanoseconds."""

import numpy as np

from uavnet.radio.links.power import doppler_hz, expect, faint_mean_w, received_w
from uavnet.radio.links.state import State
from uavnet.radio.radios import NS, Medium
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

CROWD = 16
"""With more frames about than this, the faint ones interfere by their mean power."""
CYCLES_PER_PIECE = 0.15
"""A frame is judged in pieces, in which no link runs for more than this many Doppler cycles."""
_STILL_CYCLES = 0.01
"""An overlap shorter than this keeps the power that it began with."""


@inline_kernel
def remember(medium: Medium, sender: int, start: int, end: int) -> None:
    """Add a frame to `recent`, and forget those that ended before the oldest one on the air began."""
    common, recent, oldest = medium.common[0], medium.recent, start
    for k in range(common.recent):
        if recent[k].end >= start:
            oldest = recent[k].start
            break
    kept = 0
    for k in range(common.recent):
        if recent[k].end > oldest:
            recent[kept] = recent[k]
            kept += 1
    frame = recent[kept]
    frame.sender, frame.start, frame.end = sender, start, end
    common.recent = kept + 1


@kernel
def list_overlaps(medium: Medium, links: State, sender: int, node: int, start: int, end: int, latest: int) -> int:
    """Fill `overlaps` with the others' frames between two times, in order of their starts. Returns how many.

    Each has its power at `node` as of when the overlap begins, or as of `latest` if that is sooner. The loops count
    rather than branch, since no processor can guess which frames overlap or which are faint.
    """
    common, overlaps = medium.common[0], medium.overlaps
    faint_w = common.faint_w if common.recent > CROWD else 0.0
    count = strong = np.uint64(0)
    for k in range(common.recent):
        frame, other = medium.recent[k], overlaps[count]
        other.start, other.end, other.sender = frame.start, frame.end, frame.sender
        count += np.uint64((frame.sender != sender) & (frame.start < end) & (frame.end > start))
    for k in range(count):
        other = overlaps[k]
        other.is_faint, other.power_w = faint_mean_w(links, other.sender, node, faint_w)
    for k in range(count):
        is_faint, overlaps[strong].order = overlaps[k].is_faint, k
        strong += np.uint64(not is_faint)
    for k in range(strong):
        other = overlaps[overlaps[k].order]
        expect(links, other.sender, node, min(max(start, other.start), latest) * NS)
    for k in range(strong):
        other = overlaps[overlaps[k].order]
        other.power_w = received_w(links, other.sender, node, min(max(start, other.start), latest) * NS)
    return signed(count)


@inline_kernel
def follow_overlaps(
    medium: Medium, links: State, node: int, count: int, start: int, end: int
) -> tuple[int, int, float]:
    """Cut the listed `overlaps` to one piece, and give each the slope of its power, in watts a nanosecond.

    The piece ends sooner if one of them fades too fast for it. Returns how many are left, the end, and the sum of
    their higher ends.
    """
    overlaps, top_w = medium.overlaps, 0.0
    for k in range(count):
        other = overlaps[k]
        other.start, other.slope, other.doppler_hz = max(start, other.start), 0.0, 0.0
        if not other.is_faint:
            other.doppler_hz = doppler_hz(links, other.sender, node, other.start * NS)
            if (min(end, other.end) - other.start - 1) * NS * other.doppler_hz > CYCLES_PER_PIECE:
                end = other.start + 1 + int(CYCLES_PER_PIECE / (other.doppler_hz * NS))
    while count > 0 and overlaps[count - 1].start >= end:
        count -= 1
    for k in range(count):
        other = overlaps[k]
        other.end, last_w = min(end, other.end), other.power_w
        if (other.end - other.start) * NS * other.doppler_hz > _STILL_CYCLES:
            last_w = received_w(links, other.sender, node, other.end * NS)
            other.slope = (last_w - other.power_w) / (other.end - other.start)
        top_w += max(other.power_w, last_w)
    return count, end, top_w


@inline_kernel
def bulge_w(first_w: float, middle_w: float, last_w: float) -> float:
    """What to add to the straight line between the first and last power, for it to have the parabola's mean."""
    return max((2 * middle_w - first_w - last_w) / 3, -min(first_w, last_w))


@inline_kernel
def add_bulges(medium: Medium, links: State, node: int, count: int) -> None:
    """Correct the lines of `follow_overlaps`, which pass below the peaks, from one more sample of each."""
    for k in range(count):
        other = medium.overlaps[k]
        if other.slope != 0:
            middle_w = received_w(links, other.sender, node, (other.start + other.end) / 2 * NS)
            other.power_w += bulge_w(other.power_w, middle_w, other.power_w + other.slope * (other.end - other.start))


@inline_kernel
def order_by_end(medium: Medium, count: int, before: int) -> int:
    """List in `order` the frames that end before a time, the earliest first. Returns how many."""
    overlaps, listed = medium.overlaps, 0
    for k in range(count):
        if overlaps[k].end < before:
            place = listed
            while place > 0 and overlaps[overlaps[place - 1].order].end > overlaps[k].end:
                overlaps[place].order = overlaps[place - 1].order
                place -= 1
            overlaps[place].order = k
            listed += 1
    return listed
