"""A terminal as its policy sees it: it probes, selects and waits, and pays for each."""

import math
import random
import warnings
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any, NamedTuple

from simpy import Event, Timeout

from uavnet.selection.costs import Costs
from uavnet.selection.meter import Meter, Score
from uavnet.selection.signalling import Signalling
from uavnet.selection.signals import Reading
from uavnet.units import NEPERS_PER_DB
from uavnet_channels.toolkit.errors import InputError, InputWarning

Process = Generator[Any, Any, None]

_ROUNDING = 1e-9


class _MovableWait(NamedTuple):
    """A wait whose end depends on flights that may yet be steered."""

    event: Event
    time_s: float
    due_s: Callable[[], float]
    """Works the end out again."""


class Terminal:
    """A node that one UAV at a time serves, as `Policy.run` is given it. Candidates are numbered from 0.

    A policy works in rounds. In each it measures with `probe`, `listen` or `readings`, decides with `select`, and
    yields `wait`. The radio does one thing at a time, so `probe` and `select` can take simulated time before they
    return. The same calls serve timed signalling, frames, and the replay of a log.

    Attributes:
        candidates: The names of the UAVs that may serve.
        count: How many of them there are.
        outage_snr: The linear SNR below which a link is in outage.
        beacon_interval_s: The time between a UAV's beacons; infinite with timed signalling, which has none.
        rng: The policy's own random stream.
    """

    def __init__(
        self, policy_name: str, run: Callable[["Terminal"], Process], signalling: Signalling, meter: Meter, seed: int
    ) -> None:
        self.truth = signalling.signals  # the real links, for bounds and ideal variants only
        self.candidates = self.truth.names
        self.count = len(self.candidates)
        self.outage_snr = meter.threshold
        self.beacon_interval_s = signalling.beacon_interval_s
        self.stop_s = meter.timeline.stop_s
        self.rng = random.Random(seed)
        self._env, self._name, self._signalling, self._meter = signalling.env, policy_name, signalling, meter
        self._run_policy = run
        self._errors = random.Random(seed + 1)
        self._spread = signalling.costs.measurement_error_db * 2 * NEPERS_PER_DB
        self._last_s = self.stop_s * (1 - _ROUNDING)
        self._readings = [Reading(-math.inf, 0.0)] * self.count  # with `measurement_error_db`, drawn once for each
        self._process: Process | None = None
        self._started_s = 0.0
        self._flown = 0.0  # in wavelengths, until `_flown_s`
        self._flown_s = 0.0
        self._share = 1.0  # of the next interval, which is waited
        self._round_s = 0.0  # when the round began
        self._resumed_s: float | None = None  # when its latest call returned; None between rounds
        self._movable: _MovableWait | None = None

    @property
    def serving(self) -> int:
        """The candidate that serves. With frames it is not the chosen one after a failed handover or a lost link."""
        return self._signalling.serving

    @property
    def costs(self) -> Costs:
        """The cost keys of `[selection]`. With frames, `probe_time_s` and `switch_time_s` are its own recent means."""
        return self._signalling.costs

    @property
    def now_s(self) -> float:
        """The time at which this round began."""
        now_s = self._env.now
        return self._round_s if now_s == self._resumed_s else now_s

    @property
    def measured_s(self) -> float:
        """When the latest measurements that a decision can act on were taken."""
        return self._signalling.measured_s

    @property
    def doppler_hz(self) -> float:
        """The serving link's maximum Doppler, which is also the wavelengths flown a second."""
        return self.truth.leg(self.serving, math.nextafter(self.now_s, 0))[1]  # a turn at this instant may yet come

    @property
    def wavelengths(self) -> float:
        """Wavelengths flown until this round: the integral of the serving link's Doppler."""
        now_s = self.now_s
        while self._flown_s < now_s:
            end_s, doppler_hz = self.truth.leg(self.serving, self._flown_s)
            end_s = end_s if end_s < now_s else now_s
            self._flown += (end_s - self._flown_s) * doppler_hz
            self._flown_s = end_s
        return self._flown

    @property
    def in_reach(self) -> list[bool]:
        """Whether each candidate seems to be there.

        With timed signalling, it answered its latest probe. With frames a single answer is easily lost, so it is
        enough that the candidate was heard within the last `missed_beacons` beacon intervals.
        """
        return self._signalling.in_reach()

    @property
    def loads(self) -> list[int]:
        """How many terminals each candidate serves, this one included, as it last advertised."""
        return self._signalling.loads()

    @property
    def distances_m(self) -> list[float]:
        """How far away each candidate is, by the position that it last advertised."""
        return self._signalling.distances_m()

    def probe(self, candidates: Sequence[int] | None = None) -> list[float]:
        """Ask these candidates, or all, for a measurement. Returns their linear SNRs, with 0 for no answer."""
        for candidate in candidates or ():
            self._check(candidate)
        self._round_s = self.now_s
        return self._measured(self._signalling.probe(candidates))

    def listen(self) -> list[float]:
        """Each candidate's mean SNR over the beacons, data and ACKs decoded since the last call, with 0 for none.

        It sends nothing. Timed signalling has no beacons, so there it is the same as `probe()`.
        """
        self._round_s = self.now_s
        return self._measured(self._signalling.listen())

    def readings(self) -> list[Reading]:
        """The latest measurement of each candidate, as `(time_s, snr)`. It sends nothing, and takes no time.

        It comes from a probe or, with frames, from any frame. The SNR is 0 if an answer or a beacon failed to come.
        """
        latest = self._signalling.readings()
        if not self._spread:
            return latest
        for n, (time_s, snr) in enumerate(latest):
            if time_s != self._readings[n].time_s:
                self._readings[n] = Reading(time_s, self._with_error(snr))
        return self._readings.copy()

    def best(self, scores: Sequence[float]) -> int:
        """The candidate with the highest score; on a tie, the serving one."""
        top, serving = max(scores), self._signalling.serving
        return serving if scores[serving] == top else list(scores).index(top)

    def select(self, candidate: int) -> None:
        """End a round of comparison with this choice, which may be to stay. The first choice is not counted."""
        self._select(candidate, None)

    def wait(self, seconds: float | None = None, wavelengths: float | None = None) -> Event:
        """The event to yield: so many seconds or wavelengths after this round began, whichever is sooner.

        Rounds that would fall while the radio is still probing or switching are skipped.
        """
        free_s = max(self._env.now, self._signalling.free_s)
        due_s = partial(self._due_s, seconds, wavelengths, self._signalling.serving, self.now_s, free_s, self._share)
        self._share = 1.0
        if wavelengths is None:
            return self.until(due_s())
        if self.truth.is_steerable:
            return self._until_due(due_s)
        if (time_s := due_s()) == math.inf and not self.doppler_hz:
            message = (
                f"selection.policy: '{self._name}' waits in wavelengths, but its link's Doppler is 0, so it "
                "never decides again, even if its UAV fails. Give it a pace in seconds, such as interval_s"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
        return self.until(_even(time_s))

    def until(self, time_s: float) -> Event:
        """The event to yield to go on at this time. It never comes if the run is over by then."""
        self._resumed_s = None
        self._movable = None
        if time_s >= self._last_s:
            return self._env.event()
        delay_s = time_s - self._env.now
        return Timeout(self._env, delay_s if delay_s > 0 else 0.0)

    def score(self) -> Score:
        """The true outage, capacity and counts so far, for a learning agent's reward.

        It samples the link between calls by itself, so it agrees with the run's results to within sampling error.
        """
        return self._meter.score(min(self._env.now, self.stop_s))

    # For the run and the genie

    def start(self) -> None:
        """The run calls this when the terminal is switched on. A policy has no use for it."""
        delay_s = self._signalling.start()
        self._started_s = self._env.now + delay_s
        self._share = self._signalling.first_wait
        self._restart(delay_s)

    def _restart(self, delay_s: float = 0.0) -> None:
        self._close()
        self._process = self._run(delay_s)
        self._resumed_s = None
        if self._signalling.complete:
            from uavnet.selection.blocking import in_greenlet

            self._process = in_greenlet(self._process)
        self._env.process(self._process)

    def _run(self, delay_s: float) -> Process:
        if delay_s:
            yield Timeout(self._env, delay_s)
        yield from self._run_policy(self)

    def _close(self) -> None:
        if self._process is not None:
            self._process.close()
        self._process = None
        self._movable = None

    def _select(self, candidate: int, since_s: float | None) -> None:
        """With `since_s`, the meter takes the switch to have been made at that earlier time."""
        if candidate != self._signalling.serving:
            self._check(candidate)
            _ = self.wavelengths  # those flown so far belong to the link being left
        self._round_s = self.now_s
        self._signalling.select(int(candidate), self._round_s == self._started_s, since_s)
        self._resumed_s = self._env.now

    def _until_due(self, due_s: Callable[[], float]) -> Event:
        """As `until`, for a time that is worked out again whenever a flight changes."""
        time_s = due_s()
        event = self.until(_even(time_s))
        self._movable = _MovableWait(event, time_s, due_s)
        return event

    def _steered(self) -> None:
        """If the wait's end has moved, pass the policy's process on to a new event. The old one then wakes nobody."""
        wait = self._movable
        if wait and wait.event.callbacks and wait.due_s() != wait.time_s:
            self._until_due(wait.due_s).callbacks.extend(wait.event.callbacks)
            wait.event.callbacks.clear()

    def _measured(self, snrs: list[float]) -> list[float]:
        self._resumed_s = self._env.now
        return [self._with_error(snr) for snr in snrs] if self._spread else snrs

    def _with_error(self, snr: float) -> float:
        return snr * math.exp(self._errors.gauss(0.0, self._spread))

    def _check(self, candidate: int) -> None:
        if candidate not in range(self.count):
            raise InputError(
                f"the policy '{self._name}' named candidate {candidate!r}; they run from 0 to {self.count - 1}"
            )

    def _due_s(
        self, seconds: float | None, wavelengths: float | None, serving: int, now_s: float, free_s: float, share: float
    ) -> float:
        """When a wait ends that began in the round of `now_s`, with the radio busy until `free_s`."""
        step_s = math.inf if wavelengths is None else self._seconds_to_fly(serving, now_s, wavelengths)
        if seconds is not None and not seconds >= step_s:
            step_s = seconds
        if not now_s + step_s > now_s:
            raise InputError(f"the policy '{self._name}' must wait for longer than 0 (got {step_s:g} s)")
        if step_s < self.truth.step_s:
            step_s = self.truth.step_s
        if now_s + share * step_s < free_s:
            share += math.ceil((free_s - now_s) / step_s - share - _ROUNDING)
        return now_s + share * step_s

    def _seconds_to_fly(self, candidate: int, start_s: float, wavelengths: float) -> float:
        time_s = start_s
        while time_s < self.stop_s:
            end_s, doppler_hz = self.truth.leg(candidate, time_s)
            on_leg = (end_s - time_s) * doppler_hz if doppler_hz else 0.0
            if doppler_hz and not on_leg < wavelengths:
                return time_s - start_s + wavelengths / doppler_hz
            time_s, wavelengths = end_s, wavelengths - on_leg
        return math.inf


def _even(time_s: float) -> float:
    """The same time with its last bit cleared. A timeout reaches such a time exactly, whenever it is set."""
    return time_s - time_s % (2 * math.ulp(time_s)) if time_s < math.inf else time_s
