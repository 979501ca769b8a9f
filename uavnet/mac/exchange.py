"""Frame exchanges, compiled: RTS, CTS, data and ACK, with their timeouts and retries.

`advance` runs the stations' timers until something happens that the layers above must hear of.
"""

from uavnet.mac.contention import draw_backoff, freeze, resume, set_station_timer, take_next_rate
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
)
from uavnet.mac.timers import NEVER, from_seconds, set_timer, to_seconds
from uavnet.radio.links.state import State
from uavnet.radio.medium import COLLISION, DEAD_NODE, DECODED, begin_frame, cause_of_loss, end_frame, is_full, release
from uavnet.radio.radios import NOBODY, NS, Medium
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed


@kernel
def advance(mac: Stations, medium: Medium, links: State, now_s: float, until_s: float) -> tuple[float, int, int]:
    """Run the timers due by `now_s` or before `until_s`, up to the first `mac.event`.

    Returns the event's time, node and outcome. Without one, it returns when the next timer is due; or NEEDS_ROOM at
    `now_s`, if the medium or the log of receptions is full.
    """
    event, present, until = mac.event[0], from_seconds(now_s), from_seconds(until_s)
    event.receivers, event.outcome = 0, NOTHING
    while True:
        now, timer = mac.timers[1].due, mac.timers[1].number
        if is_full(medium) or mac.rules[0].logged + mac.stations.size > mac.receptions.size:
            return now_s, NOBODY, NEEDS_ROOM
        if now >= until and now > present:
            return to_seconds(now), NOBODY, NOTHING
        set_timer(mac.timers, timer, NEVER)
        kind, node = divmod(timer, mac.rules[0].stations)
        event.node = node
        if kind == END_TIMER:
            _end(mac, medium, links, node, now)
        elif kind == ACCESS_TIMER and mac.stations[node].state != CONTENDING:
            _time_out(mac, medium, node, now)
        elif _choose_frame(mac, medium, node, kind):
            _send(mac, medium, links, node, now)
        if event.receivers or event.outcome:
            station = mac.stations[event.node]
            if event.receivers:
                event.outcome, station.is_delivered = event.outcome | HEARD, True
            event.loss = DECODED if station.is_delivered else station.loss
            event.attempts, event.rate, event.snr = station.attempts, station.rate, station.snr
            return to_seconds(now) if now > present else now_s, event.node, event.outcome


@kernel
def set_alive(mac: Stations, medium: Medium, node: int, now: int, alive: bool) -> None:
    """Switch a radio off or on. A frame that it has on the air runs to its end, but nobody decodes it."""
    station = mac.stations[node]
    medium.radios[node].alive, medium.radios[node].switched_at = alive, now
    release(medium, node, now)
    set_station_timer(mac, ACCESS_TIMER, node, NEVER)
    set_station_timer(mac, REPLY_TIMER, node, NEVER)
    station.state, station.tx_kind, station.reply_kind = IDLE, NO_FRAME, NO_FRAME
    station.window, station.backoff, station.counting = mac.rules[0].window_min, 0, False
    resume(mac, medium.radios[node], node, now)


@inline_kernel
def _choose_frame(mac: Stations, medium: Medium, node: int, timer_kind: int) -> bool:
    """Fill in what the station puts on the air now, if it can."""
    rules, station, radio = mac.rules[0], mac.stations[node], medium.radios[node]
    if timer_kind == REPLY_TIMER:
        station.tx_kind, station.tx_to = station.reply_kind, station.reply_to
        station.tx_nav, station.reply_kind = station.reply_nav, NO_FRAME
        return True
    station.counting, station.backoff = False, 0
    if radio.sending or station.reply_kind != NO_FRAME:
        return False  # it resumes after its own reply
    station.state = SENDING
    station.attempts += 1
    station.tx_kind, station.tx_to, station.tx_nav = DATA, station.addressee, 0
    if station.addressee != NOBODY:
        station.tx_nav = rules.sifs + mac.acks[station.rate].duration
        if station.bits >= rules.rts_from_bits:
            station.tx_kind = RTS
            station.tx_nav += 2 * rules.sifs + rules.reply_duration + station.duration
    return True


