"""The compiled state of the MAC. Times are whole nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, cast

import numpy as np

from uavnet import streams
from uavnet.mac.base import AccessRules, rts_bytes
from uavnet.mac.timers import NEVER, Timer, build_timers
from uavnet.radio.links.field import Links
from uavnet.radio.phys.base import Phy
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.records import Floats, Integers, Record, Records

# A station's state.
IDLE, CONTENDING, SENDING, AWAITING_CTS, AWAITING_ACK = range(5)
# Kinds of frame. A frame whose sender died while it was on the air becomes NO_FRAME.
NO_FRAME, DATA, ACK, RTS, CTS = range(5)
# What a DATA frame is for.
TRAFFIC, ROUTING, MANAGEMENT = range(3)
# Each station's timers, in the order that they fire at equal times.
END_TIMER, REPLY_TIMER, ACCESS_TIMER = range(3)
# The outcome of a `MacEvent` is a sum of HEARD, FINISHED and ACKED. NEEDS_ROOM stands alone.
NOTHING, NEEDS_ROOM, HEARD, FINISHED, ACKED = 0, 1, 2, 4, 8

CHAIN_BITS = 4
_LOG_ROWS = 4096


class Rules(Record):
    """What the radios of one name follow: the `AccessRules`, with the times that they imply. Also their counters."""

    first_ack: int  # where its rates start in `Stations.acks`
    turns: int  # in a TDMA cycle
    attempts: int
    window_min: int
    window_max: int
    rts_from_bits: int
    sifs: int
    difs: int
    eifs: int
    backoff_slot: int
    tdma_slot: int  # or 0
    reply_duration: int  # of a CTS, or an ACK at the lowest rate
    reply_bits: int
    rts_duration: int
    rts_bits: int
    detection: int  # how long a station takes to notice a frame
    reply_timeout: int  # from the end of a frame until a reply would have ended
    difs_head_start: int  # how much of the next DIFS has passed by then, if no reply was sensed
    nav_timeout: int  # how long an RTS that nothing follows holds the NAV
    duty_cycle: float
    control_bits: int  # sent so far in routing frames
    signalling_bits: int  # sent so far in management frames and their replies
    signalling_ns: int
    logs: bool  # whether receptions are logged
    logs_overheard: bool
    listens: bool
    acknowledges: bool
    judges_idle: bool


class MacState(Record):
    """The MAC of one radio, which 802.11 calls a station."""

    stream: np.uint64  # the state of its random numbers
    rules: int  # its row of `Stations.rules`
    turn: int  # its place in a TDMA cycle
    state: int
    addressee: int  # of the frame in service, or NOBODY for a broadcast
    bits: int
    purpose: int
    submitted_at: int  # when its service began
    retry_chain: int  # the rate of each try in CHAIN_BITS bits, from the lowest bits on
    rate: int  # of the current try: an index into `Phy.rates`
    duration: int  # at that rate
    snr: float  # at the addressee, of the latest try that it decoded; or NaN
    attempts: int  # made so far
    loss: int  # why the last attempt failed: an index into `LOSSES`
    window: int  # the contention window
    backoff: int  # the slots left at `count_from`
    count_from: int  # when DIFS or EIFS ends, and the backoff runs on
    access_at: int  # when the backoff will end
    nav: int  # until when overheard frames have reserved the medium
    nav_if_confirmed: int  # an RTS reserves this far once a frame follows it
    rested_at: int  # when the duty cycle has made up for all that it has sent
    own_rest_end: int  # the same, leaving out its replies since its own last frame
    tx_kind: int  # the frame that it has on the air
    tx_to: int
    tx_nav: int  # its Duration field: for how long after its end it reserves the medium
    reply_kind: int  # the frame that it must send after SIFS
    reply_to: int
    reply_nav: int
    is_delivered: bool  # the frame in service has arrived, so a retry is a duplicate
    counting: bool  # whether the backoff is running
    may_skip_backoff: bool  # the medium has been idle since the frame was handed over


class MacEvent(Record):
    """What has happened to a station's frame in service, that the layers above must hear of."""

    radio: int
    receivers: int  # how many decoded it for the first time: the first of `Stations.receivers`
    loss: int  # an index into `LOSSES`; 0 if the frame has arrived
    attempts: int  # this and the next two are as in `MacState`
    rate: int
    snr: float
    outcome: int
    logged: int  # the rows of `Stations.receptions` in use


class Ack(Record):
    """The ACK to a frame of one rate."""

    rate: int
    duration: int


class Reception(Record):
    """A frame that a node decoded."""

    time_s: float  # of the frame's end
    snr: float  # linear, over noise and outside interference
    sender: Annotated[int, np.int32]  # the node
    receiver: Annotated[int, np.int32]
    radio_name: Annotated[int, np.int32]  # of the radio that decoded it: an index into `Links.radio_names`
    overheard: bool  # it was addressed to another node
    is_broadcast: bool


