"""The only use of SimPy's private parts, `Environment._now`. The project pins SimPy's version for this file."""

from typing import Any

import simpy


class Clock(simpy.Environment):
    """An environment in which the MAC can move the time on without an event, which saves up to a tenth of a run.

    Results are the same in any other environment.
    """

    _is_running = False  # a caller who steps the environment by hand must get every event

    def run(self, until: Any = None) -> Any:
        self._is_running = True
        try:
            return super().run(until)
        finally:
            self._is_running = False

    def skip_to(self, time_s: float, next_s: float) -> bool:
        """Move on to a later time if that comes before `next_s`, the caller's latest `peek()`; or else return False."""
        now = self._now + (time_s - self._now)  # rounded as a timeout would be
        if now >= next_s or not self._is_running:
            return False
        self._now = now
        return True