@inline_kernel
def _send(mac: Stations, medium: Medium, links: State, node: int, now: int) -> None:
    rules, station, radio = mac.rules[0], mac.stations[node], medium.radios[node]
    asking = mac.stations[station.tx_to if station.tx_kind in (ACK, CTS) else node]
    duration, bits, rate = rules.reply_duration, rules.reply_bits, 0
    if station.tx_kind == DATA:
        duration, bits, rate = station.duration, station.bits, station.rate
        if station.purpose == ROUTING:
            rules.control_bits += bits
    elif station.tx_kind == ACK:
        duration, rate = mac.acks[asking.rate].duration, mac.acks[asking.rate].rate
    elif station.tx_kind == RTS:
        duration, bits = rules.rts_duration, rules.rts_bits
    if asking.purpose == MANAGEMENT:
        rules.signalling_bits += bits
        rules.signalling_ns += duration
    freeze(mac, node, now)
    begin_frame(medium, links, node, now, duration, bits, rate)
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
def _end(mac: Stations, medium: Medium, links: State, node: int, now: int) -> None:
    """A frame ends: it is judged, its exchange goes a step on, and all who sensed it may contend again."""
    rules = mac.rules[0]
    station = mac.stations[node]
    _choose_judges(mac, medium, node)
    arrived = end_frame(medium, links, node, station.tx_to)
    if not arrived:
        _note_loss(mac, medium, links, node)
    if station.tx_kind in (DATA, RTS):
        _await_reply(mac, node, arrived, now)
    elif station.tx_kind in (ACK, CTS) and arrived:
        _take_reply(mac, node, station.tx_to, now)
    for k in range(medium.radios[node].listeners):
        listener = signed(medium.listeners[node, k])
        if medium.snrs[k] > 0.0 and station.tx_kind != NO_FRAME:
            _take_in(mac, node, listener, medium.snrs[k], now)
        if medium.radios[listener].sensed == 0 or not rules.listens:
            resume(mac, medium.radios[listener], listener, now)
    resume(mac, medium.radios[node], node, now)


@inline_kernel
def _choose_judges(mac: Stations, medium: Medium, sender: int) -> None:
    """Have the frame judged at those who only overhear it, where the verdict could matter."""
    rules = mac.rules[0]
    kind = mac.stations[sender].tx_kind
    is_logged = _is_logged_when_overheard(rules, kind)
    for k in range(medium.radios[sender].listeners):
        listener = medium.listeners[sender, k]
        matters = rules.judges_idle or mac.stations[listener].state != IDLE or kind in (RTS, CTS)
        medium.radios[listener].judges_overheard = is_logged or (rules.listens and matters)


@inline_kernel
def _is_logged_when_overheard(rules: Rules, kind: int) -> bool:
    """A CTS or an ACK does not say who sent it."""
    return rules.logs_overheard and kind in (DATA, RTS)


@inline_kernel
def _note_loss(mac: Stations, medium: Medium, links: State, sender: int) -> None:
    """If the frame's loss ends the last try of a unicast frame, find its cause. A lost ACK loses no data."""
    rules = mac.rules[0]
    station = mac.stations[sender]
    if station.tx_to == NOBODY or station.tx_kind not in (DATA, RTS, CTS):
        return
    asking = mac.stations[station.tx_to if station.tx_kind == CTS else sender]
    if asking.attempts >= rules.attempts or not rules.acknowledges:
        asking.loss = cause_of_loss(medium, links, sender, station.tx_to)


@inline_kernel
def _await_reply(mac: Stations, sender: int, arrived: bool, now: int) -> None:
    """After a data frame or an RTS. If no reply is due, the frame is finished with."""
    rules = mac.rules[0]
    station = mac.stations[sender]
    if station.tx_to == NOBODY or not rules.acknowledges:
        _finish(mac, station)
        return
    station.state = AWAITING_ACK if station.tx_kind == DATA else AWAITING_CTS
    set_station_timer(mac, ACCESS_TIMER, sender, now + rules.reply_timeout)
    if arrived:
        _answer(mac, sender, station.tx_to, now)


