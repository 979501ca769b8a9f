"""The nodes' queues, and the SimPy side of the compiled stations.

Backoffs, replies and retries run in compiled code, ahead of the SimPy clock but never past its next event, so nothing
can come between. They come back only when a frame arrives or is finished with, and the clock then catches up.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any, Protocol, cast

import numpy as np
import simpy
from simpy.events import NORMAL

from uavnet.mac.base import Mac
from uavnet.mac.contention import submit
from uavnet.mac.exchange import advance, set_alive
from uavnet.mac.stations import MacEvent, build_stations, nanoseconds
from uavnet.mac.timers import NEVER
from uavnet.radio.links.field import Links
from uavnet.radio.medium import LOSSES, build_medium, with_more_room
from uavnet.radio.radios import NOBODY
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.errors import InputError

BROADCAST = NOBODY

_Frame = tuple[int, Any, int, bool]  # addressee, payload, payload bytes, is control
_LATEST_S = NEVER / 2e9


class Client(Protocol):
    """The layer above."""

    def control_heard(self, sender: int, payload: Any, receivers: list[int], snrs: list[float]) -> None:
        """A control frame was decoded: by its addressee, for the first time, or by those a broadcast reached."""

    def data_heard(self, receiver: int, payload: Any) -> None:
        """A data frame was decoded by its addressee, for the first time."""

    def frame_finished(
        self, sender: int, addressee: int, payload: Any, acked: bool | None, attempts: int, loss: str
    ) -> None:
        """A unicast frame is finished with. `acked` is None without ACKs; `loss` is empty if the frame arrived."""


class LinkLayer:
    """Every node's MAC. Control frames wait in a queue of their own, which is served first."""

    def __init__(
        self,
        env: simpy.Environment,
        client: Client,
        links: Links,
        radio: RadioSettings,
        mac: Mac,
        largest_payload_bytes: int,
        seed: int,
    ) -> None:
        names = [station.name for station in links.stations]
        self._env, self._client, self._phy, self._settings = env, client, radio.phy, mac
        self._rules = mac.rules(radio.phy, largest_payload_bytes)
        self.max_payload_bytes = mac.max_payload_bytes(radio.phy, self._rules)
        """The largest payload that fits one frame, and one TDMA slot with its ACK."""
        self._links = links.state
        self._medium = build_medium(radio, names, seed)
        self._stations = build_stations(self._rules, mac.attempts, radio.phy, names, seed)
        self._submit = bind(submit, self._stations, self._medium, 0, 0, 0, 0, 0, False)
        self._advance = bind(advance, self._stations, self._medium, self._links, 0)
        self._numbers = list(range(len(names)))  # one object for each, which the routers' dicts find the soonest
        self._control: list[deque[_Frame]] = [deque() for _ in names]
        self._data: list[deque[_Frame]] = [deque() for _ in names]
        self._in_service: list[_Frame | None] = [None] * len(names)
        self._is_delivered = [False] * len(names)
        self._sizes: dict[int, tuple[int, int]] = {}
        # The same memory through ctypes, which reads a field a hundred times faster than NumPy does.
        self._event = cast(MacEvent, np.ctypeslib.as_ctypes_type(MacEvent.dtype).from_buffer(self._stations.event))
        self._alarm: simpy.Event | None = None
        self._alarm_ns = NEVER  # negative while this layer is awake, when it needs no alarm

    def send(self, node: int, addressee: int, payload: Any, size_bytes: int, is_control: bool) -> bool:
        """Queue a frame; False if the queue is full."""
        frame = addressee, payload, size_bytes, is_control
        if self._in_service[node] is None:
            self._serve(node, frame)
            return True
        queue = (self._control if is_control else self._data)[node]
        if len(queue) >= self._settings.queue_frames:
            return False
        queue.append(frame)
        return True

    def recall(self, node: int, addressee: int) -> list[Any]:
        """Take back the payloads of the data frames that wait for this addressee. The frame in service goes on."""
        queue = self._data[node]
        recalled = [frame[1] for frame in queue if frame[0] == addressee]
        if recalled:
            self._data[node] = deque(frame for frame in queue if frame[0] != addressee)
        return recalled

    def switch(self, node: int, on: bool) -> list[tuple[Any, bool]]:
        """Switch a radio on or off. Returns each payload that it held, and whether its addressee already has it."""
        lost = [(frame[1], False) for frame in (*self._control[node], *self._data[node])]
        if (frame := self._in_service[node]) is not None:
            lost.append((frame[1], self._is_delivered[node]))
        self._control[node].clear()
        self._data[node].clear()
        self._in_service[node] = None
        set_alive(self._stations, self._medium, node, nanoseconds(self._env.now), on)
        return lost

    def held(self) -> Iterator[Any]:
        """The payloads of all data frames that are waiting or in service."""
        for frame, queue in zip(self._in_service, self._data, strict=True):
            if frame is not None and not frame[3]:
                yield frame[1]
            yield from (frame[1] for frame in queue)

    def queue_length(self, node: int) -> int:
        return len(self._control[node]) + len(self._data[node]) + (self._in_service[node] is not None)

    def hop_time_s(self, payload_bytes: int) -> float:
        """One try on an idle medium: DIFS and the mean backoff, or a whole TDMA cycle; then the frame and its ACK."""
        rules = self._rules
        wait_s = rules.difs_s + rules.listens * rules.window_min * rules.backoff_slot_s / 2
        size_bytes = payload_bytes + self._settings.header_bytes
        return wait_s + rules.turn_s * len(self._numbers) + rules.exchange_s(self._phy, size_bytes)

    @property
    def frames(self) -> int:
        """Frames put on the air so far, of every kind."""
        return int(self._medium.common["sent"][0])

    @property
    def control_bytes(self) -> int:
        """Bytes of routing frames put on the air so far, with headers and retries."""
        return int(self._stations.rules["control_bits"][0]) // 8

    def busy_s(self, node: int) -> tuple[float, float]:
        """A radio's time spent sending, and receiving, in frames that have ended."""
        radios = self._medium.radios
        return int(radios["sending_ns"][node]) * 1e-9, int(radios["receiving_ns"][node]) * 1e-9

    def _serve(self, node: int, frame: _Frame) -> None:
        self._in_service[node], self._is_delivered[node] = frame, False
        addressee, _, size_bytes, is_control = frame
        bits, duration_ns = self._sizes.get(size_bytes) or self._measure(size_bytes)
        due_ns = self._submit(
            self._stations, self._medium, node, round(self._env.now * 1e9), addressee, bits, duration_ns, is_control
        )
        if due_ns < self._alarm_ns:
            self._set_alarm(due_ns)

    def _measure(self, payload_bytes: int) -> tuple[int, int]:
        size_bytes = payload_bytes + self._settings.header_bytes
        if 0 < self._rules.turn_s < (needed_s := self._rules.exchange_s(self._phy, size_bytes)) - 1e-12:
            raise InputError(
                f"mac.slot_s: a frame of {size_bytes} bytes and its ACK need {needed_s:g} s, "
                f"but a slot lasts {self._rules.turn_s:g} s"
            )
        air = self._sizes[payload_bytes] = 8 * size_bytes, max(1, nanoseconds(self._phy.duration_s(size_bytes)))
        return air

    def _set_alarm(self, due_ns: int, spent: simpy.Event | None = None) -> None:
        """`spent` is an alarm that has gone off, which is quicker to schedule again than a new one."""
        delay_s = due_ns / 1e9 - self._env.now
        if delay_s < 0:
            delay_s = 0.0
        if spent is None:
            spent = simpy.Timeout(self._env, delay_s)
        else:
            self._env.schedule(spent, NORMAL, delay_s)
        spent.callbacks = [self._wake]
        self._alarm, self._alarm_ns = spent, due_ns

    def _wake(self, alarm: simpy.Event) -> None:
        if alarm is not self._alarm:
            return  # an earlier alarm took its place
        event, now_ns, self._alarm_ns = self._event, self._alarm_ns, -1
        due_ns = now_ns
        while due_ns <= now_ns or event.needs_room:
            if event.is_pending:
                self._report(event)
            elif event.needs_room:
                self._medium = with_more_room(self._medium)
            until_ns = round(next_s * 1e9) if (next_s := self._env.peek()) < _LATEST_S else NEVER
            due_ns = self._advance(self._stations, self._medium, self._links, max(until_ns, now_ns + 1))
        if due_ns == NEVER:
            self._alarm, self._alarm_ns = None, NEVER
        else:
            self._set_alarm(due_ns, alarm)

    def _report(self, event: MacEvent) -> None:
        node = self._numbers[event.node]
        frame = self._in_service[node]
        assert frame is not None
        addressee, payload, _, is_control = frame
        if count := event.receivers:
            self._is_delivered[node] = True
            if is_control:
                receivers, snrs = self._medium.listeners[node, :count].tolist(), self._medium.snrs[:count].tolist()
                self._client.control_heard(node, payload, receivers, snrs)
            else:
                self._client.data_heard(addressee, payload)
        if not event.is_finished:
            return
        if addressee != BROADCAST:
            # The frame stays in service meanwhile, so that whatever the client sends keeps its place in the queue.
            acked = event.is_acked if self._rules.acknowledges else None
            loss = "" if self._is_delivered[node] else LOSSES[event.loss]
            self._client.frame_finished(node, addressee, payload, acked, event.attempts, loss)
        queue = self._control[node] or self._data[node]
        if queue:
            self._serve(node, queue.popleft())
        else:
            self._in_service[node] = None
