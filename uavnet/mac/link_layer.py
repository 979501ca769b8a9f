"""The nodes' queues, and all that the layers above may ask of the MAC."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, cast

import simpy

from uavnet.mac.base import AccessRules
from uavnet.mac.driver import Driver, quick_view
from uavnet.mac.interface import Interface, Manager
from uavnet.mac.rate_control import start_rate_control
from uavnet.mac.stations import MANAGEMENT, ROUTING, TRAFFIC, Reception, Rules, nanoseconds
from uavnet.radio.links.field import Links
from uavnet.radio.medium import LOSSES, cause_of_loss
from uavnet.radio.phys.base import Phy
from uavnet.radio.radios import NOBODY, NS
from uavnet.sensors import Meter, reading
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


class LinkLayer:
    """The MACs of the radios of one name, by node. Each serves management frames first, then control, then data.

    The SNRs that it passes on are the readings of `levels`. Only `hop`, which is for traces, gives a true one.
    """

    def __init__(
        self,
        env: simpy.Environment,
        driver: Driver,
        layers: list["LinkLayer"],
        links: Links,
        interface: Interface,
        rules: AccessRules,
        seed: int,
    ) -> None:
        """`layers` holds those of the names before this one, and will hold all."""
        self._client, radio, mac, self._levels = interface
        nodes = range(len(links.stations))
        self._env = env
        self._driver = driver
        self._layers = layers
        self._links = links
        self._phy = radio.phy
        self._settings = mac
        self._rules = rules
        self.max_payload_bytes = mac.max_payload_bytes(radio.phy, rules)
        """The largest payload that fits one frame, and one TDMA slot with its ACK."""
        self._number = len(layers)
        self._first = links.first_radio
        self._is_alone = len(links.radio_names) == 1
        self._record = cast(Rules, quick_view(driver.mac.rules[self._number : self._number + 1]))
        self._radios = driver.medium.radios[self._first : self._first + len(nodes)]
        self._sending_ns = self._radios["sending_ns"].data
        self._receiving_ns = self._radios["receiving_ns"].data
        self._submitted_ns = driver.mac.stations["submitted_at"].data  # of the radios of all names
        self._added_j = self._radios["added_j"].data
        self._rate_control = start_rate_control(radio.phy, rules, mac.attempts, links.labels, seed)
        self._rates_bps = [rate.rate_bps for rate in radio.phy.rates]
        self._manager: Any = None
        self._sinks: list[Callable[[Records[Reception]], None]] = []
        self._queues: list[list[deque[_Frame]]] = [[deque(), deque(), deque()] for _ in nodes]  # by purpose
        self._queued = [0] * len(nodes)  # in all three of a node's queues
        self._header_bytes = mac.header_bytes
        self._in_service: list[Any] = [None] * len(nodes)  # a `_Frame`, or None
        self._on_hold: set[int] = set()
        self._durations_ns: dict[int, list[int]] = {}
        driver.owners += [(node, self._heard, self._finished) for node in nodes]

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
            lost.append((frame[1], bool(self._driver.mac.stations[self._first + node].is_delivered)))
        for queue in queues:
            queue.clear()
        self._in_service[node] = None
        self._queued[node] = 0
        self._driver.switch(self._first + node, on)
        return lost

    def manage(self, manager: Manager) -> None:
        """Name who is told of management frames."""
        self._manager = manager

    def send_management(self, node: int, addressee: int, payload: Any, frame_bytes: int) -> bool:
        """Queue a frame of this size in all. It goes at the lowest rate, and always after a backoff.

        Returns False if the queue is full or the radio is off.
        """
        frame = addressee, payload, frame_bytes, MANAGEMENT
        if not (self._radios["alive"][node] and self._enqueue(node, frame)):
            return False
        if self._in_service[node] is None:
            self._serve_next(node)
        return True

    # What became of frames

    def hop(self) -> Hop:
        """Of the frame that the client is being told of."""
        event = self._driver.event
        return Hop(event.snr, self._sending_layer()._rates_bps[event.rate], event.attempts)

    def service_s(self) -> float:
        """For how long the frame that the client is being told of has been in service, with its backoffs and tries."""
        return self._env.now - NS * self._submitted_ns[self._driver.event.radio]

    def loss_at(self, node: int) -> str:
        """Why a node missed the broadcast that the client is being told of."""
        driver = self._driver
        receiver = self._sending_layer()._links.partner(driver.event.radio % len(self._queues), node, self._env.now)
        return LOSSES[cause_of_loss(driver.medium, driver.links, driver.event.radio, receiver)]

    def record_receptions(self, sink: Callable[[Records[Reception]], None], overheard: bool = False) -> None:
        """Log each frame that its addressee decodes, or anyone if it is a broadcast. Retries and replies count.

        With `overheard`, so do data and RTS frames that others decode; a CTS or an ACK does not say who sent it. `sink`
        gets the rows in order of time, when the log is full or on `flush_receptions`. They last only for that call.
        """
        if not self._sinks:
            self._driver.sinks.append(self._pass_log_on)
            if self._levels:
                meters = self._levels.meters
                self._sinks.append(partial(bind(_read_log, meters, Reception.zeros(1)), meters))
        self._sinks.append(sink)
        self._record.logs = True
        self._record.logs_overheard |= overheard

    def flush_receptions(self) -> None:
        """Give the sinks what has been logged so far."""
        self._driver.flush_receptions()

    # The state of a node

    def held(self) -> Iterator[Any]:
        """The payloads of all data frames that are waiting or in service."""
        for frame, queues in zip(self._in_service, self._queues, strict=True):
            if frame is not None and frame[3] == TRAFFIC:
                yield frame[1]
            yield from (frame[1] for frame in queues[TRAFFIC])

    def queue_length(self, node: int) -> int:
        """The frames that wait at this radio, with the one in service."""
        return self._queued[node] + (self._in_service[node] is not None)

    def rate(self, node: int, neighbour: int) -> Phy:
        """The rate that the node now takes to be best for this neighbour."""
        return self._phy.rates[self._rate_control.best_rate(node, neighbour) if self._rate_control else 0]

    def idle_s(self, node: int) -> float:
        """For how long the medium has been idle at this radio: 0 while it senses or sends a frame."""
        radios = self._radios
        if radios["sensed"][node] or radios["sending"][node]:
            return 0.0
        return max(0.0, self._env.now - NS * int(max(radios["sensed_until"][node], radios["end"][node])))

    def busy_s(self, node: int) -> tuple[float, float]:
        """A radio's time spent sending, and receiving, in frames that have ended."""
        return self._sending_ns[node] * NS, self._receiving_ns[node] * NS

    def added_j(self, node: int) -> float:
        """What power control has added to the energy that a radio radiated in those frames. It may be negative."""
        return self._added_j[node]

    def frames_sent(self, node: int) -> int:
        """The frames of every kind that a radio has put on the air."""
        return int(self._radios["frames"][node])

    def hop_time_s(self, payload_bytes: int) -> float:
        """One try on an idle medium: DIFS and the mean backoff, or a whole TDMA cycle; then the frame and its ACK."""
        rules, size_bytes = self._rules, payload_bytes + self._header_bytes
        return rules.mean_wait_s + rules.turn_s * len(self._links.carriers) + rules.exchange_s(self._phy, size_bytes)

    # Totals so far

    @property
    def frames(self) -> int:
        """Frames put on the air, of every kind."""
        return int(self._radios["frames"].sum())

    @property
    def airtime_s(self) -> float:
        """The air time of all frames that have ended."""
        return int(self._radios["sending_ns"].sum()) * NS

    @property
    def control_bytes(self) -> int:
        """Bytes of routing frames put on the air, with headers and retries."""
        return self._record.control_bits // 8

    @property
    def signalling_bytes(self) -> int:
        """Bytes of management frames put on the air, with their retries and replies."""
        return self._record.signalling_bits // 8

    @property
    def signalling_s(self) -> float:
        """The air time of those."""
        return self._record.signalling_ns * NS

    def _sending_layer(self) -> "LinkLayer":
        return self._layers[self._driver.event.radio // len(self._queues)]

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
        durations_ns = self._durations_ns.get(size_bytes) or self._measure(size_bytes)
        retry_chain = 0
        if self._rate_control and addressee != BROADCAST and purpose != MANAGEMENT:
            retry_chain = self._rate_control.retry_chain(node, addressee, self._env.now)
            self._driver.mac.durations[self._first + node, : len(durations_ns)] = durations_ns
        if not self._is_alone and addressee != BROADCAST:
            addressee = self._links.partner(node, addressee, self._env.now)
        self._driver.submit(self._first + node, addressee, 8 * size_bytes, durations_ns[0], purpose, retry_chain)

    def _measure(self, size_bytes: int) -> list[int]:
        if 0 < self._rules.turn_s < (needed_s := self._rules.exchange_s(self._phy, size_bytes)) - 1e-12:
            raise InputError(
                f"mac.slot_s: a frame of {size_bytes} bytes and its ACK need {needed_s:g} s, "
                f"but a slot lasts {self._rules.turn_s:g} s"
            )
        self._durations_ns[size_bytes] = [max(1, nanoseconds(rate.duration_s(size_bytes))) for rate in self._phy.rates]
        return self._durations_ns[size_bytes]

    def _pass_log_on(self, rows: Records[Reception]) -> None:
        if not self._is_alone:
            rows = rows[rows["radio_name"] == self._number]
        for sink in self._sinks:
            sink(rows)

    def _heard(self, sender: int) -> None:
        frame = self._in_service[sender]
        addressee, payload, _, purpose = frame
        if not self._is_alone:
            self._share_out(sender, frame)
        elif purpose == TRAFFIC and addressee != BROADCAST:
            self._client.data_heard(addressee, payload)
        else:
            receivers, snrs = self._driver.receivers()
            self._take_in(sender, frame, receivers, snrs)

    def _share_out(self, sender: int, frame: _Frame) -> None:
        """Have the frame taken in by the layer of each radio that decoded it, which may have another name."""
        radios, snrs = self._driver.receivers()
        count = len(self._queues)
        if self._first <= min(radios) and max(radios) < self._first + count:
            self._take_in(sender, frame, [radio - self._first for radio in radios], snrs)
            return
        for layer in self._layers:
            if own := [k for k, radio in enumerate(radios) if radio // count == layer._number]:
                layer._take_in(sender, frame, [radios[k] % count for k in own], [snrs[k] for k in own])

    def _take_in(self, sender: int, frame: _Frame, receivers: list[int], snrs: list[float]) -> None:
        _, payload, _, purpose = frame
        if self._levels and purpose == ROUTING:
            read = self._levels.read
            snrs = [read(sender, receiver, snr, self._env.now) for receiver, snr in zip(receivers, snrs, strict=True)]
        if purpose == ROUTING:
            self._client.control_heard(sender, payload, receivers, snrs)
        elif purpose == TRAFFIC:
            for receiver, snr in zip(receivers, snrs, strict=True):
                self._driver.event.snr = snr  # for `hop`
                self._client.data_heard(receiver, payload)
        elif self._manager:
            self._manager.management_heard(sender, payload, receivers)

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
        if self._queued[node]:
            self._serve_next(node)
        else:
            self._in_service[node] = None


@kernel
def _read_log(meters: Records[Meter], receptions: Records[Reception]) -> None:
    """Replace each true SNR by its reading."""
    for k in range(receptions.size):
        row = receptions[k]
        row.snr = reading(meters, signed(row.sender), signed(row.receiver), row.snr, row.time_s)
