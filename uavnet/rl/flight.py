"""Learning where to fly."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv
from pydantic import Field, PrivateAttr
from simpy import Event

from uavnet.mobility.controllers.base import Controller, Interval, Process
from uavnet.rl.base import Agent, AgentEnv, Episodic, ScenarioSource, agent_of, load, observation_space
from uavnet.rl.episode import Episode, Observation, Question, Reward, Step
from uavnet.simulation.node import Node
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError, unknown

_FEATURES = 9


class FlightAgent(Agent, Controller):
    """A controller whose velocities come from `act`."""

    interval_s: Interval = Field(default=1, description="Time between actions")
    neighbours: int = Field(default=4, ge=0, le=1000, description="The neighbours in the default observation")
    lowest_m: float | None = Field(
        default=None, description="If given, actions also climb and descend, down to this height"
    )
    _trainees: Sequence[str] = PrivateAttr(default=())

    def observe(self, uav: Node) -> ArrayLike:
        """The observation of one UAV.

        By default it has the position in km, the velocity / `max_speed_mps`, the battery / 100 Wh (at most 1) and the
        queue / 10. Nine numbers follow for each heard neighbour, the nearest first: 1, its offset in km, its
        velocity / `max_speed_mps`, its SNR / 30 dB, and the seconds since it was heard. Unused places hold zeros.
        """
        here_m, top_mps = uav.position_m, uav.max_speed_mps
        placed = [heard for heard in uav.neighbours.values() if math.isfinite(heard.position_m[0])]
        nearest = sorted(placed, key=lambda heard: math.dist(here_m, heard.position_m))[: self.neighbours]
        values = [*here_m / 1000, *uav.velocity_mps / top_mps, min(uav.battery_wh / 100, 1), uav.queue_length / 10]
        for heard in nearest:
            values += [1, *(heard.position_m - here_m) / 1000, *np.divide(heard.velocity_mps, top_mps)]
            values += [heard.snr_db / 30, uav.now_s - heard.heard_s]
        return values + [0.0] * (_FEATURES * (self.neighbours - len(nearest)))

    def act(self, observation: Observation) -> ArrayLike:
        """The velocity as a share of `max_speed_mps`: [east, north], or with `lowest_m` [east, north, up]."""
        raise NotImplementedError("a trained agent must define act(observation)")

    def run(self, uav: Node) -> Process:
        """Observe, act and wait, in turn."""
        if self._episode and uav.name not in self._trainees:
            yield from self._others.run(uav)
            return
        while True:
            observation = np.asarray(self.observe(uav), np.float32)
            if self._episode is None:
                action = self._checked(self.act(observation))
            else:
                action = yield self._episode.ask(observation, node=uav.name)
            velocity_mps = action * uav.max_speed_mps
            if self.lowest_m is not None:
                slowing_s = 2 * (self.interval_s + uav.max_speed_mps / uav.max_acceleration_mps2)
                velocity_mps[2] = max(velocity_mps[2], (self.lowest_m - uav.position_m[2]) / slowing_s)
            uav.set_velocity(velocity_mps)
            yield uav.wait(self.interval_s)

    @property
    def _axes(self) -> int:
        return 2 if self.lowest_m is None else 3

    def _checked(self, action: Any) -> NDArray[np.float64]:
        shares = np.array(action, float)
        if shares.shape != (self._axes,) or not np.isfinite(shares).all():
            raise InputError(f"an action is {self._axes} finite numbers from -1 to 1 (got {action!r})")
        return shares


def _service(step: Step, simulation: Simulation) -> float:
    in_outage = step.outage_s / step.elapsed_s if step.elapsed_s else 0.0
    return _share_delivered(step, simulation) - in_outage


def _share_delivered(step: Step, simulation: Simulation) -> float:
    """Of the packets that arrived or were lost in the step. A step without any gets the share of the run so far."""
    if not simulation.flows:
        return 0.0
    if ended := step.delivered + step.dropped:
        return step.delivered / ended
    sent = sum(flow.sent for flow in simulation.flows)
    return sum(len(flow.delays_s) for flow in simulation.flows) / sent if sent else 1.0


class _Flying(Episodic):
    """What both flight environments do with the steered nodes that their agent flies."""

    def _train(self, scenario: Scenario, agent: FlightAgent | None, names: Sequence[str] | None) -> None:
        self._scenario = scenario
        self._agent = agent_of(FlightAgent, agent).model_copy()
        if not scenario.steered:
            raise InputError('the flight environment needs a node with mobility = "steered"')
        self._agent._trainees = list(names or scenario.steered)
        for name in self._agent._trainees:
            if name not in scenario.steered:
                raise unknown("steered node", name, scenario.steered)

    def _involve(self, episode: Episode) -> Scenario:
        nodes, steered = dict(self._scenario.nodes), self._scenario.steered
        for group, node in nodes.items():
            if trained := [name for name in node.members(group) if name in self._agent._trainees]:
                mobility = steered[trained[0]]
                mobility = mobility.model_copy(update={"controller": self._agent._in(episode, mobility.controller)})
                nodes[group] = node.model_copy(update={"mobility": mobility})
        return self._scenario.model_copy(update={"nodes": nodes})

    def _velocities(self) -> gymnasium.spaces.Box:
        return gymnasium.spaces.Box(-1, 1, (self._agent._axes,), np.float32)

    def _outcome(self, question: Question) -> tuple[Observation, bool]:
        """The observation, and whether the battery is empty."""
        uav = self.simulation.node(question.node)
        observation = self._agent.observe(uav) if self._episode.is_over else question.observation
        return np.asarray(observation, np.float32), uav.battery_wh == 0


class FlightEnv(_Flying, AgentEnv):
    """`uavnet/Flight-v0`: each step sets the velocity of one steered UAV. An empty battery terminates the episode.

    Other steered nodes keep their controllers.

    Args:
        scenario: A `Scenario`, a file, a shipped name or a dict. It must have a node with `steered` mobility.
        overrides: Keys to replace, as for `Scenario.load`.
        agent: Gives the pace and the observation. Its `act` is not called.
        reward: A function of a `Step` and the `Simulation`. By default, the share delivered of the packets that arrived
            or were lost in the step, less each terminal's share of time in outage. A step without such packets takes
            the share of the run so far, which is 1 until a packet is sent.
        node: The UAV to fly; by default the first steered one.
        render_mode: None, or "rgb_array" for pictures from `render`.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "relay",
        overrides: Mapping[str, Any] | None = None,
        agent: FlightAgent | None = None,
        reward: Reward = _service,
        node: str | None = None,
        render_mode: str | None = None,
    ) -> None:
        loaded = load(scenario, overrides)
        self._train(loaded, agent, [node] if node else list(loaded.steered)[:1])
        AgentEnv.__init__(self, reward, self._velocities(), render_mode)

    def _checked(self, action: Any, question: Question) -> Any:
        return self._agent._checked(action)


