"""Frame exchanges, compiled: RTS, CTS, data and ACK, with their timeouts and retries.

`advance` runs the stations' timers until something happens that the layers above must hear of. Stations, senders
and addressees are radios, numbered as in the medium.
"""

from uavnet.mac.contention import (
    charge_duty_cycle,
    draw_backoff,
    freeze,
    may_reply,
    resume,
    set_station_timer,
    take_next_rate,
)
from uavnet.mac.stations import (
    ACCESS_TIMER,
    ACK,
    ACKED,
    AWAITING_ACK,
    AWAITING_CTS,
    CONTENDING,
    CTS,
    DATA,
    END_TIMER,
    FINISHED,
    HEARD,
    IDLE,
    MANAGEMENT,
    NEEDS_ROOM,
    NO_FRAME,
    NOTHING,
    REPLY_TIMER,
    ROUTING,
    RTS,
    SENDING,
    MacState,
    Rules,
    Stations,
    ack_of,
    rules_of,
)
from uavnet.mac.timers import NEVER, from_seconds, set_timer, to_seconds
from uavnet.radio.links.bands import partner
from uavnet.radio.links.state import State
from uavnet.radio.medium import COLLISION, DEAD_NODE, DECODED, begin_frame, cause_of_loss, end_frame, release
from uavnet.radio.radios import NOBODY, NS, Medium
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed


@kernel
def advance(mac: Stations, medium: Medium, links: State, now_s: float, until_s: float) -> tuple[float, int, int]:
    """Run the timers due by `now_s` or before `until_s`, up to the first `mac.event`.

    Returns the event's time, radio and outcome. Without one, it returns when the next timer is due; or NEEDS_ROOM at
    `now_s`, if the medium or the log of receptions is full.
    """
    event = mac.event[0]
    present = from_seconds(now_s)
    until = from_seconds(until_s)
    event.receivers = 0
    event.outcome = NOTHING
    while True:
        now = mac.timers[1].due
        timer = mac.timers[1].number
        if medium.common[0].is_full or event.logged + mac.stations.size > mac.receptions.size:
            return now_s, NOBODY, NEEDS_ROOM
        if now >= until and now > present:
            return to_seconds(now), NOBODY, NOTHING
        set_timer(mac.timers, timer, signed(NEVER))
        kind, number = divmod(timer, mac.stations.size)
        event.radio = number
        if kind == END_TIMER:
            _end(mac, medium, links, number, now)
        elif kind == ACCESS_TIMER and mac.stations[number].state != CONTENDING:
            _time_out(mac, medium, number, now)
        elif _choose_frame(mac, medium, number, kind):
            _send(mac, medium, links, number, now)
        if event.receivers or event.outcome:
            station = mac.stations[event.radio]
            if event.receivers:
                event.outcome = event.outcome | HEARD
                station.is_delivered = True
            event.loss = DECODED if station.is_delivered else station.loss
            event.attempts = station.attempts
            event.rate = station.rate
            event.snr = station.snr
            return to_seconds(now) if now > present else now_s, event.radio, event.outcome


@kernel
def set_alive(mac: Stations, medium: Medium, number: int, now: int, alive: bool) -> None:
    """Switch a radio off or on. A frame that it has on the air runs to its end, but nobody decodes it."""
    station = mac.stations[number]
    medium.radios[number].alive = alive
    medium.radios[number].switched_at = now
    release(medium, number, now)
    set_station_timer(mac, ACCESS_TIMER, number, NEVER)
    set_station_timer(mac, REPLY_TIMER, number, NEVER)
    station.state = IDLE
    station.tx_kind = NO_FRAME
    station.reply_kind = NO_FRAME
    station.window = rules_of(mac, number).window_min
    station.backoff = 0
    station.counting = False
    resume(mac, medium.radios[number], number, now)


@inline_kernel
def _choose_frame(mac: Stations, medium: Medium, number: int, timer_kind: int) -> bool:
    """Fill in what the station puts on the air now, if it can."""
    rules = rules_of(mac, number)
    station = mac.stations[number]
    radio = medium.radios[number]
    if timer_kind == REPLY_TIMER:
        station.tx_kind = station.reply_kind
        station.tx_to = station.reply_to
        station.tx_nav = station.reply_nav
        station.reply_kind = NO_FRAME
        return True
    station.counting = False
    station.backoff = 0
    if radio.sending or station.reply_kind != NO_FRAME:
        return False  # it resumes after its own reply
    station.state = SENDING
    station.attempts += 1
    station.tx_kind = DATA
    station.tx_to = station.addressee
    station.tx_nav = 0
    if station.addressee != NOBODY:
        station.tx_nav = rules.sifs + ack_of(mac, station).duration
        if station.bits >= rules.rts_from_bits:
            station.tx_kind = RTS
            station.tx_nav += 2 * rules.sifs + rules.reply_duration + station.duration
    return True


