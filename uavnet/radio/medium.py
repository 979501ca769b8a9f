"""The shared medium: who senses a frame, who locks onto it, and who decodes it.

A frame's start and end each handle all its receivers in one compiled call. Interference is worked out at the end, and
only at receivers locked onto the frame, from every overlapping frame in the network however far. That is exact
because a link's gain is a function of time alone. Times are whole nanoseconds.
"""

import math
from collections.abc import Sequence

import numpy as np

from uavnet import streams
from uavnet.radio.draws import uniform
from uavnet.radio.links.faint import SENDER_ROWS
from uavnet.radio.links.power import audible, background_w, mean_received_w, received_w
from uavnet.radio.links.state import State
from uavnet.radio.overlaps import list_overlaps, remember
from uavnet.radio.radios import NOBODY, NS, Common, Frame, Medium, Overlap, Radio
from uavnet.radio.reception import (
    NOISE,
    OTHER_FRAMES,
    OUTSIDE_INTERFERERS,
    bit_loss,
    survives,
    tabulate_errors,
)
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

# What became of a frame at a receiver. The losses are named in `LOSSES`.
DECODED, FADING, OUT_OF_RANGE, COLLISION, INTERFERENCE, DEAD_NODE = range(6)
LOSSES = ("", "fading", "out_of_range", "collision", "interference", "dead_node")

FAINT_OVER_NOISE = 4.0
"""In a crowd, a frame that could not reach this many times the noise is faint, however weak the signal."""

_EVEN_ODDS = math.log(2)
_FIRST_ROOM = 32


def build_medium(radio: RadioSettings, names: Sequence[str], seed: int) -> Medium:
    """A silent medium with one such radio for each name."""
    count = len(names)
    radios = Radio.zeros(count)
    for field in ("noise_w", "weakest_w", "carrier_sense_w"):
        radios[field] = getattr(radio, field)
    radios["faint_w"] = FAINT_OVER_NOISE * radio.noise_w
    radios["preamble_sinr"] = radio.phy.preamble_sinr
    radios["lock_sinr"] = max(radio.phy.lock_sinr, radio.phy.preamble_sinr)
    radios["detection_ns"] = round(radio.phy.detection_s / NS)
    radios["stream"] = np.array([streams.key(seed, "reception", name) for name in names], np.uint64)
    radios["locked"] = NOBODY
    radios["alive"] = True
    log_bit_loss, error_free_sinrs = tabulate_errors(radio.phy)
    return Medium(
        common=Common.zeros(1),
        radios=radios,
        recent=Frame.zeros(_FIRST_ROOM),
        senders=np.zeros((SENDER_ROWS, _FIRST_ROOM), np.float32),
        faint_steps=np.zeros(_FIRST_ROOM, np.int32),
        overlapping=np.zeros(_FIRST_ROOM, np.uint32),
        overlaps=Overlap.zeros(_FIRST_ROOM),
        by_end=np.zeros(_FIRST_ROOM, np.uint32),
        listeners=np.zeros((count, count), np.int32),
        powers_w=np.zeros(count),
        snrs=np.zeros(count),
        log_bit_loss=log_bit_loss,
        error_free_sinrs=error_free_sinrs,
    )


def make_room(medium: Medium) -> None:
    """For another frame."""
    if 2 * (medium.common[0].last - medium.common[0].first) >= (size := medium.recent.size):
        medium.grow("senders", SENDER_ROWS, 2 * size)
        for name in ("recent", "faint_steps", "overlapping", "overlaps", "by_end"):
            medium.grow(name, 2 * size)


@inline_kernel
def is_full(medium: Medium) -> bool:
    """Whether the next frame needs `make_room` first: compiled code here cannot allocate.

    Half of `recent` stays free, so that its frames seldom have to be moved to the front.
    """
    return 2 * (medium.common[0].last - medium.common[0].first) >= medium.recent.size


@inline_kernel
def release(medium: Medium, node: int, now: int) -> None:
    """Stop receiving."""
    radio = medium.radios[node]
    if radio.locked != NOBODY:
        radio.receiving_ns += now - medium.radios[radio.locked].start
        radio.locked = NOBODY


