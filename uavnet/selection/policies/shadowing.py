import math
from collections import deque
from typing import ClassVar, Literal

from pydantic import Field

from uavnet.selection.policies.base import (
    COHERENCE_WAVELENGTHS,
    STATIONARY_WAVELENGTHS,
    Listening,
    Process,
    Seconds,
    Wavelengths,
)
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register

_ROUNDING = 1e-6
_FROZEN_SHADOW_CYCLES = 0.005


@register("shadowing")
class Shadowing(Listening):
    """The highest mean power over a sliding window: by default every 40 wavelengths, over the last 40.

    From Bithas, Nikolaidis, Kanatas and Karagiannidis, "UAV-to-ground communications: channel modeling and UAV
    selection". A decision comes at the first probe after it falls due, or at once if the serving UAV is out of reach.
    """

    spans: ClassVar[dict[str, tuple[str, float]]] = {
        "interval": ("wavelengths", STATIONARY_WAVELENGTHS),
        "window": ("wavelengths", STATIONARY_WAVELENGTHS),
        "probe_interval": ("wavelengths", COHERENCE_WAVELENGTHS),
    }

    window_s: Seconds | None = Field(default=None, description="How far back the mean reaches")
    window_wavelengths: Wavelengths | None = Field(default=None, description="The same in wavelengths flown")
    probe_interval_s: Seconds | None = Field(default=None, description="Time between probes of every candidate")
    probe_interval_wavelengths: Wavelengths | None = Field(default=None, description="The same in wavelengths flown")
    ideal: bool = Field(default=False, description="Read the true local mean, with no window and no probes")

    def run(self, terminal: Terminal) -> Process:
        return self._ideal(terminal) if self.ideal else self._measured(terminal)

    def choose(self, terminal: Terminal, means: list[float]) -> int:
        """The candidate to take, given each one's mean SNR. The first choice is always the strongest."""
        return terminal.best(means)

    def _ideal(self, terminal: Terminal) -> Process:
        terminal.select(terminal.best(terminal.truth.local_means(terminal.measured_s)))
        while True:
            yield self.pause(terminal)
            terminal.select(self.choose(terminal, terminal.truth.local_means(terminal.measured_s)))

    def _measured(self, terminal: Terminal) -> Process:
        interval = self.interval_s or self.interval_wavelengths or 0.0
        reach = (self.window_s or self.window_wavelengths or 0.0) * (1 - _ROUNDING)
        probe_s = _shorter(self.probe_interval_s, self.interval_s)
        probe_wavelengths = _shorter(self.probe_interval_wavelengths, self.interval_wavelengths)
        window: deque[tuple[float, list[float]]] = deque()
        first = terminal.now_s if self.interval_s else terminal.wavelengths
        decided: int | None = None  # the number of the interval in which it last did
        means = [0.0] * terminal.count
        while True:
            snrs, now_s, flown = self.measure(terminal), terminal.now_s, terminal.wavelengths
            here = now_s if self.window_s else flown
            window.append((here, snrs))
            while window[0][0] <= here - reach:
                window.popleft()
            due = math.floor(((now_s if self.interval_s else flown) - first) / interval + _ROUNDING)
            is_deserted = not snrs[terminal.serving] and any(snrs) and not terminal.in_reach[terminal.serving]
            if decided is None or due > decided or is_deserted:
                means = _means(window, terminal.in_reach, means)
                terminal.select(terminal.best(means) if decided is None else self.choose(terminal, means))
                decided = due
            yield terminal.wait(probe_s, probe_wavelengths)

    def needs(self) -> Literal["shadowing"] | None:
        return "shadowing" if self.ideal else None

    def ideal_form(self, terminal: Terminal) -> Literal["shadowing"] | None:
        """Theory has a choice that is never stale, so the shadowing must hardly move between decisions."""
        if not self.ideal:
            return None
        slowest_hz = min(terminal.truth.leg(candidate, 0.0)[1] for candidate in range(terminal.count))
        interval_s = self.interval_s or (self.interval_wavelengths or 0.0) / max(slowest_hz, 1e-12)
        stale_s = interval_s + terminal.costs.feedback_delay_s
        return "shadowing" if stale_s * terminal.truth.shadow_doppler_hz() <= _FROZEN_SHADOW_CYCLES else None


def _shorter(a: float | None, b: float | None) -> float | None:
    return min(a, b) if a and b else a or b


def _means(window: deque[tuple[float, list[float]]], in_reach: list[bool], before: list[float]) -> list[float]:
    """Each candidate's mean over the times that it was heard, or else its last mean; 0 if it is out of reach."""
    columns = zip(*(snrs for _, snrs in window), strict=True)
    return [
        (sum(column) / max(1, len(column) - column.count(0.0)) or last) if is_there else 0.0
        for column, is_there, last in zip(columns, in_reach, before, strict=True)
    ]
