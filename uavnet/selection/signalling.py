"""How a terminal measures, reports and switches. Here each takes a given time; `frames/` sends real frames."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from simpy import Environment, Timeout

from uavnet.selection.costs import Costs
from uavnet.selection.signals import Reading, Signals
from uavnet.selection.timeline import NOBODY, OFF, SERVED, SIGNALLING, SWITCHING, Handover, Timeline

T = TypeVar("T")
Procedure = Generator[Any, Any, T]


class Signalling(ABC):
    """One terminal's dealings with its candidates, which are numbered from 0."""

    complete: Callable[[Procedure[Any]], Any] | None = None
    """Runs steps that take simulated time to their end; None where nothing takes time."""
    is_known_at_once = False
    """Whether the mesh knows all that the terminal knows."""
    beacon_interval_s = math.inf
    """Infinite where there are no beacons."""
    first_wait = 1.0
    """The share of its first interval that the policy waits, which can set terminals out of step."""

    def __init__(self, env: Environment, signals: Signals, timeline: Timeline, costs: Costs) -> None:
        self.env, self.signals, self.timeline, self._costs = env, signals, timeline, costs
        self._delay_s = costs.feedback_delay_s
        self.serving = 0
        self.free_s = 0.0
        """When the radio will have finished what it has begun, where that is known in advance."""
        self.lost_s = 0.0
        """When it last lost its link, through no handover."""
        self.on_change: Callable[[int], None] | None = None
        """Called with the candidate whose link was paused, left or resumed, so that its packets can be moved."""

    @property
    def costs(self) -> Costs:
        """What a probe and a switch cost, as far as the terminal knows."""
        return self._costs

    @property
    def measured_s(self) -> float:
        """When the latest measurements that a decision can act on were taken."""
        now_s = self.env.now
        measured_s = (now_s if now_s > self.free_s else self.free_s) - self._delay_s
        return measured_s if measured_s > 0 else 0.0

    def start(self) -> float:
        """The terminal is switched on. Returns how long its policy should wait before it begins."""
        self.timeline.serve(self.env.now, self.serving)
        self.timeline.state.set(self.env.now, SERVED)
        return 0.0

    def stop(self) -> None:
        """The terminal has failed."""
        self.free_s = self.env.now
        self.timeline.serve(self.env.now, NOBODY)
        self.timeline.state.set(self.env.now, OFF)

    def close(self) -> None:  # noqa: B027
        """End the processes of its own."""

    def hear_data(self, uav: int) -> bool:
        """The terminal decoded data or an ACK from this node. Returns whether it takes data from there."""
        return True

    def loss_reason(self) -> str:
        """The drop reason of a packet that is lost now because the terminal has no UAV, or another one."""
        return "handover"

    @abstractmethod
    def probe(self, candidates: Sequence[int] | None) -> list[float]:
        """The SNR of these candidates or of all, and 0 for no answer."""

    def listen(self) -> list[float]:
        """Each candidate's SNR, by the least signalling there is."""
        return self.probe(None)

    @abstractmethod
    def readings(self) -> list[Reading]:
        """What was last measured of each candidate."""

    @abstractmethod
    def select(self, candidate: int, is_first: bool, since_s: float | None) -> None:
        """Report a decision, and switch if it is not for the serving UAV."""

    @abstractmethod
    def in_reach(self) -> list[bool]:
        """Whether each candidate seems to be there."""

    @abstractmethod
    def loads(self) -> list[int]:
        """How many terminals each candidate serves."""

    @abstractmethod
    def distances_m(self) -> list[float]:
        """How far away each candidate seems."""

    @abstractmethod
    def known_at(self, node: int) -> tuple[int, int]:
        """Which candidate this node takes to serve the terminal, or NOBODY, and in which state."""


class TimedSignalling(Signalling):
    """Every probe of a live UAV is answered, every switch succeeds, and the whole mesh knows of it at once."""

    is_known_at_once = True

    def __init__(self, env: Environment, signals: Signals, timeline: Timeline, costs: Costs, is_bound: bool) -> None:
        super().__init__(env, signals, timeline, Costs(ping_pong_s=costs.ping_pong_s) if is_bound else costs)
        self._is_bound, self._report_s = is_bound, self._costs.feedback_time_s
        self._switched_s = 0.0
        self._latest = [0.0] * len(signals.names)
        self._latest_s = [-math.inf] * len(signals.names)  # when the round of each of those was read
        if self._costs.probe_time_s or self._costs.switch_time_s or self._report_s:
            from uavnet.selection.blocking import complete

            self.complete = complete

    def probe(self, candidates: Sequence[int] | None) -> list[float]:
        slot_s, count = self._costs.probe_time_s, len(self._latest if candidates is None else candidates)
        now_s = self.env.now
        self.timeline.count(now_s, "probes", count)
        if slot_s:
            self._occupy(SIGNALLING, count * slot_s)
        measured_s = self.measured_s
        # Until its slot has come, a UAV may yet fail or be steered elsewhere.
        last_slot = Timeout(self.env, measured_s - now_s) if measured_s > now_s else None
        if slot_s and self.on_change:
            self.on_change(self.serving)
        if last_slot and self.complete:
            self.complete(event for event in [last_slot])
        snrs = self.signals.readings(measured_s, candidates, slot_s)
        if candidates is None:
            self._latest = snrs.copy()
            self._latest_s = [measured_s] * count
        else:
            for candidate, snr in zip(candidates, snrs, strict=True):
                self._latest[candidate] = snr
                self._latest_s[candidate] = measured_s
        return snrs

    def readings(self) -> list[Reading]:
        return list(map(Reading, self._latest_s, self._latest))

    def select(self, candidate: int, is_first: bool, since_s: float | None) -> None:
        timeline, former = self.timeline, self.serving
        is_counted = not (is_first or self._is_bound)
        is_paused = is_counted and self._report_s > 0
        if is_counted:
            timeline.count(self.env.now, "comparisons")
        if is_paused:
            self._occupy(SIGNALLING, self._report_s)
        if candidate != former:
            self.serving = candidate
            start_s = max(self.env.now, self.free_s) if since_s is None else since_s
            timeline.serve(start_s, candidate)
            if not is_first:
                self._switch(start_s, former)
        if self.on_change and (is_paused or candidate != former):
            self.on_change(former)

    def in_reach(self) -> list[bool]:
        return [snr > 0 for snr in self._latest]

    def loads(self) -> list[int]:
        return self.timeline.loads.copy()

    def distances_m(self) -> list[float]:
        return self.signals.distances_m(self.measured_s)

    def known_at(self, node: int) -> tuple[int, int]:
        now_s = self.env.now
        if now_s >= self.free_s:
            return self.serving, SERVED
        return self.serving, SWITCHING if now_s < self._switched_s else SIGNALLING

    def _switch(self, start_s: float, former: int) -> None:
        timeline, gap_s = self.timeline, self._costs.switch_time_s
        timeline.count_switch(start_s, former, self.serving)
        if gap_s:
            self._occupy(SWITCHING, gap_s)
            self._switched_s = self.free_s
            timeline.count(start_s, "gaps")
        if timeline.most_rows:
            timeline.keep(Handover(start_s, former, self.serving, "completed", self.serving, start_s, start_s + gap_s))

    def _occupy(self, state: int, seconds: float) -> None:
        start_s = max(self.env.now, self.free_s)
        self.free_s = start_s + seconds
        self.timeline.state.set(start_s, state)
        self.timeline.state.set(self.free_s, SERVED)
