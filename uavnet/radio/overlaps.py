"""The frames that overlap a reception, and their powers at its receiver. Times are whole nanoseconds."""

from uavnet.radio.links.faint import NOT_FAINT, SENDER_ROWS, STEPS, mark_faint, note_sender
from uavnet.radio.links.power import doppler_hz, expect, faded_gain
from uavnet.radio.links.state import State
from uavnet.radio.radios import NS, Medium, Overlap, Window
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

CROWD = 16
"""With more frames about than this, the faint ones interfere by their mean power."""
CYCLES_PER_PIECE = 0.15
"""A frame is judged in pieces, in which no link runs for more than this many Doppler cycles."""
_STILL_CYCLES = 0.01
"""An overlap shorter than this keeps the power that it began with."""


@kernel
def remember(medium: Medium, links: State, sender: int, band: int, sent_w: float) -> None:
    """Add the sender's frame to a band's list, and forget those that ended before the oldest one on the air began."""
    common = medium.common[0]
    window = medium.windows[band]
    recent = medium.recent
    own = medium.radios[sender]
    if window.last == (band + 1) * common.room:
        _move_to_front(medium, window, window.first - band * common.room)
    frame = recent[window.last]
    frame.start = own.start
    frame.end = own.end
    frame.sender = sender
    frame.node = own.node
    frame.sent_w = sent_w
    note_sender(links, own.node, sent_w, medium.senders, window.last)
    window.last += 1
    while recent[window.on_air].end < own.start:
        window.on_air += 1
    while recent[window.first].end <= recent[window.on_air].start:
        window.first += 1
    if 2 * (window.last - window.first) >= common.room:  # half stays free, so that frames are seldom moved
        common.is_full = True


@inline_kernel
def _move_to_front(medium: Medium, window: Window, rows: int) -> None:
    for k in range(window.first, window.last):
        medium.recent[k - rows] = medium.recent[k]
        for row in range(SENDER_ROWS):
            medium.senders[row, k - rows] = medium.senders[row, k]
    window.first -= rows
    window.on_air -= rows
    window.last -= rows


@inline_kernel
def _arriving_w(links: State, band: int, other: Overlap, node: int, time: float) -> float:
    return other.sent_w * faded_gain(links, band, signed(other.node), node, time * NS)


@kernel
def list_overlaps(
    medium: Medium, links: State, sender: int, receiver: int, start: int, end: int, latest: int, harmless_w: float
) -> tuple[int, float, float]:
    """Fill `overlaps` with the other frames in the sender's band between two times, in order of start.

    Each has its power at the receiver as of when the overlap begins, or as of `latest` if that is sooner. In a crowd,
    the faint frames, which cannot reach `harmless_w` or `Radio.faint_w`, are only summed. Returns how many are listed,
    the faint ones' mean power between the two times, and their power while a preamble at `start` is detected.

    The loops count rather than branch, since no processor can guess which frames overlap or which are faint.
    """
    radio = medium.radios[receiver]
    node = radio.node
    band = medium.radios[sender].band
    recent = medium.recent
    overlaps = medium.overlaps
    faint_steps = medium.faint_steps
    first = medium.windows[band].first
    last = medium.windows[band].last
    for k in range(first, last):
        faint_steps[k] = NOT_FAINT
    faint_w = max(radio.faint_w, harmless_w)
    if last - first > CROWD and radio.faint_w > 0:
        mark_faint(links, band, medium.senders, first, last, node, faint_w, faint_steps)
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
        other.node = frame.node
        other.sent_w = frame.sent_w
        expect(links, band, signed(other.node), node, min(max(start, other.start), latest) * NS)
    for k in range(count):
        other = overlaps[k]
        other.power_w = _arriving_w(links, band, other, node, min(max(start, other.start), latest))
    step_w = faint_w / STEPS
    return count, step_w * faint_energy / (end - start), step_w * first_faint


@inline_kernel
def follow_overlaps(
    medium: Medium, links: State, band: int, node: int, count: int, start: int, end: int
) -> tuple[int, int, float]:
    """Cut the listed `overlaps` to one piece, and give each the slope of its power, in watts a nanosecond.

    The piece ends sooner if one of them fades too fast for it. Returns how many are left, the end, and the sum of
    their higher ends.
    """
    overlaps, top_w = medium.overlaps, 0.0
    for k in range(count):
        other = overlaps[k]
        other.start, other.slope = max(start, other.start), 0.0
        other.doppler_hz = doppler_hz(links, band, signed(other.node), node, other.start * NS)
        if (min(end, other.end) - other.start - 1) * NS * other.doppler_hz > CYCLES_PER_PIECE:
            end = other.start + 1 + int(CYCLES_PER_PIECE / (other.doppler_hz * NS))
    while count > 0 and overlaps[count - 1].start >= end:
        count -= 1
    for k in range(count):
        other = overlaps[k]
        other.end, last_w = min(end, other.end), other.power_w
        if (other.end - other.start) * NS * other.doppler_hz > _STILL_CYCLES:
            last_w = _arriving_w(links, band, other, node, other.end)
            other.slope = (last_w - other.power_w) / (other.end - other.start)
        top_w += max(other.power_w, last_w)
    return count, end, top_w


@inline_kernel
def bulge_w(first_w: float, middle_w: float, last_w: float) -> float:
    """What to add to the straight line between the first and last power, for it to have the parabola's mean."""
    return max((2 * middle_w - first_w - last_w) / 3, -min(first_w, last_w))


@inline_kernel
def add_bulges(medium: Medium, links: State, band: int, node: int, count: int) -> None:
    """Correct the lines of `follow_overlaps`, which pass below the peaks, from one more sample of each."""
    for k in range(count):
        other = medium.overlaps[k]
        if other.slope != 0:
            middle_w = _arriving_w(links, band, other, node, (other.start + other.end) / 2)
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
