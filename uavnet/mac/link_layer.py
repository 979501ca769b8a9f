"""The nodes' queues, and all that the layers above may ask of the MAC."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

import simpy

from uavnet.mac.base import Mac
from uavnet.mac.driver import Driver
from uavnet.mac.rate_control import RateControl, start_rate_control
from uavnet.mac.stations import MANAGEMENT, ROUTING, TRAFFIC, Reception, build_stations, nanoseconds
from uavnet.radio.links.field import Links
from uavnet.radio.medium import LOSSES, build_medium, cause_of_loss
from uavnet.radio.phys.base import Phy
from uavnet.radio.radios import NOBODY, NS
from uavnet.radio.settings import RadioSettings
from uavnet.sensors import LevelSensors, Meter, reading
from uavnet_channels.toolkit.compiled import bind, kernel
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Records

BROADCAST = NOBODY

_Frame = tuple[int, Any, int, int]  # addressee, payload, bytes with all headers, purpose


class Hop(NamedTuple):
    """How a frame has crossed one hop."""

    snr: float
    """Linear, at the start of the latest try that was decoded; NaN if none was."""
    rate_bps: float
    """Of the latest try."""
    tries: int


class Client(Protocol):
    """The layer above."""

    def control_heard(self, sender: int, payload: Any, receivers: list[int], snrs: list[float]) -> None:
        """A control frame was decoded: by its addressee, for the first time, or by those a broadcast reached."""

    def data_heard(self, receiver: int, payload: Any) -> None:
        """A data frame was decoded: by its addressee, for the first time, or by one of those a broadcast reached."""

    def frame_finished(
        self, sender: int, addressee: int, payload: Any, acked: bool | None, attempts: int, loss: str
    ) -> None:
        """A unicast or data frame is finished with. `acked` is None without ACKs; `loss` is empty if it arrived."""


class Manager(Protocol):
    """Whoever sends management frames, such as those of scanning and reassociation."""

    def management_heard(self, sender: int, payload: Any, receivers: list[int], snrs: list[float]) -> None:
        """As `Client.control_heard`."""

    def management_finished(self, sender: int, addressee: int, payload: Any, acked: bool | None) -> None:
        """A frame is finished with. `acked` is None for a broadcast, and without ACKs."""


class LinkLayer:
    """Every node's MAC. A node serves its management frames first, then its control frames, and then its data.

    The SNRs that it passes on are the readings of `levels`. Only `hop`, which is for traces, gives a true one.
    """

    def __init__(
        self,
        env: simpy.Environment,
        client: Client,
        links: Links,
        radio: RadioSettings,
        mac: Mac,
        largest_payload_bytes: int,
        seed: int,
        levels: LevelSensors | None = None,
    ) -> None:
        names = [station.name for station in links.stations]
        self._env, self._client, self._phy, self._settings = env, client, radio.phy, mac
        self._rules = rules = mac.rules(radio.phy, largest_payload_bytes)
        self.max_payload_bytes = mac.max_payload_bytes(radio.phy, rules)
        """The largest payload that fits one frame, and one TDMA slot with its ACK."""
        stations = build_stations(rules, mac.attempts, radio.phy, names, seed)
        self._driver = Driver(env, stations, build_medium(radio, names, seed), links.state, self._heard, self._finished)
        radios = self._driver.medium.radios
        self._sending_ns, self._receiving_ns = radios["sending_ns"].data, radios["receiving_ns"].data
        self._rate_control: RateControl | None = start_rate_control(radio.phy, rules, mac.attempts, names, seed)
        self._rates_bps = [rate.rate_bps for rate in radio.phy.rates]
        self._manager: Manager
        self._levels = levels
        self._queues: list[list[deque[_Frame]]] = [[deque(), deque(), deque()] for _ in names]  # by purpose
        self._queued = [0] * len(names)  # in all three of a node's queues
        self._header_bytes = mac.header_bytes
        self._in_service: list[Any] = [None] * len(names)  # a `_Frame`, or None
        self._on_hold: set[int] = set()
        self._durations_ns: dict[int, list[int]] = {}

    # Sending

    def send(self, node: int, addressee: int, payload: Any, size_bytes: int, is_control: bool) -> bool:
        """Queue a payload for a neighbour or for BROADCAST; False if the queue is full."""
        purpose = ROUTING if is_control else TRAFFIC
        frame = addressee, payload, size_bytes + self._header_bytes, purpose
        if self._in_service[node] is None and (is_control or node not in self._on_hold):
            self._serve(node, frame)
            return True
        return self._enqueue(node, frame)

    def recall(self, node: int, addressee: int) -> list[Any]:
        """Take back the payloads of the data frames that wait for this addressee. The frame in service goes on."""
        queue = self._queues[node][TRAFFIC]
        recalled = [frame[1] for frame in queue if frame[0] == addressee]
        if recalled:
            self._queues[node][TRAFFIC] = deque(frame for frame in queue if frame[0] != addressee)
            self._queued[node] -= len(recalled)
        return recalled

    def hold(self, node: int, on_hold: bool) -> None:
        """Keep a node's data frames in their queue, or let them go again. The frame in service goes on."""
        (self._on_hold.add if on_hold else self._on_hold.discard)(node)
        if self._in_service[node] is None:
            self._serve_next(node)

    def switch(self, node: int, on: bool) -> list[tuple[Any, bool]]:
        """Switch a radio on or off. Returns each payload that it held, and whether its addressee already has it."""
        queues = self._queues[node]
        lost = [(frame[1], False) for frame in (*queues[ROUTING], *queues[TRAFFIC])]
        if (frame := self._in_service[node]) is not None and frame[3] != MANAGEMENT:
            lost.append((frame[1], bool(self._driver.mac.stations[node].is_delivered)))
        for queue in queues:
            queue.clear()
        self._in_service[node], self._queued[node] = None, 0
        self._driver.switch(node, on)
        return lost

    def manage(self, manager: Manager) -> None:
        """Name who is told of management frames."""
        self._manager = manager

    def send_management(self, node: int, addressee: int, payload: Any, frame_bytes: int) -> bool:
        """Queue a frame of this size in all. It goes at the lowest rate, and always after a backoff.

        Returns False if the queue is full or the radio is off.
        """
        frame = addressee, payload, frame_bytes, MANAGEMENT
        if not (self._driver.medium.radios["alive"][node] and self._enqueue(node, frame)):
            return False
        if self._in_service[node] is None:
            self._serve_next(node)
        return True

    # What became of frames

    def hop(self) -> Hop:
        """Of the frame that the client is being told of."""
        event = self._driver.event
        return Hop(event.snr, self._rates_bps[event.rate], event.attempts)

    def loss_at(self, node: int) -> str:
        """Why a node missed the broadcast that the client is being told of."""
        driver = self._driver
        return LOSSES[cause_of_loss(driver.medium, driver.links, driver.event.node, node)]

    def record_receptions(self, sink: Callable[[Records[Reception]], None], overheard: bool = False) -> None:
        """Log each frame that its addressee decodes, or anyone if it is a broadcast. Retries and replies count.

        With `overheard`, so do data and RTS frames that others decode; a CTS or an ACK does not say who sent it. `sink`
        gets the rows in order of time, when the log is full or on `flush_receptions`. They last only for that call.
        """
        if self._levels and not self._driver.sinks:
            meters = self._levels.meters
            self._driver.sinks.append(partial(bind(_read_log, meters, Reception.zeros(1)), meters))
        self._driver.sinks.append(sink)
        self._driver.rules.logs = True
        self._driver.rules.logs_overheard |= overheard

    def flush_receptions(self) -> None:
        self._driver.flush_receptions()

    # The state of a node

    def held(self) -> Iterator[Any]:
        """The payloads of all data frames that are waiting or in service."""
        for frame, queues in zip(self._in_service, self._queues, strict=True):
            if frame is not None and frame[3] == TRAFFIC:
                yield frame[1]
            yield from (frame[1] for frame in queues[TRAFFIC])

    def queue_length(self, node: int) -> int:
        return self._queued[node] + (self._in_service[node] is not None)

    def rate(self, node: int, neighbour: int) -> Phy:
        """The rate that the node now takes to be best for this neighbour."""
        return self._phy.rates[self._rate_control.best_rate(node, neighbour) if self._rate_control else 0]

    def idle_s(self, node: int) -> float:
        """For how long the medium has been idle at this radio: 0 while it senses or sends a frame."""
        radios = self._driver.medium.radios
        if radios["sensed"][node] or radios["sending"][node]:
            return 0.0
        return max(0.0, self._env.now - NS * int(max(radios["sensed_until"][node], radios["end"][node])))

    def busy_s(self, node: int) -> tuple[float, float]:
        """A radio's time spent sending, and receiving, in frames that have ended."""
        return self._sending_ns[node] * NS, self._receiving_ns[node] * NS

    def hop_time_s(self, payload_bytes: int) -> float:
        """One try on an idle medium: DIFS and the mean backoff, or a whole TDMA cycle; then the frame and its ACK."""
        rules, size_bytes = self._rules, payload_bytes + self._header_bytes
        return rules.mean_wait_s + rules.turn_s * len(self._queues) + rules.exchange_s(self._phy, size_bytes)

    # Totals so far

    @property
    def frames(self) -> int:
        """Frames put on the air, of every kind."""
        return int(self._driver.medium.common["sent"][0])

    @property
    def airtime_s(self) -> float:
        """The air time of all frames that have ended."""
        return int(self._driver.medium.radios["sending_ns"].sum()) * NS

    @property
    def control_bytes(self) -> int:
        """Bytes of routing frames put on the air, with headers and retries."""
        return self._driver.rules.control_bits // 8

    @property
    def signalling_bytes(self) -> int:
        """Bytes of management frames put on the air, with their retries and replies."""
        return self._driver.rules.signalling_bits // 8

    @property
    def signalling_s(self) -> float:
        """The air time of those."""
        return self._driver.rules.signalling_ns * NS

    def _enqueue(self, node: int, frame: _Frame) -> bool:
        queue = self._queues[node][frame[3]]
        if len(queue) >= self._settings.queue_frames:
            return False
        queue.append(frame)
        self._queued[node] += 1
        return True

    def _serve_next(self, node: int) -> None:
        self._in_service[node] = None
        if self._queued[node]:
            data, control, management = self._queues[node]
            if queue := management or control or (node not in self._on_hold and data):
                self._queued[node] -= 1
                self._serve(node, queue.popleft())

    def _serve(self, node: int, frame: _Frame) -> None:
        addressee, _, size_bytes, purpose = self._in_service[node] = frame
        durations_ns, retry_chain = self._durations_ns.get(size_bytes) or self._measure(size_bytes), 0
        if self._rate_control and addressee != BROADCAST and purpose != MANAGEMENT:
            retry_chain = self._rate_control.retry_chain(node, addressee, self._env.now)
            self._driver.mac.durations[node] = durations_ns
        self._driver.submit(node, addressee, 8 * size_bytes, durations_ns[0], purpose, retry_chain)

    def _measure(self, size_bytes: int) -> list[int]:
        if 0 < self._rules.turn_s < (needed_s := self._rules.exchange_s(self._phy, size_bytes)) - 1e-12:
            raise InputError(
                f"mac.slot_s: a frame of {size_bytes} bytes and its ACK need {needed_s:g} s, "
                f"but a slot lasts {self._rules.turn_s:g} s"
            )
        self._durations_ns[size_bytes] = [max(1, nanoseconds(rate.duration_s(size_bytes))) for rate in self._phy.rates]
        return self._durations_ns[size_bytes]

    def _heard(self, sender: int) -> None:
        addressee, payload, _, purpose = self._in_service[sender]
        if purpose == TRAFFIC and addressee != BROADCAST:
            self._client.data_heard(addressee, payload)
            return
        receivers, snrs = self._driver.receivers(sender)
        if self._levels and purpose != TRAFFIC:
            read, now = self._levels.read, self._env.now
            snrs = [read(sender, receiver, snr, now) for receiver, snr in zip(receivers, snrs, strict=True)]
        if purpose == ROUTING:
            self._client.control_heard(sender, payload, receivers, snrs)
        elif purpose == MANAGEMENT:
            self._manager.management_heard(sender, payload, receivers, snrs)
        else:
            for receiver, self._driver.event.snr in zip(receivers, snrs, strict=True):
                self._client.data_heard(receiver, payload)

    def _finished(self, node: int, is_acked: bool) -> None:
        """The frame stays in service meanwhile, so that whatever the client sends keeps its place in the queue."""
        addressee, payload, _, purpose = self._in_service[node]
        acked = is_acked or (False if addressee != BROADCAST and self._rules.acknowledges else None)
        if purpose == MANAGEMENT:
            self._manager.management_finished(node, addressee, payload, acked)
        elif addressee != BROADCAST:
            event = self._driver.event
            if self._rate_control:
                snr = self._levels.read(node, addressee, event.snr, self._env.now) if self._levels else event.snr
                self._rate_control.learn(node, addressee, event.attempts, is_acked, snr)
            loss = "" if is_acked else LOSSES[event.loss]
            self._client.frame_finished(node, addressee, payload, acked, event.attempts, loss)
        elif purpose == TRAFFIC:
            self._client.frame_finished(node, BROADCAST, payload, None, 1, "")
        self._serve_next(node)


@kernel
def _read_log(meters: Records[Meter], receptions: Records[Reception]) -> None:
    """Replace each true SNR by its reading."""
    for k in range(receptions.size):
        row = receptions[k]
        row.snr = reading(meters, signed(row.sender), signed(row.receiver), row.snr, row.time_s)
