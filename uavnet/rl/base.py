"""What the environments share."""

import gc
import os
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import gymnasium
import numpy as np
from pydantic import PrivateAttr

from uavnet.rl.episode import Episode, Mask, Observation, Question, Reward
from uavnet.rl.picture import draw
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_OBSERVATION_LIMIT = 1e9
_TRAINING_SEEDS = 2**20, 2**32
"""An episode without a seed of its own draws one from here, far from those that campaigns count up from 1."""
_EPISODES_PER_COLLECTION = 10
_SEEDS_TO_TRY = 50
"""A scenario is refused if the agent has nothing to decide under any of so many seeds."""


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
    """The agent that the user gave, or else the default one of this kind."""
    if not isinstance(agent, kind | None):
        raise InputError(f"agent: must be an instance of {kind.__name__} or of a subclass (got {agent!r})")
    return agent or kind()


def load(scenario: ScenarioSource, overrides: Mapping[str, Any] | None) -> Scenario:
    """The scenario with the overrides in it."""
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
    """The space of all observations that have the example's shape."""
    return gymnasium.spaces.Box(-_OBSERVATION_LIMIT, _OBSERVATION_LIMIT, example.shape, np.float32)


class Episodic:
    """An environment that starts one episode after another, and frees the old ones.

    A copy, pickled or deep, is like a new environment: it needs a `reset`, and draws seeds of its own.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, reward: Reward, render_mode: str | None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f'render_mode: must be None or "rgb_array" (got {render_mode!r})')
        self.render_mode = render_mode
        self._reward = reward
        self._count = 0
        self._latest: Episode | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None, "_np_random": None, "_np_random_seed": None}

    @property
    def simulation(self) -> Simulation:
        """The run of the present episode."""
        return self._episode.simulation

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, the run seen from above."""
        return draw(self.simulation) if self.render_mode else None

    def close(self) -> None:
        """End the present episode."""
        if self._latest:
            self._latest.simulation.close()
        self._latest = None

    @property
    def _episode(self) -> Episode:
        if self._latest is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._latest

    def _start(self, seed: int | None, rng: np.random.Generator) -> Episode:
        """A new episode, at time 0. Without a `seed`, it draws one."""
        Episodic.close(self)
        self._count += 1
        if self._count % _EPISODES_PER_COLLECTION == 0:
            gc.collect()  # a run is a cycle of few but large objects, which Python's own schedule lets pile up
        self._latest = Episode(self._involve, int(rng.integers(*_TRAINING_SEEDS) if seed is None else seed))
        return self._latest

    def _involve(self, episode: Episode) -> Scenario:
        raise NotImplementedError


class AgentEnv(Episodic, gymnasium.Env[Observation, Any]):
    """An environment with one agent. A step answers one question, and runs the simulation on to the next."""

    def __init__(
        self, reward: Reward, action_space: gymnasium.Space[Any] | None = None, render_mode: str | None = None
    ) -> None:
        super().__init__(reward, render_mode)
        example = self._first_question()
        self.observation_space = observation_space(example.observation)
        only_first = None
        if example.mask is not None:
            action_space = gymnasium.spaces.Discrete(example.mask.size)
            only_first = np.eye(1, example.mask.size, dtype=np.int8)[0]
        assert action_space is not None
        self.action_space = action_space
        self._idle = Question(np.zeros_like(example.observation), only_first, None, example.node)
        """What an episode asks in which there is nothing to decide."""
        self._question = self._idle
        self._has_ended = False
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_question": self._idle}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. With a `seed`, it has the flights and fades of a campaign's run under that seed.

        A run in which there is nothing to decide is an episode of one step, with an observation of zeros and no
        reward. So its losses count in an evaluation, as they do in a campaign.
        """
        super().reset(seed=seed)
        episode = self._start(seed, self.np_random)
        episode.run()
        self._question = self._idle if episode.is_over else episode.questions.popleft()
        self._has_ended = False
        return self._question.observation.copy(), self._info(episode)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Act, and run on to the next decision. At `duration_s` the episode is truncated."""
        episode = self._episode
        if self._has_ended:
            raise gymnasium.error.ResetNeeded("the episode is over; call reset()")
        checked = self._checked(action, self._question)
        reward = 0.0
        if self._question.answer is not None:
            self._question.answer.succeed(checked)
            reward = float(self._reward(episode.run(), episode.simulation))
        self._has_ended = episode.is_over
        if not episode.is_over:
            self._question = episode.questions.popleft()
        observation, terminated = self._outcome(self._question)
        info = self._info(episode)
        if terminated or episode.is_over:
            info["metrics"] = episode.simulation.metrics()
        return observation, reward, terminated, episode.is_over, info

    def action_masks(self) -> Any:
        """Which actions are valid now, as `MaskablePPO` of sb3-contrib asks for it."""
        return None if self._question.mask is None else self._question.mask.astype(bool)

    def _first_question(self) -> Question:
        for seed in range(_SEEDS_TO_TRY):
            episode = self._start(seed, np.random.default_rng(seed))
            episode.run()
            if not episode.is_over:
                return episode.questions[0]
        raise InputError(
            f"under {_SEEDS_TO_TRY} seeds, the run ended before the agent had anything to decide. "
            "Is any node in range of another?"
        )

    def _checked(self, action: Any, question: Question) -> Any:
        assert question.mask is not None
        return choice(action, question.mask)

    def _outcome(self, question: Question) -> tuple[Observation, bool]:
        """The observation, and whether the episode has terminated. When the time is up, the last one is repeated."""
        return question.observation.copy(), False

    def _info(self, episode: Episode) -> dict[str, Any]:
        mask = self._question.mask
        return {"time_s": episode.env.now} | ({} if mask is None else {"action_mask": mask.copy()})
