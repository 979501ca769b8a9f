"""The mesh's side: UAVs beacon, answer and take terminals on, and every node learns who serves whom."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from uavnet.mac.link_layer import BROADCAST
from uavnet.network.network import Network
from uavnet.selection.frames import messages as frames
from uavnet.selection.frames.messages import FRAME_BYTES, LOCATION_BYTES, Advert, Message, Timers

REFRESH_S = 1.0
"""How often a UAV announces its terminals again, for the nodes that missed a move or have restarted."""
_REPEATS = 3
"""A broadcast has no ACK, so a UAV repeats the news of a move until it hears another node pass it on."""
_MOST_LOCATIONS = 100


class Location(NamedTuple):
    """Where a terminal is served. Of two, the greater is the newer."""

    number: int
    """That of the terminal's reassociation request."""
    refreshes: int
    uav: int


class MeshNode:
    """Floods location updates: it passes each piece of news on once, together with any that comes meanwhile."""

    def __init__(self, network: Network, node: int, timers: Timers) -> None:
        self._network, self._node, self._timers = network, node, timers
        self._backhaul = [radio for radio in network.routing_radios if radio.links.carries(node)]
        self._rng = network.random("signalling", node)
        self.locations: dict[int, Location] = {}
        """By terminal."""
        self.departed: set[int] = set()
        """Its terminals that have disassociated, and of whose new UAV it has not yet heard."""
        self.on_change: Callable[[int, int], None] = lambda node, terminal: None
        self._news: dict[int, Location] = {}

    def restart(self) -> None:
        """The node has failed or returned, and knows nothing."""
        for knowledge in self.locations, self.departed, self._news:
            knowledge.clear()

    def hear(self, sender: int, message: Message) -> None:
        """The node decoded a management frame."""
        if message.kind == frames.LOCATION_UPDATE:
            for terminal, location in message.body:
                self._learn(terminal, location, is_own=False)

    def finished(self, addressee: int, message: Message, acked: bool | None) -> None:
        """The MAC is done with one of its frames."""

    def _learn(self, terminal: int, location: Location, *, is_own: bool) -> None:
        known = self.locations.get(terminal)
        if known is not None and location <= known:
            return
        if is_own or not self._news:
            self._network.after(0.0 if is_own else self._rng.uniform(0, self._timers.relay_jitter_s), self._announce)
        self.locations[terminal] = location
        self._news[terminal] = location
        if known is None or location.number > known.number:
            self.departed.discard(terminal)
            self.on_change(self._node, terminal)

    def _announce(self) -> None:
        news = list(self._news.items())
        self._news.clear()
        for radio in self._backhaul:
            most = max(1, min(_MOST_LOCATIONS, radio.max_message_bytes // LOCATION_BYTES))
            for first in range(0, len(news), most):
                update = Message(frames.LOCATION_UPDATE, body=news[first : first + most])
                size_bytes = FRAME_BYTES[update.kind] + LOCATION_BYTES * len(update.body)
                radio.link_layer.send_management(self._node, BROADCAST, update, size_bytes)


class AccessPoint(MeshNode):
    """A candidate UAV."""

    def __init__(self, network: Network, node: int, timers: Timers) -> None:
        super().__init__(network, node, timers)
        self._started_s = 0.0
        self._advertising: set[int] = set()  # to whom a beacon or a probe response is on its way: one each is enough
        self._unconfirmed: dict[int, int] = {}  # the number of each terminal's move that nobody has passed on yet
        network.after(self._rng.uniform(0, timers.beacon_s), self._beacon)
        network.after(self._rng.uniform(0, REFRESH_S), self._refresh)

    def restart(self) -> None:
        super().restart()
        self._started_s = self._network.env.now
        self._advertising.clear()
        self._unconfirmed.clear()

    def hear(self, sender: int, message: Message) -> None:
        kind, number, body = message
        if kind == frames.PROBE_REQUEST:
            if self._node not in body:
                return
            if jitter_s := self._timers.answer_jitter_s:
                self._network.after(self._rng.uniform(0, jitter_s), self._advertise, frames.PROBE_RESPONSE, sender)
            else:
                self._advertise(frames.PROBE_RESPONSE, sender)
        elif kind == frames.AUTHENTICATION_REQUEST:
            self._send(sender, Message(frames.AUTHENTICATION_RESPONSE, number))
        elif kind == frames.REASSOCIATION_REQUEST:
            if self._send(sender, Message(frames.REASSOCIATION_RESPONSE, number, self._started_s)):
                self._learn(sender, Location(number, 0, self._node), is_own=True)
                self._unconfirmed[sender] = number
                self._network.after(1.5 * self._timers.relay_jitter_s, self._repeat, sender, number, _REPEATS)
        elif kind == frames.DISASSOCIATION:
            if body == self._node and sender in self._terminals() and self.locations[sender].number <= number:
                self.departed.add(sender)
                self.on_change(self._node, sender)
        elif kind == frames.LOCATION_UPDATE:
            for terminal, location in body:
                if location.number >= self._unconfirmed.get(terminal, math.inf):
                    del self._unconfirmed[terminal]
            super().hear(sender, message)

    def finished(self, addressee: int, message: Message, acked: bool | None) -> None:
        if message.kind in (frames.BEACON, frames.PROBE_RESPONSE):
            self._advertising.discard(addressee)

    def _send(self, addressee: int, message: Message) -> bool:
        link_layer = self._network.access_radio.link_layer
        return link_layer.send_management(self._node, addressee, message, FRAME_BYTES[message.kind])

    def _terminals(self) -> Sequence[int]:
        node, departed = self._node, self.departed
        return [terminal for terminal, at in self.locations.items() if at.uav == node and terminal not in departed]

    def _advertise(self, kind: str, addressee: int) -> None:
        network = self._network
        if addressee in self._advertising or not network.alive[self._node]:
            return
        position_m = network.sensors.position_m(self._node, network.env.now)
        advert = Advert(self._started_s, len(self._terminals()), position_m)
        if self._send(addressee, Message(kind, body=advert)):
            self._advertising.add(addressee)

    def _beacon(self) -> None:
        self._advertise(frames.BEACON, BROADCAST)
        self._again(self._timers.beacon_s, self._beacon)

    def _repeat(self, terminal: int, number: int, times: int) -> None:
        if times and self._unconfirmed.get(terminal) == number:
            self._news[terminal] = self.locations[terminal]
            self._announce()
            self._network.after(1.5 * self._timers.relay_jitter_s, self._repeat, terminal, number, times - 1)

    def _refresh(self) -> None:
        for terminal in self._terminals():
            known = self.locations[terminal]
            self._learn(terminal, known._replace(refreshes=known.refreshes + 1), is_own=True)
        self._again(REFRESH_S, self._refresh)

    def _again(self, delay_s: float, action: Callable[[], None]) -> None:
        if self._network.env.now + delay_s < self._network.duration_s:
            self._network.after(delay_s, action)
