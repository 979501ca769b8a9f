import math
from typing import Any, ClassVar

from pydantic import Field

from uavnet.selection.policies.base import Listening, Process
from uavnet.selection.terminal import Terminal
from uavnet.units import to_db
from uavnet_channels.toolkit.registry import register

_ROUNDING_S = 1e-9


@register("hysteresis")
class Hysteresis(Listening):
    """Switch once another UAV has been better by a margin for a time to trigger, as in 3GPP's event A3.

    Levels are measured every 40 ms by default, and smoothed in dB. A serving UAV that is out of reach is left at once.
    """

    spans: ClassVar[dict[str, tuple[str, float]]] = {"interval": ("s", 0.04)}

    margin_db: float = Field(default=3, ge=0, le=100, description="By how much another must be better")
    time_to_trigger_s: float = Field(default=0.16, ge=0, description="For how long, without a break")
    filter_s: float = Field(default=0.2, ge=0, description="Time constant of the smoothing; 0 for none")

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "margin_db": {"low": 0, "high": 15},
            "time_to_trigger_s": {"low": 0, "high": 1},
            "filter_s": {"low": 0, "high": 2},
        }

    def run(self, terminal: Terminal) -> Process:
        levels_db = [to_db(snr) for snr in self.measure(terminal)]
        terminal.select(terminal.best(levels_db))
        ahead_since_s: dict[int, float] = {}
        heard_s = [terminal.now_s] * terminal.count
        while True:
            yield self.pause(terminal)
            now_s = terminal.now_s
            for n, (snr, is_there) in enumerate(zip(self.measure(terminal), terminal.in_reach, strict=True)):
                if snr or not is_there:
                    levels_db[n] = self._smoothed(levels_db[n], to_db(snr), now_s - heard_s[n])
                    heard_s[n] = now_s
            bar_db = levels_db[terminal.serving] + self.margin_db
            ahead_since_s = {n: ahead_since_s.get(n, now_s) for n, level in enumerate(levels_db) if level > bar_db}
            needed_s = self.time_to_trigger_s - _ROUNDING_S if math.isfinite(bar_db) else 0.0
            ready = [n for n, since_s in ahead_since_s.items() if now_s - since_s >= needed_s]
            terminal.select(max(ready, key=levels_db.__getitem__, default=terminal.serving))
            if ready:
                ahead_since_s = {}

    def _smoothed(self, old_db: float, new_db: float, passed_s: float) -> float:
        """A UAV that is out of reach has a level of minus infinity, and so starts afresh."""
        if not self.filter_s or math.isinf(old_db) or math.isinf(new_db):
            return new_db
        return new_db + math.exp(-passed_s / self.filter_s) * (old_db - new_db)
