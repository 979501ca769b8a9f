"""One run that pauses whenever an agent must decide."""

import operator
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from uavnet.mac.clock import Clock
from uavnet.selection.terminal import Terminal
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario

Observation = NDArray[np.float32]
Mask = NDArray[np.int8]


class Step(NamedTuple):
    """What happened between an action and the next decision. A reward is a function of this and of the simulation.

    Attributes:
        elapsed_s: The simulated time.
        sent: Packets made, in all flows.
        delivered: Packets that reached their destination.
        dropped: Packets that were lost.
        frames: Frames that all radios sent, with retries, ACKs and beacons.
        outage_s: Time in outage, of the agent's terminal or else summed over all terminals.
        capacity_bits_hz: The integral of log2(1 + SNR) over the time in which a terminal's link could carry data.
        switches: Changes of serving UAV.
        probes: Measurements of one candidate.
    """

    elapsed_s: float
    sent: int
    delivered: int
    dropped: int
    frames: int
    outage_s: float
    capacity_bits_hz: float
    switches: int
    probes: int


Reward = Callable[[Step, Simulation], float]


class Question(NamedTuple):
    """A decision that a node waits for. The action is the value of `answer`, which is None if nobody waits."""

    observation: Observation
    mask: Mask | None
    answer: simpy.Event | None
    node: str


class Episode:
    """`involve` returns the scenario with the models in it that will `ask` this episode."""

    def __init__(self, involve: Callable[["Episode"], Scenario], seed: int) -> None:
        self.env = Clock()
        self.questions: deque[Question] = deque()
        self._pause = self.env.event()
        self.is_over = False
        self.simulation = Simulation(involve(self), seed, self.env)
        selection = self.simulation.selection
        self.terminals: list[Terminal] = list(selection.terminals.values()) if selection else []
        """Those whose service counts in a `Step`."""
        self._before: Any = (0,) * len(Step._fields)
        self.simulation.network.after(self.simulation.scenario.duration_s, self._end)

    def ask(self, observation: Observation, mask: Mask | None = None, node: str = "") -> simpy.Event:
        """The event that will carry the agent's action. No simulated time passes until it does."""
        answer = self.env.event()
        self.questions.append(Question(observation, mask, answer, node))
        self._stop()
        return answer

    def run(self) -> Step:
        """Run on until a question is open or the time is up, and return what happened since the last call."""
        if self.questions:
            self._stop()
        env = self.env
        env.may_skip = True  # as within `Clock.run`, whose own way to stop makes a step 6% slower
        while not self._pause.processed:
            env.step()
        env.may_skip = False
        self._pause = env.event()
        before = self._before
        self._before = self._totals()
        return Step._make(map(operator.sub, self._before, before))

    def _totals(self) -> tuple[float, ...]:
        """The fields of a `Step`, from the start of the run."""
        network = self.simulation.network
        sent = delivered = dropped = switches = probes = 0
        outage_s = capacity = 0.0
        for flow in self.simulation.flows:
            sent += flow.sent
            delivered += len(flow.delays_s)
            dropped += sum(flow.dropped.values())
        for terminal in self.terminals:
            score = terminal.score()
            outage_s += score.outage_s
            capacity += score.capacity_bits_hz
            switches += score.switches
            probes += score.probes
        frames = sum([layer.frames for layer in network.link_layers]) if network.has_sent else 0
        return self.env.now, sent, delivered, dropped, frames, outage_s, capacity, switches, probes

    def _stop(self) -> None:
        if not self._pause.triggered:
            self._pause.succeed()

    def _end(self) -> None:
        self.is_over = True
        self._stop()