@dataclass(frozen=True, eq=False)
class Stations(Arrays):
    """The MACs of all radios."""

    rules: Records[Rules]
    """For each name of a radio."""
    stations: Records[MacState]
    """For each radio, numbered as in the medium."""
    timers: Records[Timer]
    event: Records[MacEvent]
    """One record: the latest."""
    receivers: Integers
    """The radios that its frame has reached for the first time."""
    snrs: Floats
    """The frame's SNR at each of those."""
    acks: Records[Ack]
    """By the name of the radio, and then by the rate of the frame."""
    durations: Integers
    """Row n: the air time of n's frame in service at each rate that its retry chain has."""
    receptions: Records[Reception]


def nanoseconds(seconds: float) -> int:
    """A time on the MAC's clock."""
    return round(seconds * 1e9)


@inline_kernel
def rules_of(mac: Stations, radio: int) -> Rules:
    """What this radio follows."""
    return mac.rules[mac.stations[radio].rules]


@inline_kernel
def ack_of(mac: Stations, station: MacState) -> Ack:
    """The ACK to the station's current try."""
    return mac.acks[mac.rules[station.rules].first_ack + station.rate]


def build_stations(links: Links, methods: Sequence[tuple[AccessRules, int, Phy]], seed: int) -> Stations:
    """`methods` has the rules, the attempts and the PHY for each of the links' `radio_names`."""
    nodes = len(links.stations)
    count = len(methods) * nodes
    records = Rules.zeros(len(methods))
    stations = MacState.zeros(count)
    acks: list[tuple[int, int]] = []
    for number, (name, (rules, attempts, phy)) in enumerate(zip(links.radio_names, methods, strict=True)):
        own_links = links.of_radio(name)
        record = records[number : number + 1]
        _fill_rules(record, rules, phy)
        record["attempts"] = attempts
        record["turns"] = len(own_links.carriers)
        record["first_ack"] = len(acks)
        for ack_rate in map(phy.ack_rate, phy.rates):
            acks.append((phy.rates.index(ack_rate), nanoseconds(ack_rate.duration_s(phy.ack_bytes))))
        own = stations[number * nodes : (number + 1) * nodes]
        own["stream"] = np.array([streams.key(seed, "mac", label) for label in own_links.labels], np.uint64)
        own["rules"] = number
        own["turn"][own_links.carriers] = range(len(own_links.carriers))
        own["window"] = rules.window_min
        own["counting"] = True
    return Stations(
        rules=records,
        stations=stations,
        timers=build_timers(3 * count),
        event=MacEvent.zeros(1),
        receivers=np.zeros(count, np.int64),
        snrs=np.zeros(count),
        acks=cast(Records[Ack], np.array(acks, Ack.dtype)),
        durations=np.zeros((count, max(len(phy.rates) for *_, phy in methods)), np.int64),
        receptions=Reception.zeros(_LOG_ROWS + count),
    )


def _fill_rules(record: Records[Rules], rules: AccessRules, phy: Phy) -> None:
    reply_s = phy.duration_s(phy.ack_bytes)
    # 802.11 gives up on a reply when its preamble is overdue, and counts the next DIFS from then.
    overdue_s = rules.sifs_s + rules.slot_s + phy.preamble_s
    timeout_s = max(overdue_s, rules.sifs_s + reply_s)
    times_s = {
        "detection": phy.detection_s,
        "sifs": rules.sifs_s,
        "difs": rules.difs_s,
        "eifs": rules.sifs_s + reply_s + rules.difs_s if rules.listens else 0.0,
        "backoff_slot": rules.backoff_slot_s,
        "tdma_slot": rules.turn_s,
        "reply_duration": reply_s,
        "rts_duration": phy.duration_s(rts_bytes(phy)),
        "difs_head_start": min(timeout_s - overdue_s, rules.difs_s),
        "nav_timeout": 2 * rules.sifs_s + reply_s + phy.preamble_s + 2 * rules.slot_s,
    }
    for field, seconds in times_s.items():
        record[field] = nanoseconds(seconds)
    for field in ("listens", "acknowledges", "judges_idle", "window_min", "window_max", "duty_cycle"):
        record[field] = getattr(rules, field)
    record["reply_timeout"] = max(nanoseconds(timeout_s), nanoseconds(rules.sifs_s) + nanoseconds(reply_s))
    record["reply_bits"] = 8 * phy.ack_bytes
    record["rts_bits"] = 8 * rts_bytes(phy)
    record["rts_from_bits"] = NEVER if rules.rts_from_bytes is None else min(8 * rules.rts_from_bytes, NEVER)
