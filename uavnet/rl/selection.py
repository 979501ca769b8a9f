"""Learning which UAV should serve a terminal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from uavnet.rl.base import Agent, AgentEnv, ScenarioSource, agent_of, choice, load
from uavnet.rl.episode import Episode, Mask, Observation, Reward, Step
from uavnet.selection.policies.base import Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError

_NO_ANSWER = 1e-6


class SelectionAgent(Agent, Paced):
    """A selection policy whose choices come from `act`. By default it decides every 0.7 wavelengths."""

    memory_rounds: float = Field(default=40, ge=1, description="The rounds over which the default observation averages")

    def observe(self, terminal: Terminal, memory: dict[str, Any]) -> ArrayLike:
        """Measure, and return the observation. `memory` belongs to this terminal, and lasts for the run.

        By default it probes all n candidates, and returns three blocks of n numbers: their SNRs, their running mean
        SNRs, and 1 for the one that serves. SNRs are log10(SNR / outage SNR), and -6 stands for no answer.
        """
        snrs = [max(snr / terminal.outage_snr, _NO_ANSWER) for snr in terminal.probe()]
        pairs = zip(memory.get("means", snrs), snrs, strict=True)
        memory["means"] = means = [mean + (snr - mean) / self.memory_rounds for mean, snr in pairs]
        serving = terminal.serving
        return [*map(math.log10, snrs + means), *[candidate == serving for candidate in range(terminal.count)]]

    def act(self, observation: Observation, mask: Mask) -> int:
        """The number of the candidate to use. `mask` is 1 for those in reach; choosing another changes nothing."""
        raise NotImplementedError("a trained agent must define act(observation, mask)")

    def run(self, terminal: Terminal) -> Process:
        """Observe, choose and pause, in turn."""
        episode, memory = self._episode, dict[str, Any]()
        if episode:
            del episode.terminals[1:]
            if terminal is not episode.terminals[0]:
                yield from self._others.run(terminal)
                return
        while True:
            observation = np.asarray(self.observe(terminal, memory), np.float32)
            mask = np.array(terminal.in_reach, np.int8)
            mask[terminal.serving] = 1
            if episode is None:
                action = choice(self.act(observation, mask), mask)
            else:
                action = yield episode.ask(observation, mask)
            terminal.select(action if mask[action] else terminal.serving)
            yield self.pause(terminal)


def _outage(step: Step, _simulation: Simulation) -> float:
    return -100 * step.outage_s


class SelectionEnv(AgentEnv):
    """`uavnet/Selection-v0`: each step chooses the UAV that serves the scenario's first terminal.

    Other terminals keep the scenario's policy.

    Args:
        scenario: A `Scenario`, a file, a shipped name or a dict. It must have a `[selection]` table.
        overrides: Keys to replace, as for `Scenario.load`.
        agent: Gives the pace and the observation. Its `act` is not called.
        reward: A function of a `Step` and the `Simulation`. By default, -1 for each 10 ms of outage.
        render_mode: None, or "rgb_array" for pictures from `render`.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "selection",
        overrides: Mapping[str, Any] | None = None,
        agent: SelectionAgent | None = None,
        reward: Reward = _outage,
        render_mode: str | None = None,
    ) -> None:
        self._scenario, self._agent = load(scenario, overrides), agent_of(SelectionAgent, agent)
        if (settings := self._scenario.selection) is None:
            raise InputError("the selection environment needs a scenario with a [selection] table")
        if settings.policy.is_bound and len(settings.members(self._scenario.roster)[0]) > 1:
            raise InputError(f"selection.policy: other terminals cannot use '{settings.policy.name}' beside an agent")
        self._settings = settings
        super().__init__(reward, render_mode=render_mode)

    def _involve(self, episode: Episode) -> Scenario:
        settings = self._settings.model_copy(update={"policy": self._agent._in(episode, self._settings.policy)})
        return self._scenario.model_copy(update={"selection": settings})
