"""Whether a frame survives at one receiver. Times are whole nanoseconds.

A frame survives with probability exp(−Σ `bit_loss`) over its bits, while every gain moves on. The frame is taken in
pieces. Within a piece, interference changes smoothly, and is taken as a straight line. The
signal can dip much more sharply, so it is sampled as finely as needed wherever a dip could cause errors.
"""

import math
from functools import lru_cache

import numpy as np

from uavnet.radio.links.budget import SHADOWING
from uavnet.radio.links.power import background_steady_s, background_w, doppler_hz, faded_gain, link_gain
from uavnet.radio.links.state import State
from uavnet.radio.overlaps import (
    CYCLES_PER_PIECE,
    add_bulges,
    bulge_w,
    follow_overlaps,
    list_overlaps,
    order_by_end,
)
from uavnet.radio.phys.base import Phy
from uavnet.radio.radios import NS, Medium, Radio
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Floats

# What a frame is held against. Each includes the ones before it.
NOISE, OUTSIDE_INTERFERERS, OTHER_FRAMES = range(3)

_TOP_SLOPE = 14.0
"""A bound on the change of an envelope in a Doppler cycle, over its RMS value: 4.5 standard deviations for Rayleigh."""
_TOP_BULGE = 1.25
"""Within a piece, interference can rise this far above its higher end."""
_SIGNAL_STEP = 0.25
"""Where errors are possible, the envelope is sampled before it can change by this share."""
_FLOOR_STEP = 0.15
"""The error rate is worked out again when noise and interference have changed by this share."""
_LOG_SINR_MIN, _LOG_SINR_MAX, _LOG_SINR_STEP = -14.0, 9.0, 0.005
_NEGLIGIBLE_BER = 1e-12


@lru_cache(maxsize=16)
def tabulate_errors(phy: Phy) -> tuple[Floats, Floats]:
    """`Medium.log_bit_loss` and `Medium.error_free_sinrs`."""
    sinr = np.exp(np.arange(_LOG_SINR_MIN, _LOG_SINR_MAX, _LOG_SINR_STEP))
    ber = np.clip([rate.ber(sinr) for rate in phy.rates], 1e-300, 1 - 1e-9)
    return np.log(-np.log1p(-ber)), sinr[np.count_nonzero(ber > _NEGLIGIBLE_BER, axis=1).clip(max=sinr.size - 2)]


@inline_kernel
def bit_loss(medium: Medium, rate: int, sinr: float) -> float:
    """−ln(1 − BER)."""
    if sinr >= medium.error_free_sinrs[rate]:
        return 0.0
    table, place = medium.log_bit_loss, max(0.0, (math.log(sinr) - _LOG_SINR_MIN) / _LOG_SINR_STEP)
    k = int(place)
    return math.exp(table[rate, k] + (place - k) * (table[rate, k + 1] - table[rate, k]))


@inline_kernel
def signal_at_w(links: State, sender: Radio, receiver: Radio, time_s: float) -> float:
    """The power with which the sender's latest frame arrives."""
    return sender.power_w * faded_gain(links, sender.band, sender.node, receiver.node, time_s)


@inline_kernel
def outside_w(links: State, sender: Radio, receiver: Radio, time_s: float) -> float:
    """What that frame meets there from outside the network."""
    return background_w(links, sender.band, sender.node, receiver.node, time_s)


@kernel
def survives(medium: Medium, links: State, sender: int, receiver: int, signal_w: float, against: int) -> bool:
    """Whether the sender's latest frame, which began at `signal_w`, is detected and has no more loss than tolerated."""
    own = medium.radios[sender]
    radio = medium.radios[receiver]
    rate = radio.first_rate + own.rate
    spare = radio.tolerated * (own.end - own.start) / own.bits  # in bit loss × nanoseconds
    end, end_signal_w = own.start, signal_w
    while end < own.end and spare >= 0:
        start, signal_w = end, end_signal_w
        pace_hz = doppler_hz(links, own.band, own.node, radio.node, start * NS)
        steady_s, floor_w = CYCLES_PER_PIECE / pace_hz, radio.noise_w
        count, others_w, faint_w, first_faint_w = 0, 0.0, 0.0, 0.0
        if against >= OUTSIDE_INTERFERERS:
            steady_s = min(steady_s, background_steady_s(links, own.band, radio.node, start * NS, CYCLES_PER_PIECE))
            floor_w += outside_w(links, own, radio, start * NS)
        end = start + int(min(own.end - start, steady_s / NS + 1))
        if against == OTHER_FRAMES:
            harmless_w = signal_w / medium.error_free_sinrs[rate]
            count, faint_w, first_faint_w = list_overlaps(medium, links, sender, receiver, start, end, end, harmless_w)
            count, end, others_w = follow_overlaps(medium, links, own.band, radio.node, count, start, end)
            if radio.capture_ratio > 0 and signal_w < radio.capture_ratio * _strongest_alike_w(medium, radio, count):
                return False
        if start == own.start:
            radio.preamble_floor_w = floor_w + first_faint_w + _rivals_w(medium, count, start + radio.detection_ns)
            if signal_w < radio.preamble_sinr * radio.preamble_floor_w:
                return False

        last_s, end_floor_w = max(start, end - 2) * NS, floor_w  # just before an interferer may switch
        if floor_w > radio.noise_w:
            end_floor_w = radio.noise_w + outside_w(links, own, radio, last_s)
        least, slope = math.sqrt(signal_w), 0.0
        if pace_hz > 0:
            end_signal_w = signal_at_w(links, own, radio, last_s)
            local_mean_w = own.power_w * link_gain(links, own.band, own.node, radio.node, start * NS, signed(SHADOWING))
            rms = math.sqrt(max(local_mean_w, signal_w, end_signal_w))
            last, slope = math.sqrt(end_signal_w), _TOP_SLOPE * rms * pace_hz * NS
            least = max(0.0, min(least, last, (least + last - slope * (end - start)) / 2))
        top_floor_w = radio.noise_w + _TOP_BULGE * (max(floor_w, end_floor_w) - radio.noise_w + others_w + faint_w)
        at_worst = (end - start) * bit_loss(medium, rate, least * least / top_floor_w)
        if at_worst > (spare if end == own.end else 0.0):
            add_bulges(medium, links, own.band, radio.node, count)
            floor_slope = (end_floor_w - floor_w) / (end - start)
            if floor_slope != 0:
                middle_w = radio.noise_w + outside_w(links, own, radio, (start * NS + last_s) / 2)
                floor_w += bulge_w(floor_w, middle_w, end_floor_w)
            floor = floor_w + faint_w, floor_slope, top_floor_w
            spare -= _loss_in_piece(medium, links, own, radio, count, start, end, (signal_w, slope), floor, spare)
    return spare >= 0


