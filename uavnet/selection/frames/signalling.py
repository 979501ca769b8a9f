"""The terminal's side: it scans, hands over and finds service again, knowing only the frames that it decoded."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from simpy import Resource

from uavnet.mac.link_layer import BROADCAST
from uavnet.network.network import Network
from uavnet.selection.blocking import complete
from uavnet.selection.costs import Costs
from uavnet.selection.frames import messages as frames
from uavnet.selection.frames.alarm import Alarm
from uavnet.selection.frames.faults import link_fault
from uavnet.selection.frames.mesh import MeshNode
from uavnet.selection.frames.messages import Message, Timers
from uavnet.selection.frames.observations import Observations
from uavnet.selection.frames.requests import Requests
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.settings import SelectionSettings
from uavnet.selection.signalling import Procedure, Signalling, T
from uavnet.selection.signals import Reading
from uavnet.selection.timeline import NOBODY, SEARCHING, SERVED, SIGNALLING, SWITCHING, Handover, Timeline

_RECENT = 10
_RECENT_S = 1.0
"""A terminal averages the durations of so many scans or handovers, but of none much older than this."""
_DETAILED_HANDOVERS = 100
_DETAILED_STEPS = 100


class Link(Enum):
    """The state of a terminal's association.

    From                  Event                                                    To
    LOST, LEFT            a reassociation response                                 ASSOCIATED
    ASSOCIATED            the policy chooses another UAV, under break-before-make  LEFT
    ASSOCIATED            a reassociation request, under make-before-break         MOVING
    ASSOCIATED            the UAV is out of reach, or has restarted                LOST
    MOVING                a reassociation response                                 ASSOCIATED
    MOVING                the old UAV is out of reach, or has restarted            LEFT
    LEFT                  no UAV is in reach                                       LOST
    """

    LOST = auto()
    """It has no UAV, and no handover is to blame. A terminal starts so."""
    ASSOCIATED = auto()
    MOVING = auto()
    """It still has its UAV, but the mesh may have been told of another. It must join one, if only the same."""
    LEFT = auto()
    """It has no UAV, in the middle of a handover that its policy chose."""


@dataclass
class _RecentMean:
    value: float
    """A guess, until the first sample."""
    samples: int = 0
    latest_s: float = 0.0

    def add(self, sample: float, now_s: float) -> None:
        self.samples += 1
        staleness = -math.expm1((self.latest_s - now_s) / _RECENT_S)
        self.value += (sample - self.value) * max(1 / min(self.samples, _RECENT), staleness)
        self.latest_s = now_s


class FrameSignalling(Signalling):
    """Two processes take turns at the radio: the policy, and a watch that replaces a lost link."""

    def __init__(
        self,
        network: Network,
        signals: LinkSignals,
        timeline: Timeline,
        settings: SelectionSettings,
        timers: Timers,
        mesh: Mapping[int, MeshNode],
    ) -> None:
        given = settings.model_dump(include={"measurement_error_db", "feedback_bits", "switch_time_s", "ping_pong_s"})
        super().__init__(network.env, signals, timeline, Costs(**given))
        self._network, self._timers, self._mesh = network, timers, mesh
        self._node = signals.node
        self._uavs = signals.uavs
        self._candidates = {uav: candidate for candidate, uav in enumerate(signals.uavs)}
        self._breaks_first = settings.handover == "break-before-make"
        self._roams = settings.policy.roams
        self._rng = network.random("signalling", signals.node)
        self.complete = complete
        self.beacon_interval_s = timers.beacon_s
        self.first_wait = 1 - self._rng.random()
        self._heard = Observations(signals, timers)
        self._requests = Requests(network, signals.node, timers, self._note)
        self._radio = Resource(network.env)
        self._watch: Procedure[None] | None = None
        self._link_alarm = Alarm(network)
        self._link = Link.LOST
        self._handover: Handover | None = None  # the record of the move that is under way
        self._attempts = 0  # to join a UAV
        self._uav_started_s = 0.0  # when the serving UAV was switched on
        self._probe_time = _RecentMean(0.0)
        self._switch_time = _RecentMean(self._costs.switch_time_s + timers.handover_s)
        self._known_costs = self._costs

    # For the policy and the packets

    @property
    def costs(self) -> Costs:
        probe_s, switch_s = self._probe_time.value, self._switch_time.value
        if (probe_s, switch_s) != (self._known_costs.probe_time_s, self._known_costs.switch_time_s):
            self._known_costs = self._costs.model_copy(update={"probe_time_s": probe_s, "switch_time_s": switch_s})
        return self._known_costs

    def start(self) -> float:
        super().start()
        self._record(SEARCHING)
        delay_s = self._rng.uniform(0, self._timers.beacon_s)
        self._watch = self._watch_link(delay_s + self._timers.beacon_s)
        self.env.process(self._watch)
        return delay_s

    def stop(self) -> None:
        self.close()
        super().stop()
        if self._handover:
            self._handover.end_s = self.env.now
        self._handover = None
        self._link = Link.LOST
        self._heard.clear()
        self._requests.cancel()
        self._radio = Resource(self.env)

    def close(self) -> None:
        if self._watch is not None:
            self._watch.close()

    def probe(self, candidates: Sequence[int] | None) -> list[float]:
        return complete(self._in_turn(self._scan(range(len(self._uavs)) if candidates is None else candidates)))

    def listen(self) -> list[float]:
        if not self._has_uav:
            self.probe(None)
        return self._heard.take_means()

    def readings(self) -> list[Reading]:
        return self._heard.latest(self.env.now)

    def select(self, candidate: int, is_first: bool, since_s: float | None) -> None:
        if not is_first:
            self.timeline.count(self.env.now, "comparisons")
        stays = self._is_served_by(candidate)
        if not stays or self._costs.feedback_bits:
            complete(self._in_turn(self._decide(None if stays else candidate)))

    def in_reach(self) -> list[bool]:
        since_s = self.env.now - self._timers.link_s
        return [heard_s > since_s for heard_s in self._heard.times_s]

    def loads(self) -> list[int]:
        return [advert.load if advert else 0 for advert in self._heard.adverts]

    def distances_m(self) -> list[float]:
        here_m = self._network.sensors.position_m(self._node, self.env.now)
        return [math.dist(here_m, advert.position_m) if advert else math.inf for advert in self._heard.adverts]

    def known_at(self, node: int) -> tuple[int, int]:
        if node == self._node:
            return self.serving, SERVED if self._has_uav else SWITCHING
        own = self._mesh[node]
        location = own.locations.get(self._node)
        candidate = self._candidates[location.uav] if location else NOBODY
        return candidate, SWITCHING if self._node in own.departed else SERVED

    def hear_data(self, uav: int) -> bool:
        if uav not in self._candidates:
            return False
        self._heard.add(self._candidates[uav], self.env.now)
        return self._is_served_by(self._candidates[uav]) if self._breaks_first else self._has_uav

    def loss_reason(self) -> str:
        if self._link is not Link.LOST:
            return "handover"
        last = self._handover.former if self._handover else self.serving
        return link_fault(self._network, self._node, self._uavs[last]) or "no_route"

    # For the link layer

    def hear(self, sender: int, message: Message) -> None:
        """The terminal decoded a management frame. A beacon does as well as a probe response."""
        candidate = self._candidates.get(sender)
        if candidate is None:
            return
        self._heard.add(candidate, self.env.now)
        if message.kind in (frames.BEACON, frames.PROBE_RESPONSE):
            self._heard.adverts[candidate] = message.body
            if message.body.started_s != self._uav_started_s and self._is_served_by(candidate):
                self._link_alarm.ring()
            if self._requests.take(frames.PROBE_RESPONSE, sender):
                self._requests.resume()
        elif message.number == self._attempts and self._requests.take(message.kind, sender):
            if message.kind == frames.REASSOCIATION_RESPONSE:
                self._associate(candidate, message.body)
            self._requests.resume()

    def finished(self, addressee: int, message: Message, acked: bool | None) -> None:
        """The MAC is done with one of its frames."""
        self._requests.finished(acked)

    # Procedures

    def _in_turn(self, steps: Procedure[T]) -> Procedure[T]:
        radio = self._radio
        turn = radio.request()
        yield turn
        result = yield from steps
        radio.release(turn)
        return result

    def _watch_link(self, delay_s: float) -> Procedure[None]:
        yield self.env.timeout(delay_s)
        while self.env.now < self.timeline.stop_s:
            if (left_s := self._link_left_s()) > 0:
                yield self._link_alarm.wait(left_s + 1e-6)
            else:
                yield from self._in_turn(self._replace_link())

    def _replace_link(self) -> Procedure[None]:
        if self._link_left_s() > 0:  # the policy has mended it meanwhile
            return
        if self._has_uav:
            self._lose(self.serving)
        yield from self._find_service()
        self._end_handover()

    def _decide(self, target: int | None) -> Procedure[None]:
        """Report a decision and, unless it is to stay, move to the target."""
        if self._has_uav and (bits := self._costs.feedback_bits):
            self._record(SIGNALLING)
            yield from self._requests.send(self._uavs[self.serving], Message(frames.REPORT), math.ceil(bits / 8))
            self._record(SERVED)
        if target is None or self._is_served_by(target):
            return
        if self._has_uav:
            self._begin_handover(Handover(self.env.now, self.serving, target))
            if self._breaks_first:
                self._break(Link.LEFT, SWITCHING)
                farewell = Message(frames.DISASSOCIATION, self._attempts, self._uavs[self.serving])
                yield from self._requests.send(BROADCAST, farewell)
        if not (yield from self._join(target)):
            if self._handover:
                self._handover.outcome = "failed"
            yield from self._find_service()
        self._end_handover()

    def _find_service(self) -> Procedure[None]:
        """Scan and join the strongest UAV that answers, until the terminal and the mesh agree on who serves."""
        pause_s = self._timers.min_channel_s
        while self._link is not Link.ASSOCIATED and self.env.now < self.timeline.stop_s:
            if self._link is Link.LOST and self._handover:
                self._handover.break_s = self.env.now  # only the attempt that succeeds is a handover
            asked = range(len(self._uavs)) if self._roams else [self.serving]
            snrs = yield from self._scan(asked)
            if any(snrs) and (yield from self._join(asked[snrs.index(max(snrs))])):
                return
            self._after_vain_search()
            pause_s = min(2 * pause_s, self._timers.beacon_s)
            yield self.env.timeout(self._rng.uniform(0, pause_s))

    def _scan(self, asked: Sequence[int]) -> Procedure[list[float]]:
        """The SNR of each of these candidates. Any frame from it during the scan measures it."""
        start_s = self.env.now
        self.timeline.count(start_s, "probes", len(asked))
        if self._has_uav:
            self._record(SIGNALLING)
        yield from self._requests.scan(self._uavs[candidate] for candidate in asked)
        if self._has_uav:
            self._record(SERVED)
        self._probe_time.add((self.env.now - start_s) / max(1, len(asked)), self.env.now)
        for candidate in asked:
            if self._heard.times_s[candidate] <= start_s:
                self._heard.unanswered_s[candidate] = self.env.now
        return [self._heard.snrs[n] if self._heard.times_s[n] > start_s else 0.0 for n in asked]

    def _join(self, target: int) -> Procedure[bool]:
        """Authenticate and reassociate. False if either fails."""
        env, uav = self.env, self._uavs[target]
        self._attempts += 1
        if not self._has_uav:
            is_a_move = self._handover and (self._link is Link.LEFT or target != self._handover.former)
            self._record(SWITCHING if is_a_move else SEARCHING)
            self.serving = target
            self.timeline.serve(env.now, target)
        if processing_s := self._costs.switch_time_s:
            yield env.timeout(processing_s)
            self._note("processing", env.now - processing_s)
        if self._has_uav:
            self._record(SIGNALLING)
        request = Message(frames.AUTHENTICATION_REQUEST, self._attempts)
        if (yield from self._requests.ask(uav, request, frames.AUTHENTICATION_RESPONSE)):
            if self._has_uav:
                self._link = Link.MOVING
            request = Message(frames.REASSOCIATION_REQUEST, self._attempts)
            if (yield from self._requests.ask(uav, request, frames.REASSOCIATION_RESPONSE)):
                return True
        if self._has_uav:
            self._record(SERVED)
        return False

    # The link's state

    @property
    def _has_uav(self) -> bool:
        return self._link is Link.ASSOCIATED or self._link is Link.MOVING

    def _is_served_by(self, candidate: int) -> bool:
        return candidate == self.serving and self._has_uav

    def _link_left_s(self) -> float:
        """How much longer the association holds without another frame. A UAV that has restarted has forgotten it."""
        advert = self._heard.adverts[self.serving]
        if not self._has_uav or (advert and advert.started_s > self._uav_started_s):
            return 0.0
        return self._heard.times_s[self.serving] + self._timers.link_s - self.env.now

    def _associate(self, candidate: int, uav_started_s: float) -> None:
        former = self.serving
        self._link = Link.ASSOCIATED
        self.serving = candidate
        self._uav_started_s = uav_started_s
        self.timeline.serve(self.env.now, candidate)
        self._record(SERVED)
        if self._handover:
            self._handover.end_s = self.env.now
        if self.on_change:
            self.on_change(former)

    def _break(self, link: Link, activity: int) -> None:
        """Go to a state without a UAV."""
        had_uav = self._has_uav
        self._link = link
        self._record(activity)
        if had_uav:
            self.timeline.count(self.env.now, "gaps")
            if self._handover:
                self._handover.break_s = self.env.now
            if self.on_change:
                self.on_change(self.serving)

    def _lose(self, former: int) -> None:
        self.lost_s = self.env.now
        self._begin_handover(Handover(self.env.now, former, NOBODY, "link_lost"))
        self._break(Link.LOST, SEARCHING)

    def _after_vain_search(self) -> None:
        if self._link_left_s() > 0:
            return
        self._break(Link.LEFT if self._link is Link.MOVING else self._link, SEARCHING)
        if self._link is Link.LEFT and self._handover and not any(self.in_reach()):
            self._handover.end_s = self.env.now
            self._lose(self._handover.former)

    # The record

    def _record(self, activity: int) -> None:
        self.timeline.state.set(self.env.now, activity)

    def _begin_handover(self, handover: Handover) -> None:
        self._handover = handover
        self.timeline.keep(handover)

    def _end_handover(self) -> None:
        handover = self._handover
        self._handover = None
        if handover is None or not self._has_uav:
            return
        handover.joined = self.serving
        handover.end_s = min(handover.end_s, self.env.now)
        if handover.outcome == "unfinished":
            handover.outcome = "completed"
        if handover.target != NOBODY:
            self._switch_time.add(self.env.now - handover.start_s, self.env.now)
        if self.serving != handover.former:
            self.timeline.count_switch(handover.start_s, handover.former, self.serving)

    def _note(self, step: str, start_s: float) -> None:
        """Keep the first steps of the first handovers, for the report."""
        handover = self._handover
        if handover and len(self.timeline.handovers) <= _DETAILED_HANDOVERS and len(handover.steps) < _DETAILED_STEPS:
            handover.steps.append((step, start_s, self.env.now))
