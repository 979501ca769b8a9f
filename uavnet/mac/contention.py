"""The stations' compiled state, and when each may start its frame: deferral, frozen backoff and turns.

No timer runs per slot. A station has one timer for the moment its backoff would end; when the medium turns busy, the
timer is cancelled and the slots that have passed are subtracted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavnet import streams
from uavnet.mac.base import ACK_BYTES, CTS_BYTES, RTS_BYTES, AccessRules
from uavnet.mac.timers import NEVER, build_timers, set_timer
from uavnet.radio.draws import uniform
from uavnet.radio.links.state import record_type
from uavnet.radio.phys.base import Phy
from uavnet.radio.reception import DETECTION_NS
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

# A station's state.
IDLE, CONTENDING, SENDING, AWAITING_CTS, AWAITING_ACK = range(5)
# Kinds of frame. A frame whose sender died while it was on the air becomes NO_FRAME.
NO_FRAME, DATA, ACK, RTS, CTS = range(5)
# Each station's timers, in the order that they fire at equal times.
END_TIMER, REPLY_TIMER, ACCESS_TIMER = range(3)

SHORT_BITS, RTS_BITS = 8 * ACK_BYTES, 8 * RTS_BYTES

_RULES = record_type(
    stations="i8",
    attempts="i8",
    window_min="i8",
    window_max="i8",
    rts_from_bits="i8",
    sifs="i8",
    difs="i8",
    eifs="i8",
    backoff_slot="i8",
    turn="i8",
    short_frame="i8",  # the air time of an ACK or a CTS
    rts_frame="i8",
    reply_timeout="i8",  # from the end of a frame until a reply would have ended
    difs_head_start="i8",  # how much of the next DIFS has passed by then, if no reply was sensed
    nav_timeout="i8",
    control_bits="i8",  # a counter
    listens="?",
    acknowledges="?",
    judges_idle="?",
)
_STATION = record_type(
    stream="u8",
    state="i8",
    # The frame in service.
    addressee="i8",
    bits="i8",
    duration="i8",
    attempts="i8",
    outcome="i8",  # of its latest try
    # Backoff.
    window="i8",
    backoff="i8",
    count_from="i8",
    access_at="i8",
    nav="i8",
    nav_if_confirmed="i8",  # an RTS reserves this far once a frame follows it
    # What it has on the air, and what it must answer with.
    air_kind="i8",
    air_to="i8",
    air_reserves="i8",
    reply_kind="i8",
    reply_to="i8",
    reply_reserves="i8",
    is_control="?",
    taken="?",  # the addressee has the frame in service: a repeat is a duplicate
    counting="?",
    may_skip_backoff="?",
)


@dataclass(frozen=True, eq=False)
class Stations(Arrays):
    rules: Any
    stations: Any
    timers: Any


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


def build_stations(rules: AccessRules, attempts: int, phy: Phy, names: Sequence[str], seed: int) -> Stations:
    short_frame_s = phy.duration_s(CTS_BYTES)
    # 802.11 gives up on a reply when its preamble is overdue, and counts the next DIFS from then.
    overdue_s = rules.sifs_s + rules.slot_s + phy.preamble_s
    timeout_s = max(overdue_s, rules.sifs_s + short_frame_s)
    times_s = {
        "sifs": rules.sifs_s,
        "difs": rules.difs_s,
        "eifs": rules.sifs_s + short_frame_s + rules.difs_s if rules.listens else 0.0,
        "backoff_slot": rules.backoff_slot_s,
        "turn": rules.turn_s,
        "short_frame": short_frame_s,
        "rts_frame": phy.duration_s(RTS_BYTES),
        "reply_timeout": timeout_s,
        "difs_head_start": min(timeout_s - overdue_s, rules.difs_s),
        "nav_timeout": 2 * rules.sifs_s + short_frame_s + phy.preamble_s + 2 * rules.slot_s,
    }
    record = np.zeros(1, _RULES)
    for field, seconds in times_s.items():
        record[field] = nanoseconds(seconds)
    for field in ("listens", "acknowledges", "judges_idle", "window_min", "window_max"):
        record[field] = getattr(rules, field)
    record["reply_timeout"] = max(record["reply_timeout"], record["sifs"] + record["short_frame"])  # against rounding
    record["stations"], record["attempts"] = len(names), attempts
    record["rts_from_bits"] = NEVER if rules.rts_from_bytes is None else min(8 * rules.rts_from_bytes, NEVER)

    stations = np.zeros(len(names), _STATION)
    stations["stream"] = np.array([streams.key(seed, "mac", name) for name in names], np.uint64)
    stations["window"] = rules.window_min
    stations["counting"] = True
    return Stations(record, stations, build_timers(3 * len(names)))


@inline_kernel
def set_station_timer(mac: Stations, kind: int, node: int, due: int) -> None:
    set_timer(mac.timers, kind * mac.rules[0].stations + node, due)


@inline_kernel
def draw_backoff(station: Any) -> None:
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
def resume(mac: Stations, radio: Any, node: int, now: int) -> None:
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
        _arm(mac, node, now)


@kernel
def submit(
    mac: Stations, medium: Any, node: int, now: int, addressee: int, bits: int, duration: int, is_control: bool
) -> int:
    """Give an idle station a frame. Returns when the next timer of any station is due."""
    rules, station = mac.rules[0], mac.stations[node]
    station.state, station.attempts, station.taken = CONTENDING, 0, False
    station.addressee, station.bits, station.duration, station.is_control = addressee, bits, duration, is_control
    if rules.listens and station.backoff == 0:
        station.may_skip_backoff = True  # but only if the medium is idle now, and stays so
        radio = medium.radios[node]
        if radio.sensed > 0 or radio.sending or station.nav > now:
            draw_backoff(station)
    if station.counting:
        _arm(mac, node, now)
    return mac.timers[1].due


@kernel
def _arm(mac: Stations, node: int, now: int) -> None:
    rules, station = mac.rules[0], mac.stations[node]
    due = max(now, station.count_from + station.backoff * rules.backoff_slot)
    if rules.turn > 0:
        cycle = rules.turn * rules.stations
        into_turn = (due - node * rules.turn) % cycle
        needed = station.duration + (rules.sifs + rules.short_frame if station.addressee >= 0 else 0)
        if into_turn > 0 and into_turn + needed > rules.turn:
            due += cycle - into_turn
    station.access_at = due
    set_station_timer(mac, ACCESS_TIMER, node, due)