@inline_kernel
def _send(mac: Stations, medium: Medium, links: State, number: int, now: int) -> None:
    rules = rules_of(mac, number)
    station = mac.stations[number]
    radio = medium.radios[number]
    asking = mac.stations[station.tx_to if station.tx_kind in (ACK, CTS) else number]
    duration = rules.reply_duration
    bits = rules.reply_bits
    rate = 0
    if station.tx_kind == DATA:
        duration = station.duration
        bits = station.bits
        rate = station.rate
        if station.purpose == ROUTING:
            rules.control_bits += bits
    elif station.tx_kind == ACK:
        duration = ack_of(mac, asking).duration
        rate = ack_of(mac, asking).rate
    elif station.tx_kind == RTS:
        duration = rules.rts_duration
        bits = rules.rts_bits
    if asking.purpose == MANAGEMENT:
        rules.signalling_bits += bits
        rules.signalling_ns += duration
    freeze(mac, number, now)
    charge_duty_cycle(rules, station, now, duration)
    begin_frame(medium, links, number, now, duration, bits, rate)
    set_station_timer(mac, END_TIMER, number, now + duration)
    for k in range(radio.listeners):
        listener = signed(medium.listeners[number, k])
        other = mac.stations[listener]
        if mac.rules[other.rules].listens:
            if other.nav > now:
                other.nav = max(other.nav, other.nav_if_confirmed)
            other.nav_if_confirmed = 0
            if other.counting:
                freeze(mac, listener, now)


@inline_kernel
def _end(mac: Stations, medium: Medium, links: State, number: int, now: int) -> None:
    """A frame ends: it is judged, its exchange goes a step on, and all who sensed it may contend again."""
    station = mac.stations[number]
    _choose_judges(mac, medium, number)
    arrived = end_frame(medium, links, number, station.tx_to)
    if not arrived:
        _note_loss(mac, medium, links, number)
    if station.tx_kind in (DATA, RTS):
        _await_reply(mac, number, arrived, now)
    elif station.tx_kind in (ACK, CTS) and arrived:
        _take_reply(mac, number, station.tx_to, now)
    for k in range(medium.radios[number].listeners):
        listener = signed(medium.listeners[number, k])
        if medium.snrs[k] > 0.0 and station.tx_kind != NO_FRAME:
            _take_in(mac, links, number, listener, medium.snrs[k], now)
        if medium.radios[listener].sensed == 0 or not rules_of(mac, listener).listens:
            resume(mac, medium.radios[listener], listener, now)
    resume(mac, medium.radios[number], number, now)


@inline_kernel
def _choose_judges(mac: Stations, medium: Medium, sender: int) -> None:
    """Have the frame judged at those who only overhear it, where the verdict could matter."""
    kind = mac.stations[sender].tx_kind
    for k in range(medium.radios[sender].listeners):
        listener = signed(medium.listeners[sender, k])
        rules = rules_of(mac, listener)
        matters = rules.judges_idle or mac.stations[listener].state != IDLE or kind in (RTS, CTS)
        medium.radios[listener].judges_overheard = _is_logged_when_overheard(rules, kind) or (rules.listens and matters)


@inline_kernel
def _is_logged_when_overheard(rules: Rules, kind: int) -> bool:
    """A CTS or an ACK does not say who sent it."""
    return rules.logs_overheard and kind in (DATA, RTS)


@inline_kernel
def _note_loss(mac: Stations, medium: Medium, links: State, sender: int) -> None:
    """If the frame's loss ends the last try of a unicast frame, find its cause. A lost ACK loses no data."""
    station = mac.stations[sender]
    if station.tx_to == NOBODY or station.tx_kind not in (DATA, RTS, CTS):
        return
    asking = mac.stations[station.tx_to if station.tx_kind == CTS else sender]
    rules = mac.rules[asking.rules]
    if asking.attempts >= rules.attempts or not rules.acknowledges:
        asking.loss = cause_of_loss(medium, links, sender, station.tx_to)


@inline_kernel
def _await_reply(mac: Stations, sender: int, arrived: bool, now: int) -> None:
    """After a data frame or an RTS. If no reply is due, the frame is finished with."""
    rules = rules_of(mac, sender)
    station = mac.stations[sender]
    if station.tx_to == NOBODY or not rules.acknowledges:
        _finish(mac, station)
        return
    station.state = AWAITING_ACK if station.tx_kind == DATA else AWAITING_CTS
    set_station_timer(mac, ACCESS_TIMER, sender, now + rules.reply_timeout)
    if arrived:
        _answer(mac, sender, station.tx_to, now)


