"""A terminal as its policy sees it: it probes, selects and waits, and pays for each."""

import math
import random
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from simpy import Environment, Event, Interrupt, Timeout
from simpy import Process as SimPyProcess

from uavnet.selection.signals import Signals
from uavnet.units import NEPERS_PER_DB
from uavnet_channels.toolkit.errors import InputError, InputWarning

if TYPE_CHECKING:
    from uavnet.selection.meter import Meter
    from uavnet.selection.policies.base import Policy, Process
    from uavnet.selection.settings import Costs

_ROUNDING = 1e-9
_SOONER = 1 - 1e-6
"""A return after exactly `ping_pong_s` is no ping-pong, however the two times were rounded."""


class Terminal:
    """A node that one UAV at a time serves, as `Policy.run` is given it. Candidates are numbered from 0.

    Its radio does one thing at a time: it probes, then reports its choice, then switches.
    """

    def __init__(
        self, env: Environment, policy: "Policy", truth: Signals, costs: "Costs", meter: "Meter", seed: int
    ) -> None:
        self.candidates = truth.names
        self.count = len(truth.names)
        self.serving = 0
        self.costs = type(costs)(ping_pong_s=costs.ping_pong_s) if policy.is_bound else costs
        self.outage_snr = meter.threshold
        self.stop_s = meter.stop_s
        self.rng = random.Random(seed)
        """The policy's own random stream."""
        self.truth = truth
        """The real links: for bounds and ideal variants only."""
        self.free_s = 0.0
        """When the radio will have finished probing, reporting and switching."""
        self.switched_s = 0.0
        """When the latest switch ends."""
        self.on_break: Callable[[int], None] | None = None
        """Called with the candidate that was serving, whenever service is paused or moved."""
        self._env, self._policy, self._meter = env, policy, meter
        self._errors = random.Random(seed + 1)
        self._last_s = meter.stop_s * (1 - _ROUNDING)
        self._report_s = self.costs.feedback_time_s
        self._process: SimPyProcess | None = None
        self._started_s = self._flown_s = self._flown = 0.0
        self._left: tuple[int, float] = -1, -math.inf

    # For policies

    @property
    def now_s(self) -> float:
        return self._env.now

    @property
    def measured_s(self) -> float:
        """When the latest measurements that a decision can act on were taken."""
        now_s = self._env.now
        measured_s = (now_s if now_s > self.free_s else self.free_s) - self.costs.feedback_delay_s
        return measured_s if measured_s > 0 else 0.0

    @property
    def doppler_hz(self) -> float:
        """The serving link's maximum Doppler, which is also the wavelengths flown a second."""
        return self.truth.leg(self.serving, self._env.now)[1]

    @property
    def wavelengths(self) -> float:
        """Wavelengths flown so far: the integral of the serving link's Doppler."""
        now_s = self._env.now
        while self._flown_s < now_s:
            end_s, doppler_hz = self.truth.leg(self.serving, self._flown_s)
            end_s = end_s if end_s < now_s else now_s
            self._flown += (end_s - self._flown_s) * doppler_hz
            self._flown_s = end_s
        return self._flown

    def probe(self, candidates: Sequence[int] | None = None) -> list[float]:
        """Measure these candidates, or all: linear SNRs, late and in error as the costs say, and 0 for no answer.

        They are measured one after another, each at the end of its own `probe_time_s`.
        """
        costs = self.costs
        count = self.count if candidates is None else len(candidates)
        for candidate in candidates or ():
            self._check(candidate)
        self._meter.count("probes", count)
        if costs.probe_time_s:
            self._pause(count * costs.probe_time_s)
        snrs = self.truth.snrs(self.measured_s, candidates, costs.probe_time_s)
        if spread := costs.measurement_error_db * (2 * NEPERS_PER_DB):
            return [snr * math.exp(self._errors.gauss(0.0, spread)) for snr in snrs]
        return snrs

    def best(self, scores: Sequence[float]) -> int:
        """The candidate with the highest score; on a tie, the serving one."""
        top = max(scores)
        return self.serving if scores[self.serving] == top else list(scores).index(top)

    def select(self, candidate: int) -> None:
        """End a round of comparison with this choice, which may be to stay. The choice at the very start is free."""
        if candidate != self.serving:
            self._check(candidate)
        now_s, meter = self._env.now, self._meter
        attaching = now_s == self._started_s
        if not (attaching or self._policy.is_bound):
            meter.count("comparisons")
            if self._report_s:
                self._pause(self._report_s)
        if candidate == self.serving:
            return
        _ = self.wavelengths  # those flown so far belong to the link being left
        former, self.serving = self.serving, int(candidate)
        start_s = max(now_s, self.free_s)
        meter.serve(start_s, self.serving)
        if not attaching:
            meter.count("switches")
            if self._left[0] == candidate and start_s - self._left[1] < self.costs.ping_pong_s * _SOONER:
                meter.count("ping_pongs")
            self._left = former, start_s
            self.free_s = self.switched_s = start_s + self.costs.switch_time_s
            if self.free_s > start_s:
                meter.switching.add(start_s, self.free_s)
                meter.count("gaps")
        if self.on_break:
            self.on_break(former)

    def wait(self, seconds: float | None = None, wavelengths: float | None = None) -> Event:
        """The event to yield: so many seconds or wavelengths from now, whichever is sooner.

        Rounds that would fall while the radio is still probing or switching are skipped.
        """
        now_s = self._env.now
        step_s = math.inf if wavelengths is None else self._seconds_to_fly(wavelengths)
        if seconds is not None and not seconds >= step_s:
            step_s = seconds
        if step_s == math.inf and wavelengths is not None and not self.doppler_hz:
            message = (
                f"selection.policy: '{self._policy.name}' waits in wavelengths, but its link's Doppler is 0, so it "
                "never decides again, even if its UAV fails. Give it a pace in seconds, such as interval_s"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
        if not now_s + step_s > now_s:
            raise InputError(f"the policy '{self._policy.name}' must wait for longer than 0 (got {step_s:g} s)")
        if step_s < self.truth.step_s:
            step_s = self.truth.step_s
        if now_s + step_s < self.free_s:
            step_s *= math.ceil((self.free_s - now_s) / step_s - _ROUNDING)
        return self.until(now_s + step_s)

    def until(self, time_s: float) -> Event:
        """The event to yield to go on at this time. It never comes if the run is over by then."""
        if time_s >= self._last_s:
            return self._env.event()
        delay_s = time_s - self._env.now
        return Timeout(self._env, delay_s if delay_s > 0 else 0.0)

    # For the run

    def start(self) -> None:
        self._started_s = self._env.now
        self._process = self._env.process(self._run())

    def candidates_changed(self) -> None:
        """A candidate has failed or returned. Only a bound is told."""
        if self._policy.is_bound and self._process is not None:
            self.stop()
            self._process = self._env.process(self._run())

    def stop(self) -> None:
        if self._process is not None and self._process.is_alive:
            self._process.interrupt()
        self._process = None

    def _run(self) -> "Process":
        try:
            yield from self._policy.run(self)
        except Interrupt:
            return

    def _check(self, candidate: int) -> None:
        if candidate not in range(self.count):
            raise InputError(
                f"the policy '{self._policy.name}' named candidate {candidate!r}; they run from 0 to {self.count - 1}"
            )

    def _pause(self, air_s: float) -> None:
        start_s = max(self._env.now, self.free_s)
        self.free_s = start_s + air_s
        self._meter.signalling.add(start_s, self.free_s)
        if self.on_break:
            self.on_break(self.serving)

    def _seconds_to_fly(self, wavelengths: float) -> float:
        time_s = now_s = self._env.now
        while time_s < self.stop_s:
            end_s, doppler_hz = self.truth.leg(self.serving, time_s)
            on_leg = (end_s - time_s) * doppler_hz if doppler_hz else 0.0
            if doppler_hz and not on_leg < wavelengths:
                return time_s - now_s + wavelengths / doppler_hz
            time_s, wavelengths = end_s, wavelengths - on_leg
        return math.inf
