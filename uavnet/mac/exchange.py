"""Frame exchanges, compiled: RTS, CTS, data and ACK, with their timeouts and retries.

`advance` runs the stations' timers until something happens that the layers above must hear of.
"""

from typing import Any

from uavnet.mac.contention import (
    ACCESS_TIMER,
    ACK,
    AWAITING_ACK,
    AWAITING_CTS,
    CONTENDING,
    CTS,
    DATA,
    END_TIMER,
    IDLE,
    NO_FRAME,
    REPLY_TIMER,
    RTS,
    RTS_BITS,
    SENDING,
    SHORT_BITS,
    Stations,
    draw_backoff,
    freeze,
    resume,
    set_station_timer,
)
from uavnet.mac.timers import NEVER, earliest, set_timer
from uavnet.radio.medium import (
    COLLISION,
    DEAD_NODE,
    NOBODY,
    Medium,
    begin_frame,
    cause_of_loss,
    end_frame,
    is_full,
    release,
)
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

# What `advance` reports about a station's frame in service, as bits.
NOTHING, HEARD, FINISHED, CONFIRMED, NEEDS_ROOM = 0, 1, 2, 4, 8


@kernel
def advance(mac: Stations, medium: Medium, links: Any, until: int) -> tuple[int, int, int, int, int]:
    """Run the timers due before `until`, up to the first with news. Returns (news, time, node, count, outcome).

    With NOTHING, the time is that of the next timer. With HEARD, the first `count` of the node's `listeners` and of
    `snrs` are who received its frame. With FINISHED alone or CONFIRMED, `count` is the attempts made.
    """
    while True:
        now, timer = earliest(mac.timers)
        if now >= until:
            return NOTHING, now, 0, 0, 0
        if is_full(medium):
            return NEEDS_ROOM, now, 0, 0, 0
        set_timer(mac.timers, timer, NEVER)
        kind, node = divmod(timer, mac.rules[0].stations)
        station = mac.stations[node]
        news = NOTHING
        if kind == END_TIMER:
            news, node, count = _end(mac, medium, links, node, now)
        elif kind == ACCESS_TIMER and station.state != CONTENDING:
            news, count = _time_out(mac, medium, node, now), station.attempts
        elif _choose_frame(mac, medium, node, kind):
            _send(mac, medium, links, node, now)
        if news != NOTHING:
            return news, now, node, count, mac.stations[node].outcome


@kernel
def set_alive(mac: Stations, medium: Medium, node: int, now: int, alive: bool) -> None:
    """Switch a radio off or on. A frame that it has on the air runs to its end, but nobody decodes it."""
    station = mac.stations[node]
    medium.radios[node].alive, medium.radios[node].switched_at = alive, now
    release(medium.radios, node, now)
    set_station_timer(mac, ACCESS_TIMER, node, NEVER)
    set_station_timer(mac, REPLY_TIMER, node, NEVER)
    station.state, station.air_kind, station.reply_kind = IDLE, NO_FRAME, NO_FRAME
    station.window, station.backoff, station.counting = mac.rules[0].window_min, 0, False
    resume(mac, medium.radios[node], node, now)


@inline_kernel
def _choose_frame(mac: Stations, medium: Medium, node: int, timer_kind: int) -> bool:
    """Fill in what the station puts on the air now, if it can."""
    rules, station, radio = mac.rules[0], mac.stations[node], medium.radios[node]
    if timer_kind == REPLY_TIMER:
        station.air_kind, station.air_to = station.reply_kind, station.reply_to
        station.air_reserves, station.reply_kind = station.reply_reserves, NO_FRAME
        return True
    station.counting, station.backoff = False, 0
    if radio.sending or station.reply_kind != NO_FRAME:
        return False  # it resumes after its own reply
    station.state = SENDING
    station.attempts += 1
    station.air_kind, station.air_to, station.air_reserves = DATA, station.addressee, 0
    if station.addressee != NOBODY:
        station.air_reserves = rules.sifs + rules.short_frame
        if station.bits >= rules.rts_from_bits:
            station.air_kind = RTS
            station.air_reserves += 2 * rules.sifs + rules.short_frame + station.duration
    return True


@inline_kernel
def _send(mac: Stations, medium: Medium, links: Any, node: int, now: int) -> None:
    rules, station, radio = mac.rules[0], mac.stations[node], medium.radios[node]
    duration, bits = rules.short_frame, SHORT_BITS
    if station.air_kind == DATA:
        duration, bits = station.duration, station.bits
        if station.is_control:
            rules.control_bits += bits
    elif station.air_kind == RTS:
        duration, bits = rules.rts_frame, RTS_BITS
    freeze(mac, node, now)
    begin_frame(medium, links, node, now, duration, bits)
    set_station_timer(mac, END_TIMER, node, now + duration)
    if rules.listens:
        for k in range(radio.listeners):
            listener = signed(medium.listeners[node, k])
            other = mac.stations[listener]
            if other.nav > now:
                other.nav = max(other.nav, other.nav_if_confirmed)
            other.nav_if_confirmed = 0
            if other.counting:
                freeze(mac, listener, now)


