"""A SimPy environment that lets the link layer move the time on between events."""

from typing import Any

import simpy


class Clock(simpy.Environment):
    """Spares an event that would be the very next one anyway. Results are the same in any other environment."""

    is_running = False
    """Whether `run` is at work. A caller who steps the environment by hand must get every event."""

    def run(self, until: Any = None) -> Any:
        self.is_running = True
        try:
            return super().run(until)
        finally:
            self.is_running = False

    def skip_to(self, time_s: float, next_s: float) -> bool:
        """Move on to a time if that comes before `next_s`, the caller's latest `peek()`; or else return False."""
        now = self._now
        if time_s > now:
            now += time_s - now  # rounded as a timeout's delay would be
        if now >= next_s or not self.is_running:
            return False
        self._now = now
        return True