class ParallelFlightEnv(_Flying, ParallelEnv):
    """A PettingZoo parallel environment in which each steered UAV is an agent. All get the same reward.

    The arguments are those of `FlightEnv`, with `nodes` for the UAVs to fly; by default all steered ones. A UAV leaves
    the episode when its battery is empty.
    """

    metadata = Episodic.metadata | {"name": "uavnet_flight_v0"}

    def __init__(
        self,
        scenario: ScenarioSource = "relay",
        overrides: Mapping[str, Any] | None = None,
        agent: FlightAgent | None = None,
        reward: Reward = _service,
        nodes: Sequence[str] | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._train(load(scenario, overrides), agent, nodes)
        super().__init__(reward, render_mode)
        self.possible_agents = list(self._agent._trainees)
        self.observation_spaces = {name: observation_space(one) for name, one in self.reset(0)[0].items()}
        self.action_spaces = {name: self._velocities() for name in self.possible_agents}
        self.state_space = observation_space(self.state())
        self._np_random: np.random.Generator | None = None
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_questions": {}, "agents": []}

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        """The space of one UAV's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.spaces.Box:
        """The space of one UAV's actions."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Observation], dict[str, Any]]:
        """Start an episode. With a `seed`, it has the flights and fades of a campaign's run under that seed."""
        if seed is not None or self._np_random is None:
            self._np_random = np.random.default_rng(seed)
        self._questions: dict[str, Question] = {}
        self.agents = list(self.possible_agents)
        self._run(self._start(seed, self._np_random))
        return {name: one.observation for name, one in self._questions.items()}, {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Set each UAV's velocity, and run on for one interval."""
        episode, names = self._episode, self.agents
        if not names:
            raise gymnasium.error.ResetNeeded("the episode is over; call reset()")
        if missing := [name for name in names if name not in actions]:
            raise InputError(f"there is no action for {', '.join(missing)}")
        for name, action in [(name, self._agent._checked(actions[name])) for name in names]:
            cast(Event, self._questions[name].answer).succeed(action)
        reward = float(self._reward(self._run(episode), episode.simulation))
        outcomes = {name: self._outcome(self._questions[name]) for name in names}
        self.agents = [name for name in names if not (outcomes[name][1] or episode.is_over)]
        info = {"time_s": episode.env.now} | ({} if self.agents else {"metrics": episode.simulation.metrics()})
        return (
            {name: observation for name, (observation, _) in outcomes.items()},
            dict.fromkeys(names, reward),
            {name: is_empty for name, (_, is_empty) in outcomes.items()},
            dict.fromkeys(names, episode.is_over),
            {name: dict(info) for name in names},
        )

    def state(self) -> Observation:
        """The true state of all nodes, for a critic in training. No agent could know it in flight.

        Each node, in the scenario's order, has nine numbers: its position in km, its velocity / 10 m/s, its battery /
        100 Wh (at most 1), its queue / 10, and 1 if it works.
        """
        network = self.simulation.network
        now_s = network.env.now
        values = []
        for node, is_alive in enumerate(network.alive):
            values += [*network.links.position_m(node, now_s) / 1000, *network.links.velocity_mps(node, now_s) / 10]
            values += [min(network.battery_wh(node) / 100, 1), network.queue_length(node) / 10, is_alive]
        return np.array(values, np.float32)

    def close(self) -> None:
        """End the present episode."""
        self.agents = []
        super().close()

    def _run(self, episode: Episode) -> Step:
        """All UAVs ask at one instant, before the episode pauses."""
        step = episode.run()
        self._questions |= {question.node: question for question in episode.questions}
        episode.questions.clear()
        return step