@inline_kernel
def _end(mac: Stations, medium: Medium, links: Any, node: int, now: int) -> tuple[int, int, int]:
    """A frame ends. Returns the news, whose frame in service it is about, and its count."""
    rules, station = mac.rules[0], mac.stations[node]
    kind, addressee = station.air_kind, station.air_to
    for k in range(medium.radios[node].listeners):
        other = mac.stations[medium.listeners[node, k]]
        at_stake = rules.judges_idle or other.state != IDLE or kind in (RTS, CTS)
        medium.radios[medium.listeners[node, k]].attentive = rules.listens and at_stake
    arrived = end_frame(medium, links, node, addressee)
    if not arrived and addressee != NOBODY and kind in (DATA, RTS, CTS):
        asking = mac.stations[addressee if kind == CTS else node]
        if asking.attempts >= rules.attempts or not rules.acknowledges:
            asking.outcome = cause_of_loss(medium, links, node, addressee)
    news, about, count = NOTHING, node, 0
    if kind in (DATA, RTS):
        if addressee == NOBODY or not rules.acknowledges:
            news = HEARD | FINISHED
            _finish(rules, station)
        else:
            station.state = AWAITING_ACK if kind == DATA else AWAITING_CTS
            set_station_timer(mac, ACCESS_TIMER, node, now + rules.reply_timeout)
            if arrived:
                _answer(mac, node, addressee, now)
                if kind == DATA and not station.taken:
                    news, station.taken = HEARD, True
    elif kind != NO_FRAME and arrived and _take_reply(mac, node, addressee, now):
        news, about = FINISHED | CONFIRMED, addressee

    for k in range(medium.radios[node].listeners):
        listener = signed(medium.listeners[node, k])
        if medium.snrs[k] > 0.0 and kind != NO_FRAME:
            if addressee in (NOBODY, listener):
                medium.listeners[node, count], medium.snrs[count] = listener, medium.snrs[k]
                count += 1
            elif rules.listens:
                _set_nav(rules, mac.stations[listener], station, now)
        if medium.radios[listener].sensed == 0 or not rules.listens:
            resume(mac, medium.radios[listener], listener, now)
    resume(mac, medium.radios[node], node, now)
    return news, about, (count if news & HEARD else mac.stations[about].attempts)


@inline_kernel
def _set_nav(rules: Any, station: Any, sender: Any, now: int) -> None:
    """Keep quiet for the rest of an overheard exchange; after an RTS that nothing follows, only briefly."""
    until = now + sender.air_reserves
    if sender.air_kind == RTS:
        station.nav_if_confirmed = until
        until = min(until, now + rules.nav_timeout)
    station.nav = max(station.nav, until)


@inline_kernel
def _answer(mac: Stations, sender: int, node: int, now: int) -> None:
    """`node` decoded an RTS or data frame for it, and replies after SIFS."""
    rules, asking, station = mac.rules[0], mac.stations[sender], mac.stations[node]
    asking.outcome = COLLISION  # stands if another exchange keeps the reply from being sent
    if station.reply_kind != NO_FRAME or (asking.air_kind == RTS and station.nav > now):
        return
    station.reply_kind, station.reply_to = (CTS if asking.air_kind == RTS else ACK), sender
    station.reply_reserves = asking.air_reserves - rules.sifs - rules.short_frame
    freeze(mac, node, now)
    set_station_timer(mac, REPLY_TIMER, node, now + rules.sifs)


@inline_kernel
def _take_reply(mac: Stations, sender: int, node: int, now: int) -> bool:
    """A CTS or ACK for `node` arrived. Returns whether that completes its frame."""
    rules, station = mac.rules[0], mac.stations[node]
    awaited = AWAITING_CTS if mac.stations[sender].air_kind == CTS else AWAITING_ACK
    if station.state != awaited or station.addressee != sender:
        return False
    set_station_timer(mac, ACCESS_TIMER, node, NEVER)
    if awaited == AWAITING_ACK:
        _finish(rules, station)
        return True
    station.state, station.reply_kind, station.reply_to = SENDING, DATA, sender
    station.reply_reserves = rules.sifs + rules.short_frame
    set_station_timer(mac, REPLY_TIMER, node, now + rules.sifs)
    return False


@inline_kernel
def _time_out(mac: Stations, medium: Medium, node: int, now: int) -> int:
    """No reply has come. Retry, or give up."""
    rules, station, radio = mac.rules[0], mac.stations[node], medium.radios[node]
    if not medium.radios[station.addressee].alive:
        station.outcome = DEAD_NODE
    news = NOTHING
    if station.attempts >= rules.attempts:
        news = FINISHED
        _finish(rules, station)
    else:
        station.state = CONTENDING
        if rules.listens:
            station.window = min(2 * station.window + 1, rules.window_max)
        draw_backoff(station)
    resume(mac, radio, node, max(now - rules.difs_head_start, radio.sensed_until, radio.end))
    return news


@inline_kernel
def _finish(rules: Any, station: Any) -> None:
    station.state, station.window = IDLE, rules.window_min
    if rules.listens:
        draw_backoff(station)
