"""One case's search, by Optuna's tree-structured Parzen estimator. It is given the trials' values, and runs nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from uavnet.campaign.tuning.ranges import Choices, Point, Range
from uavnet.scenario_files.keys import Key, join

_AT_A_TIME = 3
"""A trial is chosen from the results of those at least this far before it, however many jobs there are."""
_PAST_BOUND = 0.03
"""Coordinates reach this far past both bounds, so that a bound itself can be drawn."""
_MOST_OPENING = 10
_DRAWS_FOR_A_NEW_POINT = 100


@dataclass
class Trial:
    """One setting of a case's searched keys. The first has none, and is the case as it was written."""

    number: int
    settings: dict[Key, Any]
    runs: list[str] = field(default_factory=list)
    """What `Runs` calls its scenario under each combination of the compared values."""
    status: str = "running"
    """Then `ok`; `invalid` if its settings were refused; or `failed` if a run raised an error."""
    value: float = math.nan
    error: str = ""


class Search:
    """The trials of one case: its own settings, a Latin hypercube over its ranges, and then the optimiser's choices.

    They depend on the seed and on earlier trials' values alone. So cases with the same ranges open with the same
    trials, and a search that is resumed, or given more trials, repeats itself.

    Args:
        own: The coordinates of the case's own settings, if they lie inside the ranges.
        count: How many trials to make.
        sign: +1 to minimise the trials' values, and −1 to maximise them.
    """

    def __init__(self, ranges: list[Range], own: Point | None, count: int, sign: int, seed: int) -> None:
        self.trials: list[Trial] = []
        self.count = count if ranges else 1
        self._ranges = ranges
        self._own = own
        self._sign = sign
        self._space = dict(_distributions(ranges))
        self._chance = np.random.default_rng(seed)
        self._opening = self._hypercube(min(3 + 2 * len(self._space), _MOST_OPENING))
        sampler = optuna.samplers.TPESampler(n_startup_trials=1, multivariate=True, constant_liar=False, seed=seed)
        self._study = optuna.create_study(sampler=sampler)
        self._asked: dict[int, optuna.Trial] = {}
        self._tried = {repr(self._settings(own))} if own else set()
        self._told = 0

    def next_trial(self) -> Trial | None:
        """None if there are no more, or if the next one waits for an earlier one's value."""
        number = len(self.trials)
        if number == self.count:
            return None
        while number > len(self._opening) and self._told <= number - _AT_A_TIME:
            if self.trials[self._told].status == "running":
                return None
            self._tell(self.trials[self._told])
            self._told += 1
        self.trials.append(Trial(number, self._ask(number) if number else {}))
        return self.trials[-1]

    def best(self, before: int | None = None) -> Trial:
        """Of all trials, or of those before this number. Of equals it is the first, so a tie changes no setting."""
        return min(self.trials[:before], key=self._loss)

    def _loss(self, trial: Trial) -> float:
        return math.inf if math.isnan(trial.value) else self._sign * trial.value

    def _tell(self, trial: Trial) -> None:
        if trial.number:
            self._study.tell(self._asked.pop(trial.number), self._loss(trial))
        elif self._own:
            own = optuna.create_trial(params=dict(self._own), distributions=self._space, value=self._loss(trial))
            self._study.add_trial(own)

    def _ask(self, number: int) -> dict[Key, Any]:
        """A setting that was tried already would teach nothing, so a random new one takes its place."""
        if number <= len(self._opening):
            self._study.enqueue_trial(self._opening[number - 1])
        asked = self._study.ask(self._space)
        if not self._is_new(asked.params):
            draws = (self._hypercube(1)[0] for _ in range(_DRAWS_FOR_A_NEW_POINT))
            if point := next(filter(self._is_new, draws), None):
                self._study.tell(asked, state=optuna.trial.TrialState.FAIL)
                self._study.enqueue_trial(point)
                asked = self._study.ask(self._space)
        self._asked[number] = asked
        settings = self._settings(asked.params)
        self._tried.add(repr(settings))
        return settings

    def _is_new(self, point: Point) -> bool:
        return repr(self._settings(point)) not in self._tried

    def _settings(self, point: Point) -> dict[Key, Any]:
        return {each.key: each.value(point) for each in self._ranges}

    def _hypercube(self, count: int) -> list[dict[str, Any]]:
        """Random points, one in each of `count` equal slices of every coordinate."""
        points: list[dict[str, Any]] = [{} for _ in range(count)]
        for name, distribution in self._space.items():
            shares = (self._chance.permutation(count) + self._chance.random(count)) / count
            for point, share in zip(points, shares.tolist(), strict=True):
                if isinstance(distribution, CategoricalDistribution):
                    point[name] = int(share * len(distribution.choices))
                else:
                    point[name] = share
        return points


def _distributions(ranges: list[Range]) -> Iterator[tuple[str, BaseDistribution]]:
    for each in ranges:
        if isinstance(each, Choices):
            yield join(each.key), CategoricalDistribution(range(len(each.values)))
        else:
            yield from ((name, FloatDistribution(-_PAST_BOUND, 1 + _PAST_BOUND)) for name in each.axes)