@inline_kernel
def _take_in(mac: Stations, links: State, sender: int, listener: int, snr: float, now: int) -> None:
    """The listener has decoded the frame. It passes new data up, and keeps quiet for an exchange of others."""
    rules = rules_of(mac, listener)
    station = mac.stations[sender]
    is_addressed = station.tx_to in (NOBODY, listener)
    is_namesake = station.rules == mac.stations[listener].rules
    if station.tx_to == NOBODY and not is_namesake:
        sent_s = (now - station.duration) * NS
        if partner(links, sender, links.radios[listener].node, sent_s) != listener:
            return  # a node takes a broadcast in through one of its radios
    if _is_logged_when_overheard(rules, station.tx_kind) or (rules.logs and is_addressed):
        _log(mac, links, sender, listener, snr, now)
    if not is_addressed:
        if rules.listens:
            _set_nav(rules, mac.stations[listener], station, now)
    elif station.tx_kind == DATA:
        station.snr = snr
        if not station.is_delivered:
            event = mac.event[0]
            mac.receivers[event.receivers] = listener
            mac.snrs[event.receivers] = snr
            event.receivers += 1


@inline_kernel
def _log(mac: Stations, links: State, sender: int, receiver: int, snr: float, now: int) -> None:
    addressee = mac.stations[sender].tx_to
    row = mac.receptions[mac.event[0].logged]
    row.time_s = now * NS
    row.snr = snr
    row.sender = links.radios[sender].node
    row.receiver = links.radios[receiver].node
    row.radio_name = mac.stations[receiver].rules
    row.overheard = addressee not in (NOBODY, receiver)
    row.is_broadcast = addressee == NOBODY
    mac.event[0].logged += 1


@inline_kernel
def _set_nav(rules: Rules, station: MacState, sender: MacState, now: int) -> None:
    """Keep quiet for the rest of an overheard exchange; after an RTS that nothing follows, only briefly."""
    until = now + sender.tx_nav
    if sender.tx_kind == RTS:
        station.nav_if_confirmed = until
        until = min(until, now + rules.nav_timeout)
    station.nav = max(station.nav, until)


@inline_kernel
def _answer(mac: Stations, sender: int, number: int, now: int) -> None:
    """The station decoded an RTS or data frame for it, and replies after SIFS."""
    rules = rules_of(mac, sender)  # it is the asking station that waits
    asking = mac.stations[sender]
    station = mac.stations[number]
    asking.loss = COLLISION  # stands if another exchange keeps the reply from being sent
    if station.reply_kind != NO_FRAME or (asking.tx_kind == RTS and station.nav > now):
        return
    if not may_reply(rules_of(mac, number), station, now):
        return
    station.reply_kind = CTS if asking.tx_kind == RTS else ACK
    station.reply_to = sender
    station.reply_nav = asking.tx_nav - rules.sifs - rules.reply_duration if asking.tx_kind == RTS else 0
    freeze(mac, number, now)
    set_station_timer(mac, REPLY_TIMER, number, now + rules.sifs)


@inline_kernel
def _take_reply(mac: Stations, sender: int, number: int, now: int) -> None:
    """A CTS or ACK for the station has arrived. The data frame follows the one, and is finished with by the other."""
    rules = rules_of(mac, number)
    station = mac.stations[number]
    awaited = AWAITING_CTS if mac.stations[sender].tx_kind == CTS else AWAITING_ACK
    if station.state != awaited or station.addressee != sender:
        return
    set_station_timer(mac, ACCESS_TIMER, number, NEVER)
    if awaited == AWAITING_ACK:
        _finish(mac, station)
        mac.event[0].radio = number
        mac.event[0].outcome |= ACKED
        return
    station.state = SENDING
    station.reply_kind = DATA
    station.reply_to = sender
    station.reply_nav = rules.sifs + ack_of(mac, station).duration
    set_station_timer(mac, REPLY_TIMER, number, now + rules.sifs)


@inline_kernel
def _time_out(mac: Stations, medium: Medium, number: int, now: int) -> None:
    """No reply has come. Retry, or give up."""
    rules = rules_of(mac, number)
    station = mac.stations[number]
    radio = medium.radios[number]
    if not medium.radios[station.addressee].alive:
        station.loss = DEAD_NODE
    if station.attempts >= rules.attempts:
        _finish(mac, station)
    else:
        station.state = CONTENDING
        take_next_rate(mac, number)
        if rules.listens:
            station.window = min(2 * station.window + 1, rules.window_max)
        draw_backoff(station)
    resume(mac, radio, number, max(now - rules.difs_head_start, radio.sensed_until, radio.end))


@inline_kernel
def _finish(mac: Stations, station: MacState) -> None:
    rules = mac.rules[station.rules]
    station.state = IDLE
    station.window = rules.window_min
    mac.event[0].outcome = FINISHED
    if rules.listens:
        draw_backoff(station)
