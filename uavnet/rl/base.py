"""What the environments share."""

import gc
import os
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import gymnasium
import numpy as np
from pydantic import PrivateAttr

from uavnet.rl.episode import Episode, Mask, Observation, Question, Reward
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_OBSERVATION_LIMIT = 1e9
_TRAINING_SEEDS = 2**20, 2**32
"""An episode without a seed of its own draws one from here, far from those that campaigns count up from 1."""
_EPISODES_PER_COLLECTION = 10


class Agent(Params):
    """A model that takes its actions from `act`, or during training from an episode."""

    _episode: Episode | None = PrivateAttr(default=None)
    _others: Any = PrivateAttr(default=None)
    """During training, the scenario's own model, for the nodes that the agent does not act for."""

    def _in(self, episode: Episode, others: Any = None) -> Self:
        agent = self.model_copy()
        agent._episode, agent._others = episode, others
        return agent


A = TypeVar("A", bound=Agent)


def agent_of(kind: type[A], agent: A | None) -> A:
    if not isinstance(agent, kind | None):
        raise InputError(f"agent: must be an instance of {kind.__name__} or of a subclass (got {agent!r})")
    return agent or kind()


def load(scenario: ScenarioSource, overrides: Mapping[str, Any] | None) -> Scenario:
    if isinstance(scenario, Scenario) and not overrides:
        return scenario
    return Scenario.load(scenario.describe() if isinstance(scenario, Scenario) else scenario, overrides)


def choice(action: Any, mask: Mask) -> int:
    """A discrete action as a number within the mask's length."""
    given = np.asarray(action)
    if given.size != 1 or given.item() not in range(mask.size):
        raise InputError(f"an action is a whole number from 0 to {mask.size - 1} (got {action!r})")
    return int(given.item())


def observation_space(example: Observation) -> gymnasium.Space[Any]:
    return gymnasium.spaces.Box(-_OBSERVATION_LIMIT, _OBSERVATION_LIMIT, example.shape, np.float32)


class Episodes:
    """Starts one episode after another, and frees the old ones."""

    def __init__(self, involve: Callable[[Episode], Scenario]) -> None:
        self._involve, self._count = involve, 0
        self._latest: Episode | None = None

    def start(self, seed: int | None, rng: np.random.Generator) -> Episode:
        self.close()
        self._count += 1
        if self._count % _EPISODES_PER_COLLECTION == 0:
            gc.collect()  # a run is a cycle of few but large objects, which Python's own schedule lets pile up
        self._latest = Episode(self._involve, int(rng.integers(*_TRAINING_SEEDS) if seed is None else seed))
        return self._latest

    @property
    def latest(self) -> Episode:
        if self._latest is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._latest

    def close(self) -> None:
        if self._latest:
            self._latest.simulation.close()
        self._latest = None


class AgentEnv(gymnasium.Env[Observation, Any]):
    """An environment with one agent. A step answers one question, and runs the simulation on to the next."""

    def __init__(self, reward: Reward, action_space: gymnasium.Space[Any] | None = None) -> None:
        self._reward, self._episodes = reward, Episodes(self._involve)
        observation, info = self.reset(seed=0)
        self.observation_space = observation_space(observation)
        self.action_space = action_space or gymnasium.spaces.Discrete(info["action_mask"].size)
        self._np_random = None  # so that episodes differ until the caller gives a seed
        self.close()

    @property
    def simulation(self) -> Simulation:
        """The run of the present episode."""
        return self._episodes.latest.simulation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. With a `seed`, it has the flights and fades of a campaign's run under that seed."""
        super().reset(seed=seed)
        episode = self._episodes.start(seed, self.np_random)
        episode.run()
        if episode.is_over:
            raise InputError("the run ended before the agent had anything to decide. Is any node in range of another?")
        self._question: Question = episode.questions.popleft()
        return self._question.observation, self._info(episode)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Act, and run on to the next decision. At `duration_s` the episode is truncated."""
        episode, question = self._episodes.latest, self._question
        if episode.is_over:
            raise gymnasium.error.ResetNeeded("the episode is over; call reset()")
        question.answer.succeed(self._checked(action, question))
        reward = float(self._reward(episode.run(), episode.simulation))
        if not episode.is_over:
            self._question = episode.questions.popleft()
        observation, terminated = self._outcome(episode)
        info = self._info(episode)
        if terminated or episode.is_over:
            info["metrics"] = episode.simulation.metrics()
        return observation, reward, terminated, episode.is_over, info

    def action_masks(self) -> Any:
        """Which actions are valid now, as `MaskablePPO` of sb3-contrib asks for it."""
        return None if self._question.mask is None else self._question.mask.astype(bool)

    def close(self) -> None:
        self._episodes.close()

    def _involve(self, episode: Episode) -> Scenario:
        raise NotImplementedError

    def _checked(self, action: Any, question: Question) -> Any:
        assert question.mask is not None
        return choice(action, question.mask)

    def _outcome(self, episode: Episode) -> tuple[Observation, bool]:
        """The observation, and whether the episode has terminated. When the time is up, the last one is repeated."""
        return self._question.observation.copy(), False

    def _info(self, episode: Episode) -> dict[str, Any]:
        mask = self._question.mask
        return {"time_s": episode.env.now} | ({} if mask is None else {"action_mask": mask.copy()})
