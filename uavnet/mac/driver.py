"""The SimPy side of the compiled stations.

Backoffs, replies and retries run in compiled code, ahead of the SimPy clock but never past its next event, so nothing
can come between. They come back only when a frame arrives or is finished with, and the clock then catches up.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import simpy
from simpy.events import NORMAL

from uavnet.mac.clock import Clock
from uavnet.mac.contention import submit
from uavnet.mac.exchange import advance, set_alive
from uavnet.mac.stations import MacEvent, Reception, Rules, Stations, nanoseconds
from uavnet.mac.timers import NEVER
from uavnet.radio.links.state import State
from uavnet.radio.medium import with_more_room
from uavnet.radio.radios import Medium
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.records import Records

_LATEST_S = NEVER / 2e9


def _quick_view(record: Any) -> Any:
    """An array of one record through ctypes, which reads a field a hundred times faster than NumPy does."""
    return np.ctypeslib.as_ctypes_type(record.dtype).from_buffer(record)


class Driver:
    """Runs the stations, and calls `report` with each event when the SimPy clock has come to it."""

    def __init__(
        self, env: simpy.Environment, mac: Stations, medium: Medium, links: State, report: Callable[[MacEvent], None]
    ) -> None:
        self.mac, self.medium, self.links = mac, medium, links
        self.event, self.rules = cast(MacEvent, _quick_view(mac.event)), cast(Rules, _quick_view(mac.rules))
        self.sinks: list[Callable[[Records[Reception]], None]] = []
        """Each is given the log of receptions before it is cleared."""
        self._env, self._report = env, report
        self._listeners, self._snrs = [row.data for row in medium.listeners], medium.snrs.data  # quicker to slice
        self._submit = bind(submit, mac, medium, 0, 0, 0, 0, 0, 0, 0)
        self._advance = bind(advance, mac, medium, links, 0)
        self._skip_to = env.skip_to if isinstance(env, Clock) else lambda time_s, next_s: False
        self._callbacks: list[Any] = [self._wake]
        self._alarm: simpy.Event | None = None
        self._alarm_ns = NEVER
        self._is_awake = False

    def submit(self, node: int, addressee: int, bits: int, duration_ns: int, purpose: int, retry_chain: int) -> None:
        """Give an idle station a frame."""
        now_ns = self._alarm_ns if self._is_awake else round(self._env.now * 1e9)
        due_ns = self._submit(self.mac, self.medium, node, now_ns, addressee, bits, duration_ns, purpose, retry_chain)
        if due_ns < self._alarm_ns and not self._is_awake:
            self._alarm = simpy.Timeout(self._env, max(0.0, due_ns / 1e9 - self._env.now))
            self._alarm.callbacks, self._alarm_ns = self._callbacks, due_ns

    def receivers(self) -> tuple[list[int], list[Any]]:
        """Those who decoded the frame of the latest event, and their SNRs."""
        count = self.event.receivers
        return self._listeners[self.event.node][:count].tolist(), self._snrs[:count].tolist()

    def switch(self, node: int, on: bool) -> None:
        set_alive(self.mac, self.medium, node, nanoseconds(self._env.now), on)

    def flush_receptions(self) -> None:
        if count := self.rules.logged:
            self.rules.logged = 0
            for sink in self.sinks:
                sink(self.mac.receptions[:count])

    def _wake(self, alarm: simpy.Event) -> None:
        if alarm is not self._alarm:
            return  # an earlier alarm took its place
        env, event, now_ns, self._is_awake = self._env, self.event, self._alarm_ns, True
        due_ns = now_ns
        while due_ns <= now_ns or event.needs_room:
            if event.is_pending:
                self._report(event)
            elif event.needs_room:
                self.medium = with_more_room(self.medium)
                self.flush_receptions()
            until_ns = round(next_s * 1e9) if (next_s := env.peek()) < _LATEST_S else NEVER
            due_ns = self._advance(self.mac, self.medium, self.links, until_ns if until_ns > now_ns else now_ns + 1)
            if event.is_pending and due_ns > now_ns and self._skip_to(due_ns / 1e9, next_s):
                self._alarm_ns = now_ns = due_ns
        self._is_awake, self._alarm_ns = False, due_ns
        if due_ns != NEVER:
            alarm.callbacks = self._callbacks  # to schedule a spent alarm again is quicker than to make a new one
            env.schedule(alarm, NORMAL, due_ns / 1e9 - env.now)
