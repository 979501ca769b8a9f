"""A campaign, validated in full before anything runs."""

import hashlib
import itertools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from uavnet.campaign import fingerprints
from uavnet.campaign.columns import described
from uavnet.campaign.idle_keys import idle_keys
from uavnet.campaign.labels import cells_for, variant_labels
from uavnet.campaign.layout import DEFAULT_ROOT
from uavnet.campaign.notices import collected
from uavnet.campaign.plugins import Plugin, load_plugins, models_in
from uavnet.campaign.results import Variant
from uavnet.routing.base import Protocol
from uavnet.scenario_files.cases import CASE
from uavnet.scenario_files.keys import join
from uavnet.scenario_files.source import Source, plain, read_source
from uavnet.scenario_files.variants import FILE_KEYS, Grid, grid_of
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet_channels.toolkit.errors import InputError, unknown
from uavnet_channels.toolkit.registry import Model, Params

MAX_RUNS = 200_000
MAX_SEED = 2**32 - 1
_WORLD = ("duration_s", "warmup_s", "area", "radio", "radios", "link", "nodes", "interferers")


class Header(Params):
    """The keys of a scenario file that belong to the whole campaign, beside `[compare]`, `[cases]` and `[tune]`."""

    title: str = Field(default="", max_length=200, description="The report's heading")
    description: str = Field(default="", max_length=10_000, description="What the study asks")
    seeds: int = Field(default=1, ge=1, le=MAX_RUNS, description="How many seeds each variant runs under")
    first_seed: int = Field(default=1, ge=0, le=MAX_SEED, description="Seeds count up from here")

    @model_validator(mode="before")
    @classmethod
    def _seeds_is_a_count(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("seeds"), list):
            raise InputError("seeds: is a count, not a list; first_seed says where they start")
        return data


