"""The SimPy side of the compiled stations.

Backoffs, replies and retries run in compiled code, ahead of the SimPy clock but never past its next event, so nothing
can come between. They come back only when a frame arrives or is finished with, and the clock then catches up.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import simpy

from uavnet.mac.clock import timed_calls
from uavnet.mac.contention import submit
from uavnet.mac.exchange import advance, set_alive
from uavnet.mac.stations import NEEDS_ROOM, NOTHING, MacEvent, Reception, Rules, Stations, nanoseconds
from uavnet.mac.timers import NEVER
from uavnet.radio.links.state import State
from uavnet.radio.medium import make_room
from uavnet.radio.radios import Medium
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.records import Records


def _quick_view(record: Any) -> Any:
    """An array of one record through ctypes, which reads a field a hundred times faster than NumPy does."""
    return np.ctypeslib.as_ctypes_type(record.dtype).from_buffer(record)


class Driver:
    """Runs the stations, and calls `report` with each event's node and outcome when the SimPy clock has come to it."""

    def __init__(
        self, env: simpy.Environment, mac: Stations, medium: Medium, links: State, report: Callable[[int, int], None]
    ) -> None:
        self.mac, self.medium, self.links = mac, medium, links
        self.event, self.rules = cast(MacEvent, _quick_view(mac.event)), cast(Rules, _quick_view(mac.rules))
        self.sinks: list[Callable[[Records[Reception]], None]] = []
        """Each is given the log of receptions before it is cleared."""
        self._env, self._calls, self._report = env, timed_calls(env), report
        self._listeners, self._snrs = [row.data for row in medium.listeners], medium.snrs.data  # quicker to slice
        self._submit = bind(submit, mac, medium, 0, 0, 0, 0, 0, 0, 0)
        self._advance = bind(advance, mac, medium, links, 0, 0.0)
        self._waiting = 0, NOTHING  # the node and outcome of an event that the clock has yet to come to
        self._alarm_ns = NEVER
        self._is_awake = False

    def submit(self, node: int, addressee: int, bits: int, duration_ns: int, purpose: int, retry_chain: int) -> None:
        """Give an idle station a frame."""
        now_ns = self._alarm_ns if self._is_awake else round(self._env.now * 1e9)
        due_ns = self._submit(self.mac, self.medium, node, now_ns, addressee, bits, duration_ns, purpose, retry_chain)
        if due_ns < self._alarm_ns and not self._is_awake:
            self._alarm_ns = due_ns
            self._calls.set_alarm(max(0.0, due_ns / 1e9 - self._env.now), self._wake, (due_ns,))

    def receivers(self, sender: int) -> tuple[list[int], list[Any]]:
        """Those who decoded the frame of the latest event, and their SNRs."""
        count = self.event.receivers
        return self._listeners[sender][:count].tolist(), self._snrs[:count].tolist()

    def switch(self, node: int, on: bool) -> None:
        set_alive(self.mac, self.medium, node, nanoseconds(self._env.now), on)

    def flush_receptions(self) -> None:
        if count := self.rules.logged:
            self.rules.logged = 0
            for sink in self.sinks:
                sink(self.mac.receptions[:count])

    def _wake(self, now_ns: int) -> None:
        if now_ns != self._alarm_ns:
            return  # another alarm took its place
        calls, advance, report = self._calls, self._advance, self._report
        mac, medium, links = self.mac, self.medium, self.links
        (node, outcome), self._is_awake = self._waiting, True
        while True:
            if outcome == NEEDS_ROOM:
                make_room(medium)
                self.flush_receptions()
            elif outcome:
                report(node, outcome)
            next_s = calls.peek()
            due_ns, node, outcome = advance(mac, medium, links, now_ns, next_s)
            if due_ns > now_ns:
                if not (outcome and calls.skip_to(due_ns / 1e9, next_s)):
                    break
                self._alarm_ns = now_ns = due_ns
        self._is_awake, self._alarm_ns, self._waiting = False, due_ns, (node, outcome)
        if due_ns != NEVER:
            calls.set_alarm(due_ns / 1e9 - self._env.now, self._wake, (due_ns,))
