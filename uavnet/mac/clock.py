"""Timed calls, in any SimPy environment and, more quickly, in the simulator's own.

This is the only use of SimPy's private parts, its time and its queue. The project pins SimPy's version for this file.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL

_NO_ALARM: Any = (math.inf, math.inf)
"""It sorts after every entry of the queue."""


class Clock(simpy.Environment):
    """An environment whose timed calls need no `Event`. Everything happens in the same order as in any other."""

    __slots__ = ("_alarm", "_eid", "_queue", "_sleepers", "may_skip", "now", "queue")
    now: float
    """Far quicker to read than SimPy's property."""
    _queue: list[Any]

    def __init__(self) -> None:
        super().__init__()
        self._alarm: Any = _NO_ALARM  # kept out of the queue, since it is nearly always the next entry
        self._sleepers = 0
        self.queue = self._queue
        """A heap of what is to come, each entry with its time first. A sleeper may not find its own alarm there."""
        self.may_skip = False
        """Whether an action may move `now` on, to before the next entry. Who steps by hand must get every event."""

    def call_after(self, delay_s: float, action: Callable[..., Any], args: tuple[Any, ...]) -> None:
        """Call `action(*args)` later."""
        if delay_s < 0.0:
            raise ValueError(f"Negative delay {delay_s}")
        heappush(self._queue, (self.now + delay_s, NORMAL, next(self._eid), (action, args)))

    def add_sleeper(self) -> None:
        """Announce one more user of `set_alarm`. Several must see each other's alarms in the queue."""
        self._sleepers += 1
        if self._alarm is not _NO_ALARM:
            heappush(self._queue, self._alarm)
            self._alarm = _NO_ALARM

    def set_alarm(self, delay_s: float, action: Callable[..., Any], args: tuple[Any, ...]) -> None:
        """As `call_after`, but the sleeper's alarm before this one may be left out."""
        if self._sleepers == 1:
            self._alarm = self.now + delay_s, NORMAL, next(self._eid), (action, args)
        else:
            self.call_after(delay_s, action, args)

    def peek(self) -> float:
        """The time of the next event or call."""
        return min(super().peek(), self._alarm[0])

    def step(self) -> None:
        """Process the next event or call; within `run`, all calls up to the next event too."""
        queue = self._queue
        while True:
            first = queue[0] if queue else _NO_ALARM
            if self._alarm < first:
                self.now, _, _, (action, args) = self._alarm
                self._alarm = _NO_ALARM
            elif queue and type(first[3]) is tuple:
                self.now, _, _, (action, args) = heappop(queue)
            else:
                return super().step()
            action(*args)
            if not self.may_skip:
                return None

    def run(self, until: Any = None) -> Any:
        """As in SimPy."""
        self.may_skip = True
        try:
            return super().run(until)
        finally:
            self.may_skip = False


Clock._now = vars(Clock)["now"]  # SimPy's name for the same attribute


class Timeouts:
    """The timed calls of `Clock`, in an environment that the user has made."""

    may_skip = False

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.queue = env._queue

    def add_sleeper(self) -> None:
        """Every alarm is in the queue anyway."""

    def call_after(self, delay_s: float, action: Callable[..., Any], args: tuple[Any, ...]) -> None:
        """Call `action(*args)` later."""
        simpy.Timeout(self._env, delay_s).callbacks.append(lambda _: action(*args))

    set_alarm = call_after


def timed_calls(env: simpy.Environment) -> Clock | Timeouts:
    """The quickest way to make timed calls in this environment."""
    return env if isinstance(env, Clock) else Timeouts(env)
