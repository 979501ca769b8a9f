"""The terminal's side: it scans, hands over and finds service again, knowing only the frames that it decoded."""

import math
from collections.abc import Mapping, Sequence

from simpy import Resource

from uavnet.mac.link_layer import BROADCAST
from uavnet.network.network import Network
from uavnet.selection.blocking import complete
from uavnet.selection.costs import Costs
from uavnet.selection.frames import messages as frames
from uavnet.selection.frames.alarm import Alarm
from uavnet.selection.frames.mesh import MeshNode
from uavnet.selection.frames.messages import FRAME_BYTES, Message, Timers
from uavnet.selection.frames.observations import Observations
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.settings import SelectionSettings
from uavnet.selection.signalling import Procedure, Signalling, T
from uavnet.selection.timeline import NOBODY, SEARCHING, SERVED, SIGNALLING, SWITCHING, Handover, Timeline

_EXCHANGE = (
    (frames.AUTHENTICATION_REQUEST, frames.AUTHENTICATION_RESPONSE),
    (frames.REASSOCIATION_REQUEST, frames.REASSOCIATION_RESPONSE),
)
_COST_GAIN = 0.1
"""The weight of the latest scan or handover in the running mean of their durations."""
_MOST_DETAILED = 100


class Station(Signalling):
    """Its policy and its watch over the link take turns at the radio, which has one management frame out at a time."""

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
        self._node, self._uavs = signals.node, signals.uavs
        self._numbers = {uav: candidate for candidate, uav in enumerate(signals.uavs)}
        self._keeps_link, self._roams = settings.handover == "make-before-break", settings.policy.roams
        self._rng = network.random("signalling", signals.node)
        self.complete, self.first_wait = complete, 1 - self._rng.random()
        self.heard = Observations(signals)
        self._radio, self._progress, self._link_alarm = Resource(network.env), Alarm(network), Alarm(network)
        self._watch: Procedure[None] | None = None
        self._is_associated = False
        self._uav_started_s = 0.0
        self._number = 0  # of its attempts to join
        self._is_misplaced = False  # the mesh may have been told of a move that was not completed
        self._awaited: set[tuple[str, int]] = set()  # kinds of message, each from a candidate
        self._is_sending, self._acked = False, True
        self._handover: Handover | None = None
        self._probe_s, self._switch_s = 0.0, self._costs.switch_time_s

    @property
    def costs(self) -> Costs:
        return self._costs.model_copy(update={"probe_time_s": self._probe_s, "switch_time_s": self._switch_s})

    def start(self) -> float:
        super().start()
        self._enter(SEARCHING)
        delay_s = self._rng.uniform(0, self._timers.beacon_s)
        self._watch = self._watch_link(delay_s + self._timers.beacon_s)
        self.env.process(self._watch)
        return delay_s

    def stop(self) -> None:
        self.close()
        super().stop()
        if self._handover:
            self._handover.end_s = self.env.now
        self.heard.clear()
        self._awaited = set()
        self._radio, self._handover, self._is_associated = Resource(self.env), None, False

    def close(self) -> None:
        if self._watch is not None:
            self._watch.close()

    def probe(self, candidates: Sequence[int] | None) -> list[float]:
        return complete(self._in_turn(self._scan(candidates)))

    def listen(self) -> list[float]:
        if not self._is_associated:
            self.probe(None)
        return self.heard.take_means()

    def select(self, candidate: int, is_first: bool, since_s: float | None) -> None:
        if not is_first:
            self.timeline.count(self.env.now, "comparisons")
        stays = candidate == self.serving and self._is_associated
        if not stays or self._costs.feedback_bits:
            complete(self._in_turn(self._decide(None if stays else candidate)))

    def in_reach(self) -> list[bool]:
        since_s = self.env.now - self._timers.link_s
        return [heard_s > since_s for heard_s in self.heard.times_s]

    def loads(self) -> list[int]:
        return [advert.load if advert else 0 for advert in self.heard.adverts]

    def distances_m(self) -> list[float]:
        here_m = self._network.links.motion(self._node, self.env.now)[:3]
        return [math.dist(here_m, advert.position_m) if advert else math.inf for advert in self.heard.adverts]

    def known_at(self, node: int) -> tuple[int, int]:
        if node == self._node:
            return self.serving, SERVED if self._is_associated else SWITCHING
        own = self._mesh[node]
        location = own.locations.get(self._node)
        return self._numbers[location.uav] if location else NOBODY, SWITCHING if self._node in own.departed else SERVED

    def hear_data(self, uav: int) -> bool:
        if uav not in self._numbers:
            return False
        self.heard.add(self._numbers[uav], self.env.now)
        return self._is_associated and (self._keeps_link or uav == self._uavs[self.serving])

    # From the link layer

    def hear(self, sender: int, message: Message) -> None:
        if (candidate := self._numbers.get(sender)) is None:
            return
        kind, number, body = message
        self.heard.add(candidate, self.env.now)
        if kind in (frames.BEACON, frames.PROBE_RESPONSE):
            self.heard.adverts[candidate] = body
            kind, number = frames.PROBE_RESPONSE, self._number
            if self._is_associated and candidate == self.serving and body.started_s != self._uav_started_s:
                self._link_alarm.ring()
        if number == self._number and (kind, candidate) in self._awaited:
            self._awaited.remove((kind, candidate))
            if kind == frames.REASSOCIATION_RESPONSE:
                self._associate(candidate, body)
            if not (self._awaited or self._is_sending):
                self._progress.ring()

    def finished(self, addressee: int, message: Message, acked: bool | None) -> None:
        self._is_sending, self._acked = False, acked is not False
        self._progress.ring()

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

    def _link_left_s(self) -> float:
        """How much longer the association holds without another frame. A UAV that has restarted has forgotten it."""
        advert = self.heard.adverts[self.serving]
        if not self._is_associated or (advert and advert.started_s > self._uav_started_s):
            return 0.0
        return self.heard.times_s[self.serving] + self._timers.link_s - self.env.now

    def _replace_link(self) -> Procedure[None]:
        if self._link_left_s() > 0:
            return
        if self._is_associated:
            self._begin(NOBODY).outcome = "link_lost"
            self._break(SEARCHING)
        yield from self._find_service()
        self._end()

    def _decide(self, target: int | None) -> Procedure[None]:
        if self._is_associated and (bits := self._costs.feedback_bits):
            self._enter(SIGNALLING)
            yield from self._send(self._uavs[self.serving], Message(frames.REPORT), math.ceil(bits / 8))
            self._enter(SERVED)
        if target is None or (self._is_associated and target == self.serving):
            return
        if self._is_associated:
            self._begin(target)
            if not self._keeps_link:
                self._break(SWITCHING)
                yield from self._send(BROADCAST, Message(frames.DISASSOCIATION, self._number, self._uavs[self.serving]))
        if not (yield from self._join(target)):
            if self._handover:
                self._handover.outcome = "failed"
            yield from self._find_service()
        self._end()

    def _find_service(self) -> Procedure[None]:
        """Scan and join the strongest UAV that answers, until the terminal and the mesh agree on who serves."""
        pause_s = self._timers.min_channel_s
        while (self._is_misplaced or not self._is_associated) and self.env.now < self.timeline.stop_s:
            asked = range(len(self._uavs)) if self._roams else [self.serving]
            snrs = yield from self._scan(asked)
            if any(snrs) and (yield from self._join(asked[snrs.index(max(snrs))])):
                return
            if self._link_left_s() <= 0:
                self._break(SEARCHING)
            pause_s = min(2 * pause_s, self._timers.beacon_s)
            yield self.env.timeout(self._rng.uniform(0, pause_s))

    def _scan(self, candidates: Sequence[int] | None) -> Procedure[list[float]]:
        """One request, to which each UAV answers by itself. Any frame from a UAV meanwhile measures it as well."""
        env, timers, start_s = self.env, self._timers, self.env.now
        asked = range(len(self._uavs)) if candidates is None else candidates
        self.timeline.count(start_s, "probes", len(asked))
        if self._is_associated:
            self._enter(SIGNALLING)
        self._awaited = {(frames.PROBE_RESPONSE, candidate) for candidate in asked}
        named = None if candidates is None else {self._uavs[candidate] for candidate in candidates}
        yield from self._send(BROADCAST, Message(frames.PROBE_REQUEST, body=named))
        sent_s = env.now
        while self._awaited:
            idle_s = min(self._network.link_layer.idle_s(self._node), env.now - sent_s)
            if (left_s := min(timers.min_channel_s - idle_s, sent_s + timers.max_channel_s - env.now)) < 1e-7:
                break
            yield self._progress.wait(left_s)
        self._note("probe responses", sent_s)
        self._awaited = set()
        if self._is_associated:
            self._enter(SERVED)
        self._probe_s += ((env.now - start_s) / max(1, len(asked)) - self._probe_s) * (
            _COST_GAIN if self._probe_s else 1
        )
        return [self.heard.snrs[n] if self.heard.times_s[n] > start_s else 0.0 for n in asked]

    def _join(self, target: int) -> Procedure[bool]:
        env = self.env
        self._number += 1
        if not self._is_associated:
            self._enter(SWITCHING)
            self.serving = target
            self.timeline.serve(env.now, target)
        if processing_s := self._costs.switch_time_s:
            yield env.timeout(processing_s)
            self._note("processing", env.now - processing_s)
        if self._is_associated:
            self._enter(SIGNALLING)
        for request, response in _EXCHANGE:
            self._awaited = {(response, target)}
            self._is_misplaced |= request == frames.REASSOCIATION_REQUEST
            yield from self._send(self._uavs[target], Message(request, self._number))
            sent_s = env.now
            if self._awaited and self._acked:
                yield self._progress.wait(self._timers.response_s)
                self._note("timeout" if self._awaited else response, sent_s)
            if self._awaited:
                self._awaited = set()
                self._enter(SERVED if self._is_associated else SWITCHING)
                return False
        return True

    def _send(self, addressee: int, message: Message, extra_bytes: int = 0) -> Procedure[None]:
        """Returns when the MAC is done with the frame."""
        start_s, size_bytes = self.env.now, FRAME_BYTES[message.kind] + extra_bytes
        self._is_sending = True
        self._network.link_layer.send_management(self._node, addressee, message, size_bytes)
        yield self._progress.wait()
        self._note(message.kind, start_s)

    # Bookkeeping

    def _enter(self, state: int) -> None:
        self.timeline.state.set(self.env.now, state)

    def _begin(self, target: int) -> Handover:
        self._handover = Handover(self.env.now, self.serving, target)
        self.timeline.keep(self._handover)
        return self._handover

    def _break(self, state: int) -> None:
        self._enter(state)
        if self._is_associated:
            self._is_associated = False
            self.timeline.count(self.env.now, "gaps")
            if self._handover:
                self._handover.break_s = self.env.now
            if self.on_change:
                self.on_change(self.serving)

    def _associate(self, candidate: int, uav_started_s: float) -> None:
        former, self.serving, self._uav_started_s = self.serving, candidate, uav_started_s
        self._is_associated, self._is_misplaced = True, False
        self.timeline.serve(self.env.now, candidate)
        self._enter(SERVED)
        if self._handover:
            self._handover.end_s = self.env.now
        if self.on_change:
            self.on_change(former)

    def _end(self) -> None:
        handover, self._handover = self._handover, None
        if handover is None or not self._is_associated:
            return
        handover.joined, handover.end_s = self.serving, min(handover.end_s, self.env.now)
        if handover.outcome == "unfinished":
            handover.outcome = "completed"
        if handover.target != NOBODY:
            self._switch_s += (self.env.now - handover.start_s - self._switch_s) * _COST_GAIN
        if self.serving != handover.former:
            self.timeline.count_switch(handover.start_s, handover.former, self.serving)

    def _note(self, step: str, start_s: float) -> None:
        if self._handover and len(self.timeline.handovers) <= _MOST_DETAILED > len(self._handover.steps):
            self._handover.steps.append((step, start_s, self.env.now))