@inline_kernel
def _strongest_alike_w(medium: Medium, radio: Radio, count: int) -> float:
    """The power of the strongest of the `overlaps` that have the radio's own preamble and bandwidth."""
    strongest_w = 0.0
    for k in range(count):
        sender = medium.radios[medium.overlaps[k].sender]
        if sender.preamble_ns == radio.preamble_ns and sender.bandwidth_hz == radio.bandwidth_hz:
            strongest_w = max(strongest_w, medium.overlaps[k].power_w)
    return strongest_w


@inline_kernel
def _rivals_w(medium: Medium, count: int, detected_at: int) -> float:
    """The power of those `overlaps` that are on the air while a preamble is detected."""
    total_w = 0.0
    for k in range(count):
        if medium.overlaps[k].start > detected_at:
            break
        total_w += medium.overlaps[k].power_w
    return total_w


@inline_kernel
def _loss_in_piece(
    medium: Medium,
    links: State,
    own: Radio,
    radio: Radio,
    count: int,
    now: int,
    end: int,
    signal: tuple[float, float],
    floor: tuple[float, float, float],
    enough: float,
) -> float:
    """`bit_loss` summed over time, as the first `count` of `overlaps` come and go; but no further than enough.

    `signal` is its power now, and the bound on its envelope's slope. `floor` is the power of noise, outside
    interference and faint frames now, its slope, and the most that it reaches together with the other frames.
    """
    overlaps = medium.overlaps
    rate = radio.first_rate + own.rate
    envelope, top_slope = math.sqrt(signal[0]), signal[1]
    floor_w, floor_slope, top_floor_w = floor
    safe = math.sqrt(medium.error_free_sinrs[rate] * top_floor_w)  # no errors above this envelope
    hopeless = math.sqrt(medium.error_free_sinrs[rate] * radio.noise_w) / 4  # below this, finer samples tell nothing
    ending, started, ended = order_by_end(medium, count, end), 0, 0
    loss, slope, sampled_to = 0.0, 0.0, now if top_slope > 0 else end
    while now < end and loss <= enough:
        if now == sampled_to:
            reach = max(envelope - safe, _SIGNAL_STEP * max(envelope, hopeless))
            sampled_to = now + int(min(end - now, reach / top_slope + 1))
            slope = (math.sqrt(signal_at_w(links, own, radio, sampled_to * NS)) - envelope) / (sampled_to - now)
        while started < count and overlaps[started].start <= now:
            floor_w += overlaps[started].power_w
            floor_slope += overlaps[started].slope
            started += 1
        while ended < ending and overlaps[medium.by_end[ended]].end <= now:
            other = overlaps[medium.by_end[ended]]
            floor_w -= other.power_w + other.slope * (other.end - other.start)
            floor_slope -= other.slope
            ended += 1
        floor_w = max(floor_w, radio.noise_w)  # against rounding
        until = now + int(min(sampled_to - now, _FLOOR_STEP * floor_w / abs(floor_slope) + 1))
        until = min(until, overlaps[started].start) if started < count else until
        until = min(until, overlaps[medium.by_end[ended]].end) if ended < ending else until
        step = until - now
        loss += step * bit_loss(medium, rate, (envelope + slope * step / 2) ** 2 / (floor_w + floor_slope * step / 2))
        now, envelope, floor_w = until, envelope + slope * step, floor_w + floor_slope * step
    return loss
