"""The SimPy side of the compiled stations.

Backoffs, replies and retries run in compiled code, ahead of the SimPy clock but never past its next event, so nothing
can come between. They come back only when a frame arrives or is finished with, and the clock then catches up.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import simpy
from simpy.events import NORMAL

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
        self._submit = bind(submit, mac, medium, 0, 0, 0, 0, 0, 0, 0)
        self._advance = bind(advance, mac, medium, links, 0)
        self._alarm: simpy.Event | None = None
        self._alarm_ns = NEVER  # negative while the driver is awake, when it needs no alarm

    def submit(self, node: int, addressee: int, bits: int, duration_ns: int, purpose: int, retry_chain: int) -> None:
        """Give an idle station a frame."""
        now_ns = round(self._env.now * 1e9)
        due_ns = self._submit(self.mac, self.medium, node, now_ns, addressee, bits, duration_ns, purpose, retry_chain)
        if due_ns < self._alarm_ns:
            self._set_alarm(due_ns, None)

    def switch(self, node: int, on: bool) -> None:
        set_alive(self.mac, self.medium, node, nanoseconds(self._env.now), on)

    def flush_receptions(self) -> None:
        if count := self.rules.logged:
            self.rules.logged = 0
            for sink in self.sinks:
                sink(self.mac.receptions[:count])

    def _set_alarm(self, due_ns: int, spent: simpy.Event | None) -> None:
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
        event, now_ns, self._alarm_ns = self.event, self._alarm_ns, -1
        due_ns = now_ns
        while due_ns <= now_ns or event.needs_room:
            if event.is_pending:
                self._report(event)
            elif event.needs_room:
                self.medium = with_more_room(self.medium)
                self.flush_receptions()
            until_ns = round(next_s * 1e9) if (next_s := self._env.peek()) < _LATEST_S else NEVER
            due_ns = self._advance(self.mac, self.medium, self.links, until_ns if until_ns > now_ns else now_ns + 1)
        if due_ns == NEVER:
            self._alarm, self._alarm_ns = None, NEVER
        else:
            self._set_alarm(due_ns, alarm)
