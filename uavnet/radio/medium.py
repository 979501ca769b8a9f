"""The shared medium: who senses a frame, who locks onto it, and who decodes it.

A frame's start and end each handle all its receivers in one compiled call. Interference is worked out at the end, and
only at receivers locked onto the frame, from every overlapping frame in the network however far. That is exact
because a link's gain is a function of time alone.

A frame reaches into every band that its own overlaps, with that share of its power, and there it meets that band's
gains. Senders, receivers and addressees are radios, and times are whole nanoseconds.
"""

import math

from uavnet.radio.draws import uniform
from uavnet.radio.links.bands import band_at, is_in_use, is_on_band, overlap_share, power_at_w
from uavnet.radio.links.budget import NO_FADING
from uavnet.radio.links.power import audible, link_gain
from uavnet.radio.links.state import State
from uavnet.radio.overlaps import list_overlaps, remember
from uavnet.radio.radios import NOBODY, NS, Medium, Radio
from uavnet.radio.reception import (
    NOISE,
    OTHER_FRAMES,
    OUTSIDE_INTERFERERS,
    bit_loss,
    outside_w,
    signal_at_w,
    survives,
)
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.intrinsics import call_at

# What became of a frame at a receiver. The losses are named in `LOSSES`.
DECODED, FADING, OUT_OF_RANGE, COLLISION, INTERFERENCE, DEAD_NODE = range(6)
LOSSES = ("", "fading", "out_of_range", "collision", "interference", "dead_node")

_EVEN_ODDS = math.log(2)


@inline_kernel
def release(medium: Medium, receiver: int, now: int) -> None:
    """Stop receiving."""
    radio = medium.radios[receiver]
    if radio.locked != NOBODY:
        radio.receiving_ns += now - medium.radios[radio.locked].start
        radio.locked = NOBODY


@kernel
def begin_frame(medium: Medium, links: State, sender: int, now: int, duration: int, bits: int, rate: int) -> None:
    """Put a frame on the air, on the sender's present band and at its present power."""
    release(medium, sender, now)  # half duplex
    own = medium.radios[sender]
    own.sending = True
    own.start = now
    own.end = now + duration
    own.bits = bits
    own.rate = rate
    own.band = band_at(links, sender, now * NS)
    own.power_w = power_at_w(links, sender, now * NS)
    own.frames += 1
    own.listeners = 0
    source = links.bands[own.band]
    for band in range(links.bands.size):
        share = overlap_share(source.frequency_hz, source.bandwidth_hz, links.bands[band])
        if share > 0:
            _spread(medium, links, sender, band, share * own.power_w)
    alert_address = links.common[0].alert_address
    if alert_address:
        has_room = call_at(alert_address, (links, own.band, own.node, own.power_w, own.weakest_w, now * NS))
        medium.common[0].is_full |= has_room == 0


@inline_kernel
def _spread(medium: Medium, links: State, sender: int, band: int, sent_w: float) -> None:
    """Bring the part of a frame that lies in one band to the radios that are on that band."""
    own = medium.radios[sender]
    time_s = own.start * NS
    count = 0
    if band == own.band or is_in_use(links, band, time_s):
        sensed_w = medium.common[0].sensed_w
        count = audible(links, sender, band, sent_w, time_s, sensed_w, medium.reached, medium.powers_w)
        medium.reached[count] = own.node  # for its other radios
        medium.powers_w[count] = sent_w * links.bands[band].own_gain
        count += 1
    remember(medium, links, sender, band, sent_w)
    for k in range(count):
        receiver = signed(medium.reached[k])
        while receiver < medium.radios.size:
            if receiver != sender and is_on_band(links, receiver, band, time_s):
                _arrive(medium, links, sender, receiver, band, medium.powers_w[k])
            receiver += links.common[0].stations


@inline_kernel
def _arrive(medium: Medium, links: State, sender: int, receiver: int, band: int, power_w: float) -> None:
    """The receiver senses a frame that is strong enough. If it is free and could decode the frame, it locks onto it."""
    own = medium.radios[sender]
    radio = medium.radios[receiver]
    knows_preamble = band == own.band and radio.preamble_ns == own.preamble_ns
    if power_w < (radio.carrier_sense_w if knows_preamble else radio.energy_sense_w):
        return
    medium.listeners[sender, own.listeners] = receiver
    own.listeners += 1
    radio.sensed += 1
    if band != own.band or radio.phy != own.phy or radio.node == own.node:
        return
    if radio.sending or not radio.alive or power_w < radio.weakest_w:
        return
    captures = radio.capture_ratio > 0 and power_w >= radio.capture_ratio * radio.locked_w
    if radio.locked == NOBODY or captures or not _is_detected(medium, links, receiver, own.start):
        release(medium, receiver, own.start)
        radio.locked = sender
        radio.locked_w = power_w
        radio.preamble_detected = False


