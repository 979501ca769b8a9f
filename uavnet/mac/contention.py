"""When each station may start its frame: deferral, frozen backoff, TDMA slots and the duty cycle.

No timer runs per slot. A station has one timer for the moment its backoff would end; when the medium turns busy, the
timer is cancelled and the slots that have passed are subtracted.
"""

import math

from uavnet.mac.stations import (
    ACCESS_TIMER,
    ACK,
    CHAIN_BITS,
    CONTENDING,
    CTS,
    MANAGEMENT,
    NO_FRAME,
    MacState,
    Rules,
    Stations,
    ack_of,
    rules_of,
)
from uavnet.mac.timers import NEVER, from_seconds, set_timer, to_seconds
from uavnet.radio.draws import uniform
from uavnet.radio.radios import Medium, Radio
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

_REPLIES_AHEAD = 8
"""A reply cannot wait for the duty cycle. So this many may go ahead of it, and any more are not sent."""


@inline_kernel
def set_station_timer(mac: Stations, kind: int, number: int, due: int) -> None:
    """Start, move or cancel one of a station's timers."""
    set_timer(mac.timers, kind * mac.stations.size + number, signed(due))


@inline_kernel
def draw_backoff(station: MacState) -> None:
    """From the present contention window."""
    station.backoff = int(uniform(station) * (station.window + 1))
    station.may_skip_backoff = False


@inline_kernel
def take_next_rate(mac: Stations, number: int) -> None:
    """Set the rate of the station's next try."""
    station = mac.stations[number]
    station.rate = station.retry_chain & (1 << CHAIN_BITS) - 1
    station.retry_chain >>= CHAIN_BITS
    station.duration = mac.durations[number, station.rate]


@inline_kernel
def charge_duty_cycle(rules: Rules, station: MacState, now: int, duration: int) -> None:
    """The frame that begins now must be made up for by silence, before the station's next frame."""
    if rules.duty_cycle < 1:
        station.rested_at = max(now, station.rested_at) + int(duration / rules.duty_cycle)
        if station.tx_kind not in (ACK, CTS):
            station.own_rest_end = station.rested_at


@inline_kernel
def may_reply(rules: Rules, station: MacState, now: int) -> bool:
    """Whether the duty cycle allows another ACK or CTS."""
    ahead = station.rested_at - max(now, station.own_rest_end)
    return ahead * rules.duty_cycle < _REPLIES_AHEAD * rules.reply_duration


@kernel
def freeze(mac: Stations, number: int, now: int) -> None:
    """The medium has turned busy for this station: stop its backoff where it stands."""
    station = mac.stations[number]
    if not station.counting:
        return
    if station.state == CONTENDING:
        if station.access_at < now + rules_of(mac, number).detection:
            return  # too late to notice: it sends too
        set_station_timer(mac, ACCESS_TIMER, number, NEVER)
    station.counting = False
    if station.backoff > 0 and now > station.count_from:
        station.backoff = max(0, station.backoff - (now - station.count_from) // rules_of(mac, number).backoff_slot)
    if station.state == CONTENDING and station.may_skip_backoff:
        draw_backoff(station)


@kernel
def resume(mac: Stations, radio: Radio, number: int, now: int) -> None:
    """Let the station's backoff run on, if nothing holds it any more."""
    rules = rules_of(mac, number)
    station = mac.stations[number]
    if station.counting or station.state > CONTENDING or station.reply_kind != NO_FRAME or radio.sending:
        return
    if rules.listens and radio.sensed > 0:
        if station.state == CONTENDING and station.may_skip_backoff:
            draw_backoff(station)  # the medium turned busy during its own reply
        return
    station.counting = True
    station.count_from = max(now, station.nav, station.rested_at) + rules.difs
    if radio.error_end:
        station.count_from = max(station.count_from, radio.error_end + rules.eifs)
    if station.state == CONTENDING:
        _schedule_access(mac, number, now)


@kernel
def submit(
    mac: Stations,
    medium: Medium,
    number: int,
    now_s: float,
    addressee: int,
    bits: int,
    duration: int,
    purpose: int,
    retry_chain: int,
) -> float:
    """Give an idle station a frame. Returns when the next timer of any station is due, in seconds.

    `duration` is at the lowest rate.
    """
    rules = rules_of(mac, number)
    station = mac.stations[number]
    now = from_seconds(now_s)
    station.state = CONTENDING
    station.attempts = 0
    station.is_delivered = False
    station.addressee = addressee
    station.bits = bits
    station.purpose = purpose
    station.submitted_at = now
    station.snr = math.nan
    station.retry_chain = retry_chain
    mac.durations[number, 0] = duration
    take_next_rate(mac, number)
    if rules.listens and purpose == MANAGEMENT:  # or all who answer one broadcast would collide
        if station.counting and station.count_from + station.backoff * rules.backoff_slot <= now:
            station.count_from = now
            station.backoff = 0
        if station.backoff == 0:
            draw_backoff(station)
    elif rules.listens and station.backoff == 0:
        station.may_skip_backoff = True  # but only if the medium is idle now, and stays so
        radio = medium.radios[number]
        if radio.sensed > 0 or radio.sending or station.nav > now:
            draw_backoff(station)
    if station.counting:
        _schedule_access(mac, number, now)
    return to_seconds(mac.timers[1].due)


@kernel
def _schedule_access(mac: Stations, number: int, now: int) -> None:
    rules = rules_of(mac, number)
    station = mac.stations[number]
    due = max(now, station.count_from + station.backoff * rules.backoff_slot)
    if rules.tdma_slot > 0:
        cycle = rules.tdma_slot * rules.turns
        into_slot = (due - station.turn * rules.tdma_slot) % cycle
        needed = station.duration + (rules.sifs + ack_of(mac, station).duration if station.addressee >= 0 else 0)
        if into_slot > 0 and into_slot + needed > rules.tdma_slot:
            due += cycle - into_slot
    station.access_at = due
    set_station_timer(mac, ACCESS_TIMER, number, due)