@dataclass(frozen=True)
class Plan:
    """The variants of a campaign, and all that their runs need."""

    source: Source
    grid: Grid
    header: Header
    overrides: dict[str, Any]
    variants: list[Variant]
    scenarios: list[Scenario]
    tables: list[dict[str, Any]]
    """Each variant as the user wrote it, from which a worker validates its own copy."""
    worlds: list[list[int]]
    """The variants' indices, grouped where the measured time, nodes, radios and links are the same."""
    files: dict[str, bytes]
    plugins: list[Plugin]
    models: list[type[Model]]
    """The users' models in use that none of `plugins` holds."""
    columns: list[dict[str, Any]]
    """The result columns that the users' protocols declare."""
    warnings: list[str]
    is_tuned: bool = False
    """Whether its settings were found by a search, whose folder it shares."""

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self.source.name

    @property
    def keys(self) -> list[str]:
        """The columns that tell the variants apart: `case`, and the compared keys."""
        return list(self.variants[0].values)

    def seeds(self, count: int | None = None) -> range:
        """The scenario's seeds, or this many from its first."""
        return range(self.header.first_seed, self.header.first_seed + (count or self.header.seeds))

    @cached_property
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each input file."""
        return {path: hashlib.sha256(data).hexdigest() for path, data in self.files.items()}

    @cached_property
    def identity(self) -> dict[str, str]:
        """Runs may share a folder if these agree. Seeds, title and description are left out."""
        users = sorted(plugin.sha256 for plugin in self.plugins) + [fingerprints.model_digest(m) for m in self.models]
        return {
            "scenario": fingerprints.digest([(variant.values, variant.scenario) for variant in self.variants]),
            "inputs": fingerprints.digest(self.inputs),
            "code": fingerprints.digest([fingerprints.sources(), fingerprints.versions(), users]),
        }

    @cached_property
    def fingerprint(self) -> str:
        """Of `identity`."""
        return fingerprints.digest(self.identity)

    @property
    def default_folder(self) -> Path:
        """Where results go without `--out`."""
        return DEFAULT_ROOT / f"{self.name[:80]}-{self.fingerprint[:8]}"


def check_size(variants: int, seeds: int) -> None:
    """Refuse a campaign of too many runs."""
    if variants * seeds > MAX_RUNS:
        raise InputError(
            f"seeds: {variants:,} variants × {seeds:,} seeds are {variants * seeds:,} runs; the limit is {MAX_RUNS:,}"
        )


def make_plan(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | os.PathLike[str]] | None = None,
) -> Plan:
    """Read and validate a scenario, with the arguments of `uavnet.run`."""
    with collected() as warnings:
        source = read_source(scenario)
        loaded = load_plugins(plugins)
        with source.blamed():
            return _plan(source, plain(seeds), plain({} if overrides is None else overrides), loaded, {}, warnings)


def replanned(plan: Plan, table: dict[str, Any]) -> Plan:
    """The plan of a tuned scenario, with the plugins and files of the plan that was searched."""
    with collected() as warnings:
        tuned = _plan(replace(plan.source, table=table), None, {}, plan.plugins, plan.files, warnings)
    return replace(tuned, overrides=plan.overrides, is_tuned=True)


def users_models(scenarios: Iterable[Scenario], plugins: list[Plugin]) -> list[type[Model]]:
    """The models of these scenarios that are neither built in nor in one of the plugin files."""
    classes = dict.fromkeys(type(model) for scenario in scenarios for _, model in models_in(scenario))
    in_files = {plugin.module for plugin in plugins}
    return [model for model in classes if fingerprints.own_modules(model) and model.__module__ not in in_files]


def _plan(
    source: Source,
    seeds: int | None,
    overrides: dict[str, Any],
    plugins: list[Plugin],
    read: dict[str, bytes],
    warnings: list[str],
) -> Plan:
    grid = grid_of(source, overrides)
    allowed = [*Scenario.model_fields, *FILE_KEYS]
    in_cases = [key for case in grid.cases.values() for key in case.changes]
    for name in [*grid.base, *(key[0] for key in [*grid.fixed, *grid.compared, *in_cases])]:
        if name not in allowed:
            raise unknown("key", name, allowed)
    header = Header.parse(grid.header | ({} if seeds is None else {"seeds": seeds}))
    check_size(grid.size, header.seeds)
    tables = list(grid.tables())
    axes: dict[str, list[str | float]] = {CASE: list(grid.cases)} if grid.cases else {}
    axes |= {join(key): cells_for(values) for key, values in grid.compared.items()}
    cells = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    labels = variant_labels(cells) if axes else [source.name]
    files = dict(read)
    worlds: dict[str, list[int]] = {}
    scenarios, variants = [], []
    index = 0
    try:
        for index, table in enumerate(tables):
            scenarios.append(Scenario.parse(table, context={"folder": source.folder, "files": files}))
            used = dict(models_in(scenarios[index]))
            told = tuple(key for key, model in used.items() if getattr(model, "uses_true_values", False))
            bounds = tuple(key for key in told if not _is_rival(used[key]))
            variants.append(Variant(index, labels[index], cells[index], scenarios[index].describe(), told, bounds))
        for index, variant in enumerate(variants):
            world = fingerprints.digest([variant.scenario.get(key) for key in _WORLD])
            if world not in worlds:
                build_links(scenarios[index], header.first_seed)
            worlds.setdefault(world, []).append(index)
    except InputError as error:
        values = ", ".join(f"{key} = {cell}" for key, cell in cells[index].items())
        raise InputError(f"{error}\n(in the variant with {values})" if len(tables) > 1 else str(error)) from None
    warnings += idle_keys(scenarios, tables)
    if case_cells := _case_cells(grid, files):
        variants = [replace(variant, case_cells=case_cells[variant.values[CASE]]) for variant in variants]
    models = users_models(scenarios, plugins)
    groups = list(worlds.values())
    columns = described(column for scenario in scenarios for column in scenario.routing.result_columns)
    return Plan(
        source, grid, header, overrides, variants, scenarios, tables, groups, files, plugins, models, columns, warnings
    )


def _case_cells(grid: Grid, files: Iterable[str]) -> dict[Any, dict[str, str]]:
    """`Variant.case_cells` by the name of the case. There are none unless the cases choose among models or names.

    A path would not do, as it changes when `uavnet tune` copies the file.
    """
    keys = {tuple(case.changes) for case in grid.cases.values()}
    if len(keys) != 1 or len(only := keys.pop()) != 1 or only[0] in grid.compared:
        return {}
    values = [case.changes[only[0]] for case in grid.cases.values()]
    if any(repr(path) in repr(values) for path in files):
        return {}
    cells = cells_for(values)
    return {name: {join(only[0]): cell} for name, cell in zip(grid.cases, cells, strict=True) if isinstance(cell, str)}


def _is_rival(model: Model) -> bool:
    """Whether a model that is told true values is ranked all the same."""
    return isinstance(model, Protocol) and not model.is_bound
