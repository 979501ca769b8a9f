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
from uavnet.radio.links.power import audible, background_w, doppler_hz, mean_received_w, received_w
from uavnet.radio.links.state import record_type
from uavnet.radio.overlaps import FRAME, NS, OVERLAP, list_overlaps, order_by_end, remember
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

NOBODY = -1

# What became of a frame at a receiver. The losses are named in `LOSSES`.
DECODED, FADING, OUT_OF_RANGE, COLLISION, INTERFERENCE, DEAD_NODE = range(6)
LOSSES = ("", "fading", "out_of_range", "collision", "interference", "dead_node")

DETECTION_NS = 4_000
"""How long a radio takes to notice a frame. Frames that start within it compete for the receiver."""
LOCK_SINR = 1.35
"""Below this SINR (1.3 dB: one BPSK bit in twenty is wrong) a receiver cannot hold on to a frame's preamble."""
CYCLES_PER_PIECE = 0.2
"""A frame sees one gain for this many Doppler cycles."""
FAINT_OVER_NOISE = 4.0
"""In a crowd, a frame that could not reach this many times the noise interferes by its mean."""

_LOG_SINR_MIN, _LOG_SINR_MAX, _LOG_SINR_STEP = -14.0, 9.0, 0.005
_NEGLIGIBLE_BER = 1e-15


