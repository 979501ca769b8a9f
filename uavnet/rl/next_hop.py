"""Learning where to forward a packet."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from simpy import Event

from uavnet.network.network import Network
from uavnet.network.packets import Packet
from uavnet.rl.base import Agent, AgentEnv, ScenarioSource, agent_of, choice, load
from uavnet.rl.episode import Episode, Mask, Observation, Reward, Step
from uavnet.routing.discovery.beacons import Neighbour
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.sensing import SensingRouter
from uavnet.simulation.node import Node
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError

_ENTRY_BYTES = 7  # an address, a cost and a hop count
_MOST_HOPS = 16
_FEATURES = 7


class Candidate(NamedTuple):
    """A neighbour that a packet could go to next.

    Attributes:
        heard: What the node has heard of it.
        cost: The cost of the whole path through it, under the protocol's metric.
        hops: The hops of that path.
        queue_length: The queue that it advertised.
    """

    heard: Neighbour
    cost: float
    hops: int
    queue_length: int


class _Advert(NamedTuple):
    """A beacon's payload: the sender's best paths by destination, and its queue."""

    costs: NDArray[np.float64]
    hops: NDArray[np.int64]
    queue_length: int


class NextHopAgent(Agent, MetricProtocol):
    """A routing protocol whose next hops come from `act`.

    Beacons carry each node's motion, its queue and a distance vector. The candidates are the neighbours that advertise
    a path and that the packet has not visited, the cheapest first.
    """

    candidates: int = Field(default=8, ge=1, le=1000, description="The most neighbours to choose from")

    def observe(self, node: Node, packet: Packet, candidates: Sequence[Candidate]) -> ArrayLike:
        """The observation for a packet at a node.

        By default it has the node's queue / 10 and the packet's hops so far / 10, and then seven numbers for each
        candidate: 1, its path's hops / 10, the share by which the best path is cheaper, its SNR / 30 dB, the seconds
        since it was heard, its distance in km, and its queue / 10. Unused places hold zeros.
        """
        here_m, now_s, best = node.position_m.tolist(), node.now_s, candidates[0].cost
        values = [node.queue_length / 10, (len(packet.path) - 1) / 10]
        for heard, cost, hops, queue_length in candidates:
            values += 1, hops / 10, 1 - best / cost if cost else 0, heard.snr_db / 30, now_s - heard.heard_s
            values += math.dist(here_m, heard.position_m) / 1000, queue_length / 10
        return values + [0.0] * (_FEATURES * (self.candidates - len(candidates)))

    def act(self, observation: Observation, mask: Mask) -> int:
        """The number of the candidate to forward to. `mask` is 1 for those that exist; any other drops the packet."""
        raise NotImplementedError("a trained agent must define act(observation, mask)")

    def start(self, network: Network) -> SensingRouter:
        """The router that asks this agent."""
        return _AgentRouter(network, self)


class _AgentRouter(SensingRouter):
    def __init__(self, network: Network, agent: NextHopAgent) -> None:
        super().__init__(network, agent, motion=True)
        self._agent, self._episode = agent, agent._episode
        self._nodes = [Node(network, number, None) for number in range(len(network.alive))]
        self._nowhere = _Advert(np.full(len(self._nodes), np.inf), np.zeros(len(self._nodes), np.int64), 0)
        self._waiting: set[Packet] = set()

    def beacon_payload(self, node: int) -> tuple[_Advert, int]:
        links = self.neighbours.costs[node]
        adverts = [self._nowhere, *(self.neighbours.heard[node][other].beacon.payload for other in links)]
        all_hops = np.array([advert.hops for advert in adverts]) + 1
        all_costs = np.array([advert.costs for advert in adverts]) + np.array([0, *links.values()])[:, None]
        all_costs[all_hops > _MOST_HOPS] = np.inf
        best = all_costs.argmin(axis=0), np.arange(len(self._nodes))
        costs, hops = all_costs[best], all_hops[best]
        costs[node] = hops[node] = 0
        return _Advert(costs, hops, self.network.queue_length(node)), 1 + _ENTRY_BYTES * int((costs < np.inf).sum())

    def route(self, node: int, packet: Packet) -> None:
        agent, table, target = self._agent, self.neighbours.table(node), packet.target
        paths = sorted(
            (cost, other)
            for other, heard in table.items()
            if other not in packet.path and (cost := heard.cost + heard.payload.costs.item(target)) < math.inf
        )[: agent.candidates]
        if not paths:
            return self.network.drop(packet, "no_route")
        candidates = [
            Candidate(heard := table[other], cost, heard.payload.hops.item(target) + 1, heard.payload.queue_length)
            for cost, other in paths
        ]
        observation = np.asarray(agent.observe(self._nodes[node], packet, candidates), np.float32)
        mask = np.zeros(agent.candidates, np.int8)
        mask[: len(paths)] = 1

        def forward(answer: Event) -> None:
            self._waiting.discard(packet)
            if mask[action := cast(int, answer.value)]:
                self.network.forward(node, paths[action][1], packet)
            else:
                self.network.drop(packet, "no_route")

        # A trained agent answers through an event too, so that things happen in the order that it was trained in.
        if self._episode:
            answer = self._episode.ask(observation, mask)
        else:
            answer = self.env.timeout(0, choice(agent.act(observation, mask), mask))
        answer.callbacks.append(forward)
        return self._waiting.add(packet)

    def has_other_way(self, node: int, packet: Packet) -> bool:
        return True

    def held(self) -> Iterable[Packet]:
        return self._waiting


def _delivery(step: Step, _simulation: Simulation) -> float:
    return step.delivered - step.dropped - 0.01 * step.frames


class NextHopEnv(AgentEnv):
    """`uavnet/NextHop-v0`: each step forwards one packet at one node. The agent acts for all nodes in turn.

    It replaces the scenario's `[routing]` table.

    Args:
        scenario: A `Scenario`, a file, a shipped name or a dict. It must have flows.
        overrides: Keys to replace, as for `Scenario.load`.
        agent: Gives the beacons' settings, the metric and the observation. Its `act` is not called.
        reward: A function of a `Step` and the `Simulation`. By default, 1 for each packet delivered, -1 for each one
            dropped and -0.01 for each frame sent.
        render_mode: None, or "rgb_array" for pictures from `render`.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "routing",
        overrides: Mapping[str, Any] | None = None,
        agent: NextHopAgent | None = None,
        reward: Reward = _delivery,
        render_mode: str | None = None,
    ) -> None:
        self._scenario, self._agent = load(scenario, overrides), agent_of(NextHopAgent, agent)
        if not self._scenario.flows:
            raise InputError("the next-hop environment needs a scenario with a [flows] table")
        super().__init__(reward, render_mode=render_mode)

    def _involve(self, episode: Episode) -> Scenario:
        return self._scenario.model_copy(update={"routing": self._agent._in(episode)})
