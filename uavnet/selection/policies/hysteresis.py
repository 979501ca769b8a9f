import math
from typing import ClassVar

from pydantic import Field

from uavnet.selection.policies.base import Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet.units import to_db
from uavnet_channels.toolkit.registry import register

_ROUNDING_S = 1e-9


@register("hysteresis")
class Hysteresis(Paced):
    """Switch once another UAV has been better by a margin for a time to trigger, as in 3GPP's event A3.

    Levels are probed every 40 ms by default, and smoothed in dB. A serving UAV that does not answer is left at once.
    """

    spans: ClassVar[dict[str, tuple[str, float]]] = {"interval": ("s", 0.04)}

    margin_db: float = Field(default=3, ge=0, le=100, description="By how much another must be better")
    time_to_trigger_s: float = Field(default=0.16, ge=0, description="For how long, without a break")
    filter_s: float = Field(default=0.2, ge=0, description="Time constant of the smoothing; 0 for none")

    def run(self, terminal: Terminal) -> Process:
        levels_db = [to_db(snr) for snr in terminal.probe()]
        terminal.select(terminal.best(levels_db))
        ahead_since_s: dict[int, float] = {}
        while True:
            last_s = terminal.now_s
            yield self.pause(terminal)
            now_s = terminal.now_s
            kept = math.exp((last_s - now_s) / self.filter_s) if self.filter_s else 0.0
            levels_db = [
                new + kept * (old - new) if math.isfinite(old + new) else new
                for old, new in zip(levels_db, map(to_db, terminal.probe()), strict=True)
            ]
            bar_db = levels_db[terminal.serving] + self.margin_db
            ahead_since_s = {n: ahead_since_s.get(n, now_s) for n, level in enumerate(levels_db) if level > bar_db}
            needed_s = self.time_to_trigger_s - _ROUNDING_S if math.isfinite(bar_db) else 0.0
            ready = [n for n, since_s in ahead_since_s.items() if now_s - since_s >= needed_s]
            terminal.select(max(ready, key=levels_db.__getitem__, default=terminal.serving))
            if ready:
                ahead_since_s = {}