@kernel
def end_frame(medium: Medium, links: State, sender: int, addressee: int) -> bool:
    """Take a frame off the air, fill `snrs`, and return whether its addressee decoded it."""
    radios = medium.radios
    own = radios[sender]
    own.sending = False
    own.sending_ns += own.end - own.start
    own.added_j += (own.power_w - own.usual_power_w) * (own.end - own.start) * NS
    arrived = False
    for k in range(own.listeners):
        receiver = signed(medium.listeners[sender, k])
        radio = radios[receiver]
        radio.sensed -= 1
        radio.sensed_until = own.end
        radio.tolerated = _EVEN_ODDS
        medium.snrs[k] = 0.0
        if radio.locked != sender:
            continue
        decoded = True
        floor_w = radio.noise_w
        if radio.judges_overheard or addressee in (NOBODY, receiver):
            radio.tolerated = -math.log(uniform(radio))
            decoded = survives(medium, links, sender, receiver, radio.locked_w, signed(OTHER_FRAMES))
            floor_w += outside_w(links, own, radio, own.start * NS)
        if decoded:
            medium.snrs[k] = radio.locked_w / floor_w
            arrived |= receiver == addressee
            radio.error_end = 0
        elif radio.preamble_detected or _holds(radio, radio.preamble_floor_w):
            radio.error_end = own.end
        release(medium, receiver, own.end)
    return arrived


@kernel
def cause_of_loss(medium: Medium, links: State, sender: int, receiver: int) -> int:
    """Why `receiver` did not decode the frame that has just ended.

    With the same luck, the frame is tried without the other frames, then with noise alone, and then without fading.
    The first of those that it would have survived names the cause. A radio on another channel is out of range.
    """
    own = medium.radios[sender]
    radio = medium.radios[receiver]
    if not radio.alive or radio.switched_at > own.start:
        return DEAD_NODE
    if not is_on_band(links, receiver, own.band, own.start * NS) or radio.phy != own.phy:
        return OUT_OF_RANGE
    signal_w = signal_at_w(links, own, radio, own.start * NS)
    if signal_w < radio.weakest_w:
        radio.tolerated = _EVEN_ODDS
    elif survives(medium, links, sender, receiver, signal_w, signed(OUTSIDE_INTERFERERS)):
        return COLLISION
    elif survives(medium, links, sender, receiver, signal_w, signed(NOISE)):
        return INTERFERENCE
    mean_w = own.power_w * link_gain(links, own.band, own.node, radio.node, own.start * NS, signed(NO_FADING))
    is_detected = mean_w >= max(radio.weakest_w, radio.preamble_sinr * radio.noise_w)
    is_decoded = bit_loss(medium, radio.first_rate + own.rate, mean_w / radio.noise_w) * own.bits <= radio.tolerated
    return FADING if is_detected and is_decoded else OUT_OF_RANGE


@kernel
def _is_detected(medium: Medium, links: State, receiver: int, now: int) -> bool:
    """Whether the preamble of the frame that `receiver` is locked onto stood clear of everything else."""
    radio = medium.radios[receiver]
    if radio.preamble_detected:
        return True
    sender = signed(radio.locked)
    start = medium.radios[sender].start
    floor_w = radio.noise_w + outside_w(links, medium.radios[sender], radio, start * NS)
    detected_at = start + radio.detection_ns
    harmless_w = radio.locked_w / medium.error_free_sinrs[radio.first_rate]
    count, _, faint_w = list_overlaps(medium, links, sender, receiver, start, detected_at + 1, start, harmless_w)
    for k in range(count):
        floor_w += medium.overlaps[k].power_w
    holds = _holds(radio, floor_w + faint_w)
    radio.preamble_detected = holds and now > detected_at
    return holds


@inline_kernel
def _holds(radio: Radio, floor_w: float) -> bool:
    return radio.locked_w >= radio.lock_sinr * floor_w
