"""The SimPy side of the compiled stations.

Backoffs, replies and retries run in compiled code, ahead of the SimPy clock but never past its next event, so nothing
can come between. They come back only when a frame arrives or is finished with, and the clock then catches up.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, cast

import numpy as np
import simpy

from uavnet.mac.clock import timed_calls
from uavnet.mac.contention import submit
from uavnet.mac.exchange import advance, set_alive
from uavnet.mac.stations import (
    ACKED,
    FINISHED,
    HEARD,
    NEEDS_ROOM,
    NOTHING,
    MacEvent,
    Reception,
    Stations,
    nanoseconds,
)
from uavnet.radio.building import make_room
from uavnet.radio.links.state import State
from uavnet.radio.radios import Medium
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.records import Records


def quick_view(record: Any) -> Any:
    """An array of one record through ctypes, which reads a field a hundred times faster than NumPy does."""
    return np.ctypeslib.as_ctypes_type(record.dtype).from_buffer(record)


class Driver:
    """Runs the stations of all radios. When the clock has come to an event, it tells the sender's owner."""

    def __init__(self, env: simpy.Environment, mac: Stations, medium: Medium, links: State) -> None:
        self.mac = mac
        self.medium = medium
        self.links = links
        self.event = cast(MacEvent, quick_view(mac.event))
        self.owners: list[tuple[int, Callable[[int], None], Callable[[int, bool], None]]] = []
        """For each radio, its node and two functions of that. One is called when its frame has been heard, and the
        other when it is finished with, which is also told whether it was acknowledged."""
        self.sinks: list[Callable[[Records[Reception]], None]] = []
        """Each is given the log of receptions before it is cleared."""
        self._env = cast(Any, env)
        self._calls = timed_calls(env)
        self._receivers = mac.receivers.data  # quicker to slice than the array
        self._snrs = mac.snrs.data
        self._submit = bind(submit, mac, medium, 0, 0.0, 0, 0, 0, 0, 0)
        self._alarm_s = math.inf  # or minus that while it is awake
        process = self._run()
        next(process)
        self._wake = process.send
        self._calls.add_sleeper()

    def submit(self, radio: int, addressee: int, bits: int, duration_ns: int, purpose: int, retry_chain: int) -> None:
        """Give an idle station a frame."""
        now = self._env.now
        due_s = self._submit(self.mac, self.medium, radio, now, addressee, bits, duration_ns, purpose, retry_chain)
        if due_s < self._alarm_s:
            self._alarm_s = due_s
            self._calls.set_alarm(due_s - now if due_s > now else 0.0, self._wake, (due_s,))

    def receivers(self) -> tuple[list[int], list[Any]]:
        """The radios that decoded the frame of the latest event, and their SNRs."""
        count = self.event.receivers
        return self._receivers[:count].tolist(), self._snrs[:count].tolist()

    def switch(self, radio: int, on: bool) -> None:
        """Switch a radio on or off."""
        set_alive(self.mac, self.medium, radio, nanoseconds(self._env.now), on)

    def flush_receptions(self) -> None:
        """Give the log of receptions to the sinks, and clear it."""
        if count := self.event.logged:
            self.event.logged = 0
            for sink in self.sinks:
                sink(self.mac.receptions[:count])

    def _run(self) -> Generator[None, float, None]:
        """It sleeps between alarms, and is sent the time for which each was set."""
        env = self._env
        calls = self._calls
        queue = calls.queue
        mac = self.mac
        medium = self.medium
        links = self.links
        run_timers = bind(advance, mac, medium, links, 0.0, 0.0)
        now = 0.0
        due_s = math.inf
        radio = 0
        outcome = NOTHING
        while True:
            if due_s > now and outcome != NOTHING and calls.may_skip:
                env.now = now + (due_s - now)  # rounded as a timeout would be
            elif due_s > now:
                self._alarm_s = due_s
                if due_s < math.inf:
                    calls.set_alarm(due_s - now, self._wake, (due_s,))
                while (yield) != self._alarm_s:
                    pass  # another alarm took its place
                self._alarm_s = -math.inf
            if outcome >= HEARD:
                node, heard, finished = self.owners[radio]
                if outcome & HEARD:
                    heard(node)
                if outcome >= FINISHED:
                    finished(node, outcome >= ACKED)
            elif outcome == NEEDS_ROOM:
                make_room(medium, links)
                self.flush_receptions()
            now = env.now
            due_s, radio, outcome = run_timers(mac, medium, links, now, queue[0][0] if queue else math.inf)
