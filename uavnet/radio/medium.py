"""The shared medium: who senses a frame, who locks onto it, and who decodes it.

A frame's start and end each handle all its receivers in one compiled call. Interference is worked out at the end, and
only at receivers locked onto the frame, from every overlapping frame in the network however far. That is exact
because a link's gain is a function of time alone. Times are whole nanoseconds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uavnet import streams
from uavnet.radio.draws import uniform
from uavnet.radio.links.power import audible, background_w, mean_received_w, received_w
from uavnet.radio.links.state import record_type
from uavnet.radio.overlaps import FRAME, NS, OVERLAP, list_overlaps, remember
from uavnet.radio.reception import (
    DETECTION_NS,
    NOISE,
    OTHER_FRAMES,
    OUTSIDE_INTERFERERS,
    bit_loss,
    survives,
    tabulate_errors,
)
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

NOBODY = -1

# What became of a frame at a receiver. The losses are named in `LOSSES`.
DECODED, FADING, OUT_OF_RANGE, COLLISION, INTERFERENCE, DEAD_NODE = range(6)
LOSSES = ("", "fading", "out_of_range", "collision", "interference", "dead_node")

LOCK_SINR = 1.35
"""Below this SINR (1.3 dB: one BPSK bit in twenty is wrong) no receiver can hold on to a frame's preamble."""
FAINT_OVER_NOISE = 4.0
"""In a crowd, a frame that could not reach this many times the noise interferes by its mean."""

_EVEN_ODDS = math.log(2)


_LEVELS = record_type(
    noise_w="f8",
    sensitivity_w="f8",
    carrier_sense_w="f8",
    faint_w="f8",
    clean_sinr="f8",
    preamble_sinr="f8",
    recent="i8",
    sent="i8",
)
_RADIO = record_type(
    stream="u8",
    start="i8",  # of its own latest frame
    end="i8",
    bits="i8",
    sending_ns="i8",
    receiving_ns="i8",
    sensed_until="i8",  # the end of the latest frame that it sensed
    error_end="i8",  # the end of the last frame that it detected, if that had errors; or else 0
    switched_at="i8",  # when it last went on or off
    locked_w="f8",
    tolerated="f8",  # the most loss that the latest frame that it sensed could have, and survive
    listeners="i4",  # how many radios sense its own frame
    sensed="i4",  # how many frames it senses
    locked="i4",  # whose frame it is receiving
    lock_holds="?",  # the preamble has been judged, and was clear
    attentive="?",  # whether it matters if it decodes frames for others; if not, it is taken to
    sending="?",
    alive="?",
)


@dataclass(frozen=True, eq=False)
class Medium(Arrays):
    levels: Any
    radios: Any
    recent: Any
    """Every frame that is on the air or overlaps one that is."""
    overlaps: Any
    """Those of them that overlap the reception being judged."""
    listeners: Any
    """Row n: the radios that sense n's frame."""
    powers_w: Any
    """Row n: the power of n's frame at each of those."""
    snrs: Any
    """For each listener of the frame that ended last, its SNR if it decoded the frame, or else 0."""
    log_bit_loss: Any
    """ln(−ln(1 − BER)) over ln SINR."""


def build_medium(radio: RadioSettings, names: Sequence[str], seed: int) -> Medium:
    count = len(names)
    log_bit_loss, clean_sinr = tabulate_errors(radio.phy)
    levels = np.zeros(1, _LEVELS)
    for field in ("noise_w", "sensitivity_w", "carrier_sense_w"):
        levels[field] = getattr(radio, field)
    levels["faint_w"] = FAINT_OVER_NOISE * radio.noise_w
    levels["clean_sinr"], levels["preamble_sinr"] = clean_sinr, radio.phy.preamble_sinr
    radios = np.zeros(count, _RADIO)
    radios["stream"] = np.array([streams.key(seed, "reception", name) for name in names], np.uint64)
    radios["locked"] = NOBODY
    radios["alive"] = True
    listeners, powers_w = np.zeros((count, count), np.int32), np.zeros((count, count))
    recent, overlaps = np.zeros(16, FRAME), np.zeros(16, OVERLAP)
    return Medium(levels, radios, recent, overlaps, listeners, powers_w, np.zeros(count), log_bit_loss)


def with_more_room(medium: Medium) -> Medium:
    recent = np.concatenate([medium.recent, medium.recent], dtype=FRAME)
    return replace(medium, recent=recent, overlaps=np.zeros(recent.size, OVERLAP))