_LEVELS = record_type(
    noise_w="f8", sensitivity_w="f8", carrier_sense_w="f8", faint_w="f8", clean_sinr="f8", recent="i8", sent="i8"
)
_RADIO = record_type(
    stream="u8",
    start="i8",  # of its own latest frame
    end="i8",
    bits="i8",
    sending_ns="i8",
    receiving_ns="i8",
    locked_w="f8",
    listeners="i4",  # how many radios sense its own frame
    sensed="i4",  # how many frames it senses
    locked="i4",  # whose frame it is receiving
    lock_holds="?",  # the preamble has been judged, and was clear
    garbled="?",  # the last frame it held on to had errors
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
    sinr = np.exp(np.arange(_LOG_SINR_MIN, _LOG_SINR_MAX, _LOG_SINR_STEP))
    ber = np.clip(radio.phy.ber(sinr), 1e-300, 1 - 1e-9)
    clean_sinr = sinr[min(np.count_nonzero(ber > _NEGLIGIBLE_BER), sinr.size - 2)]
    faint_w = FAINT_OVER_NOISE * radio.noise_w
    levels = np.array([(radio.noise_w, radio.sensitivity_w, radio.carrier_sense_w, faint_w, clean_sinr, 0, 0)], _LEVELS)
    radios = np.zeros(count, _RADIO)
    radios["stream"] = np.array([streams.key(seed, "reception", name) for name in names], np.uint64)
    radios["locked"] = NOBODY
    radios["alive"] = True
    listeners, powers_w = np.zeros((count, count), np.int32), np.zeros((count, count))
    recent, overlaps = np.zeros(16, FRAME), np.zeros(16, OVERLAP)
    return Medium(levels, radios, recent, overlaps, listeners, powers_w, np.zeros(count), np.log(-np.log1p(-ber)))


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
def end_frame(medium: Medium, links: Any, sender: int, addressee: int) -> int:
    """Take a frame off the air, fill `snrs`, and return what became of the frame at its addressee."""
    levels, radios = medium.levels[0], medium.radios
    own = radios[sender]
    own.sending = False
    own.sending_ns += own.end - own.start
    outcome = FADING
    for k in range(own.listeners):
        node = signed(medium.listeners[sender, k])
        radio = radios[node]
        radio.sensed -= 1
        medium.snrs[k] = 0.0
        result = COLLISION if medium.powers_w[sender, k] >= levels.sensitivity_w else FADING
        if radio.locked == sender:
            if radio.attentive or addressee in (NOBODY, node):
                result, snr = _judge(medium, links, sender, node)
            else:
                result, snr = DECODED, radio.locked_w / levels.noise_w
            if result == DECODED:
                medium.snrs[k] = snr
            radio.garbled = result != DECODED and _lock_holds(medium, links, node, own.end)
            release(radios, node, own.end)
        if node == addressee:
            outcome = result
    if addressee == NOBODY or outcome == DECODED:
        return DECODED
    if not radios[addressee].alive:
        return DEAD_NODE
    if outcome == FADING:
        mean_w = mean_received_w(links, sender, addressee, own.start * NS)
        mostly_lost = _bit_loss(medium.log_bit_loss, levels, mean_w / levels.noise_w) * own.bits > math.log(2)
        if mean_w < levels.sensitivity_w or mostly_lost:
            return OUT_OF_RANGE
    return outcome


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
    holds = radio.locked_w >= LOCK_SINR * floor_w
    radio.lock_holds = holds and now > start + DETECTION_NS
    return holds


@inline_kernel
def _judge(medium: Medium, links: Any, sender: int, node: int) -> tuple[int, float]:
    """Decide one reception; return the outcome, and the signal over noise and outside interference at its start.

    One draw is held against the frame as it was, without the other frames, and with noise alone. The first of
    those that it would have survived names the cause of a loss.
    """
    levels, table = medium.levels[0], medium.log_bit_loss
    own, radio = medium.radios[sender], medium.radios[node]
    duration = own.end - own.start
    cycles = duration * NS * doppler_hz(links, sender, node, own.start * NS)
    pieces = max(1, math.ceil(cycles / CYCLES_PER_PIECE))
    loss = loss_alone = loss_in_noise = tolerated = snr = 0.0
    for piece in range(pieces):
        start = own.start + int(duration * (piece / pieces))
        end = own.start + int(duration * ((piece + 1) / pieces))
        signal_w = radio.locked_w if piece == 0 else received_w(links, sender, node, start * NS)
        floor_w = levels.noise_w + background_w(links, sender, node, start * NS)
        if piece == 0:
            snr = signal_w / floor_w
        others, others_w = list_overlaps(medium, links, sender, node, start, end, end), 0.0
        for k in range(others):
            others_w += medium.overlaps[k].power_w
        at_worst = (end - start) * _bit_loss(table, levels, signal_w / (floor_w + others_w))
        if at_worst == 0.0:
            continue
        tolerated = tolerated or -math.log(uniform(radio)) * duration / own.bits
        if piece == pieces - 1 and loss + at_worst <= tolerated:
            return DECODED, snr  # even had all the others been on the air throughout
        loss_in_noise += (end - start) * _bit_loss(table, levels, signal_w / levels.noise_w)
        loss_alone += (end - start) * _bit_loss(table, levels, signal_w / floor_w)
        if loss <= tolerated:
            loss += _loss_among_frames(medium, others, signal_w, floor_w, start, end, tolerated - loss)
    if loss <= tolerated:
        return DECODED, snr
    if loss_alone <= tolerated:
        return COLLISION, snr
    return (INTERFERENCE if loss_in_noise <= tolerated else FADING), snr


@inline_kernel
def _loss_among_frames(
    medium: Medium, count: int, signal_w: float, floor_w: float, now: int, end: int, enough: float
) -> float:
    """`_bit_loss` summed over time, as the first `count` of `overlaps` come and go; but no further than enough."""
    levels, overlaps = medium.levels[0], medium.overlaps
    ending = order_by_end(overlaps, count, end)
    loss = others_w = 0.0
    started = ended = 0
    while now < end and loss <= enough:
        while started < count and overlaps[started].start <= now:
            others_w += overlaps[started].power_w
            started += 1
        while ended < ending and overlaps[overlaps[ended].order].end <= now:
            others_w -= overlaps[overlaps[ended].order].power_w
            ended += 1
        change = overlaps[started].start if started < count else end
        change = min(change, overlaps[overlaps[ended].order].end) if ended < ending else change
        loss += (change - now) * _bit_loss(medium.log_bit_loss, levels, signal_w / (floor_w + max(others_w, 0.0)))
        now = change
    return loss


@kernel
def _bit_loss(table: Any, levels: Any, sinr: float) -> float:
    """−ln(1 − BER): a frame survives with probability exp(−Σ over its bits)."""
    if sinr >= levels.clean_sinr:
        return 0.0
    place = max(0.0, (math.log(sinr) - _LOG_SINR_MIN) / _LOG_SINR_STEP)
    k = int(place)
    return math.exp(table[k] + (place - k) * (table[k + 1] - table[k]))
