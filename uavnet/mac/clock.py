"""Timed calls, in any SimPy environment and, more quickly, in the simulator's own.

This is the only use of SimPy's private parts, its time and its queue. The project pins SimPy's version for this file.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL


class Clock(simpy.Environment):
    """An environment whose timed calls need no `Event`. Everything happens in the same order as in any other."""

    __slots__ = ("_alarm", "_eid", "_queue", "may_skip", "now")  # far quicker to read than SimPy's property `now`
    now: float
    _queue: list[Any]

    def __init__(self) -> None:
        super().__init__()
        self._alarm: Any = None  # kept out of the queue, since it is nearly always the next entry
        self.may_skip = False
        """Whether an action may move `now` on, to before `peek()`. Who steps by hand must get every event."""

    def call_after(self, delay_s: float, action: Callable[..., Any], args: tuple[Any, ...]) -> None:
        """Call `action(*args)` later."""
        if delay_s < 0.0:
            raise ValueError(f"Negative delay {delay_s}")
        heappush(self._queue, (self.now + delay_s, NORMAL, next(self._eid), (action, args)))

    def set_alarm(self, delay_s: float, action: Callable[..., Any], args: tuple[Any, ...]) -> None:
        """As `call_after`, but the call that was last set for this very action may be left out."""
        if self._alarm is not None and self._alarm[3][0] is not action:
            heappush(self._queue, self._alarm)
        self._alarm = self.now + delay_s, NORMAL, next(self._eid), (action, args)

    def peek(self) -> float:
        """The time of the next event or call."""
        next_s = self._queue[0][0] if self._queue else math.inf
        return next_s if self._alarm is None else min(next_s, self._alarm[0])

    def step(self) -> None:
        """Process the next event or call; within `run`, all calls up to the next event too."""
        queue = self._queue
        while True:
            alarm = self._alarm
            if alarm is not None and (not queue or alarm < queue[0]):
                self._alarm = None
                self.now, _, _, (action, args) = alarm
            elif queue and type(queue[0][3]) is tuple:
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
        self._env, self.peek = env, env.peek

    def call_after(self, delay_s: float, action: Callable[..., Any], args: tuple[Any, ...]) -> None:
        """Call `action(*args)` later."""
        simpy.Timeout(self._env, delay_s).callbacks.append(lambda _: action(*args))

    set_alarm = call_after


def timed_calls(env: simpy.Environment) -> Clock | Timeouts:
    """The quickest way to make timed calls in this environment."""
    return env if isinstance(env, Clock) else Timeouts(env)