@kernel
def is_full(medium: Medium) -> bool:
    """Whether the next frame needs `with_more_room` first: compiled code here cannot allocate."""
    return medium.levels[0].recent == medium.recent.size


@inline_kernel
def release(radios: Any, node: int, now: int) -> None:
    """Stop receiving."""
    radio = radios[node]
    if radio.locked != NOBODY:
        radio.receiving_ns += now - radios[radio.locked].start
        radio.locked = NOBODY


@kernel
def begin_frame(medium: Medium, links: Any, sender: int, now: int, duration: int, bits: int) -> None:
    """Put a frame on the air. Every free radio that it reaches locks onto it."""
    levels, radios = medium.levels[0], medium.radios
    release(radios, sender, now)  # half duplex
    own = radios[sender]
    own.sending, own.start, own.end, own.bits = True, now, now + duration, bits
    levels.sent += 1
    remember(levels, medium.recent, sender, now, now + duration)

    listeners, powers_w = medium.listeners[sender], medium.powers_w[sender]
    own.listeners = audible(links, sender, now * NS, levels.carrier_sense_w, listeners, powers_w)
    for k in range(own.listeners):
        node = signed(listeners[k])
        radio = radios[node]
        radio.sensed += 1
        if radio.sending or not radio.alive or powers_w[k] < levels.sensitivity_w:
            continue
        if radio.locked == NOBODY or not _lock_holds(medium, links, node, now):
            release(radios, node, now)
            radio.locked, radio.locked_w, radio.lock_holds = sender, powers_w[k], False


@kernel
def end_frame(medium: Medium, links: Any, sender: int, addressee: int) -> bool:
    """Take a frame off the air, fill `snrs`, and return whether its addressee decoded it."""
    levels, radios = medium.levels[0], medium.radios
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
        decoded, floor_w = True, levels.noise_w
        if radio.attentive or addressee in (NOBODY, node):
            radio.tolerated = -math.log(uniform(radio))
            decoded = survives(medium, links, sender, node, radio.locked_w, signed(OTHER_FRAMES))
            floor_w += background_w(links, sender, node, own.start * NS)
        if decoded:
            medium.snrs[k] = radio.locked_w / floor_w
            arrived |= node == addressee
            radio.error_end = 0
        elif _lock_holds(medium, links, node, own.end):
            radio.error_end = own.end
        release(radios, node, own.end)
    return arrived


@kernel
def cause_of_loss(medium: Medium, links: Any, sender: int, node: int) -> int:
    """Why `node` did not decode the frame that has just ended.

    With the same luck, the frame is tried without the other frames, then with noise alone, and then without fading.
    The first of those that it would have survived names the cause.
    """
    levels, own, radio = medium.levels[0], medium.radios[sender], medium.radios[node]
    if not radio.alive or radio.switched_at > own.start:
        return DEAD_NODE
    signal_w = received_w(links, sender, node, own.start * NS)
    if signal_w < levels.sensitivity_w:
        radio.tolerated = _EVEN_ODDS
    elif survives(medium, links, sender, node, signal_w, signed(OUTSIDE_INTERFERERS)):
        return COLLISION
    elif survives(medium, links, sender, node, signal_w, signed(NOISE)):
        return INTERFERENCE
    mean_w = mean_received_w(links, sender, node, own.start * NS)
    is_detected = mean_w >= max(levels.sensitivity_w, levels.preamble_sinr * levels.noise_w)
    is_decoded = bit_loss(medium, mean_w / levels.noise_w) * own.bits <= radio.tolerated
    return FADING if is_detected and is_decoded else OUT_OF_RANGE


@kernel
def _lock_holds(medium: Medium, links: Any, node: int, now: int) -> bool:
    """Whether the preamble of the frame that `node` is locked onto stood clear of everything else."""
    levels, radio = medium.levels[0], medium.radios[node]
    if radio.lock_holds:
        return True
    sender = signed(radio.locked)
    start = medium.radios[sender].start
    floor_w = levels.noise_w + background_w(links, sender, node, start * NS)
    for k in range(list_overlaps(medium, links, sender, node, start, start + DETECTION_NS + 1, start)):
        floor_w += medium.overlaps[k].power_w
    holds = radio.locked_w >= max(LOCK_SINR, levels.preamble_sinr) * floor_w
    radio.lock_holds = holds and now > start + DETECTION_NS
    return holds