@inline_kernel
def _take_in(mac: Stations, sender: int, listener: int, snr: float, now: int) -> None:
    """The listener has decoded the frame. It passes new data up, and keeps quiet for an exchange of others."""
    rules = mac.rules[0]
    station = mac.stations[sender]
    is_addressed = station.tx_to in (NOBODY, listener)
    if _is_logged_when_overheard(rules, station.tx_kind) or (rules.logs and is_addressed):
        _log(mac, sender, listener, snr, now)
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
def _log(mac: Stations, sender: int, receiver: int, snr: float, now: int) -> None:
    row, addressee = mac.receptions[mac.rules[0].logged], mac.stations[sender].tx_to
    row.time_s, row.snr, row.sender, row.receiver = now * NS, snr, sender, receiver
    row.overheard, row.is_broadcast = addressee not in (NOBODY, receiver), addressee == NOBODY
    mac.rules[0].logged += 1


@inline_kernel
def _set_nav(rules: Rules, station: MacState, sender: MacState, now: int) -> None:
    """Keep quiet for the rest of an overheard exchange; after an RTS that nothing follows, only briefly."""
    until = now + sender.tx_nav
    if sender.tx_kind == RTS:
        station.nav_if_confirmed = until
        until = min(until, now + rules.nav_timeout)
    station.nav = max(station.nav, until)


@inline_kernel
def _answer(mac: Stations, sender: int, node: int, now: int) -> None:
    """`node` decoded an RTS or data frame for it, and replies after SIFS."""
    rules, asking, station = mac.rules[0], mac.stations[sender], mac.stations[node]
    asking.loss = COLLISION  # stands if another exchange keeps the reply from being sent
    if station.reply_kind != NO_FRAME or (asking.tx_kind == RTS and station.nav > now):
        return
    station.reply_kind, station.reply_to = (CTS if asking.tx_kind == RTS else ACK), sender
    station.reply_nav = asking.tx_nav - rules.sifs - rules.reply_duration if asking.tx_kind == RTS else 0
    freeze(mac, node, now)
    set_station_timer(mac, REPLY_TIMER, node, now + rules.sifs)


@inline_kernel
def _take_reply(mac: Stations, sender: int, node: int, now: int) -> None:
    """A CTS or ACK for `node` has arrived. The data frame follows the one, and is finished with by the other."""
    rules, station = mac.rules[0], mac.stations[node]
    awaited = AWAITING_CTS if mac.stations[sender].tx_kind == CTS else AWAITING_ACK
    if station.state != awaited or station.addressee != sender:
        return
    set_station_timer(mac, ACCESS_TIMER, node, NEVER)
    if awaited == AWAITING_ACK:
        _finish(mac, station)
        mac.event[0].node = node
        mac.event[0].outcome |= ACKED
        return
    station.state, station.reply_kind, station.reply_to = SENDING, DATA, sender
    station.reply_nav = rules.sifs + mac.acks[station.rate].duration
    set_station_timer(mac, REPLY_TIMER, node, now + rules.sifs)


@inline_kernel
def _time_out(mac: Stations, medium: Medium, node: int, now: int) -> None:
    """No reply has come. Retry, or give up."""
    rules, station, radio = mac.rules[0], mac.stations[node], medium.radios[node]
    if not medium.radios[station.addressee].alive:
        station.loss = DEAD_NODE
    if station.attempts >= rules.attempts:
        _finish(mac, station)
    else:
        station.state = CONTENDING
        take_next_rate(mac, node)
        if rules.listens:
            station.window = min(2 * station.window + 1, rules.window_max)
        draw_backoff(station)
    resume(mac, radio, node, max(now - rules.difs_head_start, radio.sensed_until, radio.end))


@inline_kernel
def _finish(mac: Stations, station: MacState) -> None:
    station.state, station.window, mac.event[0].outcome = IDLE, mac.rules[0].window_min, FINISHED
    if mac.rules[0].listens:
        draw_backoff(station)
