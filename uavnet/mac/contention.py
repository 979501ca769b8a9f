"""When each station may start its frame: deferral, frozen backoff and TDMA slots.

No timer runs per slot. A station has one timer for the moment its backoff would end; when the medium turns busy, the
timer is cancelled and the slots that have passed are subtracted.
"""

import math

from uavnet.mac.stations import ACCESS_TIMER, CHAIN_BITS, CONTENDING, MANAGEMENT, NO_FRAME, MacState, Stations
from uavnet.mac.timers import NEVER, from_seconds, set_timer, to_seconds
from uavnet.radio.draws import uniform
from uavnet.radio.radios import Medium, Radio
from uavnet_channels.toolkit.compiled import inline_kernel, kernel


@inline_kernel
def set_station_timer(mac: Stations, kind: int, node: int, due: int) -> None:
    set_timer(mac.timers, kind * mac.rules[0].stations + node, due)


@inline_kernel
def draw_backoff(station: MacState) -> None:
    station.backoff = int(uniform(station) * (station.window + 1))
    station.may_skip_backoff = False


@inline_kernel
def take_next_rate(mac: Stations, node: int) -> None:
    """Set the rate of the station's next try."""
    station = mac.stations[node]
    station.rate = station.retry_chain & (1 << CHAIN_BITS) - 1
    station.retry_chain >>= CHAIN_BITS
    station.duration = mac.durations[node, station.rate]


@kernel
def freeze(mac: Stations, node: int, now: int) -> None:
    """The medium has turned busy for this station: stop its backoff where it stands."""
    station = mac.stations[node]
    if not station.counting:
        return
    if station.state == CONTENDING:
        if station.access_at < now + mac.rules[0].detection:
            return  # too late to notice: it sends too
        set_station_timer(mac, ACCESS_TIMER, node, NEVER)
    station.counting = False
    if station.backoff > 0 and now > station.count_from:
        station.backoff = max(0, station.backoff - (now - station.count_from) // mac.rules[0].backoff_slot)
    if station.state == CONTENDING and station.may_skip_backoff:
        draw_backoff(station)


@kernel
def resume(mac: Stations, radio: Radio, node: int, now: int) -> None:
    """Let the station's backoff run on, if nothing holds it any more."""
    rules, station = mac.rules[0], mac.stations[node]
    if station.counting or station.state > CONTENDING or station.reply_kind != NO_FRAME or radio.sending:
        return
    if rules.listens and radio.sensed > 0:
        if station.state == CONTENDING and station.may_skip_backoff:
            draw_backoff(station)  # the medium turned busy during its own reply
        return
    station.counting = True
    station.count_from = max(now, station.nav) + rules.difs
    if radio.error_end:
        station.count_from = max(station.count_from, radio.error_end + rules.eifs)
    if station.state == CONTENDING:
        _schedule_access(mac, node, now)


@kernel
def submit(
    mac: Stations,
    medium: Medium,
    node: int,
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
    rules, station, now = mac.rules[0], mac.stations[node], from_seconds(now_s)
    station.state, station.attempts, station.is_delivered = CONTENDING, 0, False
    station.addressee, station.bits, station.purpose, station.snr = addressee, bits, purpose, math.nan
    station.retry_chain, mac.durations[node, 0] = retry_chain, duration
    take_next_rate(mac, node)
    if rules.listens and purpose == MANAGEMENT:  # or all who answer one broadcast would collide
        if station.counting and station.count_from + station.backoff * rules.backoff_slot <= now:
            station.count_from, station.backoff = now, 0
        if station.backoff == 0:
            draw_backoff(station)
    elif rules.listens and station.backoff == 0:
        station.may_skip_backoff = True  # but only if the medium is idle now, and stays so
        radio = medium.radios[node]
        if radio.sensed > 0 or radio.sending or station.nav > now:
            draw_backoff(station)
    if station.counting:
        _schedule_access(mac, node, now)
    return to_seconds(mac.timers[1].due)


@kernel
def _schedule_access(mac: Stations, node: int, now: int) -> None:
    rules, station = mac.rules[0], mac.stations[node]
    due = max(now, station.count_from + station.backoff * rules.backoff_slot)
    if rules.tdma_slot > 0:
        cycle = rules.tdma_slot * rules.stations
        into_slot = (due - node * rules.tdma_slot) % cycle
        needed = station.duration + (rules.sifs + mac.acks[station.rate].duration if station.addressee >= 0 else 0)
        if into_slot > 0 and into_slot + needed > rules.tdma_slot:
            due += cycle - into_slot
    station.access_at = due
    set_station_timer(mac, ACCESS_TIMER, node, due)