@kernel
def begin_frame(medium: Medium, links: State, sender: int, now: int, duration: int, bits: int, rate: int) -> None:
    """Put a frame on the air. Every free radio that it reaches locks onto it."""
    common, radios = medium.common[0], medium.radios
    release(medium, sender, now)  # half duplex
    own = radios[sender]
    own.sending, own.start, own.end, own.bits, own.rate = True, now, now + duration, bits, rate
    common.sent += 1

    listeners, powers_w = medium.listeners[sender], medium.powers_w
    own.listeners = audible(links, sender, now * NS, own.carrier_sense_w, listeners, powers_w)
    remember(medium, links, sender, now, now + duration)
    for k in range(own.listeners):
        node = signed(listeners[k])
        radio = radios[node]
        radio.sensed += 1
        if radio.sending or not radio.alive or powers_w[k] < radio.weakest_w:
            continue
        if radio.locked == NOBODY or not _is_detected(medium, links, node, now):
            release(medium, node, now)
            radio.locked, radio.locked_w, radio.preamble_detected = sender, powers_w[k], False


@kernel
def end_frame(medium: Medium, links: State, sender: int, addressee: int) -> bool:
    """Take a frame off the air, fill `snrs`, and return whether its addressee decoded it."""
    radios = medium.radios
    own = radios[sender]
    own.sending = False
    own.sending_ns += own.end - own.start
    arrived = False
    for k in range(own.listeners):
        node = signed(medium.listeners[sender, k])
        radio = radios[node]
        radio.sensed -= 1
        radio.sensed_until, radio.tolerated, medium.snrs[k] = own.end, _EVEN_ODDS, 0.0
        if radio.locked != sender:
            continue
        decoded, floor_w = True, radio.noise_w
        if radio.judges_overheard or addressee in (NOBODY, node):
            radio.tolerated = -math.log(uniform(radio))
            decoded = survives(medium, links, sender, node, radio.locked_w, signed(OTHER_FRAMES))
            floor_w += background_w(links, sender, node, own.start * NS)
        if decoded:
            medium.snrs[k] = radio.locked_w / floor_w
            arrived |= node == addressee
            radio.error_end = 0
        elif radio.preamble_detected or _holds(radio, radio.preamble_floor_w):
            radio.error_end = own.end
        release(medium, node, own.end)
    return arrived


@kernel
def cause_of_loss(medium: Medium, links: State, sender: int, node: int) -> int:
    """Why `node` did not decode the frame that has just ended.

    With the same luck, the frame is tried without the other frames, then with noise alone, and then without fading.
    The first of those that it would have survived names the cause.
    """
    own = medium.radios[sender]
    radio = medium.radios[node]
    if not radio.alive or radio.switched_at > own.start:
        return DEAD_NODE
    signal_w = received_w(links, sender, node, own.start * NS)
    if signal_w < radio.weakest_w:
        radio.tolerated = _EVEN_ODDS
    elif survives(medium, links, sender, node, signal_w, signed(OUTSIDE_INTERFERERS)):
        return COLLISION
    elif survives(medium, links, sender, node, signal_w, signed(NOISE)):
        return INTERFERENCE
    mean_w = mean_received_w(links, sender, node, own.start * NS)
    is_detected = mean_w >= max(radio.weakest_w, radio.preamble_sinr * radio.noise_w)
    is_decoded = bit_loss(medium, own.rate, mean_w / radio.noise_w) * own.bits <= radio.tolerated
    return FADING if is_detected and is_decoded else OUT_OF_RANGE


@kernel
def _is_detected(medium: Medium, links: State, node: int, now: int) -> bool:
    """Whether the preamble of the frame that `node` is locked onto stood clear of everything else."""
    radio = medium.radios[node]
    if radio.preamble_detected:
        return True
    sender = signed(radio.locked)
    start = medium.radios[sender].start
    floor_w = radio.noise_w + background_w(links, sender, node, start * NS)
    detected_at = start + radio.detection_ns
    harmless_w = radio.locked_w / medium.error_free_sinrs[0]
    count, _, faint_w = list_overlaps(medium, links, sender, node, start, detected_at + 1, start, harmless_w)
    for k in range(count):
        floor_w += medium.overlaps[k].power_w
    holds = _holds(radio, floor_w + faint_w)
    radio.preamble_detected = holds and now > detected_at
    return holds


@inline_kernel
def _holds(radio: Radio, floor_w: float) -> bool:
    return radio.locked_w >= radio.lock_sinr * floor_w
