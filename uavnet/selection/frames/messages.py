"""The management frames, with their sizes, and the timers that go with them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from uavnet.network.network import Network
from uavnet.selection.settings import SelectionSettings

BEACON = "beacon"
PROBE_REQUEST, PROBE_RESPONSE = "probe request", "probe response"
REPORT = "report"
DISASSOCIATION = "disassociation"
AUTHENTICATION_REQUEST, AUTHENTICATION_RESPONSE = "authentication request", "authentication response"
REASSOCIATION_REQUEST, REASSOCIATION_RESPONSE = "reassociation request", "reassociation response"
LOCATION_UPDATE = "location update"

_HEADER = 24 + 4  # with the frame check sequence
_SSID = _RATES = 2 + 8
_ADVERT = 8 + 2 + 2 + _SSID + _RATES + 7 + 18  # time stamp, interval, capability, ..., BSS load and position
FRAME_BYTES = {
    BEACON: _HEADER + _ADVERT + 6,  # with the traffic indication map
    PROBE_REQUEST: _HEADER + _SSID + _RATES,
    PROBE_RESPONSE: _HEADER + _ADVERT,
    REPORT: _HEADER + 3,  # and `feedback_bits`
    DISASSOCIATION: _HEADER + 2,
    AUTHENTICATION_REQUEST: _HEADER + 6,
    AUTHENTICATION_RESPONSE: _HEADER + 6,
    REASSOCIATION_REQUEST: _HEADER + 2 + 2 + 6 + _SSID + _RATES,
    REASSOCIATION_RESPONSE: _HEADER + 6 + _RATES,
    LOCATION_UPDATE: _HEADER + 4,  # and LOCATION_BYTES for each terminal
}
LOCATION_BYTES = 6 + 6 + 2

TIME_UNIT_S = 1024e-6


class Message(NamedTuple):
    """What a management frame carries."""

    kind: str
    number: int = 0
    """The terminal's count of its attempts to join a UAV. It pairs a response with its request, and orders moves."""
    body: Any = None


class Advert(NamedTuple):
    """What a UAV says of itself in a beacon or a probe response."""

    started_s: float
    """When it was switched on, as its time stamp shows."""
    load: int
    position_m: tuple[float, ...]


@dataclass(frozen=True)
class Timers:
    """The times that terminals and UAVs keep to."""

    beacon_s: float
    link_s: float
    """A UAV that is silent for this long is out of reach."""
    min_channel_s: float
    """802.11's MinChannelTime: how long a scan waits on an idle medium."""
    max_channel_s: float
    scan: str
    response_s: float
    handover_s: float
    """About how long a handover's four frames take on an idle medium."""
    answer_jitter_s: float
    """A UAV delays its probe response by up to this, under a MAC that would not keep the answers apart."""
    relay_jitter_s: float
    """A mesh node delays the news that it passes on by up to this."""

    @classmethod
    def of(cls, settings: SelectionSettings, network: Network, candidates: int) -> "Timers":
        """The defaults suit 802.11a, and are stretched for a slower radio or MAC."""
        access = network.access_radio
        backhaul = (network.routing_radios or [access])[0]
        rules = access.mac.rules(access.radio.phy, network.payload_bytes)
        hop_s = access.link_layer.hop_time_s(FRAME_BYTES[PROBE_RESPONSE])
        relay_jitter_s = 10 * TIME_UNIT_S
        if not backhaul.mac.rules(backhaul.radio.phy, network.payload_bytes).turn_s:
            relay_jitter_s = max(relay_jitter_s, 30 * backhaul.link_layer.hop_time_s(FRAME_BYTES[PROBE_RESPONSE]))
        max_channel_s = settings.max_channel_time_s or max(
            10 * TIME_UNIT_S, 2 * hop_s * (1 if rules.turn_s else candidates)
        )
        min_channel_s = max(TIME_UNIT_S, 3 * hop_s) if rules.listens else max_channel_s
        return cls(
            beacon_s=settings.beacon_interval_s,
            link_s=(settings.missed_beacons + 0.5) * settings.beacon_interval_s,
            min_channel_s=min(min_channel_s, max_channel_s),
            max_channel_s=max_channel_s,
            scan=settings.scan,
            response_s=settings.response_timeout_s or max(50 * TIME_UNIT_S, 10 * hop_s),
            handover_s=4 * access.link_layer.hop_time_s(0),
            answer_jitter_s=0.0 if rules.listens or rules.turn_s else 0.9 * max_channel_s,
            relay_jitter_s=relay_jitter_s,
        )
