"""The frames that overlap a reception, and their powers at its receiver. Times are whole nanoseconds."""

from uavnet.radio.links.faint import NOT_FAINT, SENDER_ROWS, STEPS, mark_faint, note_sender
from uavnet.radio.links.power import doppler_hz, expect, received_w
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
def remember(medium: Medium, links: State, sender: int, start: int, end: int) -> None:
    """Add a frame to `recent`, and forget the first ones if they ended before the oldest one on the air began."""
    common, recent = medium.common[0], medium.recent
    if common.last == recent.size:
        for k in range(common.first, common.last):
            recent[k - common.first] = recent[k]
            for row in range(SENDER_ROWS):
                medium.senders[row, k - common.first] = medium.senders[row, k]
        common.first, common.on_air, common.last = 0, common.on_air - common.first, common.last - common.first
    frame = recent[common.last]
    frame.sender, frame.start, frame.end = sender, start, end
    note_sender(links, sender, medium.senders, common.last)
    common.last += 1
    while recent[common.on_air].end < start:
        common.on_air += 1
    while recent[common.first].end <= recent[common.on_air].start:
        common.first += 1


@kernel
def list_overlaps(
    medium: Medium, links: State, sender: int, node: int, start: int, end: int, latest: int, harmless_w: float
) -> tuple[int, float, float]:
    """Fill `overlaps` with the others' frames between two times, in order of their starts.

    Each has its power at `node` as of when the overlap begins, or as of `latest` if that is sooner. In a crowd, the
    faint frames, which cannot reach `harmless_w` or `Radio.faint_w`, are only summed. Returns how many are listed, the
    faint ones' mean power between the two times, and their power while a preamble at `start` is detected.

    The loops count rather than branch, since no processor can guess which frames overlap or which are faint.
    """
    radio = medium.radios[node]
    recent = medium.recent
    overlaps = medium.overlaps
    faint_steps = medium.faint_steps
    first = medium.common[0].first
    last = medium.common[0].last
    for k in range(first, last):
        faint_steps[k] = NOT_FAINT
    faint_w = max(radio.faint_w, harmless_w)
    if last - first > CROWD and radio.faint_w > 0:
        mark_faint(links, medium.senders, first, last, node, faint_w, faint_steps)
    detected_at = start + radio.detection_ns
    count = faint_energy = first_faint = 0
    for k in range(first, last):
        frame = recent[k]
        steps = max(0, signed(faint_steps[k]))
        length = max(0, min(end, frame.end) - max(start, frame.start)) * (frame.sender != sender)
        faint_energy += steps * length
        first_faint += steps * ((length > 0) & (frame.start <= detected_at))
        medium.overlapping[count] = k
        count += (length > 0) & (faint_steps[k] == NOT_FAINT)
    for k in range(count):
        frame = recent[medium.overlapping[k]]
        other = overlaps[k]
        other.start = frame.start
        other.end = frame.end
        other.sender = frame.sender
        expect(links, other.sender, node, min(max(start, other.start), latest) * NS)
    for k in range(count):
        other = overlaps[k]
        other.power_w = received_w(links, other.sender, node, min(max(start, other.start), latest) * NS)
    step_w = faint_w / STEPS
    return count, step_w * faint_energy / (end - start), step_w * first_faint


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
        other.start, other.slope = max(start, other.start), 0.0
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
    """List in `by_end` the `overlaps` that end before a time, the earliest first. Returns how many."""
    overlaps = medium.overlaps
    by_end = medium.by_end
    listed = 0
    for k in range(count):
        if overlaps[k].end < before:
            place = listed
            while place > 0 and overlaps[by_end[place - 1]].end > overlaps[k].end:
                by_end[place] = by_end[place - 1]
                place -= 1
            by_end[place] = k
            listed += 1
    return listed
