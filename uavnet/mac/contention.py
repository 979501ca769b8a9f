"""When each station may start its frame: deferral, frozen backoff and TDMA slots.

No timer runs per slot. A station has one timer for the moment its backoff would end; when the medium turns busy, the
timer is cancelled and the slots that have passed are subtracted.
"""

from uavnet.mac.stations import ACCESS_TIMER, CONTENDING, NO_FRAME, Station, Stations
from uavnet.mac.timers import NEVER, set_timer
from uavnet.radio.draws import uniform
from uavnet.radio.radios import Medium, Radio
from uavnet.radio.reception import DETECTION_NS
from uavnet_channels.toolkit.compiled import inline_kernel, kernel


@inline_kernel
def set_station_timer(mac: Stations, kind: int, node: int, due: int) -> None:
    set_timer(mac.timers, kind * mac.rules[0].stations + node, due)


@inline_kernel
def draw_backoff(station: Station) -> None:
    station.backoff = int(uniform(station) * (station.window + 1))
    station.may_skip_backoff = False


@kernel
def freeze(mac: Stations, node: int, now: int) -> None:
    """The medium has turned busy for this station: stop its backoff where it stands."""
    station = mac.stations[node]
    if not station.counting:
        return
    if station.state == CONTENDING:
        if station.access_at < now + DETECTION_NS:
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
    mac: Stations, medium: Medium, node: int, now: int, addressee: int, bits: int, duration: int, is_control: bool
) -> int:
    """Give an idle station a frame. Returns when the next timer of any station is due."""
    rules, station = mac.rules[0], mac.stations[node]
    station.state, station.attempts, station.is_delivered = CONTENDING, 0, False
    station.addressee, station.bits, station.duration, station.is_control = addressee, bits, duration, is_control
    if rules.listens and station.backoff == 0:
        station.may_skip_backoff = True  # but only if the medium is idle now, and stays so
        radio = medium.radios[node]
        if radio.sensed > 0 or radio.sending or station.nav > now:
            draw_backoff(station)
    if station.counting:
        _schedule_access(mac, node, now)
    return mac.timers[1].due


@kernel
def _schedule_access(mac: Stations, node: int, now: int) -> None:
    rules, station = mac.rules[0], mac.stations[node]
    due = max(now, station.count_from + station.backoff * rules.backoff_slot)
    if rules.tdma_slot > 0:
        cycle = rules.tdma_slot * rules.stations
        into_slot = (due - node * rules.tdma_slot) % cycle
        needed = station.duration + (rules.sifs + rules.reply_duration if station.addressee >= 0 else 0)
        if into_slot > 0 and into_slot + needed > rules.tdma_slot:
            due += cycle - into_slot
    station.access_at = due
    set_station_timer(mac, ACCESS_TIMER, node, due)
