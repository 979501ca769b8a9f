"""What is to be tuned: the goal, and each case's ranges, validated in full before anything runs."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from uavnet.campaign import fingerprints
from uavnet.campaign.columns import WITH_FRAMES, WITH_SELECTION, Columns, described
from uavnet.campaign.layout import DEFAULT_ROOT
from uavnet.campaign.notices import collected
from uavnet.campaign.plan import MAX_RUNS, Plan, make_plan, replanned, users_models
from uavnet.campaign.plugins import models_in
from uavnet.campaign.precision import check_metric
from uavnet.campaign.tuning.ranges import Interval, Point, Range, read_ranges
from uavnet.scenario_files.cases import Case
from uavnet.scenario_files.keys import ABSENT, Key, given_by, inside, join, lookup, split
from uavnet.scenario_files.source import plain
from uavnet.scenario_files.writing import as_file
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError, blaming
from uavnet_channels.toolkit.registry import Params

ONLY_CASE = "tuned"
"""The name of the one case of a scenario that has none."""
MAX_TRIALS = 2_000
_SEEDS_APART = 1_000_000
"""From the first seed to the first tuning seed. No campaign has that many seeds."""
_WHERE_RANGES_GO = 'Give a case ranges, as in cases.NAME.tune."mac.attempts" = [1, 4, 7]'
Settings = dict[Key, Any]


class Goal(Params):
    """The `[tune]` table: what `uavnet tune` searches for, and with what effort."""

    maximize: str | None = Field(default=None, description="The column of `runs.csv` to make as high as possible")
    minimize: str | None = Field(default=None, description="Or the one to make as low as possible")
    trials: int = Field(default=30, ge=2, le=MAX_TRIALS, description="For each case; the first has its own settings")
    seeds: int = Field(default=3, ge=1, le=1_000, description="The runs of each trial, on seeds that are not reported")

    @model_validator(mode="after")
    def _has_one_direction(self) -> Self:
        if bool(self.maximize) == bool(self.minimize):
            raise InputError('give either maximize or minimize, as in maximize = "delivery_ratio"')
        return self

    @property
    def metric(self) -> str:
        """The column by which trials are judged."""
        return self.maximize or self.minimize or ""


class Problem:
    """A scenario's `[tune]` table and ranges. It takes the arguments of `make_plan`.

    Attributes:
        plan: The campaign without tuning, with the files and models that any choice needs.
        seeds: The tuning seeds.
        ranges: What is searched, by the name of each case.
    """

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Mapping[str, Any],
        seeds: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        plugins: Iterable[str | os.PathLike[str]] | None = None,
    ) -> None:
        self.plan = plan = make_plan(scenario, seeds, overrides, plugins)
        self._grid = replace(plan.grid, cases=plan.grid.cases or {ONLY_CASE: Case({})})
        self._files = dict(plan.files)
        self._examples = list(plan.scenarios)
        self.ranges: dict[str, list[Range]] = {}
        with plan.source.blamed():
            with blaming("tune"):
                self.goal = _read_goal({} if plan.grid.tune is None else plan.grid.tune)
                for name in self._grid.cases:
                    check_metric(self.goal.metric, [scenario for _, scenario in self.variants(name, {})])
            for name in self._grid.cases:
                with blaming(join(("cases", name, "tune"))):
                    self.ranges[name] = self._checked(name, list(self._searched(name)))
            with blaming("tune"):
                self._check_size()
        columns = described(column for scenario in self._examples for column in scenario.routing.result_columns)
        self.columns = Columns(columns)
        self.plan = replace(plan, files=self._files, models=users_models(self._examples, plan.plugins))
        first_seed = plan.header.first_seed + _SEEDS_APART
        self.seeds = range(first_seed, first_seed + self.goal.seeds)

    @property
    def identity(self) -> dict[str, str]:
        """A search may be resumed if these agree. The numbers of trials and of reported seeds are left out."""
        plan = self.plan.identity
        goal = self.goal.maximize, self.goal.minimize, self.seeds
        return {
            "settings": plan["scenario"],
            "ranges or goal": fingerprints.digest([self.ranges, goal]),
            "input files": plan["inputs"],
            "code or plugins": plan["code"],
        }

    @property
    def default_folder(self) -> Path:
        """Where results go without `--out`."""
        return DEFAULT_ROOT / f"{self.plan.name[:80]}-tuned-{fingerprints.digest(self.identity)[:8]}"

    @property
    def combinations(self) -> int:
        """The variants of one case: one for each combination of the compared values."""
        return self._grid.size // len(self._grid.cases)

    def variants(self, case: str, settings: Settings) -> list[tuple[dict[str, Any], Scenario]]:
        """Each table of a case with these settings, and its scenario. Raises `InputError` if they are invalid."""
        context = {"folder": self.plan.source.folder, "files": self._files}
        with collected():
            tables = self._grid.tables_with(self._grid.cases[case].changes | settings)
            untraced = [{key: value for key, value in table.items() if key != "trace"} for table in tables]
            return [(table, Scenario.parse(table, context=context)) for table in untraced]

    def own(self, case: str) -> Settings:
        """The values that the searched keys have without tuning, where they have one."""
        resolved = self.variants(case, {})[0][1].describe()
        values = {each.key: lookup(resolved, each.key) for each in self.ranges[case]}
        return {key: value for key, value in values.items() if value is not ABSENT}

    def own_point(self, case: str) -> Point | None:
        """Their coordinates, if all lie in their ranges."""
        own = self.own(case)
        points = [each.point(own.get(each.key)) for each in self.ranges[case]]
        return None if None in points else {name: at for point in filter(None, points) for name, at in point.items()}

    def on_bound(self, case: str, settings: Settings) -> list[Key]:
        """The keys whose value lies on a bound of its interval, unless the key allows nothing beyond that."""
        intervals = [each for each in self.ranges[case] if isinstance(each, Interval) and each.key in settings]
        return [
            each.key
            for each in intervals
            if any(not self._refusal(case, settings | {each.key: past}) for past in each.beyond(settings[each.key]))
        ]

    def tuned(self, best: dict[str, Settings]) -> Plan:
        """The campaign with these settings in each case, made from a plain scenario that needs no `--set`."""
        cases = {name: Case(case.changes | best[name]) for name, case in self._grid.cases.items()}
        header = self.plan.header.describe()
        return replanned(self.plan, as_file(replace(self._grid, header=header, cases=cases)))

    def _searched(self, case: str) -> Iterator[Range]:
        """Its own ranges, or else those that its models declare. What `--set` gave stays as it is."""
        grid = self._grid
        own = grid.cases[case].ranges
        ranges = self._declared(case) if own is None else list(read_ranges(own))
        for each in ranges:
            if given_by(grid.fixed, each.key):
                continue
            if [other.key for other in ranges].count(each.key) > 1:
                raise InputError(f"{join(each.key)}: is given twice")
            if self._is_compared(each):
                raise InputError(f"{join(each.key)}: cannot be both searched and set by [compare]")
            yield each

    def _declared(self, case: str) -> list[Range]:
        """A choice that the scenario has made, such as a metric, stays: the case may be named after it."""
        found = []
        for table, scenario in self.variants(case, {}):
            ranges = [
                each
                for dotted, model in models_in(scenario)
                if _bears_on(split(dotted)[0], self.goal.metric, scenario)
                for each in read_ranges(plain(model.tune_ranges()), split(dotted))
                if not self._is_compared(each)
                if isinstance(each, Interval) or lookup(table, each.key) is ABSENT
            ]
            found.append([each for each in ranges if not any(inside(each.key, other.key) for other in ranges)])
        if any(ranges != found[0] for ranges in found):
            raise InputError("the values of [compare] have different keys to tune. Make each of those values a case")
        return found[0]

    def _is_compared(self, searched: Range) -> bool:
        """Whether `[compare]` gives the searched key a value, or the search would give one to a compared key."""
        return any(
            given_by({key: value}, searched.key) or given_by({searched.key: example}, key)
            for key, values in self._grid.compared.items()
            for value, example in itertools.product(values, searched.examples())
        )

    def _checked(self, case: str, ranges: list[Range]) -> list[Range]:
        """A key is refused if none of its examples is valid, alone or with those of the others."""
        checked = []
        for each in ranges:
            others = [[(other.key, value) for value in other.examples()] for other in ranges if other is not each]
            companies = [{}, *map(dict, itertools.islice(zip(*map(itertools.cycle, others), strict=True), 4))]
            valid: list[Scenario] = []
            for company in companies:
                valid = valid or self._valid(case, [company | {each.key: value} for value in each.examples()])
            if not valid:
                refusal = self._refusal(case, {each.key: each.examples()[0]})
                raise InputError(f"{join(each.key)}: no value in its range is valid: {refusal}")
            self._examples += valid
            resolved = lookup(valid[0].describe(), each.key)
            is_whole = type(resolved[0] if resolved and isinstance(resolved, list) else resolved) is int
            checked.append(each.of_whole_numbers() if isinstance(each, Interval) and is_whole else each)
        return checked

    def _valid(self, case: str, settings: list[Settings]) -> list[Scenario]:
        valid = [each for each in settings if not self._refusal(case, each)]
        return [scenario for each in valid for _, scenario in self.variants(case, each)]

    def _refusal(self, case: str, settings: Settings) -> InputError | None:
        try:
            self.variants(case, settings)
        except InputError as error:
            return error
        return None

    def _check_size(self) -> None:
        if not any(self.ranges.values()):
            raise InputError(f"there is nothing to search. {_WHERE_RANGES_GO}")
        if (runs := self._grid.size * self.goal.trials * self.goal.seeds) > MAX_RUNS:
            raise InputError(f"variants × trials × seeds are {runs:,} runs; the limit is {MAX_RUNS:,}")


def _read_goal(table: Any) -> Goal:
    for key in table if isinstance(table, dict) else ():
        if key.partition(".")[0] in Scenario.model_fields:
            raise InputError(f"{key}: [tune] holds only the goal. {_WHERE_RANGES_GO}")
    return Goal.parse(table)


def _bears_on(table: str, metric: str, scenario: Scenario) -> bool:
    """Whether a table's models are tuned for this metric. Settings that cannot move it would be chosen by chance."""
    is_of_selection = metric in WITH_SELECTION or metric in WITH_FRAMES
    if table == "routing":
        return not is_of_selection
    if table == "selection" and scenario.selection and not is_of_selection:
        ends = (end for flow in scenario.flows.values() for end in (flow.sources, flow.destinations))
        terminals = set(scenario.selection.members(scenario.roster)[0])
        return any(terminals.intersection(scenario.roster.find(end)) for end in ends)
    return True
